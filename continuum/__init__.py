"""The PDE levels, their coefficients and their wave speeds."""

from .coefficients import Coefficients, coefficients

__all__ = ["Coefficients", "coefficients"]
