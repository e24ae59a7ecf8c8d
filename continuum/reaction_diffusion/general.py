"""The general solver: any pair of densities that diffuse, follow or flee each other, and react."""

import math
import threading
from collections.abc import Callable
from functools import partial
from multiprocessing import parent_process

import numpy as np

from ...biology.habitat import Habitat, Release
from ...biology.system import System
from ...core.errors import InputError, NumericalError, suggest
from ...core.formula import Array, require_positive
from ...core.kernels import local_cores
from ...core.simulation import Cells, Frame, State
from ..grid_scales import require_grid, require_whole
from .averaging import averaged_terms, narrow_feature_notes, spacing_for_features
from .diagnostics import find_drain, find_undefined, has_singular_taxis
from .finite_volumes import FiniteVolumes
from .fluxes import PREDATOR, PREY
from .plane import Grid, has_lines_along_y, volumes_for
from .resolution import affordable_grid, default_cells, find_coarseness
from .schemes.advection import kurganov_tadmor, nessyahu_tadmor
from .schemes.base import Scheme, StepError
from .schemes.godunov import Godunov
from .schemes.nonstandard import Nonstandard
from .schemes.rodas4 import Rodas4
from .schemes.ros34pw2 import Ros34pw2
from .schemes.rosenbrock import Rosenbrock
from .schemes.strang import Strang
from .terms import SPECIES, Terms

#: The error allowed in one step of the adaptive scheme, as a share of the density. The plane's
#: scheme overstates its error by more, and its grids are coarser.
TOLERANCE, PLANAR_TOLERANCE = 1e-4, 1e-3
#: A run is inspected where it stops, but no more often than once in this many steps.
_LOOK = 12
#: The schemes with a fixed step.
SCHEMES: dict[str, Callable[[FiniteVolumes, float], Scheme]] = {
    "godunov-nt": partial(Godunov, advection=nessyahu_tadmor),
    "godunov-kt": partial(Godunov, advection=kurganov_tadmor),
    "strang-nt": partial(Strang, advection=nessyahu_tadmor),
    "strang-kt": partial(Strang, advection=kurganov_tadmor),
    "nonstandard": Nonstandard,
}


class Solver:
    """Takes a state through time with a scheme, and says what went wrong if it cannot."""

    level: str

    def __init__(self, volumes: Grid, scheme: Scheme, start: Array) -> None:
        self.habitat, shape = volumes.habitat, volumes.shape
        #: The number of cells, or in the plane the numbers along x and y.
        self.cells: Cells = shape[0] if len(shape) == 1 else (shape[1], shape[0])
        self.elapsed = 0.0
        #: The number of steps taken.
        self.steps = 0
        self.notes: list[str] = []
        self._scheme, self._volumes, self._state = scheme, volumes, start.reshape(2, -1)
        self._inside = self.habitat.inside(self.cells)
        self._noted: list[str] = []
        if fault := find_undefined(volumes, self._state) or find_drain(volumes, self._state, 0):
            raise InputError(f"{fault}.")

    def advance_to(self, time: float) -> None:
        """Go on to exactly this time."""
        if not self.elapsed <= time < math.inf:
            raise InputError(f"the run is at t = {self.elapsed:g} and cannot go to t = {time:g}.")
        steps, milestone = 0, self.elapsed
        while self.elapsed < time:
            self._step(time)
            steps += 1
            # A look costs several steps, so a run that stops after each is not looked at each time.
            due = self.steps < _LOOK or self.steps % _LOOK < steps
            regular = self.steps % 256 == 0 or self.steps in (64, 128)  # A start changes fastest.
            if regular or (due and self.elapsed == time):
                self._inspect()
            if steps % 5000 == 0 and isinstance(self._scheme, Rosenbrock):
                self._require_headway(self.elapsed - milestone, time - self.elapsed)
                milestone = self.elapsed

    def _step(self, time: float) -> None:
        remaining = time - self.elapsed
        try:
            self._state, taken = self._scheme.step(self._state, self.elapsed, remaining)
        except StepError as error:
            raise self._failure(str(error), error.species, error.cell) from None
        self.elapsed = time if taken == remaining else min(self.elapsed + taken, time)
        self.steps += 1

    def _inspect(self) -> None:
        if drain := find_drain(self._volumes, self._state, self.elapsed):
            raise self._stopped(drain)
        upwinds = isinstance(self._scheme, Rosenbrock)
        for kind, note in find_coarseness(
            self._volumes, self._state, self.elapsed, upwinds
        ).items():
            if kind not in self._noted:
                self._noted.append(kind)
                self.notes.append(note)

    def _require_headway(self, gained: float, remaining: float) -> None:
        """Stop a run that would need tens of millions of steps to reach its next saving time."""
        if gained < 1e-4 * remaining:
            assert isinstance(self._scheme, Rosenbrock)
            problem = (
                f"allows steps of only {gained / 5000:.2g}, too short ever to finish. A term may "
                "jump or be singular there; smooth it"
            )
            raise self._failure(problem, *self._scheme.worst_place)

    def _failure(self, problem: str, species: int, cell: int) -> NumericalError:
        volumes, state = self._volumes, self._state
        if len(volumes.axes) == 2 and has_singular_taxis(volumes):
            problem += (
                ". In the plane a taxis that is infinite at zero density can do this; write, say, "
                "b / (V + 1e-6)^2 for b / V^2"
            )
        with np.errstate(all="ignore"):  # Where the state is heading, unless that overflows.
            soon = state + 1e-9 * self.elapsed * volumes.change(state)
        return self._stopped(
            find_drain(volumes, state, self.elapsed)
            or (state.max() < 1e100 and find_undefined(volumes, np.fmax(soon, 0)))
            or f"at {volumes.place(cell)} the {SPECIES[species]} density, now "
            f"{state[species, cell]:.4g}, {problem}"
        )

    def _stopped(self, reason: str) -> NumericalError:
        return NumericalError(f"The {self.level} run stopped at t = {self.elapsed:.6g}: {reason}.")

    def observe(self) -> Frame:
        """The mean densities of predators and prey in each cell."""
        fields = self._state.reshape(2, *self._inside.shape)
        prey = np.where(self._inside, fields[PREY], np.nan)
        return {"density": fields[PREDATOR].copy(), "prey": prey}

    def save(self) -> State:
        """The present state."""
        return {
            "densities": self._state.reshape(2, *self._inside.shape).copy(),
            "clock": np.array([self.elapsed, self._scheme.dt, self.steps]),
            "notes": np.array(self.notes, dtype=str),
            "noted": np.array(self._noted, dtype=str),
        }

    def restore(self, state: State) -> None:
        """Take up a state saved by a solver built alike, and go on exactly as it would."""
        shapes = state["densities"].shape[1:], self._inside.shape
        if shapes[0] != shapes[1]:
            saved, own = (" × ".join(map(str, shape[::-1])) for shape in shapes)
            raise InputError(f"the saved run has {saved} cells and this one {own}.")
        self._state = np.array(state["densities"], dtype=float, order="C").reshape(2, -1)
        self.elapsed, self._scheme.dt, steps = map(float, state["clock"])
        self.steps = int(steps)
        self.notes, self._noted = ([str(text) for text in state[k]] for k in ("notes", "noted"))


class General(Solver):
    """A `System` of two PDEs on a habitat, by conservative finite volumes.

    Args:
        system: the equations. They say all that the prey do.
        habitat: a line or a rectangle. Its prey density is the prey's first state.
        predators: the predators' first state.
        cells: their number along x, or in the plane a pair (nx, ny). By default they resolve
            the shortest length that diffusion and the reactions make, and the narrowest feature
            of a term.
        scheme: `adaptive`, or on a line the name of a published scheme with a fixed step.
        dt: the step of such a scheme (time).
        tolerance: the error allowed in a step of the adaptive scheme, as a share of the density.
            By default it is 1e-4 on a line and 1e-3 in the plane.
        threads: in the plane, by default one for each core, or one alone in a pool of workers. They
            never change the result.

    Example:
        >>> from preytaxis.biology import Habitat, Prey, Release, Species, System
        >>> prey = Species(diffusion=1, reaction="V * (1 - V - N)")
        >>> system = System(prey, Species(diffusion=1, reaction="N * (V - 0.75)"))
        >>> solver = General(system, Habitat(10, prey=Prey(1)), Release("step(2 - x)"))
        >>> solver.advance_to(100)
        >>> float(solver.observe()["density"].mean().round(3))
        0.25
    """

    level = "continuum"

    def __init__(
        self,
        system: System,
        habitat: Habitat,
        predators: Release,
        *,
        cells: Cells | None = None,
        scheme: str = "adaptive",
        dt: float | None = None,
        tolerance: float | None = None,
        threads: int | None = None,
    ) -> None:
        if habitat.prey.live:
            raise InputError(
                "the system already says how the prey move and grow. Leave growth and diffusion "
                "out of the habitat's prey."
            )
        if habitat.dimensions == 1 and "y" in system.axes:
            raise InputError(
                "a term uses y, but the habitat is a line. Give the habitat a width, or y a value "
                "as a parameter."
            )
        self.system = system
        if cells is None:
            cells = self.default_cells(system, habitat, predators)
        cells = require_grid(habitat, cells)
        terms = averaged_terms(system, habitat, cells)
        volumes = volumes_for(terms, habitat, cells, thread_count(threads))
        start = first_state(habitat, predators, cells)
        tolerance = default_tolerance(habitat, cells) if tolerance is None else tolerance
        super().__init__(volumes, _choose_scheme(volumes, scheme, dt, tolerance), start)
        self.notes += narrow_feature_notes(system, habitat, cells)

    @staticmethod
    def default_cells(system: System, habitat: Habitat, predators: Release) -> Cells:
        """The cells that resolve the reactions, and the features of the terms and first state."""
        sample = 1024 if habitat.width is None else habitat.cells_for(math.sqrt(habitat.size) / 48)
        usual = default_cells(Terms.of(system), habitat, first_state(habitat, predators, sample))
        spacing = spacing_for_features(system, (habitat.prey.density, predators.density), habitat)
        if habitat.width is None:
            return max(usual, 20 * math.ceil(habitat.length / spacing / 20 - 1e-9))
        return affordable_grid(habitat, min(spacing, habitat.length / usual))


def first_state(habitat: Habitat, predators: Release, cells: Cells) -> Array:
    """The cell means of prey and predators at time zero. Walls hold neither."""
    prey = habitat.prey_means(cells) * habitat.inside(cells)
    return np.array([prey, predators.cell_means(habitat, cells)])


def thread_count(threads: int | None) -> int:
    """The threads that were asked for, or else one for each core.

    A solver that is built in a pool's thread or process is one job among many, and takes one.
    """
    if threads is not None:
        return require_whole("threads", threads, 1)
    alone = threading.current_thread() is threading.main_thread() and not parent_process()
    return local_cores() if alone else 1


def default_tolerance(habitat: Habitat, cells: Cells) -> float:
    """The error allowed in a step on this grid, as a share of the density."""
    return PLANAR_TOLERANCE if has_lines_along_y(habitat, cells) else TOLERANCE


def adaptive_scheme(volumes: Grid, tolerance: float) -> Rosenbrock:
    """The scheme of the highest order that these volumes' linear solves allow."""
    return (Rodas4 if isinstance(volumes, FiniteVolumes) else Ros34pw2)(volumes, tolerance)


def _choose_scheme(volumes: Grid, name: str, dt: float | None, tolerance: float) -> Scheme:
    if name == "adaptive":
        if dt is not None:
            raise InputError(
                "the adaptive scheme chooses its own steps. Set tolerance instead of dt, or choose "
                f"a scheme from: {', '.join(SCHEMES)}."
            )
        if not 1e-12 <= tolerance <= 0.1:
            raise InputError(f"tolerance is {tolerance:g}; it must be from 1e-12 to 0.1.")
        return adaptive_scheme(volumes, tolerance)
    if name not in SCHEMES:
        hint = suggest(name, ["adaptive", *SCHEMES])
        raise InputError(f"there is no scheme called {name!r}. {hint}")
    if volumes.habitat.dimensions == 2 or not isinstance(volumes, FiniteVolumes):
        raise InputError(
            f"the scheme {name!r} exists on a line only. In the plane use the adaptive scheme, and "
            "leave out dt."
        )
    if dt is None:
        raise InputError(f"the scheme {name!r} has a fixed step. Give dt.")
    return SCHEMES[name](volumes, require_positive("dt", dt))
