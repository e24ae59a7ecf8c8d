"""A model as it is seen with the x axis along another direction, or from another corner."""

import math
from fractions import Fraction

from ..core.errors import InputError
from ..core.formula import Formula, Rate
from ..core.formula_composition import substitute
from .forager import Forager
from .prey import Prey

#: A direction counts as one of the lattice if it meets a copy within this many cells.
_MOST_CELLS = 12


def unit_vector(degrees: float) -> tuple[float, float]:
    """The cosine and sine of a direction, which are exactly 0 and ±1 along the axes."""
    if not math.isfinite(degrees):
        raise InputError(f"the direction is {degrees}; it must be a number of degrees.")
    angle = math.radians(degrees % 360)
    cosine, sine = math.cos(angle), math.sin(angle)
    return (float(round(cosine)), float(round(sine))) if degrees % 90 == 0 else (cosine, sine)


def turned(forager: Forager, prey: Prey, degrees: float) -> tuple[Forager, Prey]:
    """The forager and prey in axes whose x runs `degrees` anticlockwise from the present x.

    Rows with the period P then repeat every P/|cos θ| along x and P/|sin θ| along y. What varies
    along both axes repeats only along the directions of its lattice, and otherwise has no period.

    Example:
        >>> _, rows = turned(Forager(1, 1), Prey("1 + cos(pi * x)", period=2), 90)
        >>> sorted(rows.axes), rows.periods
        (['y'], (2.0, 2.0))
    """
    cosine, sine = unit_vector(degrees)
    axes = prey.axes_for(forager)
    if cosine != 1 and forager.drifts:
        forager = _with_turned_drifts(forager, cosine, sine)
    if cosine == 1 or not axes:
        return forager, prey
    if prey.map is not None and not prey.map.periodic:
        raise InputError("a map that does not repeat cannot be turned. Leave out the direction.")
    old = {"x": _combination(cosine, -sine), "y": _combination(sine, cosine)}

    def turn(rate: Rate) -> Rate:
        return substitute(rate, **old) if rate.variables & old.keys() else rate

    periods = [_period(prey, axes, *along) for along in ((cosine, sine), (-sine, cosine))]
    growth = turn(prey.growth) if prey.live else None
    return (
        forager.map_rates(turn),
        Prey(
            turn(prey.density),
            period=periods,
            growth=growth,
            diffusion=prey.diffusion,
            time=prey.time,
        ),
    )


def _with_turned_drifts(forager: Forager, cosine: float, sine: float) -> Forager:
    parts = [
        Formula("a * x + b * y", {"a": a, "b": b}) for a, b in ((cosine, sine), (-sine, cosine))
    ]
    changes = {}
    for name, mode in forager.modes.items():
        if mode.drift:
            x, y = mode.drift if len(mode.drift) == 2 else (*mode.drift, Formula(0))
            turned_drift = [substitute(part, x=x, y=y) for part in parts]
            changes[f"{name}.drift"] = turned_drift[: forager.dimensions]
    return forager.replace(**changes)


def shifted(forager: Forager, dx: float, dy: float) -> Forager:
    """The forager in axes that start from the present position (dx, dy)."""
    return forager.map_rates(lambda rate: shifted_rate(rate, dx, dy))


def shifted_rate(rate: Rate, dx: float, dy: float) -> Rate:
    """A rate in axes that start from the present position (dx, dy)."""
    old = {"x": Formula("x + d", {"d": dx}), "y": Formula("y + d", {"d": dy})}
    return substitute(rate, **old) if rate.variables & old.keys() else rate


def _combination(along_x: float, along_y: float) -> Formula:
    """a x + b y, which does not depend on an axis whose factor is zero."""
    terms = [term for term, factor in (("a * x", along_x), ("b * y", along_y)) if factor]
    return Formula(" + ".join(terms), {"a": along_x, "b": along_y})


def _period(prey: Prey, axes: frozenset[str], dx: float, dy: float) -> float | None:
    """The distance along the unit vector (dx, dy) after which all that varies on `axes` repeats."""
    distances = []
    for axis, share in (("x", dx), ("y", dy)):
        if axis in axes and share:
            if (period := prey.period_along(axis)) is None:
                return None
            distances.append(period / abs(share))
    if not distances:  # Nothing varies this way, so any period holds.
        return prey.period_along(min(axes))
    ratio = min(distances) / max(distances)
    near = Fraction(ratio).limit_denominator(_MOST_CELLS)
    return max(distances) * near.numerator if math.isclose(near, ratio, rel_tol=1e-12) else None
