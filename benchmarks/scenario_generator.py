"""Draws varied, ordinary scenarios from a seed. `scenario_study.py` runs and judges them.

Usage: python benchmarks/scenario_generator.py SEED, which prints that scenario as a file.
"""

import sys
from collections.abc import Callable

import numpy as np
import scenario_line as line
import scenario_modes as modes
import scenario_plane as plane
import scenario_time as timed
from scenario_case import Case, Units

Family = Callable[[Case], None]

_ON_A_LINE: list[Family] = [
    *(line.spread, line.distribution, modes.spread, line.travel, line.release, line.one_species),
    *(modes.distribution, line.roads, line.reserve, line.live_prey, modes.release, line.allee),
    *(line.two_species, modes.spread, timed.seasons, timed.control),
]
_IN_THE_PLANE: list[Family] = [
    *(plane.rows, plane.mapped_invasion, modes.planar_spread, plane.distribution, plane.release),
    *(plane.round_invasion, plane.fences, plane.reserve, plane.mapped_invasion, plane.allee),
    *(modes.planar_release, plane.mosaic, plane.live_prey, plane.travel),
    *(timed.planar_seasons, plane.mapped_invasion),
]
#: Each seed takes the next of these in turn. Even seeds are on a line, and odd ones in the plane.
FAMILIES = [family for pair in zip(_ON_A_LINE, _IN_THE_PLANE, strict=True) for family in pair]


def draw(seed: int, family: Family | None = None) -> Case:
    """The scenario with this number, which also decides its family unless that is given."""
    case = Case(seed, np.random.default_rng(seed))
    (family or FAMILIES[seed % len(FAMILIES)])(case)
    powers = case.generator.uniform([-3, -3, -6, -6], [4, 5, 8, 8])
    case.units = Units(*(float(f"{10**power:.2g}") for power in powers))
    return case


if __name__ == "__main__":
    drawn = draw(int(sys.argv[1]))
    print(f"# {', '.join(drawn.traits)}\n{drawn.scenario(drawn.units).to_toml()}")
