"""Where to put scarce storage: the model of `cproxy place`, and an emulation's figures. Start at model.py.

model.py      the figures of a placement, and of every way to divide the budget
stock.py      what each site has room for, or holds
hits.py       who serves the requests if a fetch takes no time: Che's approximation, and ideal caches
playback.py   requests played one by one, with fetches that take time and share the links
routes.py     how long a group waits, by where its content is; queueing.py adds the other groups
placer.py     a student's placer; optimum.py finds the best that one can do
scripting.py  prepares an emulation, and measured.py reads its events
result.py     placement.json, and emulation.py its checks; tables.py and page.py show it
"""
