"""Spread speeds and stationary profiles from eigenproblems, without a run.

Start at `speeds.py` or `stationary.py`. Both refine a `periodic_eigenproblem.py`, which
`linear_transport.py` and `linear_parabolic.py` set up for each level.
"""
