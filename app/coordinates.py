"""Puts what an experiment measured over the plane into the coordinates of its map."""

import xarray as xr

from ..biology.habitat import Habitat
from ..core.simulation import on_rectangle

#: The grids, besides that of the fields, on which experiments measure: x and y of each.
_GRIDS = (("survey_x", "survey_y"), ("bin_x", "bin_y"))


def with_map_coordinates(data: xr.Dataset, habitat: Habitat) -> xr.Dataset:
    """The data of a measurement, with every grid in the coordinates that its fields have."""
    for names in _GRIDS:
        if names[0] in data.dims:
            data = on_rectangle(data, habitat, names)
    return data
