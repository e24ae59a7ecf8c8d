"""How a system of PDEs is run: its first state, its grid and its steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...biology.habitat import Habitat, Prey, Release
from ...biology.system import System
from ...continuum import General
from ...continuum.grid_scales import require_grid
from ...continuum.patterns.equilibria import Densities, key_of
from ...continuum.reaction_diffusion.solver import default_tolerance
from ...core.errors import InputError, error_context, suggest
from ...core.formula import Array, Formula, Rate, RateLike, as_rate, require_rate
from ...core.formula_composition import substitute
from ...core.simulation import Cells, Frame
from ...space.features import find_features
from ...space.plane import plane_means
from ..details import Detail
from ..settings import Settings
from .schedule import Schedule
from .system_experiment import LEVEL

#: The memory that a run of n species needs for each cell is about this times n², on a line and in
#: the plane. It is mostly the Jacobian and its factors.
_BYTES_PER_CELL = {1: 250, 2: 450}


@dataclass(frozen=True)
class Stepping(Detail):
    """The general solver's scheme, with its fixed step (time) or its tolerance."""

    scheme: str
    dt: float | None
    tolerance: float

    @property
    def step_error(self) -> float:
        """About the share by which adaptive steps change a front's speed."""
        return 3 * self.tolerance

    def summary(self) -> dict[str, str]:
        return {"scheme": self.scheme}


class Start(NamedTuple):
    """The first state, as `General` takes it."""

    habitat: Habitat
    predators: Release
    others: dict[str, Rate]


class SystemRun:
    """The user's choices for a run of a system, from which solvers are made.

    Args:
        system: the equations.
        prey, predators, others: the first densities that were given, as formulas of position and
            of the steady densities.
        axes: "x", or in the plane "xy".
        scheme, dt, tolerance: as for `General`, or None for its default.
    """

    def __init__(
        self,
        system: System,
        prey: RateLike | None,
        predators: RateLike | None,
        others: Mapping[str, RateLike | None] | None,
        axes: str,
        scheme: str | None,
        dt: float | None,
        tolerance: float | None,
    ) -> None:
        self.system, self._scheme, self._dt, self._tolerance = system, scheme, dt, tolerance
        given = dict.fromkeys(system.species) | dict(others or {})
        for name in given.keys() - system.species.keys():
            raise InputError(
                f"there is no further species {name!r}. {suggest(name, system.species)}"
            )
        #: The first density of each species, where one was given.
        self.initial: list[Rate | None] = []
        for label, value in zip(system.members, (prey, predators, *given.values()), strict=True):
            with error_context(f"the first {label} density"):
                variables = (*axes, *system.densities)
                self.initial.append(None if value is None else as_rate(value, variables))

    def start(
        self, habitat: Habitat, steady: Densities | None, defaults: Sequence[Rate | None]
    ) -> Start:
        """The first state. In a formula for it, each species' name is its `steady` density."""
        system, rates = self.system, []
        for each, given, default in zip(system.equations, self.initial, defaults, strict=True):
            key = key_of(system, each.label, "initial")
            profile = default if given is None else _of_position(given, system, steady)
            if profile is None and each.balanced:
                profile = Formula(1)  # It is only the first guess.
            if profile is None or (
                not steady and given and given.variables & set(system.densities)
            ):
                raise InputError(
                    f"the system has no uniform steady state to start from. Give {key} as a "
                    "formula of position."
                )
            if given is not None and habitat.width is not None:
                habitat.means(key, profile, (16, 16))
            elif given is not None:
                require_rate(key, profile, x=find_features([profile], 0, habitat.length).samples())
            rates.append(profile)
        prey, predators, *others = rates
        further = dict(zip(system.species, others, strict=True))
        return Start(replace(habitat, prey=Prey(prey)), Release(predators), further)

    def cells(self, start: Start, wanted: Cells, schedule: Schedule, settings: Settings) -> Cells:
        """The user's grid, or else the finer of the solver's own and the one that is `wanted`."""
        cells, habitat = settings.cells, start.habitat
        if cells is None:
            own = General.default_cells(self.system, *start)
            cells = max(own, wanted, key=lambda each: habitat.grid(each).count)
        grid = habitat.grid(require_grid(habitat, cells))
        size = _BYTES_PER_CELL[grid.dimensions] * len(self.initial) ** 2 * grid.count
        settings.require_room(size, str(grid), "domain.cells")
        schedule.require_room(grid.cells, settings)
        return grid.cells

    def stepping(self, habitat: Habitat, cells: Cells) -> Stepping:
        """The scheme and its settings, with their defaults on this grid."""
        usual = default_tolerance(habitat.grid(cells))
        tolerance = usual if self._tolerance is None else self._tolerance
        return Stepping(self._scheme or "adaptive", self._dt, tolerance)

    def solver(self, level: str, start: Start, cells: Cells, dt_factor: float = 1) -> General:
        """The solver at time zero. Any fixed step is multiplied by `dt_factor`."""
        if level != LEVEL:
            raise InputError(f"a system of PDEs has the level {LEVEL!r} only, not {level!r}.")
        stepping = self.stepping(start.habitat, cells)
        return General(
            self.system,
            start.habitat,
            start.predators,
            others=start.others,
            cells=cells,
            scheme=stepping.scheme,
            dt=stepping.dt and stepping.dt * dt_factor,
            tolerance=stepping.tolerance,
        )


def field_names(system: System) -> list[str]:
    """The name in a frame of each species' density."""
    return ["prey", "density", *system.species]


def fields_of(system: System, frame: Frame) -> Array:
    """The densities of a frame, with a first axis for the species."""
    return np.array([frame[name] for name in field_names(system)])


def _of_position(rate: Rate, system: System, steady: Densities | None) -> Rate:
    """A first density as a rate of position alone."""
    values = dict(zip(system.densities, steady or [0.0] * len(system.densities), strict=True))
    if isinstance(rate, Formula):
        return rate.with_parameters(values)
    return substitute(rate, **{name: Formula(value) for name, value in values.items()})


def mean_densities(
    initial: list[Rate | None], length: float, width: float | None = None
) -> tuple[float | None, ...]:
    """The mean of each first density that is given outright, as a species without births keeps."""

    def mean(rate: Rate | None) -> float | None:
        if rate is None or rate.variables - {"x", "y"}:
            return None
        if "y" in rate.variables:
            return float(plane_means(rate, length, width or length, (16, 16)).mean())
        rule = find_features([rate], 0, length).quadrature(1)
        return float(rule.means(rate(x=rule.points))[0])

    return tuple(map(mean, initial))
