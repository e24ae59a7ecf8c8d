"""Reads observations, fits laws of satiation to them, and ranks the laws by AICc."""

from .analysis import fit
from .fits import Fits, load_fits

__all__ = ["Fits", "fit", "load_fits"]
