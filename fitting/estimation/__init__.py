"""Fits laws to the observations of a rate, and says how sure each result is.

Start at `observations.py`, which has the likelihoods, and `ranking.py`. `optimisation.py` finds a
law's best fit. `linearisation.py` measures the scatter between animals, on which the standard
errors, the tests, the criteria and the comparison of `treatments.py` all rest.
"""
