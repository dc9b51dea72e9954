"""The user's machine.

doctor.py    what it can do, found by trying
install.py   what run_topology.py does: install what is missing, then run or test
"""
