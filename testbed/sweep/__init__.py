"""Many runs of one scenario, over a grid of its keys.

definition   the sweep file, checked, and the runs that it stands for
trial        one run, by model or by emulation, wherever it takes place
cluster      the same runs on Dask's workers
conduct      a sweep from start to end, with its progress
store        the output folder, which is also the memory of what is finished
table, plot, page   what is made of the outcomes, from the saved files alone
"""
