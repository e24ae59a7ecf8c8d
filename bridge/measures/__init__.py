"""How a number is read from a run.

Start at `fronts.py`, for the speed of a front. `pattern_outcomes.py` says how a pattern run ends.
"""
