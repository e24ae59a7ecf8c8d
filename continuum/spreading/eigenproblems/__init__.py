"""Each level linearised at zero density on one grid, and its principal eigenvalue.

Start at `eigenproblem.py`, which finds the eigenvalue. `linear_transport.py` sets it up for animals
that keep their headings, and `linear_parabolic.py` for those that diffuse.
"""
