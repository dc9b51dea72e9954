"""What the emulated hosts inherit from the user's shell: only what is listed here.

python -S environment.py COMMAND...    runs the command so; this file keeps to the standard library
"""

import locale
import os
import resource
import signal
import sys
from collections.abc import Mapping

# Words to put before a command.
CLEAN = (sys.executable, "-S", __file__)

SYSTEM_PATH = ("/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin")

_OUR_PREFIX = "CPROXY_"
_ASIDE_PREFIX = "CPROXY_ASIDE_"  # under it the other variables travel on, for `take_users`
# These do not travel on, since they would change how Python or a library of ours works.
_DROPPED_PREFIXES = ("PYTHON", "OSKEN_", "RYU_", "EVENTLET_", "MPLBACKEND")
_INHERITED = {
    # Who the user is.
    *("HOME", "USER", "LOGNAME", "TZ", "SUDO_UID", "SUDO_GID"),
    # The terminal of --cli, and the windows that it may open.
    *("TERM", "TERMINFO", "TERMINFO_DIRS", "COLORTERM", "NO_COLOR", "INPUTRC", "DISPLAY", "XAUTHORITY"),
    # Where Python finds its libraries, and where those keep their caches.
    *("PYTHONHOME", "PYTHONPATH", "PYTHONPLATLIBDIR", "PYTHONUSERBASE", "PYTHONNOUSERSITE"),
    *("LD_LIBRARY_PATH", "PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX", "XDG_CACHE_HOME", "MPLCONFIGDIR"),
    "PYTHONHASHSEED",  # a guest sets it, so that its runs repeat
}
_FIXED = {
    "LANG": "C.UTF-8",  # we read what programs print
    "SHELL": "/bin/bash",
    "HISTFILE": "",  # or each host's bash would cut the user's history to 500 lines
    "WGETRC": os.devnull,
}
# Enough for the largest run. Not the hard limit, which may be a billion: mnexec closes every one in turn.
_DESCRIPTORS = 16_384
_JOB_CONTROL = {signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU}  # --cli ignores Ctrl-Z on purpose


def search_path() -> str:
    """PATH, and then the system's folders: a user's lacks sbin, and so does root's after a plain `su`."""
    return os.pathsep.join(dict.fromkeys([*os.get_exec_path(), *SYSTEM_PATH]))


def for_hosts() -> dict[str, str]:
    """The variables that an emulated host starts with."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name in _INHERITED or name.startswith(_OUR_PREFIX)
    }
    if sys.getfilesystemencoding() not in ("utf-8", "ascii"):  # the user's files and terminal are in it
        inherited["LC_CTYPE"] = locale.setlocale(locale.LC_CTYPE)
    return {**inherited, **_FIXED, "PATH": search_path()}


def take_users() -> Mapping[str, str]:
    """Remove the variables that were set aside from this process, and return them under their own names.

    They are for the user's own code, which may need a licence's path or a parameter from them.
    """
    aside = [name for name in os.environ if name.startswith(_ASIDE_PREFIX)]
    return {name.removeprefix(_ASIDE_PREFIX): os.environ.pop(name) for name in aside}


def descriptor_limit() -> int:
    """How many files each of a run's processes may have open."""
    return min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], _DESCRIPTORS)


def reset_process() -> None:
    """Undo what else a process inherits: ignored and blocked signals, a low limit, and an odd umask."""
    for number in signal.valid_signals() - _JOB_CONTROL:
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (descriptor_limit(), hard_limit))
    os.umask(os.umask(0) & 0o077)  # what it hides from others stays hidden


def _main(command: list[str]) -> None:
    clean = for_hosts()
    aside = {
        _ASIDE_PREFIX + name: value
        for name, value in os.environ.items()
        if name not in clean and name.isidentifier() and not name.startswith(_DROPPED_PREFIXES)
    }
    reset_process()
    os.execvpe(command[0], command, aside | clean)


if __name__ == "__main__":
    _main(sys.argv[1:])
