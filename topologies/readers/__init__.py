"""Files and quantities, as people write and save them.

textfile.py decodes every file, table.py splits it into columns, and times.py reads a column of times.
traces.py, movements/ and requests.py build on them. Polars takes 0.15 s to import, so other packages
import those readers only when they have a file to read.
"""
