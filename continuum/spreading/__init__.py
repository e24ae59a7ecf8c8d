"""Spread speeds, stationary profiles and travel times from eigenproblems, without a run.

Start at `speeds.py`, `shape.py`, `stationary.py` or `persistence.py`. Each solves one of the
`eigenproblems/` on the grids of `refinement.py`. `ground.py` describes one piece of landscape:
a `UnitCell` if it varies along one axis, and a `PlanarCell` if along both.
`leading_edge.py` finds the ground ahead of a front, and `pushed_fronts.py` whether linear theory is
its speed or only a lower bound.
"""
