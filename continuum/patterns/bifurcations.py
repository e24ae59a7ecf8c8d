"""Where the coexistence state changes its stability as one parameter varies, or two."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.simulation import Progress
from .dispersion import UniformState
from .equilibria import alike
from .hopf import onset
from .modes import Mode, is_uniform
from .roots import narrow
from .spectra import Band
from .stability import Stability

#: The analysis for each value of a parameter, such as `Stability.varying("chi")` gives.
Family = Callable[[float], Stability]
Point = tuple[float, UniformState]
#: The regions of a map, in the order of their codes.
REGIONS = (
    "no coexistence",
    "stable",
    "Turing",
    "Hopf",
    "Turing and Hopf",
    "wave",
    "Turing and wave",
)
#: The unstable wavenumbers of each kind of instability that has a wavelength.
_BANDS: dict[str, Callable[[UniformState], list[Band]]] = {
    "turing": lambda state: state.stationary_bands,
    "wave": lambda state: state.wave_bands,
}
#: At a critical value, which is found to 1e-11, growth is below this share of the frequency.
_NEUTRAL = 1e-4


@dataclass(frozen=True)
class Critical:
    """A value at which an instability sets in.

    Attributes:
        value: the parameter's value.
        kind: "turing" for a stationary wave, "hopf" for an oscillation that is the same everywhere,
            and "wave" for one with a wavenumber above zero.
        mode: the first mode to grow, which in a rectangle is a pair; None without a domain.
        wavenumber: its wavenumber.
        unstable: "above" or "below", the side of `value` on which it grows.
        first: whether the state is stable on the other side, and not unstable in another way.
        state: the coexistence state there.
        frequency: the angular frequency (1/time), which is zero for a stationary wave.
        direction: for an oscillation, "supercritical" if it starts small, "subcritical" if it jumps
            to a large size, or "degenerate". It is None for a slanting wave in a periodic domain.
        wave: whether the small waves that start there are "standing" or "travelling".
    """

    value: float
    kind: str
    mode: Mode | None
    wavenumber: float
    unstable: str
    first: bool
    state: UniformState = field(repr=False)
    frequency: float = 0.0
    direction: str | None = None
    wave: str | None = None

    def summary(self) -> dict[str, Any]:
        found = {name: each for name, each in vars(self).items() if name != "state"}
        state = self.state
        return {**found, "prey": state.prey, "predator": state.predator, "species": state.others}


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
            text = f"From {low:g} to {high:g} no coexistence state was found that could be stable."
            self.notes.append(Diagnostic("no-coexistence", text, "info"))

    def _trace(self, models: list[tuple[float, Stability]]) -> list[list[Point]]:
        branches: list[list[Point]] = []
        for index in (*range(0, len(models) - 1, 4), len(models) - 1):
            value, model = models[index]
            for state in model.coexistence:
                known = [s.densities for each in branches for v, s in each if v == value]
                if state.kind in ("saddle", "singular") or any(
                    alike(each, state.densities) for each in known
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
                text = f"A coexistence state ceases to exist {side} {end:.4g}."
                self.notes.append(Diagnostic("state-ends", text, "info"))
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
        """The values at which an instability sets in, in the domain or on the unbounded line.

        Where the state has no modes, as without a length, they are those of the unbounded line.
        """
        unbounded = unbounded or not any(each[0][1].mode_spacing for each in self._branches)
        found = [
            self._critical(value, "hopf", None if unbounded else _flat(s), 0.0, up, s)
            for value, s, up in self.changes(lambda state: state.oscillates)
        ]
        for kind, bands_of in _BANDS.items():
            for value, state, up in self.changes(lambda s: _growing(s, bands_of(s), unbounded)):  # noqa: B023
                first = _growing(state, bands_of(state), unbounded)[0]
                mode, wavenumber = (
                    (None, sum(first) / 2) if unbounded else (first, state.wavenumber(first))
                )
                found.append(self._critical(value, kind, mode, wavenumber, up, state))
        return sorted(filter(None, found), key=lambda each: each.value)

    def onsets(self, mode: Mode) -> list[Critical]:
        """The values at which this one mode starts to grow."""
        found = [
            self._critical(value, kind, mode, state.wavenumber(mode), up, state)
            for kind, bands_of in _BANDS.items()
            for value, state, up in self.changes(lambda s: mode in _growing(s, bands_of(s), False))  # noqa: B023
        ]
        alone = [replace(e, first=e.state.unstable_modes == [mode]) for e in found if e]
        return sorted(alone, key=lambda each: each.value)

    def _critical(
        self,
        value: float,
        kind: str,
        mode: Mode | None,
        wavenumber: float,
        above: bool,
        state: UniformState,
    ) -> Critical | None:
        """None if no oscillation sets in here, as where two unstable bands merely join."""
        others = [
            name for name, bands in _BANDS.items() if _growing(state, bands(state), mode is None)
        ]
        first = not set(others) - {kind} and (kind == "hopf" or not state.oscillates)
        found = Critical(value, kind, mode, wavenumber, _side(above), first, state)
        if kind == "turing":
            return found
        rates = np.linalg.eigvals(state.spectrum.matrices(wavenumber))
        neutral = rates[(np.abs(rates.real) < _NEUTRAL * rates.imag)]
        if not neutral.size:
            return found if state.is_pair else None
        found = replace(found, frequency=float(neutral[0].imag))
        if not np.isclose(state.eigenvalue(wavenumber).imag, found.frequency):
            return found  # Something else grows already, and decides what happens.
        wavenumbers, rings = np.array([wavenumber]), np.array([True])
        if mode is not None and state.modes:
            wavenumbers = state.modes.spacings * mode
            rings = (np.array(state.modes.boundaries) == "periodic") & (wavenumbers > 0)
        if rings.any() and np.count_nonzero(wavenumbers) > 1:
            return found
        direction, wave = onset(self.family(value).system, state, wavenumbers, bool(rings.any()))
        return replace(found, direction=direction, wave=wave)

    def conditions(self) -> dict[str, list[float]]:
        """Where each of the two textbook conditions for a Turing band changes.

        With det(J − k² M) = a k⁴ + b k² + c they are b < 0 (`slope`) and b² > 4ac (`discriminant`).
        A band needs both. They are for two species only, and so for others none is given.
        """
        if not all(branch[0][1].is_pair for branch in self._branches):
            return {}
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


def _flat(state: UniformState) -> Mode:
    return 0 if state.width is None else (0, 0)


def _growing(state: UniformState, bands: list[Band], unbounded: bool) -> list[Any]:
    """These bands on the unbounded line, and otherwise the domain's modes with waves in them."""
    if unbounded:
        return bands
    modes = state.modes_in(bands) or []
    return modes[1:] if modes and is_uniform(modes[0]) else modes


def stability_map(
    family: Callable[[float, float], Stability],
    across: ArrayLike,
    up: ArrayLike,
    *,
    progress: Progress | None = None,
) -> xr.DataArray:
    """For each pair of values, the index in `REGIONS` of how the first coexistence state behaves.

    Turing means a growing stationary mode of the domain, or any such wave where there are no
    modes. Wave means the same for an oscillating one, in a state that has no Hopf instability. A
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
                kinds = state.stationary_bands, state.wave_bands
                turing, wave = (bool(_growing(state, b, not state.mode_spacing)) for b in kinds)
                regions[row, column] = 1 + turing + (2 if state.oscillates else 4 * wave)
        if progress:
            progress((row + 1) / len(up))
    return xr.DataArray(regions, {"up": up, "across": across}, attrs={"regions": REGIONS})
