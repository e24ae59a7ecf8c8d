"""What an experiment tells the planner."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.simulation import Cells, Simulation
from ..settings import Settings
from .model_scales import ModelScales
from .plan import Choice


@dataclass(frozen=True, kw_only=True)
class Setup:
    """An experiment's model and start, and what its measurement needs of a run.

    Levels are given to its functions by name.

    Attributes:
        forager, habitat, release, settings, scales: the model, the user's choices and its scales.
        duration: the length of a run (time).
        largest_mass: about the most that the density will sum to over the habitat.
        typical_value: about the size of the measured quantity.
        multiples: a grid has multiples of these cells along x and y, so that it can be halved.
        varying: in the plane, the axes along which a PDE's solution varies.
        widest_cell: no cell is wider than this (length).
        front_width, growth: the width (length) and the growth rate (1/time) of a front. Without
            one they are infinity and zero.
        front_depth: how many e-folds of its leading edge can affect the run, if that is known.
        placed: gives a forager in the axes of the habitat.
        habitat_at: gives the part of the habitat that a level needs.
        resolution: gives how fine a level's grid should be, against its solver's own choice.
        spacing, cells: give a level's cell width along x (length), and its grid. They return the
            planner's own choice, unless a subclass of the experiment overrides them.
        checked_by_theory: tells whether theory gives a level's error, without a second grid.
        theory_of: gives the measured quantity for a forager at a level by theory, or None.
        measure: gives the measured quantity by running a simulation, or None.
    """

    forager: Forager
    habitat: Habitat
    release: Release
    settings: Settings
    scales: ModelScales
    duration: Choice
    largest_mass: float
    typical_value: float
    multiples: tuple[int, int]
    varying: frozenset[str]
    widest_cell: float
    front_width: float
    growth: float
    front_depth: float | None
    placed: Callable[[Forager], Forager]
    habitat_at: Callable[[str], Habitat]
    resolution: Callable[[str], float]
    spacing: Callable[[str], float]
    cells: Callable[[str], Cells]
    checked_by_theory: Callable[[str], bool]
    theory_of: Callable[[Forager, str], ArrayLike | None]
    measure: Callable[[Simulation], ArrayLike | None]
