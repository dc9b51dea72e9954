"""The evaluation of "A Proxy-based Collaboration System to Minimize Content Download Time and Energy
Consumption", section 6, on the model. Internal: its interface is `cproxy paper`.

assumptions.py    every input; start here
experiments.py    the cost of each case in one random draw
fading_group.py   the stations of section 6.6, whose links fade
series.py         from many draws to means with intervals
plots.py          draws those
claims.py         holds them against the paper's text
evaluation.py     writes it all into a folder
"""
