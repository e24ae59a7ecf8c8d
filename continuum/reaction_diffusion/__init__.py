"""Any number of densities that diffuse, follow each other and react, by finite volumes.

Start at `general.py`, for a system given directly, and at `parabolic.py`, for a forager, whose
equations `foragers/` writes. `solver.py` takes both through time with one of the `schemes/`.
`finite_volumes.py` is the grid of a line, and `plane.py` makes a rectangle of such lines.
"""
