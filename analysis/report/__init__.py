"""Pictures, tables and a page, all from a run's saved files. docs/reports.md says how to read them.

page.py, page.html   put a page together from the parts below; start here
web.py, base.html    what that page shares with a sweep's
saved.py             loads a run
gap.py               explains its distance from the model
replay/              the download as a moving picture
timeline.py          figures over time
charts.py            bar charts
topology.py          the network's picture
steps.py             the paper's eight steps, and their sequence chart
_canvas.py           figures with a row for each station
tables.py            the tables, for the page and for CSV
"""
