"""Words to put before a command, so that it touches nothing of the host and does not outlive us."""

from testbed.host.programs import which

# The command dies with us, whatever kills us.
TIED = (which("setpriv") or "setpriv", "--pdeathsig", "KILL")

# The command has a network of its own, empty at first.
OWN_NETWORK = ("unshare", "--net")

# It has its own mounts and processes too. When it ends, the kernel ends and removes all that it started.
ISOLATED = (*OWN_NETWORK, "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
