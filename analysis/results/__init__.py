"""From a run's raw events to its result. Nothing here needs root or a network.

assemble.py   puts the result together from the parts below; start here
record.py     the saved events, with the scenario that they belong to
evidence.py   the same beside the links' true rates, which is what the parts work from
schema.py     result.json
groups.py     each group's measured time and energy, beside the model's
stations.py   what each station did
energy.py     radio-on time, priced
failures.py   each failure, and what it cost
checks.py     whether the figures can be trusted; rates.py and air.py judge the links for it
remarks.py    what a reader should know, even of a valid run
summary.py    a result as text for the terminal
"""
