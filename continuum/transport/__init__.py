"""The kinetic and two-stream levels in time: movers, resters and their satiation.

Start at `solver.py`, which both levels share. `characteristics.py` takes one step, and
`satiation_remap.py` sorts the kinetic level's foragers back into bands of satiation.
"""
