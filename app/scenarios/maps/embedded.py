"""A map of prey as a table of a scenario, so that a saved scenario refers to no other file."""

import base64
import zlib
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ....biology.prey_map import Georeference, PreyMap
from ....core.errors import InputError
from ....core.formula import Array

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
#: The key of the packed densities, by which a table is known to be a map.
GRID = "grid"


class EmbeddedMap(BaseModel):
    """A map's densities and its place, in the map's own coordinates.

    Attributes:
        source: the name of the file that it came from.
        shape: its rows and columns.
        origin: its south-western corner.
        cell_size: the sides of a cell along x and y.
        ground: the length on the ground of one unit of x and of y, in `length_unit`.
        length_unit: the unit of `ground`, or "" for the scenario's own.
        crs: its coordinate reference system as WKT, or "".
        grid: the rows from south to north as little-endian doubles, with NaN for no data,
            compressed by zlib and written in Base64.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    source: str
    shape: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]]
    origin: tuple[float, float]
    cell_size: tuple[_Positive, _Positive]
    ground: tuple[_Positive, _Positive] = (1.0, 1.0)
    length_unit: str = ""
    crs: str = ""
    grid: str

    @classmethod
    def of(cls, density: Array, **place: Any) -> Self:
        """The map of these densities, whose rows run from south to north."""
        packed = base64.b64encode(zlib.compress(density.astype("<f8").tobytes(), 1)).decode()
        return cls(shape=density.shape, grid=packed, **place)

    @classmethod
    def from_table(cls, table: dict[str, Any]) -> Self:
        """The map that a scenario holds."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(
                f"{error.errors()[0]['loc'][0]} cannot be set like this on a map that is written "
                'out. Name the file again: { map = "FILE", … }.'
            ) from None

    def prey_map(self, factor: float, periodic: bool) -> PreyMap:
        """The map in the scenario's unit of length, of which one `length_unit` is `factor`."""
        return _unpacked(self, factor, periodic)


@lru_cache(maxsize=2)
def _unpacked(held: EmbeddedMap, factor: float, periodic: bool) -> PreyMap:
    try:
        size = 8 * held.shape[0] * held.shape[1]
        raw = zlib.decompressobj().decompress(base64.b64decode(held.grid), size + 1)
        density = np.frombuffer(raw, "<f8").reshape(held.shape)
    except (ValueError, OverflowError, zlib.error):
        raise InputError('the map\'s grid is damaged. Name its file: { map = "FILE" }.') from None
    east, north = (factor * each for each in held.ground)
    return PreyMap(
        density,
        (held.cell_size[0] * east, held.cell_size[1] * north),
        georeference=Georeference(held.origin, held.crs, (1 / east, 1 / north)),
        periodic=periodic,
    )
