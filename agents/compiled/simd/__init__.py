"""Arithmetic on a few agents at once, compiled by the LLVM that comes with Numba.

`vectors.py` has the numbers, `functions.py` the functions and formulas of them, and `program.py`
the loops. Nothing here knows about foragers.
"""
