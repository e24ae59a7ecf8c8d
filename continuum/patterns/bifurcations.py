"""Where the coexistence state changes its stability as one parameter varies, or two."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.errors import InputError
from ...core.simulation import Progress
from .dispersion import Band, UniformState
from .equilibria import alike
from .modes import Mode, is_uniform
from .roots import narrow
from .stability import Stability

#: The analysis for each value of a parameter, such as `Stability.varying("chi")` gives.
Family = Callable[[float], Stability]
Point = tuple[float, UniformState]
#: The regions of a map, in the order of their codes.
REGIONS = ("no coexistence", "stable", "Turing", "Hopf", "Turing and Hopf")


@dataclass(frozen=True)
class Critical:
    """A value at which an instability sets in.

    Attributes:
        value: the parameter's value.
        kind: "turing" for a stationary wave, "hopf" for an oscillation.
        mode: the first mode to grow, which in a rectangle is a pair; None without a domain.
        wavenumber: its wavenumber.
        unstable: "above" or "below", the side of `value` on which it grows.
        first: whether the state is stable on the other side, and not unstable in another way.
        state: the coexistence state there.
    """

    value: float
    kind: str
    mode: Mode | None
    wavenumber: float
    unstable: str
    first: bool
    state: UniformState = field(repr=False)

    def summary(self) -> dict[str, Any]:
        found = {name: each for name, each in vars(self).items() if name != "state"}
        return {**found, "prey": self.state.prey, "predator": self.state.predator}


def require_range(low: float, high: float) -> None:
    if not -math.inf < low < high < math.inf:
        raise InputError(f"the range {low:g} to {high:g} must be finite and rise.")


class Scan:
    """The coexistence states, followed as one parameter goes from `low` to `high`.

    About 200 values are tried, so a window of instability that is much narrower than a hundredth
    of the range can be missed. Saddles are unstable throughout, and are left out.

    Args:
        family: gives the `Stability` for a value of the parameter, as `Stability.varying` does.
        low, high: the range, in the parameter's own units.

    Example:
        >>> from preytaxis.biology import Species, System
        >>> prey = Species(diffusion=0.01, reaction="16 * V * (1 - V) * (V - 0.5) - N * V")
        >>> growth = "14 * N * (V - 0.6 - 0.1 * N)"
        >>> predator = Species(diffusion=1, taxis="chi", reaction=growth, parameters={"chi": 0})
        >>> (first,) = Scan(Stability(System(prey, predator)).varying("chi"), 0, 3).critical()
        >>> first.kind, round(first.value, 4), first.unstable
        ('turing', 0.9869, 'below')
    """

    def __init__(self, family: Family, low: float, high: float) -> None:
        require_range(low, high)
        self.family, self.low, self.high = family, low, high
        values = np.linspace(low, high, 129)
        if 0 <= 10 * low < high:
            values = np.union1d(values, np.geomspace(max(low, 1e-5 * high), high, 64)[1:-1])
        self.notes: list[str] = []
        self._branches = self._trace([(float(value), family(float(value))) for value in values])
        if not self._branches:
            self.notes.append(
                f"From {low:g} to {high:g} no coexistence state was found that could be stable."
            )

    def _trace(self, models: list[tuple[float, Stability]]) -> list[list[Point]]:
        branches: list[list[Point]] = []
        for index in (*range(0, len(models) - 1, 4), len(models) - 1):
            value, model = models[index]
            for state in model.coexistence:
                known = [(s.prey, s.predator) for each in branches for v, s in each if v == value]
                if state.kind in ("saddle", "singular") or any(
                    alike(pair, (state.prey, state.predator)) for pair in known
                ):
                    continue
                below, above = (self._extend((value, state), models[index::by]) for by in (-1, 1))
                branches.append([*below[:0:-1], *above])
        return branches

    def _extend(self, start: Point, models: list[tuple[float, Stability]]) -> list[Point]:
        """The branch from `start` on through these models, to its end if it has one."""
        points = [start]

        def reaches(value: float, model: Stability | None = None) -> bool:
            if state := (model or self.family(value)).follow(points[-1][1]):
                points.append((value, state))
            return state is not None

        for value, model in models[1:]:
            if not reaches(value, model):
                end = narrow(reaches, points[-1][0], value, 1e-6)
                side = "above" if value > end else "below"
                self.notes.append(f"A coexistence state ceases to exist {side} {end:.4g}.")
                break
        return points

    def changes(
        self, holds: Callable[[UniformState], object]
    ) -> list[tuple[float, UniformState, bool]]:
        """Each value at which `holds` changes, the state there, and whether it holds above."""
        found = []
        for branch in self._branches:
            for before, after in pairwise(branch):
                if (above := bool(holds(after[1]))) != bool(holds(before[1])):
                    inside, outside = (after, before) if above else (before, after)
                    found.append((*self._edge(holds, inside, outside[0]), above))
        return sorted(found, key=lambda change: change[0])

    def _edge(
        self, holds: Callable[[UniformState], object], inside: Point, outside: float
    ) -> Point:
        reached = [inside]

        def still(value: float) -> bool:
            state = self.family(value).follow(reached[-1][1])
            if state is None or not holds(state):
                return False
            reached.append((value, state))
            return True

        narrow(still, inside[0], outside)
        return reached[-1]

    def critical(self, *, unbounded: bool = False) -> list[Critical]:
        """The Turing and Hopf values in rising order, in the domain or on the unbounded line.

        Where the state has no modes, as without a length, they are those of the unbounded line.
        """
        unbounded = unbounded or not any(each[0][1].mode_spacing for each in self._branches)
        waves = _bands if unbounded else _modes
        found = [
            Critical(
                value, "hopf", None if unbounded else _flat(s), 0.0, _side(up), not waves(s), s
            )
            for value, s, up in self.changes(lambda state: state.oscillates)
        ]
        for value, state, up in self.changes(waves):
            mode = None if unbounded else _modes(state)[0]
            low, high = state.stationary_bands[0]
            wavenumber = (low + high) / 2 if mode is None else state.wavenumber(mode)
            first = not state.oscillates
            found.append(Critical(value, "turing", mode, wavenumber, _side(up), first, state))
        return sorted(found, key=lambda each: each.value)

    def onsets(self, mode: Mode) -> list[Critical]:
        """The values at which this one mode starts to grow without oscillating."""
        found = []
        for value, state, up in self.changes(lambda state: mode in _modes(state)):
            wavenumber, first = state.wavenumber(mode), state.unstable_modes == [mode]
            found.append(Critical(value, "turing", mode, wavenumber, _side(up), first, state))
        return found

    def conditions(self) -> dict[str, list[float]]:
        """Where each of the two textbook conditions for a Turing band changes.

        With det(J − k² M) = a k⁴ + b k² + c they are b < 0 (`slope`) and b² > 4ac (`discriminant`).
        A band needs both.
        """
        tests: dict[str, Callable[[UniformState], bool]] = {
            "slope": lambda s: s.determinant[1] < 0,
            "discriminant": lambda s: s.determinant[1] ** 2 > 4 * math.prod(s.determinant[::2]),
        }
        return {name: [each[0] for each in self.changes(test)] for name, test in tests.items()}

    def uniform(self) -> Iterator[list[Point]]:
        """Each branch of coexistence states, as pairs of a value and the state there."""
        return iter(self._branches)


def _side(above: bool) -> str:
    return "above" if above else "below"


def _bands(state: UniformState) -> list[Band]:
    return state.stationary_bands


def _flat(state: UniformState) -> Mode:
    return 0 if state.width is None else (0, 0)


def _modes(state: UniformState) -> list[Mode]:
    modes = state.modes_in(state.stationary_bands) or []
    return modes[1:] if modes and is_uniform(modes[0]) else modes


def stability_map(
    family: Callable[[float, float], Stability],
    across: ArrayLike,
    up: ArrayLike,
    *,
    progress: Progress | None = None,
) -> xr.DataArray:
    """For each pair of values, the index in `REGIONS` of how the first coexistence state behaves.

    Turing means a growing stationary mode of the domain, or any wave where there are no modes. A
    saddle counts as no coexistence, since no population stays at one.

    Args:
        family: gives the `Stability` for two values, as `Stability.varying("a", "b")` does.
        across, up: the values of the first and of the second parameter.
        progress: called with the share of the map that is done.

    Returns:
        An array over `up` and `across`. Its attribute `regions` names the codes.
    """
    across, up = np.asarray(across, dtype=float), np.asarray(up, dtype=float)
    regions = np.zeros((len(up), len(across)), dtype=int)
    for row, second in enumerate(up):
        state = None
        for column, first in enumerate(across):
            model = family(first, second)
            state = model.follow(state) if state and column % 10 else None
            state = state or next(iter(model.coexistence), None)
            if state and state.kind not in ("saddle", "singular"):
                waves = _modes(state) if state.mode_spacing else _bands(state)
                regions[row, column] = 1 + bool(waves) + 2 * state.oscillates
        if progress:
            progress((row + 1) / len(up))
    return xr.DataArray(regions, {"up": up, "across": across}, attrs={"regions": REGIONS})
