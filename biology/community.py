"""Several species of predator on one prey, and releases of them by number, place and date."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..core.errors import InputError, suggest
from ..core.formula import Formula
from ..core.simulation import Cells
from .forager import Forager
from .forager_checks import require_density_name
from .habitat import Habitat, Release

#: The name of the species where there is only one.
ONLY_SPECIES = "predator"


class Community:
    """Predators that share one prey. They compete, or eat one another, through their vital rates.

    In a species' births and deaths, N, Q and the names of its modes are its own densities. The
    name of any species is that species' density. So is the name of another species' mode, if no
    other mode has it. A `Forager` must be told of those names by its argument `others`.

    Args:
        species: each `Forager` by its name, or one alone.
    """

    def __init__(self, species: Mapping[str, Forager] | Forager) -> None:
        self.species = {ONLY_SPECIES: species} if isinstance(species, Forager) else dict(species)
        if len({forager.dimensions for forager in self.species.values()}) != 1:
            raise InputError("give one or more species, all on a line or all in the plane.")
        for name in self.species:
            require_density_name("species", name)
            self.sources(name)

    def sources(self, name: str) -> dict[str, tuple[str, tuple[int, ...]]]:
        """For each density that this species' rates use, the species and the modes that it sums."""
        forager = self.species[name]
        used = {variable for rate in forager.vital_rates for variable in rate.variables}
        return {each: self._source(name, each) for each in forager.densities if each in used}

    def _source(self, user: str, density: str) -> tuple[str, tuple[int, ...]]:
        own = self.species[user].modes
        if density == "Q":
            return user, tuple(index for index, mode in enumerate(own.values()) if mode.still)
        if density in own:
            return user, (list(own).index(density),)
        if (owner := user if density == "N" else density) in self.species:
            return owner, tuple(range(len(self.species[owner].modes)))
        owners = [name for name, forager in self.species.items() if density in forager.modes]
        if len(owners) != 1:
            found = "a mode of several species" if owners else "no species and no mode"
            raise InputError(f"{user} uses the density {density!r}, which names {found}.")
        return owners[0], (list(self.species[owners[0]].modes).index(density),)


@dataclass(frozen=True)
class TimedRelease:
    """A number of animals that are set free on one date, shared equally among some points.

    Args:
        time: when (time).
        number: how many animals in all.
        at: the points, each (x,) on a line or (x, y) in the plane, from the habitat's corner. With
            none, the animals are spread evenly over the habitat.
        radius: each point's animals are spread evenly over the open ground this near it (length).
        predator: the name of their species, where there are several.
        mode: the mode in which they start; by default as for a `Release`.
        satiation: their satiation; by default that at which they would settle where they are.
    """

    time: float
    number: float
    at: Sequence[Sequence[float]] = ()
    radius: float = 0.0
    predator: str | None = None
    mode: str | None = None
    satiation: float | None = None

    def __post_init__(self) -> None:
        for name in ("time", "number", "radius"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise InputError(f"{name} is {value:g}; it must be zero or more.")
        if bool(self.at) != bool(self.radius):
            raise InputError("give both the points `at` and a `radius` above zero, or neither.")

    def species(self, community: Community) -> str:
        """The name of its species among these."""
        names = list(community.species)
        if self.predator is None and len(names) > 1:
            raise InputError(f"say which predator is released: {', '.join(names)}.")
        if self.predator not in (None, *names):
            hint = suggest(str(self.predator), names)
            raise InputError(f"there is no predator called {self.predator!r}. {hint}")
        return self.predator or names[0]

    def release(self, habitat: Habitat, cells: Cells, scale: float = 1.0) -> Release:
        """The density that it adds, which holds exactly its number on this grid.

        `scale` is the number of animals to a unit of density × length, or × area.
        """
        grid, terms, values = habitat.grid(cells), [], {"r": self.radius}
        for index, point in enumerate(self.at or [()]):
            inside = all(0 <= p <= a.length for p, a in zip(point, grid.axes, strict=False))
            if point and len(point) != grid.dimensions:
                raise InputError(f"the point {list(point)} must have one number for each axis.")
            if point and not (inside and grid.inside[grid.cell_of(*point)]):
                raise InputError(f"the point {list(point)} is outside the field, or in a wall.")
            values |= {f"{axis}{index}": place for axis, place in zip("xy", point, strict=False)}
            squares = " - ".join(f"({axis} - {axis}{index})^2" for axis in "xy"[: len(point)])
            shape = f"step(r^2 - {squares})" if point else "1"
            covered = grid.total(Release(Formula(shape, values)).cell_means(habitat, cells))
            values[f"d{index}"] = self.number / max(len(self.at), 1) / scale / covered
            terms.append(Formula(f"d{index} * {shape}", values))
        density = terms[0].with_expression(sum(term.expression for term in terms))
        density.names, density.text = tuple(values), f"a release of {self.number:g}"
        return Release(density.with_parameters(values), satiation=self.satiation, mode=self.mode)
