"""The parts of the `spread` and `invasion` experiments.

`front_scales.py` sizes a run, and `strip.py` lays out the ground of a straight front in the plane.
The agents are run in `finite_population.py` and weighted in `infinite_population.py`, and
`reading.py` finds the speed. `release_site.py` places a release on a map.
"""
