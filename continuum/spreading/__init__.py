"""Spread speeds, stationary profiles and travel times from eigenproblems, without a run.

Start at `speeds.py` or `stationary.py`. Both refine a `periodic_eigenproblem.py` on a
`unit_cell.py`, which `linear_transport.py` and `linear_parabolic.py` set up for each level.
`leading_edge.py` finds the ground ahead of a front, and `pushed_fronts.py` whether linear theory is
its speed or only a lower bound.
"""
