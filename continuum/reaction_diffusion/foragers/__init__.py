"""Turns a forager in its habitat into the equations of the parabolic level.

`settled.py` gives D, Φ and the modes' shares at points, and `ground.py` their means on a grid.
`equations.py` adds births, deaths and feeding. `variables.py` keeps all of it up to date during a
run, and `default_grid.py` chooses the cells.
"""
