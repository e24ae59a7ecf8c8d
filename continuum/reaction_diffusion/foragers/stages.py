"""Lists the stages of all species in one order, which every array of the parabolic level follows.

Types differ only in pace, which multiplies D by its square and leaves all else alone. So the ground
is worked out once for the compartments of one type. Those are called stages here.
"""

from dataclasses import dataclass

from ....biology.community import Community
from ....biology.forager import Forager
from ....biology.modes import Mode


@dataclass(frozen=True)
class Stage:
    """Modes of one species that lead to each other.

    Attributes:
        species, forager: the species' name and its description.
        modes: each mode's name, by its index among the modes of all species.
        rows: for each type, the index of its compartment among those of all species.
        labels: for each type, the name of its compartment in messages.
    """

    species: str
    forager: Forager
    modes: dict[int, str]
    rows: tuple[int, ...]
    labels: tuple[str, ...]

    def mode(self, index: int) -> Mode:
        """The mode that has this index among those of all species."""
        return self.forager.modes[self.modes[index]]

    @property
    def moves(self) -> bool:
        """Whether any of its modes has a speed."""
        return not all(self.mode(i).still for i in self.modes)

    @property
    def drifting(self) -> list[int]:
        """Those of its modes that have a drift."""
        return [i for i in self.modes if self.mode(i).drift]


def stages_of(community: Community) -> list[Stage]:
    """The stages of each species in turn."""
    stages, first_mode, first_row = [], 0, 0
    for species, forager in community.species.items():
        names, own = list(forager.modes), [p for p in forager.compartments if p.type == 0]
        for index, part in enumerate(own):
            rows = range(first_row + index, first_row + len(forager.compartments), len(own))
            modes = {first_mode + i: names[i] for i in part.modes}
            labels = tuple(
                species if len(forager.compartments) == 1 else f"{species} ({each.name})"
                for each in forager.compartments[index :: len(own)]
            )
            stages.append(Stage(species, forager, modes, tuple(rows), labels))
        first_mode, first_row = first_mode + len(names), first_row + len(forager.compartments)
    return stages


def crowding_modes(community: Community, species: str) -> dict[str, list[int]]:
    """For each density in this species' vital rates, the indices of the modes that it sums."""
    starts, count = {}, 0
    for name, forager in community.species.items():
        starts[name], count = count, count + len(forager.modes)
    sources = community.sources(species).items()
    return {density: [starts[owner] + i for i in modes] for density, (owner, modes) in sources}
