"""Results in the plane as GeoTIFF files, which any GIS places on the map."""

from importlib.util import find_spec

import numpy as np

from ...biology.habitat import Habitat
from ...core.formula import Array
from .output import OutputFolder


def save_raster(
    folder: OutputFolder, name: str, field: Array, habitat: Habitat, description: str
) -> None:
    """Write a field (ny, nx) that covers the habitat, with NaN for no data.

    Without rasterio nothing is written: the NetCDF file holds the same field.
    """
    if find_spec("rasterio") is None:
        return
    import rasterio

    (west, east), (south, north) = habitat.georeference.to_map(
        [0, habitat.length], [0, habitat.width or 0]
    )
    rows, columns = field.shape
    place = rasterio.Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    layout = {"width": columns, "height": rows, "count": 1, "dtype": "float64", "nodata": np.nan}
    # GDAL only logs a failure to write, so the file is made in memory.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            "GTiff", crs=habitat.crs or None, transform=place, compress="deflate", **layout
        ) as raster:
            raster.write(field[::-1], 1)
            raster.set_band_description(1, description)
        folder.data(name, memory.read())
