"""The published figures. Start at steady.py, the plainest.

Each public module's `measure` gives the section of docs/benchmarks.md that has its name, and __main__.py
writes the page. _runs.py makes our runs, and _others.py those of other tools.
"""
