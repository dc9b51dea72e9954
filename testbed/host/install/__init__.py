"""What run_topology.py does: see what a checkout lacks, install it if allowed, then run or test.

It runs before anything is installed, so it uses the standard library alone. It keeps no record of
earlier installations: it asks the system and `.venv` what they hold. Start at main.py.

main.py       the flags, and the steps in their order
plan.py       what is missing
apt.py        installing the system's packages
venv.py       asking .venv what it holds, and filling it
checks.py     what --test runs
checkout.py   the checkout's folder, and running commands there
"""
