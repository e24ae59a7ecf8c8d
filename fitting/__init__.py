"""Reads observations, fits laws of satiation to them, and ranks the laws by AICc.

Start at `analysis.py`, whose `fit` takes the `options.py` and returns the `Fits` of `fits.py`.
`sources.py` joins the files that `io/` reads, and `selection.py` and `groups.py` divide their rows.
In `table_fit.py`, `designs/` turns a table into observations of each rate (with `trajectories/`
for tracks), and `estimation/` fits laws to those. `spread.py` stands apart: it measures the speed
of an observed invasion.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis import fit
    from .fits import Fits
    from .loading import load_fits
    from .spread import ObservedSpread, fit_spread

__all__ = ["Fits", "ObservedSpread", "fit", "fit_spread", "load_fits"]

_MODULES = {
    "Fits": "fits",
    "ObservedSpread": "spread",
    "fit": "analysis",
    "fit_spread": "spread",
    "load_fits": "loading",
}


def __getattr__(name: str) -> Any:
    """The numerical libraries take seconds to import, and `preytaxis --help` needs only options."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
