"""The `pattern` experiment: what grows from a small disturbance of the coexistence state?"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...biology.habitat import Boundary, Habitat, Release
from ...biology.system import System
from ...continuum.patterns.dispersion import UniformState
from ...continuum.patterns.equilibria import Reactions
from ...continuum.patterns.lyapunov import lyapunov
from ...continuum.patterns.modes import Mode, Modes, is_uniform
from ...continuum.patterns.stability import Stability
from ...continuum.reaction_diffusion.resolution import MOST_CELLS, affordable_grid
from ...core.errors import InputError
from ...core.formula import Array, Formula, RateLike
from ...core.simulation import Cells, Frame, Simulation
from ..details import Detail
from ..measurement import Measurement, Status
from ..measures.disturbance import disturbed
from ..measures.pattern_outcomes import (
    FLAT,
    Ending,
    Form,
    ending,
    form_of,
    planar_spectrum,
    shape_gauges,
    spectrum,
)
from ..settings import Settings
from .experiment import round_down
from .procedure import Series
from .system_run import LEVEL, SystemRun, mean_densities

#: The cells in the shortest unstable wave by default, by the number of dimensions, and the fewest
#: that draw no warning.
_FINE, _COARSE = {1: 24, 2: 16}, 10
#: By the number of dimensions: the frames that are saved by default, and the fewest gauged.
_FRAMES, _GAUGES = {1: 241, 2: 41}, {1: 960, 2: 240}
#: A departure from the steady densities by less than this share is small.
_SMALL = 0.1


@dataclass(frozen=True)
class Growth(Detail):
    """The leading mode, with its growth rate (1/time) in the run while small, and in theory."""

    mode: Mode
    rate: float | None
    theory: float

    def summary(self) -> dict[str, Any]:
        return {"growth": super().summary()}


class Pattern(SystemRun):
    """A system starts near its coexistence state, and ends "uniform", "patterned" or "oscillating".

    That word is the result's `value`. Its `details` hold the strongest `mode`, the species that are
    `extinct`, and the measured and predicted `growth` of the mode that linear theory expects to
    lead. In the plane modes are pairs, and a pattern has a `wavelength` and a `form`: "spots",
    "stripes", "gaps", "spots and stripes" or "gaps and stripes". If nobody is left, its status is
    "died-out".

    Args:
        system: the equations.
        length, boundary: the domain (length).
        width, sides: its extent (length) and boundary along y, which make it a rectangle.
        prey, predators: first densities, as formulas of position and the steady densities V and N.
        perturbation: without those, the largest share by which seeded noise moves each density.
        duration: by default long enough for the leading mode to grow and settle, or to fade (time).
        frames: how many times the fields are saved; by default 241, or 41 in the plane.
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
        width: float | None = None,
        sides: Boundary | None = None,
        prey: RateLike | None = None,
        predators: RateLike | None = None,
        perturbation: float = 1e-4,
        duration: float | None = None,
        frames: int | None = None,
        scheme: str | None = None,
        dt: float | None = None,
        tolerance: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        if not 0 < perturbation < 1:
            raise InputError(f"perturbation is {perturbation:g}; it must be between 0 and 1.")
        self.habitat = Habitat(length, boundary, width=width, sides=sides)
        self.settings, self.perturbation = settings or Settings(), perturbation
        dimensions, solver = self.habitat.dimensions, {"scheme": scheme, "dt": dt}
        self._take(system, (prey, predators), "xy"[:dimensions], **solver, tolerance=tolerance)
        self._analyse()
        state = self.state
        self._mode = state.leading_mode if state else None
        self._rate = 0j
        if state and self._mode is not None:
            wavenumber = state.wavenumber(self._mode)
            rates, vectors = np.linalg.eig((state.jacobian - wavenumber**2 * state.movement).T)
            # This mix of the two species' amplitudes grows at the one rate from the very start.
            self._rate, self._mix = (
                complex(rates[rates.real.argmax()]),
                vectors.T[rates.real.argmax()],
            )
        frequency = abs(state.eigenvalue(0).imag) if state and self._mode is not None else 0.0
        duration = self._default_duration() if duration is None else duration
        gauges = int(np.clip(2 * duration * frequency, _GAUGES[dimensions], 20_000))
        self._schedule(duration, _FRAMES[dimensions] if frames is None else frames, gauges)
        self._lay_grid()

    def _analyse(self) -> None:
        """Find the steady densities, and their linear theory unless a term depends on position."""
        system, habitat = self.system, self.habitat
        conserved = mean_densities(self.initial, habitat.length, habitat.width)
        both = system.prey, system.predator
        varied = {
            n for each in both for n, term in each.terms.items() if term.variables & system.axes
        }
        #: The analysis and its first coexistence state, where there are such.
        self.stability: Stability | None = None
        self.state: UniformState | None = None
        roots = []
        if not varied:
            self.stability = Stability(
                system,
                length=habitat.length,
                boundary=habitat.boundary,
                width=habitat.width,
                sides=habitat.sides,
                conserved=conserved,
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

    def _first(self, seed: int, cells: Cells) -> tuple[Habitat, Release]:
        if self._steady is None:
            return self._start(None, [None, None])
        noise = self.perturbation, self.habitat, cells, self._shortest_wave()
        generator = np.random.default_rng(seed)
        return self._start(self._steady, [disturbed(n, *noise, generator) for n in self._steady])

    def _lay_grid(self) -> None:
        habitat, spacing = self.habitat, self._shortest_wave() / _FINE[self.habitat.dimensions]
        if habitat.width is None:
            wanted = min(20 * math.ceil(habitat.length / spacing / 20), MOST_CELLS)
            self._choose_cells(self._first(0, wanted), wanted)
        else:
            steady = [Formula(each) for each in self._steady] if self._steady else [None, None]
            self._choose_cells(self._start(self._steady, steady), affordable_grid(habitat, spacing))
        if self._mode is not None and np.any(
            self._mode >= np.maximum(np.array(self.cells) // 2, 1)
        ):
            self._mode = None

    def simulation(self, level: str = LEVEL, seed: int = 0) -> Simulation:
        return self._solve(level, self._first(seed, self.cells))

    def _spectrum(self, fields: Array) -> Any:
        if self.habitat.width is None:
            return spectrum(fields, self.habitat.boundary == "periodic")
        return planar_spectrum(fields, self.habitat)

    def gauge(self, frame: Frame) -> dict[str, Any]:
        fields = np.array([frame["prey"], frame["density"]])
        amplitudes, fields = self._spectrum(fields), fields.reshape(2, -1)
        gauges = shape_gauges(fields, amplitudes.reshape(2, -1))
        if self._steady and self._mode is not None:
            leading = amplitudes.T[self._mode] - is_uniform(self._mode) * np.array(self._steady)
            gauges["leading"] = abs(self._mix @ leading)
            gauges["departure"] = np.abs(fields.T / self._steady - 1).max()
        if self._lyapunov:
            gauges["lyapunov"] = self._lyapunov.functional(*fields)
        return gauges

    def _in_the_plane(self, end: Ending, frame: Frame) -> tuple[Ending, list[Detail]]:
        """The ending with its mode as a pair, and the form of any pattern."""
        habitat, fields = self.habitat, np.array([frame["prey"], frame["density"]])
        assert isinstance(end.mode, int)
        rows, columns = self._spectrum(fields).shape[1:]
        row, column = divmod(end.mode, columns)
        mode = column, min(row, rows - row) if habitat.sides == "periodic" else row
        if is_uniform(mode):
            return replace(end, mode=mode), []
        modes = Modes.of(habitat)
        uneven = "prey" not in end.extinct and np.ptp(fields[0]) > FLAT * fields[0].mean()
        form = form_of(fields[0 if uneven else 1], habitat)
        return replace(end, mode=mode), [Form(form, 2 * math.pi / modes.wavenumber(mode))]

    def read(self, series: Series, simulation: Any) -> Measurement:
        (outcome, end), means = ending(self.times, series), series["mean"]
        curves = {name: series[name] for name in ("leading", "lyapunov") if name in series}
        data = self.curves(mean_prey=means[:, 0], mean_density=means[:, 1], **curves)
        form: list[Detail] = []
        if self.habitat.width is not None:
            end, form = self._in_the_plane(end, simulation.observe())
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
        if "absorbing" in (self.habitat.boundary, self.habitat.sides) and outcome == "patterned":
            notes.append("Densities fall to zero at absorbing ends, which alone makes a pattern.")
        if not end.settled and form and outcome == "patterned":
            notes.append(
                f"The pattern was still shifting at t = {self.duration:g}, as those of the plane "
                "long do. A longer experiment.duration shows whether it keeps its form."
            )
        elif not end.settled:
            notes.append(
                f"The run was still changing at t = {self.duration:g}, and may end otherwise with "
                "a longer experiment.duration."
            )
        return replace(measured, value=outcome).with_records(*form).adding(*notes)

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
        cells, habitat = np.atleast_1d(self.cells), self.habitat
        spacings = np.array([habitat.length, habitat.width or 0][: cells.size]) / cells
        per_wave = self._shortest_wave() / spacings.max()
        if per_wave < _COARSE and not notes:
            finer = np.ceil(cells * spacings * _FINE[cells.size] / self._shortest_wave())
            wanted = finer.astype(int).tolist()
            notes.append(
                f"The grid does not resolve the unstable band: its shortest wave spans only "
                f"{per_wave:.2g} cells, so the pattern may be the grid's. Set domain.cells to "
                f"{wanted if cells.size == 2 else wanted[0]} or more."
            )
        return notes
