"""From observations to ranked laws: optima, standard errors, criteria and the bootstrap.

Start at `ranking.py`, which calls on the rest. `observations.py` holds the likelihoods.
"""
