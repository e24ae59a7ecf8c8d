"""Sorts a forager's modes into those that lead to each other and those that lead only onward."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .modes import Mode, Types


@dataclass(frozen=True)
class Compartment:
    """Animals of one type, in a set of modes that all lead to each other by switches.

    The parabolic level averages over these modes, and gives each compartment one density. Births,
    and switches that never return, such as growing up, carry animals between compartments.

    Attributes:
        name: its modes' names, and its pace if there are several types.
        modes: the indices of its modes among the forager's.
        type: the index of its type.
        pace: that type's factor on all speeds.
    """

    name: str
    modes: tuple[int, ...]
    type: int
    pace: float


def reachable(modes: Mapping[str, Mode], *, by_births: bool) -> NDArray[np.bool_]:
    """At [i, j], whether an animal in mode i, or with `by_births` its descendant, can reach j."""
    names = list(modes)
    leads = np.eye(len(names), dtype=bool)
    for index, mode in enumerate(modes.values()):
        targets = [name for name, switch in mode.to.items() if not switch.rate.is_zero]
        if by_births and mode.offspring and not mode.birth.is_zero:
            targets.append(mode.offspring)
        leads[index, [names.index(name) for name in targets]] = True
    return np.linalg.matrix_power(leads, len(names))


def find_compartments(
    modes: Mapping[str, Mode], types: Types, founder: int
) -> tuple[Compartment, ...]:
    """The compartments that the mode `founder` leads to, type by type. Its own comes first."""
    names, switches = list(modes), reachable(modes, by_births=False)
    used = np.flatnonzero(reachable(modes, by_births=True)[founder])
    mutual = switches & switches.T
    parts = dict.fromkeys(tuple(np.flatnonzero(mutual[i]).tolist()) for i in (founder, *used))
    return tuple(
        Compartment(
            " + ".join(names[i] for i in part) + (f" at pace {pace:g}" if len(types) > 1 else ""),
            part,
            index,
            pace,
        )
        for index, pace in enumerate(types.pace)
        for part in parts
    )
