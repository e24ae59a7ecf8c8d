"""Decides how large each level's run is, and says why.

An experiment states a `Setup`, and `planner.py` makes a `RunPlan` of it for each level. It takes
cells from `grids.py`, and from `stand_in.py` a slowed stand-in for an animal that turns too fast to
follow. What it may spend is in `bridge/cost.py`.
"""
