"""Each level linearised at zero density on one grid, and its principal eigenvalue.

Start at `periodic_eigenproblem.py`, which finds the eigenvalue. `linear_transport.py` and
`linear_parabolic.py` set it up where the ground varies along one axis, and `linear_planar.py` where
it varies along both.
"""
