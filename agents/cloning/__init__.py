"""The speed of an infinite population, by the cloning method of Giardinà, Kurchan & Peliti (2006).

`leading_edge.py` sets up a lone forager on one period of its habitat, and `ensemble.py` weights and
resamples copies of it. `compiled.py` and `mesa.py` run the copies in each engine. `controls.py`
lessens the noise, and `trials.py` finds out whether a user's own class can be treated in this way.
"""
