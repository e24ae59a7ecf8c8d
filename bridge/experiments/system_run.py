"""What the experiments on a system of two PDEs share: the solver, its grid and the first state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...biology.habitat import Habitat, Prey, Release
from ...biology.system import System
from ...continuum import General
from ...continuum.grid_scales import require_grid
from ...continuum.patterns.equilibria import Pair
from ...continuum.reaction_diffusion.solver import TOLERANCE, default_tolerance
from ...continuum.reaction_diffusion.terms import SPECIES
from ...core.errors import InputError, error_context
from ...core.formula import Formula, Rate, RateLike, as_rate, require_rate
from ...core.formula_composition import substitute
from ...core.simulation import Cells
from ...space.features import find_features
from ...space.plane import plane_means
from ..details import Detail, Grid
from ..measurement import Measurement
from .planar_grid import count, in_words
from .procedure import Procedure

LEVEL = "continuum"
#: The memory that a run needs for each cell, on a line and in the plane.
_BYTES_PER_CELL = {1: 1000, 2: 1800}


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


class SystemRun(Procedure):
    """A run of a `System` on the general solver."""

    system: System
    #: The first densities of prey and predators that were asked for, if any.
    initial: list[Rate | None]
    #: The solver's `scheme`, `dt` and `tolerance`, as far as they were given.
    solver: dict[str, Any]
    stepping: Stepping
    cells: Cells

    def _take(
        self, system: System, initial: tuple[RateLike | None, ...], axes: str = "x", **solver: Any
    ) -> None:
        self.system, self.initial = system, []
        variables = (*axes, "V", "N")
        for species, value in zip(SPECIES, initial, strict=True):
            with error_context(f"the first {species} density"):
                self.initial.append(None if value is None else as_rate(value, variables))
        self.solver = {name: value for name, value in solver.items() if value is not None}
        defaults: dict[str, Any] = {"scheme": "adaptive", "dt": None, "tolerance": TOLERANCE}
        self.stepping = Stepping(**(defaults | self.solver))

    def _start(
        self, steady: Pair | None, defaults: Sequence[Rate | None]
    ) -> tuple[Habitat, Release]:
        """The first state. In a formula for it, V and N are the `steady` densities."""
        rates = []
        for species, given, default in zip(SPECIES, self.initial, defaults, strict=True):
            profile = default if given is None else _given(given, steady)
            if profile is None or (steady is None and given and given.variables & {"V", "N"}):
                raise InputError(
                    "the system has no uniform steady state to start from. Give "
                    f"continuum.{species}.initial as a formula of position."
                )
            if given is not None and self.habitat.width is not None:
                self.habitat.means(f"continuum.{species}.initial", profile, (16, 16))
            elif given is not None:
                places = find_features([profile], 0, self.habitat.length).samples()
                require_rate(f"continuum.{species}.initial", profile, x=places)
            rates.append(profile)
        prey, predators = rates
        return replace(self.habitat, prey=Prey(prey)), Release(predators)

    def _choose_cells(self, start: tuple[Habitat, Release], wanted: Cells) -> None:
        """The user's grid, or else the finer of the solver's own and the one that is `wanted`."""
        cells = self.settings.cells
        if cells is None:
            cells = max(General.default_cells(self.system, *start), wanted, key=count)
        self.cells = cells = require_grid(self.habitat, cells)
        size = _BYTES_PER_CELL[self.habitat.dimensions] * count(cells)
        self.settings.require_room(size, f"{in_words(cells)} cells", "domain.cells")
        self.require_room_for_fields(cells)
        if "tolerance" not in self.solver:
            self.stepping = replace(
                self.stepping, tolerance=default_tolerance(self.habitat.grid(cells))
            )

    def _solve(self, level: str, start: tuple[Habitat, Release], coarsening: int = 1) -> General:
        if level != LEVEL:
            raise InputError(f"a system of PDEs has the level {LEVEL!r} only, not {level!r}.")
        stepping = self.stepping
        return General(
            self.system,
            *start,
            cells=self.cells // coarsening if isinstance(self.cells, int) else self.cells,
            scheme=stepping.scheme,
            dt=stepping.dt and stepping.dt * coarsening,
            tolerance=stepping.tolerance,
        )

    def annotate(self, measured: Measurement) -> Measurement:
        return measured.with_records(Grid(self.cells), self.stepping)

    def run(self, level: str = LEVEL, *, seed: int = 0) -> Measurement:
        """One run, with its fields."""
        return super().run(level, seed=seed)


def _given(rate: Rate, steady: Pair | None) -> Rate:
    """A first density as a rate of position alone."""
    values = dict(zip("VN", steady or (0.0, 0.0), strict=True))
    if isinstance(rate, Formula):
        return rate.with_parameters(values)
    return substitute(rate, **{name: Formula(value) for name, value in values.items()})


def mean_densities(
    initial: list[Rate | None], length: float, width: float | None = None
) -> tuple[float | None, float | None]:
    """The mean of each first density that is given outright, as a species without births keeps."""

    def mean(rate: Rate | None) -> float | None:
        if rate is None or rate.variables - {"x", "y"}:
            return None
        if "y" in rate.variables:
            return float(plane_means(rate, length, width or length, (16, 16)).mean())
        rule = find_features([rate], 0, length).quadrature(1)
        return float(rule.means(rate(x=rule.points))[0])

    prey, predators = map(mean, initial)
    return prey, predators
