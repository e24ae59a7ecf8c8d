"""The PDE levels, their coefficients and their wave speeds."""
