"""The ground on which a release at a point disperses, and the bell that it starts as."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....biology.habitat import Boundary, Habitat
from ....biology.prey_map import PreyMap
from ....core.formula import Formula, Rate
from ....core.formula_composition import substitute
from ...planning.model_scales import ModelScales
from ...planning.plan import round_down
from . import release_site
from .release_site import Point, Site
from .terrain import Terrain

#: On a line and in the plane: a default domain reaches this many standard deviations of the
#: displacement from the release, and the bell is this share of one.
_REACH, _BELL = {1: 7, 2: 5.5}, {1: 1 / 12, 2: 1 / 8}
#: The diffusion limit outruns a flight, and is given room for up to this many times as far.
_FLIGHTS = 5
#: The bell is sized for at least this share of the D of the most mobile compartment, since animals
#: that all end up still have moved before.
_LEAST_MOBILE = 1 / 16


def lay_out(
    scales: ModelScales,
    duration: float,
    head_start: float,
    sizes: tuple[float | None, float | None],
    ends: tuple[Boundary, Boundary | None],
    at: Point | None,
    factor: float,
) -> tuple[Site, float, float]:
    """The site, the width of the bell, and the distance that hardly anyone passes (lengths).

    Args:
        scales, duration: those of the model and of the run.
        head_start: how far an unsettled start may carry the animals beyond their diffusion.
        sizes, ends: the domain's length and width where the user gave them, and its boundaries.
        at: the point of release, if the user gave it.
        factor: a multiple of the reach that is laid out.
    """
    prey, dimensions = scales.prey, scales.forager.dimensions
    flight = scales.top_speed * duration

    def reach_at(diffusion: float) -> float:
        deviation = min(math.sqrt(2 * diffusion * duration), _FLIGHTS * flight)
        return _REACH[dimensions] * deviation + head_start + scales.drift * duration

    typical = max(scales.diffusion, _LEAST_MOBILE * scales.top_diffusion)
    reaches = [reach_at(scales.diffusion_along(axis)) for axis in "xy"[:dimensions]]
    along, *across = (
        given or _ample_length(period, factor * reach)
        for given, period, reach in zip(sizes, prey.periods, reaches, strict=False)
    )
    whole = Habitat(along, ends[0], prey, across[0] if across else None, ends[1])
    cut = (not sizes[0], not sizes[0]), (not sizes[1], not sizes[1])
    if dimensions == 1:
        spread = min(math.sqrt(2 * typical * duration), flight, along / 2)
        return Site(whole, (along / 2, 0.0), cut=cut), _BELL[1] * spread, reaches[0]
    at = release_site.require_open(whole, at) if at else release_site.central_place(whole)
    site, reach = Site(whole, at, cut=cut), max(reaches)
    if not prey.repeats_for(scales.forager) and not prey.live:
        site = site.within_reach(_ample_length(None, factor * reach_at(scales.highest_diffusion)))
        terrain = Terrain(site.scales(scales.forager), site.habitat, site.at)
        near, far = _diffusion_about(terrain, site.at, duration)
        if not typical / 2 < near <= far < 2 * typical:  # The ground here is unlike the rest.
            typical, reach = near, reach_at(far * scales.top_diffusion / scales.diffusion)
    site = Site(whole, at, cut=cut).within_reach(_ample_length(None, factor * reach))
    spread = min(math.sqrt(2 * typical * duration), flight)
    return site, release_site.clear_radius(site.habitat, site.at, 3 * _BELL[2] * spread) / 3, reach


def _diffusion_about(terrain: Terrain, at: Point, duration: float) -> tuple[float, float]:
    """The harmonic and the plain mean of D, over about as far as animals get from a point."""
    x, y = terrain.grid.places.values()
    distances, slowness = np.hypot(x - at[0], y - at[1]), 1 / np.maximum(terrain.diffusion, 1e-200)
    radius, harmonic = max(terrain.grid.spacings), math.inf
    for _ in range(40):
        near = (distances <= radius) & terrain.grid.inside
        harmonic = 1 / float(slowness[near].mean())
        if radius**2 >= 4 * harmonic * duration:
            break
        radius *= 1.25
    return harmonic, max(float(terrain.diffusion[near].mean()), harmonic)


def _ample_length(period: float | None, reach: float) -> float:
    """A whole number of patches on either side, so that the release is at the start of one."""
    unit = period or round_down(reach) / 10
    return 2 * unit * math.ceil(reach / unit)


def on_rings(rate: Rate, tile: Habitat, firsts: Sequence[float] = (0, 0)) -> Rate:
    """A rate that repeats, along the periodic axes of `tile`, what it does from `firsts` on."""
    by_axis = zip("xy", (tile.boundary, tile.sides), firsts, (tile.length, tile.width), strict=True)
    wrapped = {
        axis: Formula(f"first + mod({axis} - first, size)", {"first": first, "size": size})
        for axis, ends, first, size in by_axis
        if size and ends == "periodic" and axis in rate.variables
    }
    return substitute(rate, **wrapped) if wrapped else rate


def tiled(tile: Habitat, copies: int) -> Habitat:
    """This many copies of a habitat along each of its periodic axes."""
    along, across = (copies if ends == "periodic" else 1 for ends in (tile.boundary, tile.sides))
    if along == across == 1:
        return tile
    prey = tile.prey
    if (mapped := prey.map) is not None and not mapped.periodic:
        values, place = np.tile(mapped.values, (across, along)), mapped.georeference
        prey = prey.with_density(PreyMap(values, mapped.cell_size, georeference=place))
    elif prey.axes:
        prey = prey.with_density(on_rings(prey.density, tile))
    width = tile.width and across * tile.width
    return replace(tile, length=along * tile.length, width=width, prey=prey)
