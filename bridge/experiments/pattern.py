"""The `pattern` experiment: what grows from a small disturbance of the coexistence state?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from ...biology.habitat import Boundary, Habitat, Release
from ...biology.system import System
from ...continuum.patterns.dispersion import UniformState
from ...continuum.patterns.equilibria import Reactions
from ...continuum.patterns.lyapunov import lyapunov
from ...continuum.patterns.stability import Stability
from ...continuum.reaction_diffusion.resolution import MOST_CELLS
from ...core.errors import InputError
from ...core.formula import Array, Rate, RateLike
from ...core.simulation import Frame, Simulation
from ..details import Detail
from ..measurement import Measurement, Status
from ..measures.pattern_outcomes import FLAT, ending, shape_gauges, spectrum
from ..settings import Settings
from .experiment import round_down
from .procedure import Series
from .system_run import LEVEL, SystemRun, mean_densities

#: The cells in the shortest unstable wave by default, and the fewest that draw no warning.
_FINE, _COARSE = 24, 10
#: A departure from the steady densities by less than this share is small.
_SMALL = 0.1


@dataclass(frozen=True)
class Growth(Detail):
    """The leading mode, with its growth rate (1/time) in the run while small, and in theory."""

    mode: int
    rate: float | None
    theory: float

    def summary(self) -> dict[str, Any]:
        return {"growth": super().summary()}


class Pattern(SystemRun):
    """A system starts near its coexistence state, and ends "uniform", "patterned" or "oscillating".

    That word is the result's `value`. Its `details` hold the strongest `mode`, the species that are
    `extinct`, and the measured and predicted `growth` of the mode that linear theory expects to
    lead. If nobody is left, its status is "died-out".

    Args:
        system: the equations.
        length, boundary: the domain (length).
        prey, predators: first densities, as formulas of x and of the steady densities V and N.
        perturbation: without those, the largest share by which seeded noise moves each density.
        duration: by default long enough for the leading mode to grow and settle, or to fade (time).
        frames: how many times the fields are saved.
        scheme, dt, tolerance: as for `General`.
        settings: its `cells` and `memory_gb` are used.

    Example:
        >>> from preytaxis.biology import Species, System
        >>> prey = Species(diffusion=0.01, reaction="16 * V * (1 - V) * (V - 0.5) - N * V")
        >>> predator = Species(diffusion=1, reaction="14 * N * (V - 0.6 - 0.1 * N)")
        >>> Pattern(System(prey, predator), 1, duration=40).run().value
        'patterned'
    """

    kind = "pattern"
    quantity = "outcome"

    def __init__(
        self,
        system: System,
        length: float,
        *,
        boundary: Boundary = "reflecting",
        prey: RateLike | None = None,
        predators: RateLike | None = None,
        perturbation: float = 1e-4,
        duration: float | None = None,
        frames: int = 241,
        scheme: str | None = None,
        dt: float | None = None,
        tolerance: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        if not 0 < perturbation < 1:
            raise InputError(f"perturbation is {perturbation:g}; it must be between 0 and 1.")
        self._take(system, (prey, predators), scheme=scheme, dt=dt, tolerance=tolerance)
        self.habitat, self.settings = Habitat(length, boundary), settings or Settings()
        self.perturbation, self._ring = perturbation, boundary == "periodic"
        self._analyse()
        state, shortest = self.state, self._shortest_wave()
        self._mode = state.leading_mode if state else None
        self._rate = 0j
        if state and self._mode is not None:
            wavenumber = self._mode * (state.mode_spacing or 0)
            rates, vectors = np.linalg.eig((state.jacobian - wavenumber**2 * state.movement).T)
            # This mix of the two species' amplitudes grows at the one rate from the very start.
            self._rate, self._mix = (
                complex(rates[rates.real.argmax()]),
                vectors.T[rates.real.argmax()],
            )
        frequency = abs(state.eigenvalue(0).imag) if state and self._mode is not None else 0.0
        duration = self._default_duration() if duration is None else duration
        self._schedule(duration, frames, int(np.clip(2 * duration * frequency, 960, 20_000)))
        wanted = min(20 * math.ceil(_FINE * length / shortest / 20), MOST_CELLS)
        self._choose_cells(self._first(0), wanted)
        if (self._mode or 0) >= self.cells // 2:
            self._mode = None

    def _analyse(self) -> None:
        """Find the steady densities, and their linear theory unless a term depends on x."""
        system, habitat = self.system, self.habitat
        conserved = mean_densities(self.initial, habitat.length)
        both = system.prey, system.predator
        varied = {n for each in both for n, term in each.terms.items() if "x" in term.variables}
        #: The analysis and its first coexistence state, where there are such.
        self.stability: Stability | None = None
        self.state: UniformState | None = None
        roots = []
        if not varied:
            self.stability = Stability(
                system, length=habitat.length, boundary=habitat.boundary, conserved=conserved
            )
            self.state = next(iter(self.stability.coexistence), None)
            roots = [(state.prey, state.predator) for state in self.stability.coexistence]
        elif "reaction" not in varied:
            roots = Reactions(system, conserved).coexistence()
        self._steady = roots[0] if roots else None
        self._lyapunov = lyapunov(self.stability) if self.stability and self.state else None

    def _shortest_wave(self) -> float:
        if self.state is None or self.state.band is None:
            return math.inf
        return max(2 * math.pi / self.state.band[1], 1e-9 * self.habitat.length)

    def _default_duration(self) -> float:
        growth, state = self._rate.real, self.state
        if state is None or self._mode is None or (state.band and not state.fastest):
            raise InputError("linear theory sets no time scale here. Give experiment.duration.")
        uniform = np.abs(np.linalg.eigvals(state.jacobian))
        pace = uniform[uniform > 0].min() if uniform.any() else abs(growth)
        if abs(growth) <= 1e-5 * pace:
            raise InputError(
                "the coexistence state is all but neutral, so nothing says how long to run. Give "
                "experiment.duration."
            )
        wanted = 40 / growth + 200 / pace if growth > 0 else 12 / -growth
        return round_down(min(wanted, max(2e4 / pace, 20 / abs(growth))))

    def _first(self, seed: int) -> tuple[Habitat, Release]:
        """The noise is a sum of the domain's own modes, so it is the same on every grid."""
        generator, length = np.random.default_rng(seed), self.habitat.length
        spacing = (2 if self._ring else 1) * math.pi / length
        modes = int(np.clip(3 * math.pi / self._shortest_wave() / spacing, 16, 500))
        defaults: list[Rate] = []
        for steady in self._steady or (0.0, 0.0):
            sizes = generator.normal(size=modes) + 1j * self._ring * generator.normal(size=modes)
            highest = np.abs(_wave(sizes, spacing, np.linspace(0, length, 32 * modes))).max()
            defaults.append(_Disturbed(steady, sizes * self.perturbation / highest, spacing))
        return self._start(self._steady, defaults if self._steady else [None, None])

    def simulation(self, level: str = LEVEL, seed: int = 0) -> Simulation:
        return self._solve(level, self._first(seed))

    def gauge(self, frame: Frame) -> dict[str, Any]:
        fields = np.array([frame["prey"], frame["density"]])
        amplitudes = spectrum(fields, self._ring)
        gauges = shape_gauges(fields, amplitudes)
        if self._steady and self._mode is not None:
            leading = amplitudes[:, self._mode] - (self._mode == 0) * np.array(self._steady)
            gauges["leading"] = abs(self._mix @ leading)
            gauges["departure"] = np.abs(fields.T / self._steady - 1).max()
        if self._lyapunov:
            gauges["lyapunov"] = self._lyapunov.functional(*fields)
        return gauges

    def read(self, series: Series, simulation: Any) -> Measurement:
        (outcome, end), means = ending(self.times, series), series["mean"]
        curves = {name: series[name] for name in ("leading", "lyapunov") if name in series}
        data = self.curves(mean_prey=means[:, 0], mean_density=means[:, 1], **curves)
        measured = Measurement(LEVEL, data=data, records=(end,)).adding(*self._grid_notes())
        if self._mode is not None:
            growth = Growth(self._mode, self._measured_rate(series), self._rate.real)
            measured = measured.with_records(growth)
            if self._still_small(series):
                early = f"Mode {self._mode} is unstable, but was still small at the end."
                measured = replace(measured, status="unsettled")
                measured = measured.with_records(replace(end, settled=False))
                return measured.adding(f"{early} Raise experiment.duration, or disturb it more.")
        notes = [f"The {name} died out." for name in end.extinct]
        if len(end.extinct) == means.any(axis=0).sum() > 0:
            return replace(measured, status="died-out").adding(*notes)
        if self.habitat.boundary == "absorbing" and outcome == "patterned":
            notes.append("Densities fall to zero at absorbing ends, which alone makes a pattern.")
        if not end.settled:
            notes.append(
                f"The run was still changing at t = {self.duration:g}, and may end otherwise with "
                "a longer experiment.duration."
            )
        return replace(measured, value=outcome).adding(*notes)

    def prolonged(self, level: str, status: Status) -> Self | None:
        """A run of default duration is made once more, four times as long, if nothing had grown."""
        if status != "unsettled" or self.arguments.get("duration") is not None:
            return None
        return self.replace(duration=4 * self.duration)

    def _still_small(self, series: Series) -> bool:
        """Whether an instability has yet to show what it leads to."""
        rate, departure, quarter = self._rate.real, series["departure"].max(), len(self.times) // 4
        if rate <= 0 or departure > _SMALL:
            return False
        before, now = series["leading"][[-1 - quarter, -1]]
        at_half_pace = math.exp(min(rate * self.times[quarter] / 2, 100))
        return bool(departure < 2 * FLAT or now > before * at_half_pace)

    def _measured_rate(self, series: Series) -> float | None:
        """The slope of the log amplitude over two growth times at most, while all is small."""
        linear = np.clip(3 * series["departure"][0], 0.003, _SMALL)
        size = np.abs(self._mix) @ self._steady
        small = np.cumprod((series["departure"] < linear) & (series["leading"] > 1e-12 * size)) > 0
        early = small & (self.times <= max(2 / abs(self._rate.real or 1), self.times[1]))
        first_size = size * series["departure"][0]
        if early.sum() < 2 or series["leading"][0] < 1e-3 * first_size:  # It was not disturbed.
            return None
        return float(np.polyfit(self.times[early], np.log(series["leading"][early]), 1)[0])

    def _grid_notes(self) -> list[str]:
        notes = self.stability.unresolvable if self.stability else []
        per_wave = self._shortest_wave() * self.cells / self.habitat.length
        if per_wave < _COARSE and not notes:
            notes.append(
                f"The grid does not resolve the unstable band: its shortest wave spans only "
                f"{per_wave:.2g} cells, so the pattern may be the grid's. Set domain.cells to "
                f"{math.ceil(self.cells * _FINE / per_wave)} or more."
            )
        return notes


class _Disturbed(Rate):
    """A steady density with a sum of the domain's modes on it, as a share of that density."""

    variables = frozenset("x")

    def __init__(self, steady: float, shares: NDArray[np.complex128], spacing: float) -> None:
        self.steady, self.shares, self.spacing = steady, shares, spacing

    def _evaluate(self, values: Mapping[str, Array]) -> Array:
        return self.steady * (1 + _wave(self.shares, self.spacing, values["x"]))


def _wave(sizes: NDArray[np.complex128], spacing: float, x: Array) -> Array:
    return np.real(polyval(np.exp(1j * spacing * x), sizes))
