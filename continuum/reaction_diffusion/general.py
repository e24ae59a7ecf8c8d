"""The general solver: any densities that diffuse, follow or flee each other, and react."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ...biology.habitat import Habitat, Release
from ...biology.system import System
from ...core.errors import InputError, error_context, listed, suggest
from ...core.formula import Array, Formula, Rate, RateLike, as_rate, require_positive
from ...core.simulation import Cells, Frame
from ...space.grid import AXES
from ..grid_scales import require_grid
from .averaging import Averaging
from .balance import Balance
from .finite_volumes import FiniteVolumes
from .plane import volumes_for
from .resolution import affordable_grid, default_cells
from .schemes.advection import kurganov_tadmor, nessyahu_tadmor
from .schemes.base import Scheme
from .schemes.godunov import Godunov
from .schemes.nonstandard import Nonstandard
from .schemes.strang import Strang
from .solver import TOLERANCES, Solver, adaptive_scheme, default_tolerance, thread_count
from .volumes import Volumes

#: The schemes with a fixed step.
SCHEMES: dict[str, Callable[[FiniteVolumes, float], Scheme]] = {
    "godunov-nt": partial(Godunov, advection=nessyahu_tadmor),
    "godunov-kt": partial(Godunov, advection=kurganov_tadmor),
    "strang-nt": partial(Strang, advection=nessyahu_tadmor),
    "strang-kt": partial(Strang, advection=kurganov_tadmor),
    "nonstandard": Nonstandard,
}


class General(Solver):
    """A `System` of PDEs on a habitat, by conservative finite volumes.

    Args:
        system: the equations. They say all that the prey do.
        habitat: a line or a rectangle. Its prey density is the prey's first state.
        predators: the predators' first state.
        others: the first density of each further species by its name: a number, or a formula or
            function of x and y. By default it is zero. A balanced species needs none.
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
        others: Mapping[str, RateLike] | None = None,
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
            cells = self.default_cells(system, habitat, predators, others)
        grid, threads = habitat.grid(require_grid(habitat, cells)), thread_count(threads)
        start = first_state(system, habitat, predators, others, grid.cells)
        averaging = Averaging(system, habitat, start)
        terms, settle = averaging.terms(grid), None
        if rows := [s for s, each in enumerate(system.equations) if each.balanced]:
            names = {system.densities[s] for s in rows}
            balance = Balance(
                volumes_for([each.only(names) for each in terms], grid, threads), rows
            )
            terms = [each.only(set(system.densities) - names) for each in terms]
            settle = balance.settle
            settle(start.reshape(len(start), -1), 0.0)
            if not (start >= 0).all():
                raise InputError(
                    f"{listed(sorted(names))} cannot be in balance with the first state, unless "
                    "below zero. Check its reaction, or let it change in time."
                )
        volumes = volumes_for(terms, grid, threads)
        tolerance = default_tolerance(grid) if tolerance is None else tolerance
        if scheme == "adaptive":
            _check_adaptive(dt, tolerance)
            stepper: Scheme = adaptive_scheme(volumes, tolerance, settle, exact=settle is None)
        else:
            stepper = _fixed_step(system, volumes, scheme, dt)
        super().__init__(habitat, volumes, stepper, start, system.terms)
        self.notes += averaging.notes(grid)

    @staticmethod
    def default_cells(
        system: System,
        habitat: Habitat,
        predators: Release,
        others: Mapping[str, RateLike] | None = None,
    ) -> Cells:
        """The cells that resolve the reactions, and the features of the terms and first state."""
        sample = 1024 if habitat.width is None else habitat.cells_for(math.sqrt(habitat.size) / 48)
        start = first_state(system, habitat, predators, others, sample)
        usual = default_cells(system.equations, habitat.grid(sample), start)
        first = [habitat.prey.density, predators.density, *_further(system, others).values()]
        spacing = Averaging(system, habitat, start).spacing(first)
        if habitat.width is None:
            return max(usual, 20 * math.ceil(habitat.length / spacing / 20 - 1e-9))
        return affordable_grid(habitat, min(spacing, habitat.length / usual))

    def observe(self) -> Frame:
        """The cell means of the predators' `density`, the `prey` and each further species."""
        grid = self._volumes.grid
        prey, predators, *others = self._state.reshape(-1, *grid.shape).copy()
        further = dict(zip(self.system.species, others, strict=True))
        return {"density": predators, "prey": np.where(grid.inside, prey, np.nan), **further}


def _further(system: System, given: Mapping[str, RateLike] | None) -> dict[str, Rate]:
    """The first density of each further species."""
    found: dict[str, Rate] = dict.fromkeys(system.species, Formula(0))
    for name, value in (given or {}).items():
        if name not in found:
            raise InputError(f"there is no further species {name!r}. {suggest(name, found)}")
        with error_context(f"the first density of {name}"):
            found[name] = as_rate(value, AXES)
    return found


def first_state(
    system: System,
    habitat: Habitat,
    predators: Release,
    others: Mapping[str, RateLike] | None,
    cells: Cells,
) -> Array:
    """The cell means of all species at time zero. Walls hold none."""
    rates = _further(system, others)
    further = [habitat.means(f"first density of {n}", rate, cells) for n, rate in rates.items()]
    fields = [habitat.prey_means(cells), predators.cell_means(habitat, cells), *further]
    return np.array(fields) * habitat.inside(cells)


def _check_adaptive(dt: float | None, tolerance: float) -> None:
    if dt is not None:
        raise InputError(
            "the adaptive scheme chooses its own steps. Set tolerance instead of dt, or choose "
            f"a scheme from: {', '.join(SCHEMES)}."
        )
    if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        raise InputError(
            f"tolerance is {tolerance:g}; it must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g}."
        )


def _fixed_step(system: System, volumes: Volumes, name: str, dt: float | None) -> Scheme:
    if name not in SCHEMES:
        hint = suggest(name, ["adaptive", *SCHEMES])
        raise InputError(f"there is no scheme called {name!r}. {hint}")
    if volumes.grid.dimensions == 2 or not isinstance(volumes, FiniteVolumes):
        raise InputError(
            f"the scheme {name!r} exists on a line only. In the plane use the adaptive scheme, and "
            "leave out dt."
        )
    if system.species or system.varies_in_time or any(each.balanced for each in system.equations):
        raise InputError(
            f"the scheme {name!r} is for two species, neither balanced, with no term that depends "
            "on t. Use the adaptive scheme, and leave out dt."
        )
    if dt is None:
        raise InputError(f"the scheme {name!r} has a fixed step. Give dt.")
    return SCHEMES[name](volumes, require_positive("dt", dt))
