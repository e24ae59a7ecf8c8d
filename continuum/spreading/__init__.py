"""Spread speeds, stationary profiles and travel times from eigenproblems, without a run.

Start at `speeds.py`, `shape.py` or `stationary.py`. Each takes one of the `eigenproblems/` through
the grids of `refinement.py`, on a `unit_cell.py` or a `planar_cell.py`. `leading_edge.py` finds the
ground ahead of a front, and `pushed_fronts.py` whether linear theory is its speed or a lower bound.
"""
