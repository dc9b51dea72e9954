"""Many runs of one scenario, over a grid of its keys. Start at conduct.py.

definition.py   the sweep file, checked, and the runs that it stands for
axes.py         what the sweep varies
conduct.py      a sweep from start to end
progress.py     what the user sees meanwhile
trial.py        one run, by model or by emulation, wherever it takes place
cluster.py      hands the runs to Dask's workers
parcel.py       one run on its way to a worker and back
store.py        the output folder, which is also the memory of what is finished
table.py, plot.py, page.py   what is made of the outcomes, from the saved files alone
"""
