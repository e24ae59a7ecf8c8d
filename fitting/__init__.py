"""Reads observations, fits laws of satiation to them, and ranks the laws by AICc."""

from .analysis import fit
from .fits import Fits, load_fits
from .spread import ObservedSpread, fit_spread

__all__ = ["Fits", "ObservedSpread", "fit", "fit_spread", "load_fits"]
