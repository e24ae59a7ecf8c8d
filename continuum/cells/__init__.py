"""Puts uneven ground on a grid, so that each feature keeps its area and its resistance.

`means.py` averages over cells, and `conductance.py` joins them. The solver and the theory of
spread both use them.
"""
