"""The kinetic and two-stream levels in time: movers, resters and their satiation.

Start at `solver.py`, which both levels share. `characteristics.py` takes one step, and
`satiation_remap.py` sorts the kinetic level's foragers back into bands of satiation.
`rough_cells.py` finds the cells whose rates must be averaged, and `grazing.py` steps live prey.
`default_grid.py` chooses the cells, and `active_cells.py` skips those far from a front.
"""
