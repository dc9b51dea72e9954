"""The evaluation of "A Proxy-based Collaboration System to Minimize Content Download Time and Energy
Consumption", section 6, on the model. Internal: its interface is `cproxy paper`.

`assumptions` holds every input, `experiments` turns them into the cost of each case in each draw, and
`series` into means with intervals, which `plots` draws and `claims` holds against the paper's text.
"""
