"""From a run's raw events to its result. Nothing here needs root or a network.

assemble.py   puts the result together from the parts below; start here
record.py     the saved events, with the scenario that they belong to
evidence.py   the same beside the links' true rates, which is what the parts work from
shares.py     what the cell and the air left of those rates at each moment
schema.py     result.json
groups.py     each group's measured time and energy, beside the model's
stations.py   what each station did
setup.py      what came before a group's first schedule
energy.py     radio-on time, priced
failures.py   each failure, and what it cost
remarks.py    what a reader should know, even of a valid run
summary.py    a result as text for the terminal

Whether the figures can be trusted:
checks.py         gathers each fault.py, and says who is to blame; start here
rates.py          did each link keep to its rate? air.py knows wmediumd's limit
overrun.py        does the scenario explain the gap to the model? critical_path.py divides it,
                  and causes.py names its main cause
disturbances.py   when the scenario itself had a link out of order
host.py           when the host fell behind
invariants.py     what physics demands of any run, for the tests and the benchmarks
"""
