"""From a table to observations of each rate: one file for each design of experiment.

Start at `detection.py`, which tells the designs apart. `columns.py` finds each column's role and
unit, `individuals.py` says which rows are of one animal, and `satiation.py` turns time unfed to S.
"""
