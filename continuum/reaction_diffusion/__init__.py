"""Pairs of densities that diffuse, follow each other and react, by finite volumes.

Start at `general.py`, the solver. `parabolic.py` puts a forager's prey-taxis equation on it.
`finite_volumes.py` is the grid of a line, `plane.py` makes a rectangle of such lines, and
`schemes/` holds the ways to step through time.
"""
