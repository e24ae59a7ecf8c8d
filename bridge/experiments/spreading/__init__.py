"""The parts of the `spread` and `invasion` experiments.

`straight_front.py` knows a front before any run, `strip.py` lays out its ground, and `reading.py`
finds its speed. Its agents are followed in `finite_population.py`, and weighted in
`infinite_population.py`. `release_site.py` places a release at a point, and `survey.py` measures
the range that grows from it.
"""
