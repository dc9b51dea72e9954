"""Saved files in, figures out. Nothing here needs root or starts a process.

results/     from a run's events to its result.json; start here, at assemble.py
model/       what the paper's model predicts for a scenario
report/      pictures, tables and a page, from saved results
paper/       the paper's evaluation, redone on the model
figures.py   the style of every plot, and CSV files
"""
