"""The `pattern` experiment: what grows from a small disturbance of the coexistence state?"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...biology.habitat import Boundary, Habitat, Release
from ...biology.system import System
from ...continuum.patterns.dispersion import UniformState
from ...continuum.patterns.equilibria import Reactions
from ...continuum.patterns.lyapunov import lyapunov
from ...continuum.patterns.stability import Stability
from ...continuum.reaction_diffusion.resolution import MOST_CELLS
from ...core.errors import InputError
from ...core.formula import Array, RateLike
from ...core.simulation import Frame, Simulation
from ..measurement import Measurement
from ..measures.pattern_outcomes import FLAT, ending, shape_gauges, spectrum
from ..settings import Settings
from .experiment import round_down
from .procedure import Series
from .system_run import LEVEL, Profile, SystemRun, mean_densities

#: The cells in the shortest unstable wave by default, and the fewest that draw no warning.
_FINE, _COARSE = 24, 10
#: A departure from the steady densities by less than this share is small.
_SMALL = 0.1


class Pattern(SystemRun):
    """A system starts near its coexistence state, and ends "uniform", "patterned" or "oscillating".

    The result's `details` hold the strongest `mode`, and the measured and predicted growth rate of
    the mode that linear theory expects to lead.

    Args:
        system: the equations.
        length, boundary: the domain.
        prey, predators: first densities, as formulas of x and of the steady densities V and N.
        perturbation: without those, the largest share by which seeded noise moves each density.
        duration: by default long enough for the leading mode to grow and settle, or to fade.
        frames: how many times the fields are saved.
        scheme, dt, tolerance: as for `General`.
        settings: its `cells` and `memory_gb` are used.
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
        defaults: list[Profile] = []
        for steady in self._steady or (0.0, 0.0):
            sizes = generator.normal(size=modes) + 1j * self._ring * generator.normal(size=modes)
            wave = partial(_wave, sizes, spacing)
            share = self.perturbation / np.abs(wave(np.linspace(0, length, 32 * modes))).max()
            defaults.append(partial(_disturbed, steady, share, wave))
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
        details, notes = ending(self.times, series), self._grid_notes()
        outcome, means = details.pop("outcome"), series["mean"]
        curves = {name: series[name] for name in ("leading", "lyapunov") if name in series}
        data = self.curves(mean_prey=means[:, 0], mean_density=means[:, 1], **curves)
        if self._mode is not None:
            details["growth"] = {
                "mode": self._mode,
                "rate": self._measured_rate(series),
                "theory": self._rate.real,
            }
            if self._still_small(series):
                early = f"Mode {self._mode} is unstable, but was still small at the end."
                notes.append(f"{early} Raise experiment.duration, or disturb it more.")
                details["settled"] = False
                return Measurement(
                    LEVEL, status="unsettled", details=details, notes=tuple(notes), data=data
                )
        for name, mean in zip(("prey", "predators"), means.T, strict=True):
            if mean[-1] < 1e-6 * mean.max():
                notes.append(f"The {name} died out.")
        if self.habitat.boundary == "absorbing" and outcome == "patterned":
            notes.append("Densities fall to zero at absorbing ends, which alone makes a pattern.")
        if not details["settled"]:
            notes.append(
                f"The run was still changing at t = {self.duration:g}, and may end otherwise with "
                "a longer experiment.duration."
            )
        return Measurement(LEVEL, outcome, details=details, notes=tuple(notes), data=data)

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
        small = np.cumprod((series["departure"] < linear) & (series["leading"] > 1e-12)) > 0
        early = small & (self.times <= max(2 / abs(self._rate.real or 1), self.times[1]))
        first_size = np.abs(self._mix) @ self._steady * series["departure"][0]
        if early.sum() < 2 or series["leading"][0] < 1e-3 * first_size:  # It was not disturbed.
            return None
        return float(np.polyfit(self.times[early], np.log(series["leading"][early]), 1)[0])

    def _grid_notes(self) -> list[str]:
        notes = (
            [note for note in self.stability.notes if "no grid" in note] if self.stability else []
        )
        per_wave = self._shortest_wave() * self.cells / self.habitat.length
        if per_wave < _COARSE and not notes:
            notes.append(
                f"The grid does not resolve the unstable band: its shortest wave spans only "
                f"{per_wave:.2g} cells, so the pattern may be the grid's. Set domain.cells to "
                f"{math.ceil(self.cells * _FINE / per_wave)} or more."
            )
        return notes


def _wave(sizes: Any, spacing: float, x: Array) -> Array:
    return np.real(polyval(np.exp(1j * spacing * x), sizes))


def _disturbed(steady: float, share: float, wave: Profile, x: Array) -> Array:
    return steady * (1 + share * wave(x))
