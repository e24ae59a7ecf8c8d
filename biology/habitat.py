"""Where foragers live: a stretch of line or a rectangle, its edges, and the first release."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, error_context, suggest
from ..core.formula import Array, Rate, RateLike, as_rate, require_positive, require_rate
from ..core.simulation import Cells
from ..space.features import Features, find_features
from ..space.grid import Axis, Grid
from ..space.grid import Boundary as Boundary
from ..space.plane import AXES, plane_means, transect
from ..space.time import at_time
from .forager import Forager
from .local_state import LocalState
from .prey import Prey as Prey
from .prey_map import Georeference, PreyMap
from .rotation import shifted_rate


@dataclass(frozen=True)
class Habitat:
    """The line from 0 to `length`, or a rectangle with a corner at (0, 0), and its prey.

    A grid is given as `cells`: the number along x, or in the plane also a pair (nx, ny). Fields on
    it have the shape (nx,) or (ny, nx), with y rising.

    Args:
        length: its extent along x (length).
        boundary: a forager that reaches x = 0 or `length` turns back ("reflecting"), comes in at
            the other end ("periodic") or is lost ("absorbing"). Live prey meet the same end.
        prey: by default there are none.
        width: its extent along y (length), which makes it a rectangle. With a map of prey, the
            rectangle is the map's.
        sides: the boundary at y = 0 and `width`; by default the same as `boundary`.

    Example:
        >>> Habitat(4, prey=Prey("x")).prey_means(2).round(6).tolist()
        [1.0, 3.0]
        >>> Habitat(4, prey=Prey("x * y"), width=2).prey_means(2).round(6).tolist()
        [[1.0, 3.0]]
    """

    length: float
    boundary: Boundary = "reflecting"
    prey: Prey = field(default_factory=Prey)
    width: float | None = None
    sides: Boundary | None = None

    def __post_init__(self) -> None:
        require_positive("length", self.length)
        for name in (self.boundary, self.sides or self.boundary):
            if name not in get_args(Boundary):
                hint = suggest(name, get_args(Boundary))
                raise InputError(f"there is no boundary called {name!r}. {hint}")
        if self.width is None:
            if self.sides is not None:
                raise InputError("a line has no sides. Give a width, or leave them out.")
            return
        require_positive("width", self.width)
        object.__setattr__(self, "sides", self.sides or self.boundary)
        grid = self._map
        if grid and not np.allclose([self.length, self.width], [grid.length, grid.width], 1e-9, 0):
            raise InputError(
                f"the map measures {grid.length:.10g} × {grid.width:.10g}, but the domain "
                f"{self.length:.10g} × {self.width:.10g}. Give the domain the size of the map."
            )

    @property
    def dimensions(self) -> int:
        """1 for a line, and 2 for a rectangle."""
        return 1 if self.width is None else 2

    @property
    def size(self) -> float:
        """The length of the line, or the area of the rectangle with its walls."""
        return self.length * (self.width or 1.0)

    @property
    def _map(self) -> PreyMap | None:
        """The map whose rectangle this is, if any."""
        return None if self.prey.map is None or self.prey.map.periodic else self.prey.map

    @property
    def mask(self) -> NDArray[np.bool_] | None:
        """On a map's own grid, False in the cells that are reflecting walls. None if none are."""
        return self._map.mask if self._map else None

    @property
    def georeference(self) -> Georeference:
        """How positions become the map's coordinates. Without a map they stay as they are."""
        return self._map.georeference if self._map else Georeference()

    @property
    def origin(self) -> tuple[float, float]:
        """The map's coordinates of the corner (0, 0)."""
        return self.georeference.origin

    @property
    def crs(self) -> str:
        """The map's coordinate reference system as WKT, or "" if there is none."""
        return self.georeference.crs

    def cropped(self, x: tuple[float, float], y: tuple[float, float]) -> "Habitat":
        """The part of a map's habitat in these ranges, widened to whole cells of the map.

        Its positions start from its own corner, which lies at
        ``self.georeference.from_map(*part.origin)``. `rotation.shifted` moves a forager there.
        """
        if self._map is None:
            raise InputError("only the habitat of a map can be cropped.")
        part = self._map.cropped(x, y)
        dx, dy = map(float, self.georeference.from_map(*part.georeference.origin))
        growth = shifted_rate(self.prey.growth, dx, dy) if self.prey.live else None
        prey = Prey(part, growth=growth, diffusion=self.prey.diffusion, time=self.prey.time)
        return replace(self, length=part.length, width=part.width, prey=prey)

    def require_fit(self, forager: Forager) -> None:
        """Refuse a forager of the plane on a line, and the reverse."""
        if forager.dimensions > self.dimensions:
            raise InputError(
                "the forager has a turn_angle and so moves in the plane, but the habitat is a "
                "line. Give the habitat a width, or leave out the turn_angle."
            )
        if forager.dimensions < self.dimensions:
            raise InputError("in the plane a forager needs a turn_angle. Give it one.")
        self._require_axes("the prey density", self.prey.density)
        self._require_axes("the prey's growth", self.prey.growth)

    def _require_axes(self, name: str, rate: Rate) -> None:
        if self.width is None and "y" in rate.variables:
            raise InputError(
                f"{name} {str(rate)!r} uses y, but the habitat is a line. Give the habitat a "
                "width, or y a value as a parameter."
            )

    def grid(self, cells: Cells) -> Grid:
        """The `Grid` of this many cells, with the habitat's boundaries and walls."""
        counts = self.shape(cells)[::-1]
        along = Axis(counts[0], self.length, self.boundary)
        if self.width is None:
            return Grid((along,))
        across = Axis(counts[1], self.width, self.sides or self.boundary)
        return Grid((along, across), None if self.mask is None else self.inside(cells))

    def shape(self, cells: Cells) -> tuple[int, ...]:
        """(nx,) or (ny, nx). Given nx alone, the cells are as near square as they can be."""
        if not isinstance(cells, int | np.integer):
            if self.width is None or len(cells) != 2:
                raise InputError("cells must be one number, or in the plane one for x and for y.")
            return int(cells[1]), int(cells[0])
        if self.width is None:
            return (int(cells),)
        least = self._map.density.shape[0] if self._map and self._on_map_grid(cells) else 1
        return least * max(1, round(cells * self.width / self.length / least)), int(cells)

    def _on_map_grid(self, columns: int) -> bool:
        return self._map is not None and columns % self._map.density.shape[1] == 0

    def cells_for(self, spacing: float) -> Cells:
        """The coarsest grid with cells no wider than `spacing`. On a map it divides the map's."""
        rows, columns = self._map.density.shape if self._map else (1, 1)
        along, across = (
            least * max(1, math.ceil(extent / least / spacing - 1e-9))
            for extent, least in ((self.length, columns), (self.width or 0.0, rows))
        )
        return along if self.width is None else (along, across)

    def centres(self, cells: Cells) -> Array:
        """The x of the cells' centres."""
        count = self.shape(cells)[-1]
        return (np.arange(count) + 0.5) * (self.length / count)

    def centres_y(self, cells: Cells) -> Array:
        """The y of the cells' centres. A line lies at y = 0."""
        if self.width is None:
            return np.zeros(1)
        count = self.shape(cells)[0]
        return (np.arange(count) + 0.5) * (self.width / count)

    def coordinates(self, cells: Cells) -> tuple[Array, Array]:
        """The x and the y of the cells' centres, in the map's coordinates."""
        return self.georeference.to_map(self.centres(cells), self.centres_y(cells))

    def inside(self, cells: Cells) -> NDArray[np.bool_]:
        """False in the cells that are walls. With walls, the grid must divide the map's."""
        shape = self.shape(cells)
        if self.mask is None:
            return np.ones(shape, dtype=bool)
        rows, columns = self.mask.shape
        if shape[0] % rows or shape[1] % columns:
            raise InputError(
                f"{shape[1]} × {shape[0]} cells would cut across the walls of a map of {columns} × "
                f"{rows}. Give whole multiples of those, or leave out the number of cells."
            )
        return self.mask.repeat(shape[0] // rows, axis=0).repeat(shape[1] // columns, axis=1)

    def prey_values(self) -> Array:
        """A fine sample of the prey densities that a forager can meet, as far as it is known."""
        return self.prey.values(self.length, self.width)

    def prey_means(self, cells: Cells, time: float = 0.0) -> Array:
        """The mean prey density in each cell at this time; for live prey, at the start.

        A wall has the density of the nearest cell with data.
        """
        if self.width is not None:
            return self.means("prey density", at_time(self.prey.density, time), cells)
        self._require_axes("the prey density", self.prey.density)
        rule = self.prey.features(self.length).quadrature(self.shape(cells)[0])
        return rule.means(self.prey.at(rule.points, t=time))

    def means(self, name: str, density: Rate, cells: Cells) -> Array:
        """The mean in each cell of a density, which is refused by `name` where it is negative."""
        self._require_axes(f"the {name}", density)
        shape, width = self.shape(cells), self.width or 0.0
        if isinstance(density, PreyMap):
            return density.means(self.length, width, shape)
        if len(density.variables) == 2:
            require_rate(name, density, x=self.centres(cells), y=self.centres_y(cells)[:, None])
            means = plane_means(density, self.length, width, shape)
            if not (np.isfinite(means) & (means >= 0)).all():
                raise InputError(f"{name} = {str(density)!r} is negative or not finite in places.")
            return means
        axis = min(density.variables, default="x")
        extent, count = (self.length, shape[-1]) if axis == "x" else (width, shape[0])
        rule = find_features([transect(density, axis)], 0, extent).quadrature(count)
        means = rule.means(require_rate(name, density, **{axis: rule.points}))
        return np.broadcast_to(means if axis == "x" else means[:, None], shape).copy()

    def features(self, forager: Forager, axis: str = "x") -> Features:
        """Where the prey, or any rate of this forager, jump or change quickly along an axis."""
        extents = self.length, self.width or self.length
        along, across = extents if axis == "x" else extents[::-1]
        return self.prey.features(along, forager, axis, across)


class Release:
    """The predators at time zero.

    Args:
        density: their total density (1/length, or 1/length² in the plane): a number, or a formula
            or function of x and y.
        satiation: their satiation; by default the settled value S₀(V) where each stands.
        moving: the share that is moving, in every direction alike; by default the settled share,
            which is β/(α + β) for chapter 2's walker.
        mode: the name of the mode in which all of them start. By default they are spread over the
            first mode and those that it switches to and from, in their settled shares.
        parameters: values for the other names in the formula.

    Example:
        >>> Release("step(1 - x)").cell_means(Habitat(4), 2).round(6).tolist()
        [0.5, 0.0]
    """

    def __init__(
        self,
        density: RateLike = 1,
        *,
        satiation: float | None = None,
        moving: float | None = None,
        mode: str | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        with error_context("density"):
            self.density = as_rate(density, AXES, parameters)
        for name, value in (("satiation", satiation), ("moving", moving)):
            if value is not None and not 0 <= value <= 1:
                raise InputError(f"{name} is {value:g}; it must be from 0 to 1.")
        if moving is not None and mode is not None:
            raise InputError("give either the share that is moving or a mode, not both.")
        self.satiation, self.moving, self.mode = satiation, moving, mode

    def cell_means(self, habitat: Habitat, cells: Cells) -> Array:
        """The mean density in each cell of the habitat, which is zero in its walls."""
        return habitat.means("release density", self.density, cells) * habitat.inside(cells)

    def shares(self, forager: Forager, prey: Array, **place: Array) -> tuple[Array, Array]:
        """The satiation of foragers released among these prey, and the share in each mode.

        The modes run along the first axis of the shares. Types are drawn by their own shares.
        `place` gives x and y, if movement depends on them.
        """
        local = LocalState(forager, prey, satiation=self.satiation, **place)
        shares, names = np.zeros(local.shares.shape), list(forager.modes)
        if self.mode is not None:
            if self.mode not in names:
                raise InputError(f"there is no mode {self.mode!r}. {suggest(self.mode, names)}")
            shares[names.index(self.mode)] = 1
            return local.satiation, shares
        first = list(forager.compartments[0].modes)
        shares[first] = local.shares[first]
        if self.moving is None:
            return local.satiation, shares
        still = np.array([mode.still for mode in forager.modes.values()])
        for modes, wanted in ((~still, self.moving), (still, 1 - self.moving)):
            if wanted and not modes.any():
                raise InputError(f"moving is {self.moving:g}, but no mode is still. Leave it out.")
            total = shares[modes].sum(axis=0)
            even = np.full(shares[modes].shape, 1 / max(modes.sum(), 1))
            shares[modes] = wanted * np.divide(shares[modes], total, out=even, where=total > 0)
        return local.satiation, shares

    def state(self, forager: Forager, prey: Array) -> tuple[Array, Array]:
        """The satiation and the moving share of foragers released among these prey densities."""
        satiation, shares = self.shares(forager, prey)
        return satiation, shares[[not mode.still for mode in forager.modes.values()]].sum(axis=0)
