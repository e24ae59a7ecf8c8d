"""The `pattern` experiment: what grows from a small disturbance of the coexistence state?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...biology.habitat import Boundary, Habitat
from ...biology.system import System
from ...continuum import General
from ...continuum.patterns.dispersion import UniformState
from ...continuum.patterns.equilibria import Densities, Reactions, is_pair
from ...continuum.patterns.lyapunov import lyapunov
from ...continuum.patterns.modes import Mode, Modes, is_uniform
from ...continuum.patterns.stability import Stability
from ...continuum.reaction_diffusion.resolution import MOST_CELLS, affordable_grid
from ...continuum.waves.seasons import averaged
from ...core.diagnostics import TIME, Diagnostic
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate, RateLike
from ...core.simulation import Cells, Frame, record
from ...space.time import at_time
from ..details import Detail, Grid
from ..measurement import Measurement, Status
from ..measures.blow_up import examine_spike, has_collapsed
from ..measures.disturbance import disturbed
from ..measures.pattern_outcomes import (
    FLAT,
    Ending,
    Form,
    Outcome,
    ending,
    form_of,
    motion,
    planar_spectrum,
    shape_gauges,
    spectrum,
)
from ..planning.plan import round_down
from ..settings import Settings
from .schedule import Schedule, Series
from .system_experiment import LEVEL, SystemExperiment
from .system_run import Start, SystemRun, field_names, fields_of, mean_densities

#: The cells in the shortest unstable wave by default, by the number of dimensions, and the fewest
#: that draw no warning.
_FINE, _COARSE = {1: 24, 2: 16}, 10
#: By the number of dimensions: the frames that are saved by default, and the fewest gauged.
_FRAMES, _GAUGES = {1: 241, 2: 41}, {1: 960, 2: 240}
#: A departure from the steady densities by less than this share is small.
_SMALL = 0.1
#: An animation of about forty frames can show at most this many periods of an oscillation.
_CYCLES_IN_A_FILM = 5


@dataclass(frozen=True)
class Growth(Detail):
    """The leading mode, with its growth rate and its angular frequency (1/time).

    Each is given as it was in the run while the mode was small, and as it is in linear theory.
    """

    mode: Mode
    rate: float | None
    theory: float
    frequency: float | None = None
    theory_frequency: float = 0.0

    def summary(self) -> dict[str, Any]:
        return {"growth": super().summary()}


class Pattern(SystemExperiment):
    """A system starts near its coexistence state, and ends "uniform", "patterned" or "oscillating".

    That word is the result's `value`. Its `details` hold the strongest `mode`, the species that are
    `extinct`, and the measured and predicted `growth` of the mode that linear theory expects to
    lead. An oscillating pattern says whether its `wave` is "standing" or "travelling". In the plane
    modes are pairs, and a pattern has a `wavelength` and a `form`: "spots", "stripes", "gaps",
    "spots and stripes" or "gaps and stripes". If a density becomes infinite, the value is
    "blow-up". If nobody is left, the status is "died-out".

    Args:
        system: the equations.
        length, boundary: the domain (length).
        width, sides: its extent (length) and boundary along y, which make it a rectangle.
        prey, predators: first densities, as formulas of position and the steady densities V and N.
        others: the same for further species, by name.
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
        others: Mapping[str, RateLike | None] | None = None,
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
        habitat, settings = (
            Habitat(length, boundary, width=width, sides=sides),
            settings or Settings(),
        )
        self.system, self.perturbation, dimensions = system, perturbation, habitat.dimensions
        self._run = SystemRun(
            system, prey, predators, others, "xy"[:dimensions], scheme, dt, tolerance
        )
        self.initial = self._run.initial
        #: The linear theory and its first coexistence state, where there are such.
        self.stability, self._steady = _analysis(system, habitat, self.initial)
        self.state: UniformState | None = None
        self._mode, self._rate, self._lyapunov, frequency = None, 0j, None, 0.0
        if self.stability and self.stability.coexistence:
            self.state = state = self.stability.coexistence[0]
            self._mode, self._lyapunov = (
                state.leading_mode,
                lyapunov(self.stability) if is_pair(system) else None,
            )
        if self.state and self._mode is not None:
            # This mix of the species' amplitudes grows at the one rate from the very start.
            self._rate, _, left = state.leading_vectors(state.wavenumber(self._mode))
            self._mix = left * ~state.balanced_rows / np.linalg.norm(left)
            frequency = max(abs(float(state.eigenvalue(0).imag)), abs(self._rate.imag))
        frequency = max(frequency, 2 * math.pi / system.period if system.period else 0)
        duration = self._default_duration() if duration is None else duration
        gauges = int(np.clip(2 * duration * frequency, _GAUGES[dimensions], 20_000))
        frames = _FRAMES[dimensions] if frames is None else frames
        super().__init__(habitat, Schedule.even(duration, frames, settings, gauges), settings)
        self.cells = self._choose_cells()
        self.stepping, self._seed = self._run.stepping(habitat, self.cells), 0
        if self._mode is not None and np.any(
            self._mode >= np.maximum(np.array(self.cells) // 2, 1)
        ):
            self._mode = None

    def _shortest_wave(self) -> float:
        if self.state is None or self.state.band is None:
            return math.inf
        return max(2 * math.pi / self.state.band[1], 1e-9 * self.habitat.length)

    def _default_duration(self) -> float:
        growth, state = self._rate.real, self.state
        if state is None or self._mode is None or (state.band and not state.fastest):
            raise InputError("linear theory sets no time scale here. Give experiment.duration.")
        uniform = np.abs(np.linalg.eigvals(state.spectrum.matrices(0)))
        slowest = uniform[uniform > 1e-13 * uniform.max()].min() if uniform.any() else abs(growth)
        if abs(growth) <= 1e-5 * slowest:
            raise InputError(
                "the coexistence state is all but neutral, so nothing says how long to run. Give "
                "experiment.duration."
            )
        wanted = 40 / growth + 200 / slowest if growth > 0 else 12 / -growth
        return round_down(min(wanted, max(2e4 / slowest, 20 / abs(growth))))

    def _first(self, seed: int, cells: Cells) -> Start:
        if self._steady is None:
            return self._run.start(self.habitat, None, [None] * len(self.initial))
        noise = self.perturbation, self.habitat, cells, self._shortest_wave()
        generator, trace = np.random.default_rng(seed), self.perturbation * self._steady[1]
        # A species that the steady state lacks starts as a trace, so that it invades if it can.
        defaults = [disturbed(each or trace, *noise, generator) for each in self._steady]
        return self._run.start(self.habitat, self._steady, defaults)

    def _choose_cells(self) -> Cells:
        habitat, spacing = self.habitat, self._shortest_wave() / _FINE[self.habitat.dimensions]
        if habitat.width is None:
            wanted: Cells = min(20 * math.ceil(habitat.length / spacing / 20), MOST_CELLS)
            start = self._first(0, wanted)
        else:
            steady = [
                Formula(self._steady[s]) if self._steady else None for s in range(len(self.initial))
            ]
            start, wanted = (
                self._run.start(habitat, self._steady, steady),
                affordable_grid(habitat, spacing),
            )
        return self._run.cells(start, wanted, self.schedule, self.settings)

    def simulation(self, level: str = LEVEL, seed: int = 0) -> General:
        self._seed = seed  # A spike is examined in runs that start as this one does.
        return self._run.solver(level, self._first(seed, self.cells), self.cells)

    def annotate(self, measured: Measurement) -> Measurement:
        return measured.with_records(Grid(self.cells), self.stepping)

    def _spectrum(self, fields: Array) -> Any:
        if self.habitat.width is None:
            return spectrum(fields, self.habitat.boundary == "periodic")
        return planar_spectrum(fields, self.habitat)

    def gauge(self, frame: Frame) -> dict[str, Any]:
        fields = fields_of(self.system, frame)
        amplitudes, fields = self._spectrum(fields), fields.reshape(len(fields), -1)
        gauges = shape_gauges(fields, amplitudes.reshape(len(fields), -1))
        if self._steady and self._mode is not None:
            steady = np.array(self._steady)
            leading = self._mix @ (amplitudes.T[self._mode] - is_uniform(self._mode) * steady)
            gauges |= {"leading": abs(leading), "phase": np.angle(leading)}
            gauges["departure"] = (
                np.abs(fields.T - steady) / np.where(steady, steady, steady[1])
            ).max()
        if self._lyapunov:
            gauges["lyapunov"] = self._lyapunov.functional(*fields)
        return gauges

    def _in_the_plane(self, end: Ending, fields: Array) -> tuple[Ending, list[Detail]]:
        """The ending with its mode as a pair, and the form of any pattern."""
        habitat = self.habitat
        assert isinstance(end.mode, int)
        rows, columns = self._spectrum(fields).shape[1:]
        row, column = divmod(end.mode, columns)
        mode = column, min(row, rows - row) if habitat.sides == "periodic" else row
        if is_uniform(mode):
            return replace(end, mode=mode), []
        uneven = [
            name not in end.extinct and np.ptp(field) > FLAT * field.mean()
            for name, field in zip(self._names, fields, strict=True)
        ]
        form = form_of(fields[np.argmax(uneven)], habitat)
        return replace(end, mode=mode), [
            Form(form, 2 * math.pi / Modes.of(habitat).wavenumber(mode))
        ]

    @property
    def _names(self) -> list[str]:
        return ["prey", "predators", *self.system.species]

    def read(self, series: Series, simulation: Any) -> Measurement:
        (outcome, end), means = ending(self.times, series, self._names), series["mean"]
        curves = {
            f"mean_{name}": each
            for name, each in zip(field_names(self.system), means.T, strict=True)
        }
        curves |= {name: series[name] for name in ("leading", "lyapunov") if name in series}
        fields = fields_of(self.system, simulation.observe())
        shape: list[Detail] = []
        if self.habitat.width is not None:
            end, shape = self._in_the_plane(end, fields)
        measured = Measurement(LEVEL, data=self.curves(**curves), records=(end,))
        measured = measured.adding(*self._grid_notes())
        if self._mode is not None:
            measured = measured.with_records(self._growth(series, self._mode))
            if self._still_small(series):
                text = (
                    f"Mode {self._mode} is unstable, but was still small at the end. Raise "
                    "experiment.duration, or disturb it more."
                )
                measured = replace(measured, status="unsettled")
                measured = measured.with_records(replace(end, settled=False))
                return measured.adding(Diagnostic("unsettled", text, "invalid", "outcome"))
        gone = [Diagnostic("died-out", f"The {name} died out.", "info") for name in end.extinct]
        if len(end.extinct) == means.any(axis=0).sum() > 0:
            return replace(measured, status="died-out").adding(*gone)
        grid = self.habitat.grid(self.cells)
        for row, each in enumerate(self.system.equations):
            if each.taxis and not each.diffusion.is_zero and has_collapsed(fields[row], grid):
                solver_on = partial(self._run.solver, LEVEL, self._first(self._seed, self.cells))
                blow_up, note = examine_spike(solver_on, grid, row, self.duration)
                if blow_up:
                    return replace(measured, value="blow-up").with_records(blow_up).adding(note)
                measured = measured.adding(note)
                break
        # Runs that an earlier release began lack the sample.
        if outcome == "oscillating" and end.period and np.any(end.mode) and "sample" in series:
            shape.append(motion(self.times, series, end.period))
        notes = [*gone, *self._ending_notes(outcome, end)]
        return replace(measured, value=outcome).with_records(*shape).adding(*notes)

    def _ending_notes(self, outcome: Outcome, end: Ending) -> list[Diagnostic]:
        notes = []
        if "absorbing" in (self.habitat.boundary, self.habitat.sides) and outcome == "patterned":
            text = "Densities fall to zero at absorbing ends, which alone makes a pattern."
            notes.append(Diagnostic("absorbing-ends", text, "info"))
        if outcome == "oscillating" and self.system.varies_in_time:
            text = "Terms change with time, which alone can make the densities oscillate."
            notes.append(Diagnostic("forced-oscillation", text, "info"))
        if not end.settled and self.habitat.width is not None and outcome == "patterned":
            text = (
                f"The pattern was still shifting at t = {self.duration:g}{TIME}, as those of the "
                "plane long do. A longer experiment.duration shows whether it keeps its form."
            )
            notes.append(Diagnostic("still-changing", text, "info", "outcome"))
        elif not end.settled:
            text = (
                f"The run was still changing at t = {self.duration:g}{TIME}, and may end otherwise "
                "with a longer experiment.duration."
            )
            notes.append(Diagnostic("still-changing", text, quantity="outcome"))
        return notes

    def last_cycles(self, measured: Measurement) -> Measurement | None:
        """Two more periods of an oscillation that the saved frames are too far apart to show."""
        end, data = measured.find(Ending), measured.data
        last = fields_of(self.system, {n: data[n][-1].to_numpy() for n in field_names(self.system)})
        shown = measured.value == "oscillating" and last.shape[1:] == self.habitat.shape(self.cells)
        if not (shown and end and end.period) or self.duration < _CYCLES_IN_A_FILM * end.period:
            return None
        if self.system.varies_in_time and not self.system.period:
            return None  # A measured series need not reach beyond the run.
        solver = self.simulation(LEVEL, self._seed)
        state = solver.save()
        state["densities"], state["clock"][0] = last, self.duration
        solver.restore(state)
        return replace(
            measured, data=record(solver, self.duration + np.linspace(0, 2, 41) * end.period)
        )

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
        at_half_the_rate = math.exp(min(rate * self.times[quarter] / 2, 100))
        return bool(departure < 2 * FLAT or now > before * at_half_the_rate)

    def _growth(self, series: Series, mode: Mode) -> Growth:
        """The slopes of the log amplitude and of the phase, over two growth times while small."""
        found = Growth(mode, None, self._rate.real, None, abs(self._rate.imag))
        linear = np.clip(3 * series["departure"][0], 0.003, _SMALL)
        size = np.abs(self._mix) @ self._steady
        small = np.cumprod((series["departure"] < linear) & (series["leading"] > 1e-12 * size)) > 0
        early = small & (self.times <= max(2 / abs(self._rate.real or 1), self.times[1]))
        first_size = size * series["departure"][0]
        if early.sum() < 2 or series["leading"][0] < 1e-3 * first_size:  # It was not disturbed.
            return found
        times = self.times[early]
        found = replace(
            found, rate=float(np.polyfit(times, np.log(series["leading"][early]), 1)[0])
        )
        if "phase" not in series or found.theory_frequency * times[1] > 2:  # Gauged too seldom.
            return found
        turning = np.polyfit(times, np.unwrap(series["phase"][early]), 1)[0]
        return replace(found, frequency=abs(float(turning)) if found.theory_frequency else 0.0)

    def _grid_notes(self) -> list[str]:
        notes = self.stability.unresolvable if self.stability else []
        cells, habitat = np.atleast_1d(self.cells), self.habitat
        spacings = np.array([habitat.length, habitat.width or 0][: cells.size]) / cells
        per_wave = self._shortest_wave() / spacings.max()
        if per_wave < _COARSE and not notes:
            finer = np.ceil(cells * spacings * _FINE[cells.size] / self._shortest_wave())
            wanted = finer.astype(int).tolist()
            text = (
                f"The grid does not resolve the unstable band: its shortest wave spans only "
                f"{per_wave:.2g} cells, so the pattern may be the grid's. Set domain.cells to "
                f"{wanted if cells.size == 2 else wanted[0]} or more."
            )
            notes.append(Diagnostic("coarse-band", text, quantity="outcome"))
        return notes


def _analysis(
    system: System, habitat: Habitat, initial: list[Rate | None]
) -> tuple[Stability | None, Densities | None]:
    """The linear theory, unless a term depends on position or time, and the steady densities."""
    conserved = mean_densities(initial, habitat.length, habitat.width)
    if not (system.axes or system.varies_in_time):
        rectangle: dict[str, Any] = {"width": habitat.width, "sides": habitat.sides}
        stability = Stability(
            system,
            length=habitat.length,
            boundary=habitat.boundary,
            **rectangle,
            conserved=conserved,
        )
        return stability, next((state.densities for state in stability.coexistence), None)
    if any(each.reaction.variables & system.axes for each in system.equations):
        return None, None
    usual = averaged(system) if system.period else system.map_terms(partial(at_time, time=0.0))
    return None, next(iter(Reactions(usual, conserved).coexistence()), None)
