"""The level `cutoff`: the parabolic equation for a finite population. Start at `solver.py`."""
