"""Fixed prey as a table of equally spaced values, which compiled agents read quickly."""

import numpy as np

from ...biology.habitat import Habitat
from ...core.formula import Array, Formula, PlainFunction
from ...space.features import TooManyFeatures


def tabulate(habitat: Habitat, period: float, stride: float, rough: bool) -> Array | None:
    """The prey along one period, or None if they must be worked out at every place.

    On `rough` ground, among breakpoints, a coarse table would smooth a narrow feature away, and
    put a jump in a rate of V out of place.
    """
    values = None if rough else _smooth(habitat, period, stride)
    if values is None and not isinstance(habitat.prey.density, Formula | PlainFunction):
        return _measured(habitat, period)
    return values


def _measured(habitat: Habitat, period: float) -> Array | None:
    """Lines between measured points. The table is exact but for a sliver at each corner."""
    try:
        features = habitat.prey.features(period)
    except TooManyFeatures:
        return None
    tested = features.samples()
    true = habitat.prey.at(tested)
    allowed = 1e-3 * (true + true.mean())
    if features.jumps.size or (period < habitat.length and abs(true[-1] - true[0]) > allowed[0]):
        return None
    for power in range(14, 21, 2):
        places = np.linspace(0, period, 2**power + 1)
        values = habitat.prey.at(places)
        if (np.abs(np.interp(tested, places, values) - true) <= allowed).all():
            return values
    return None


def _smooth(habitat: Habitat, period: float, stride: float) -> Array | None:
    """The prey along one period, if straight lines between a few thousand values are good to 1e-5.

    The test is made at places far closer together than a `stride`, the distance of one step.
    """
    places = np.linspace(0, period, 2**16 + 1)
    if places[1] > stride / 4:
        return None
    exact = habitat.prey.at(places)
    allowed = 1e-5 * (exact + exact.mean())
    if period < habitat.length and abs(exact[-1] - exact[0]) > allowed[0]:
        return None
    for skip in (128, 64, 32, 16, 8, 4):
        if (np.abs(np.interp(places, places[::skip], exact[::skip]) - exact) <= allowed).all():
            return exact[::skip]
    return None
