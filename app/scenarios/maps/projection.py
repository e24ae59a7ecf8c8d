"""How long a map's coordinates are on the ground.

A map is never resampled. Its x and y are each stretched by one factor, which is true at its centre,
so results lie on the map's own grid. Where no two factors serve the whole map it is refused.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from ....core.errors import InputError
from ....core.formula import Array
from ....core.units import UnitError, conversion
from .grid import Grid, import_rasterio

#: The error in any distance that a projection may have and be taken at its word, and at most.
_NEGLIGIBLE, _TOLERATED = 0.005, 0.02
_EARTH_CENTRED = 4978
_CODES = r',AUTHORITY\["\w+","\w+"\]'


class Ground(NamedTuple):
    """The lengths of one unit of x and of y, their `unit`, and the reference system as WKT."""

    lengths: tuple[float, float]
    unit: str
    crs: str = ""
    note: str = ""


def on_the_ground(grid: Grid, unit: str, crs: str) -> Ground:
    """The size of a grid's coordinates. The user's `unit` and `crs` overrule those of the file."""
    if unit.lower().rstrip("s") in ("°", "deg", "degree"):
        unit, crs = "", crs or grid.crs or "EPSG:4326"
    if not (crs := crs or grid.crs):
        if not (unit or grid.unit) and _looks_like_degrees(grid):
            raise InputError(
                "it states no reference system, and its coordinates look like degrees. If they "
                'are, add crs = "EPSG:4326"; if not, give their unit, as in unit = "m".'
            )
        return Ground((1.0, 1.0), unit or grid.unit)
    rasterio = import_rasterio()
    with rasterio.Env():
        system = _reference_system(rasterio, crs)
        if (stated := unit or grid.unit) and system.is_geographic:
            raise InputError(f"its coordinates are degrees, not {stated}. Remove the unit.")
        if stated and system.is_projected:
            system = _in_unit(rasterio, system, stated)
        elif stated:
            unit = stated
        if unit:
            return Ground((1.0, 1.0), unit, system.to_wkt())
        if not (system.is_geographic or system.is_projected):  # A survey's own local grid.
            return Ground((system.units_factor[1],) * 2, "m", system.to_wkt())
        return _measured(grid, system, _steps(rasterio, grid, system))


def _looks_like_degrees(grid: Grid) -> bool:
    """Whether it could be on the globe, and is no plot measured from its own middle or edge."""
    low, side = np.array(grid.origin), np.array(grid.cell_size)
    high = low + grid.extent
    if (low + side < [-180, -90]).any() or (high - side > [360, 90]).any():
        return False
    own = (np.abs(low) <= 2 * side) | (np.abs(low + high) <= 2 * side)
    return bool(grid.extent[0] >= 359 or (side.max() <= 0.1 and not own.all()))


def _reference_system(rasterio: Any, text: str) -> Any:
    try:
        # Not `from_user_input`, which would also open a file or an address.
        if code := re.fullmatch(r"(?:([a-z]\w*)::?)?\s*(\d{1,6}|CRS84)", text.strip(), re.I):
            return rasterio.crs.CRS.from_authority((code[1] or "EPSG").upper(), code[2])
        if re.fullmatch(r"(\s*\+\w+(=[-+\w.,:@]+)?)+\s*", text):
            return rasterio.crs.CRS.from_proj4(text)
        return rasterio.crs.CRS.from_wkt(text)
    except rasterio.errors.CRSError:
        raise InputError(
            f"its reference system, {text[:40]!r}, is not known. Give its code, as in "
            'crs = "EPSG:32631".'
        ) from None


def _in_unit(rasterio: Any, system: Any, unit: str) -> Any:
    """The same projection with its coordinates in this unit, such as UTM in kilometres."""
    try:
        metres = conversion(unit, "m")
    except UnitError as error:
        raise InputError(f"{error} A map with a reference system needs a true length.") from None
    if math.isclose(metres, system.linear_units_factor[1], rel_tol=1e-5):  # Any kind of foot.
        return system
    terms = rasterio.crs.CRS.from_wkt(re.sub(_CODES, "", system.to_wkt())).to_dict()
    terms.pop("units", None)
    return rasterio.crs.CRS.from_dict(terms | {"to_meter": metres})


def _steps(rasterio: Any, grid: Grid, system: Any) -> Array:
    """The vectors in space (m) of a unit step in x and in y, at 3 × 3 places: (9, 2, 3)."""
    shares = np.array([(i, j) for i in (0.001, 0.5, 0.999) for j in (0.001, 0.5, 0.999)])
    step = 1e-3 * np.array(grid.extent)
    moves = np.array([[0, 0], [step[0], 0], [0, step[1]]]) - step / 2
    x, y = (grid.origin + shares[:, None] * grid.extent + moves).reshape(-1, 2).T
    earth = rasterio.crs.CRS.from_epsg(_EARTH_CENTRED)
    try:
        points = np.array(rasterio.warp.transform(system, earth, x, y, np.zeros(x.size)))
    except Exception:  # GDAL's errors have no public class.
        points = np.full((3, x.size), np.nan)
    if not np.isfinite(points).all():
        raise InputError(
            "its coordinates are not on the Earth in its reference system. Give the right one, as "
            'in crs = "EPSG:32631".'
        )
    corners = points.T.reshape(9, 3, 3)
    return np.asarray((corners[:, 1:] - corners[:, :1]) / step[:, None])


def _measured(grid: Grid, system: Any, steps: Array) -> Ground:
    def error(lengths: Array) -> float:
        return float(np.abs(np.linalg.svd(steps / lengths[:, None], compute_uv=False) - 1).max())

    if system.is_projected:
        stated = float(system.linear_units_factor[1])
        if error(np.full(2, stated)) <= _NEGLIGIBLE:
            return Ground((stated, stated), "m", system.to_wkt())
    central = np.linalg.norm(steps[4], axis=1)
    kind = "is in degrees" if system.is_geographic else "has a projection that distorts distances"
    if not (worst := error(central)) <= _TOLERATED:
        as_given = "" if system.is_geographic else ' To take it as it stands, add unit = "m".'
        raise InputError(
            f"it {kind}. As a flat grid it would have lengths wrong by up to {worst:.0%}. Crop it, "
            "or project it onto a local grid, as `gdalwarp -t_srs EPSG:32631 IN.tif OUT.tif` does "
            f"for UTM zone 31.{as_given}"
        )
    dx, dy = central * grid.cell_size
    note = (
        f"it {kind}. Its cells are taken to be {dx:.4g} m by {dy:.4g} m on the ground, as at its "
        f"centre, which puts distances elsewhere off by up to {100 * worst:.2g}%."
    )
    return Ground((float(central[0]), float(central[1])), "m", system.to_wkt(), note)
