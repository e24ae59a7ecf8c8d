"""Takes the state of some finite volumes through time, and says what went wrong if it cannot."""

import json
import math
import threading
from collections.abc import Iterable
from multiprocessing import parent_process

import numpy as np

from ...biology.habitat import Habitat
from ...core.diagnostics import as_diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Rate
from ...core.interruption import check_interrupt, deferring_signals
from ...core.kernels import local_cores
from ...core.simulation import State
from ...space.grid import Grid
from ..grid_scales import require_whole
from .faults import Places, find_drain, find_undefined, has_singular_taxis
from .finite_volumes import FiniteVolumes
from .plane import has_lines_along_y
from .resolution import find_coarseness
from .schemes.base import Scheme, StepError
from .schemes.rodas4 import Rodas4
from .schemes.ros34pw2 import Ros34pw2
from .schemes.rosenbrock import Prepare, Rosenbrock
from .timetable import Timetable
from .volumes import Volumes

#: The error allowed in one step of the adaptive scheme, as a share of the density. The plane's
#: scheme overstates its error by more, and its grids are coarser.
TOLERANCE, PLANAR_TOLERANCE = 1e-4, 1e-3
#: The range of tolerances: from near rounding to where the estimate of the error fails.
TOLERANCES = 1e-12, 0.1
#: An inspection costs several steps. So a run is inspected where it stops, but no more often than
#: once in the first number of steps, and in any case once in the second.
_FEWEST_STEPS_APART, _MOST_STEPS_APART = 12, 256
#: A run is given up if this many steps cover less than this share of the way to its next stop.
_PATIENCE, _LEAST_HEADWAY = 5000, 1e-4


class Solver:
    """What the parabolic level and the general solver have in common.

    Steps end wherever one of the `rates` jumps or peaks in time.
    """

    level: str

    def __init__(
        self,
        habitat: Habitat,
        volumes: Volumes,
        scheme: Scheme,
        start: Array,
        rates: Iterable[Rate],
    ) -> None:
        self.habitat = habitat
        #: The number of cells, or in the plane the numbers along x and y.
        self.cells = volumes.grid.cells
        self.elapsed = 0.0
        #: The number of steps taken.
        self.steps = 0
        self.notes: list[str] = []
        self._scheme, self._volumes = scheme, volumes
        self._state, self._places = start.reshape(len(start), -1), Places(habitat, volumes.grid)
        self._timetable = Timetable(rates)
        #: When animals were last put in. A spike then needs time to smooth out.
        self._disturbed_at = 0.0
        self._noted: list[str] = []
        state, places = self._state, self._places
        if fault := find_undefined(volumes, state, places) or find_drain(volumes, state, 0, places):
            raise InputError(f"{fault}.")

    def advance_to(self, time: float) -> None:
        """Go on to exactly this time."""
        if not self.elapsed <= time < math.inf:
            raise InputError(f"the run is at t = {self.elapsed:g} and cannot go to t = {time:g}.")
        stops, self._scheme.margin = self._timetable.stops(self.elapsed, time)
        steps, milestone = 0, self.elapsed
        with deferring_signals():
            for stop in stops.tolist():
                while self.elapsed < stop:
                    check_interrupt()
                    self._step(stop)
                    steps += 1
                    if self._inspection_is_due(steps, stopping=self.elapsed == time):
                        self._inspect()
                    if steps % _PATIENCE == 0 and isinstance(self._scheme, Rosenbrock):
                        self._require_headway(self.elapsed - milestone, time - self.elapsed)
                        milestone = self.elapsed

    def _inspection_is_due(self, steps_since_stop: int, stopping: bool) -> bool:
        steps, fewest, most = self.steps, _FEWEST_STEPS_APART, _MOST_STEPS_APART
        regular = steps % most == 0 or steps in (most // 4, most // 2)  # A start changes fastest.
        return regular or (stopping and (steps < fewest or steps % fewest < steps_since_stop))

    def _step(self, time: float) -> None:
        remaining = time - self.elapsed
        try:
            self._state, taken = self._scheme.step(self._state, self.elapsed, remaining)
        except StepError as error:
            raise self._failure(str(error), error.species, error.cell) from None
        self.elapsed = time if taken == remaining else min(self.elapsed + taken, time)
        self.steps += 1

    def _inspect(self) -> None:
        volumes, state, now = self._volumes, self._state, self.elapsed
        if drain := find_drain(volumes, state, now, self._places):
            raise self._stopped(drain)
        upwinds = isinstance(self._scheme, Rosenbrock)
        age = now - self._disturbed_at
        for kind, note in find_coarseness(volumes, state, now, age, upwinds, self._places).items():
            if kind not in self._noted:
                self._noted.append(kind)
                self.notes.append(note)

    def _require_headway(self, gained: float, remaining: float) -> None:
        """Stop a run that would need tens of millions of steps to reach its next saving time."""
        if gained < _LEAST_HEADWAY * remaining:
            assert isinstance(self._scheme, Rosenbrock)
            problem = (
                f"allows steps of only {gained / _PATIENCE:.2g}, too short ever to finish. A term "
                "may jump or be singular there; smooth it"
            )
            raise self._failure(problem, *self._scheme.worst_place)

    def _failure(self, problem: str, species: int, cell: int) -> NumericalError:
        volumes, state, places = self._volumes, self._state, self._places
        if len(volumes.axes) == 2 and has_singular_taxis(volumes.terms):
            problem += (
                ". In the plane a taxis that is infinite at zero density can do this; write, say, "
                "b / (V + 1e-6)^2 for b / V^2"
            )
        with np.errstate(all="ignore"):  # Where the state is heading, unless that overflows.
            soon = state + 1e-9 * self.elapsed * volumes.change(state)
        return self._stopped(
            find_drain(volumes, state, self.elapsed, places)
            or (state.max() < 1e100 and find_undefined(volumes, np.fmax(soon, 0), places))
            or f"at {places.cell(cell)} the {volumes.terms.equations[species].label} density, now "
            f"{state[species, cell]:.4g}, {problem}"
        )

    def _stopped(self, reason: str) -> NumericalError:
        return NumericalError(f"The {self.level} run stopped at t = {self.elapsed:.6g}: {reason}.")

    def save(self) -> State:
        """The present state."""
        return {
            "densities": self._state.reshape(-1, *self._volumes.grid.shape).copy(),
            "clock": np.array([self.elapsed, self._scheme.dt, self.steps]),
            "notes": np.array(self.notes, dtype=str),
            "diagnostics": np.array(json.dumps([as_diagnostic(n).saved() for n in self.notes])),
            "noted": np.array(self._noted, dtype=str),
            "times": np.array([self._disturbed_at, self._volumes.time]),
        }

    def restore(self, state: State) -> None:
        """Take up a state saved by a solver built alike, and go on exactly as it would."""
        count, *shape = state["densities"].shape
        if tuple(shape) != self._volumes.grid.shape:
            saved, own = (" × ".join(map(str, s[::-1])) for s in (shape, self._volumes.grid.shape))
            raise InputError(f"the saved run has {saved} cells and this one {own}.")
        if count != len(self._state):
            raise InputError(
                f"the saved run has {count} densities and this one {len(self._state)}."
            )
        self._state = np.array(state["densities"], dtype=float, order="C").reshape(count, -1)
        self.elapsed, self._scheme.dt, steps = map(float, state["clock"])
        self.steps, self._noted = int(steps), [str(text) for text in state["noted"]]
        self._disturbed_at, self._volumes.time = map(float, state.get("times", (0, self.elapsed)))
        # Releases before the diagnostics saved only the text of each note.
        notes = json.loads(str(state["diagnostics"])) if "diagnostics" in state else None
        self.notes = list(map(as_diagnostic, notes or map(str, state["notes"])))


def thread_count(threads: int | None) -> int:
    """The threads that were asked for, or else one for each core.

    A solver that is built in a pool's thread or process is one job among many, and takes one.
    """
    if threads is not None:
        return require_whole("threads", threads, 1)
    alone = threading.current_thread() is threading.main_thread() and not parent_process()
    return local_cores() if alone else 1


def default_tolerance(grid: Grid) -> float:
    """The error allowed in a step on this grid, as a share of the density."""
    return PLANAR_TOLERANCE if has_lines_along_y(grid) else TOLERANCE


def adaptive_scheme(
    volumes: Volumes, tolerance: float, prepare: Prepare | None = None, exact: bool = True
) -> Rosenbrock:
    """The scheme of the highest order that the linear solves allow.

    RODAS needs a line, and a Jacobian that is `exact`.
    """
    kind = Rodas4 if exact and isinstance(volumes, FiniteVolumes) else Ros34pw2
    return kind(volumes, tolerance, prepare)
