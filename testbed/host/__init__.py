"""The user's machine. Start at doctor.py.

doctor.py       what every run needs, checked for `cproxy doctor` and before each run
kernel.py       what a run in real time needs of the kernel; trial.py tries a command
programs.py     the programs that the testbed needs, and their Debian packages
install/        what run_topology.py does: install what is missing, then run or test
environment.py  what emulated hosts inherit from the user's shell
namespaces.py   how a command is kept apart from the host
locks.py        how processes take turns
"""
