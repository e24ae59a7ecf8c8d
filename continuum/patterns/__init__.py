"""When a system of two PDEs forms patterns.

Start at `stability.py`, which joins `equilibria.py` and `dispersion.py`. `bifurcations.py` varies
a parameter, and `continuation.py` follows the patterns that branch off.
"""
