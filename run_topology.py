#!/usr/bin/env python3
"""Run the testbed from a checkout: `sudo python run_topology.py ARGS` is `cproxy run ARGS`.

Any Python can start this file, so it keeps to old syntax; testbed/host/install/ does the work.
"""

import os
import subprocess
import sys

SUPPORTED = "(3, 11) <= sys.version_info[:2] <= (3, 13)"

if __name__ == "__main__":
    if not (3, 11) <= sys.version_info[:2] <= (3, 13):
        venv_python = os.path.join(os.path.dirname(os.path.realpath(__file__)), ".venv", "bin", "python")
        for python in (venv_python, "/usr/bin/python3", "python3.11", "python3.12", "python3.13"):
            try:
                check = [python, "-c", "import sys; sys.exit(not " + SUPPORTED + ")"]
                if subprocess.call(check, stderr=open(os.devnull, "w")) == 0:
                    os.execvp(python, [python] + sys.argv)
            except OSError:
                continue
        found = sys.version.split()[0]
        sys.stderr.write("error: this is Python " + found + "; install Python 3.11, 3.12 or 3.13\n")
        sys.exit(2)

    sys.dont_write_bytecode = True  # or root would leave files in the user's checkout
    from testbed.host.install.main import main

    sys.exit(main(sys.argv[1:]))
