"""Describes a dataset as the CF conventions for NetCDF ask, in the scenario's units."""

import math
from contextlib import suppress
from typing import Any

import xarray as xr

from ...biology.habitat import Habitat
from ...core.errors import InputError
from ...core.units import conversion
from ..labels import unit_of_powers
from ..scenarios.schema import Units

CONVENTIONS = "CF-1.9"
#: What each variable is, and the powers of length and time in its unit. A density has no unit that
#: we know, and neither has any variable that is not listed.
_VARIABLES: dict[str, tuple[str, tuple[int, int] | None]] = {
    **{name: (name, (0, 1)) for name in ("time", "t")},
    **{f"{grid}{axis}": (grid + axis, (1, 0)) for grid in ("", "survey_", "bin_") for axis in "xy"},
    "bin": ("position", (1, 0)),
    "S": ("satiation", (0, 0)),
    "satiation": ("mean satiation of the predators present", (0, 0)),
    "payoff": ("mean satiation of all predators", (0, 0)),
    "arrival": ("arrival time", (0, 1)),
    "front": ("position of the front", (1, 0)),
    "share_over": ("share of the field over the threshold", (0, 0)),
    "area": ("area reached", (2, 0)),
    "msd": ("mean squared displacement", (2, 0)),
    **dict.fromkeys(("profile", "profile_map"), ("density / mean density", (0, 0))),
}
#: Units as UDUNITS spells them. xarray would read a plural, such as "days", as a timedelta.
_LENGTHS, _TIMES = ("m", "km", "cm", "mm", "um"), ("s", "min", "h", "day", "week")


def described(data: xr.Dataset, units: Units, habitat: Habitat) -> xr.Dataset:
    """A copy in which every variable has a `long_name`, and `units` where UDUNITS knows them."""
    data = data.copy().assign_attrs(Conventions=CONVENTIONS)
    time, length = _udunits(units.time, _TIMES), _udunits(units.length, _LENGTHS)
    scales = dict(zip("XY", habitat.georeference.scale, strict=True))
    for name, variable in data.variables.items():
        about = variable.attrs
        words, powers = _VARIABLES.get(str(name), (str(name).replace("_", " "), None))
        scale = scales.get(about.get("axis", ""), 1)
        if powers and "units" not in about:
            own = unit_of_powers(units, *powers, 0).strip() if scale == 1 else ""
            words += f" ({own})" * bool(own)
            base = _udunits(units.length, _LENGTHS, 1 / scale) if scale != 1 else length
            if unit := _unit(powers, base, time):
                about["units"] = unit
        about.setdefault("long_name", words)
        if "units" not in about:  # A standard name calls for units.
            about.pop("standard_name", None)
        elif name in ("time", "t"):  # CF's "time" is a date. This is its name for elapsed time.
            about["standard_name"] = "forecast_period"
        if name in data.dims:
            variable.encoding["_FillValue"] = None
    if "spatial_ref" in data.coords:
        data["spatial_ref"].attrs |= _grid_mapping(habitat.crs)
    return data


def _udunits(unit: str, known: tuple[str, ...], times: float = 1.0) -> str:
    """This multiple of a unit in the spelling of UDUNITS, or "" if the unit is only a label."""
    with suppress(InputError):
        sizes = {name: times * conversion(unit, name) for name in known if unit}
        for name, size in sizes.items():
            if math.isclose(size, 1):
                return name
        if sizes:
            return f"{sizes[known[0]]:.15g} {known[0]}"
    return ""


def _unit(powers: tuple[int, int], length: str, time: str) -> str:
    if powers == (0, 0):
        return "1"
    base, power = (length, powers[0]) if powers[0] else (time, powers[1])
    return base if power == 1 or not base else f"({base})^{power}"


def _grid_mapping(crs: str) -> dict[str, Any]:
    """The name and the parameters of a projection. Without pyproj there is only its WKT."""
    try:
        import pyproj
    except ImportError:
        return {}
    return {**pyproj.CRS(crs).to_cf(), "crs_wkt": crs}
