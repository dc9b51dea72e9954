"""The user's machine. Start at doctor.py.

doctor.py       what it can do, found by trying
programs.py     the programs that the testbed needs, and their Debian packages
install/        what run_topology.py does: install what is missing, then run or test
namespaces.py   how a command is kept apart from the host
locks.py        how processes take turns
"""
