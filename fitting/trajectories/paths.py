"""Tracks as they are handed to the fit of a walk."""

from dataclasses import dataclass

from ...core.formula import Array
from .steps import Steps
from .walls import Arena


@dataclass(frozen=True)
class Paths:
    """Steps at an interval above the stride and the noise."""

    steps: Steps
    #: The same, without those beside a wall.
    inner: Steps
    #: The positions that the steps join.
    time: Array
    place: Array
    arena: Arena | None
    #: The tracker's noise in each coordinate of a step (length).
    noise: float
    #: Shorter steps are rests, if the user has said so.
    rest_length: float | None
    #: Whether a unit of replication is an animal, which may have several tracks.
    units_are_animals: bool
    #: Whether directions can be compared between tracks, as they cannot if moves were added up.
    oriented: bool
