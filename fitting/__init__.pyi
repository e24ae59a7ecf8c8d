from .analysis import fit
from .fits import Fits
from .loading import load_fits
from .spread import ObservedSpread, fit_spread

__all__ = ["Fits", "ObservedSpread", "fit", "fit_spread", "load_fits"]
