"""From a file to a table of cells, as its owner wrote it.

Start at `table_files.py`, which reads files, and `table.py`, which is what it returns.
"""
