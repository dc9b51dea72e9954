#!/usr/bin/env python3
"""Run the testbed from a checkout: `sudo python run_topology.py ARGS` is `cproxy run ARGS`.

Any Python can start this file, so it keeps to old syntax; testbed/host/install/ does the work.
"""

import glob
import os
import subprocess
import sys

OLDEST = (3, 10)
HOME = os.path.expanduser("~" + os.environ.get("SUDO_USER", ""))
PATH = os.environ.get("PATH", os.defpath).split(os.pathsep)
# Where uv, pyenv and conda put their Pythons, in the user's home. sudo drops these from PATH.
HOME_FOLDERS = [
    ".local/bin",
    ".local/share/uv/python/*/bin",
    ".local/share/cproxy-python/bin",
    ".pyenv/versions/*/bin",
    "*conda*/bin",
    "miniforge*/bin",
]
GET_WITH_CONDA = "{0} create --yes --prefix ~/.local/share/cproxy-python --channel conda-forge python=3.12"
GET_WITH_UV = "python3 -m pip install --user uv && python3 -m uv python install 3.12"


def use_a_newer_python():  # type: () -> None
    """It returns only if there is none."""
    checkout = os.path.dirname(os.path.realpath(__file__))
    pythons = [os.environ.get("CPROXY_PYTHON", ""), checkout + "/.venv/bin/python", "/usr/bin/python3"]
    for folder in PATH + [os.path.join(HOME, folder) for folder in HOME_FOLDERS]:
        pythons += sorted(glob.glob(os.path.join(folder, "python3.[1-9][0-9]")))
    check = "import sys; sys.exit(sys.version_info < " + str(OLDEST) + ")"
    for python in pythons:
        try:
            if subprocess.call([python, "-c", check], stderr=open(os.devnull, "w")) == 0:
                os.execvp(python, [python] + sys.argv)
        except OSError:
            continue


def way_to_get_one():  # type: () -> str
    for tool in ("conda", "mamba", "micromamba"):
        if any(os.access(os.path.join(folder, tool), os.X_OK) for folder in PATH):
            return GET_WITH_CONDA.format(tool)
    if os.path.exists("/usr/bin/apt-get"):
        return "sudo apt-get install --yes python3-pip && " + GET_WITH_UV
    return GET_WITH_UV


if __name__ == "__main__":
    if sys.version_info < OLDEST:
        use_a_newer_python()
        sys.stderr.write(
            "error: this is Python " + sys.version.split()[0] + ", and the testbed needs 3.10 or later.\n"
            "This puts one into your home folder, and leaves the system's as it is:\n\n"
            "    " + way_to_get_one() + "\n\n"
            "Then run the same command again. If you have one elsewhere, name it in CPROXY_PYTHON.\n"
        )
        sys.exit(2)

    sys.dont_write_bytecode = True  # or root would leave files in the user's checkout
    from testbed.host.install.main import main

    sys.exit(main(sys.argv[1:]))
