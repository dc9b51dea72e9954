"""From a run's raw events to its result. Nothing here needs root or a network.

record.py     the saved events, with the scenario that they belong to
schema.py     result.json
analysis.py   puts the measured beside the model
energy.py     radio-on time, priced
failures.py   each failure, and what it cost
checks.py     whether the figures can be trusted
"""
