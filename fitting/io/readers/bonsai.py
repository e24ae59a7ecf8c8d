"""Bonsai: each animal is a `Centroid.X` and `Centroid.Y` in pixels, among the images' own sizes."""

import re

from ...options import FitOptions
from ..poses import with_unit
from ..registry import Tracker
from ..table import Column, Table
from ..wide import plain_positions, stack_points


def _centroids(table: Table) -> dict[str, dict[str, Column]]:
    points: dict[str, dict[str, Column]] = {}
    for column in table.columns:
        if found := re.fullmatch(r"(.+)\.centroid\.([xy])", column.name, re.I):
            points.setdefault(found[1], {})[found[2].lower()] = column
    return {item: point for item, point in points.items() if len(point) == 2}


def _positions(table: Table, options: FitOptions) -> Table:
    points = _centroids(table)
    if options.x is None:
        return stack_points(table, points, options, {"x": "x (pixel)", "y": "y (pixel)"})
    places = [column for point in points.values() for column in point.values()]
    return plain_positions(with_unit(table, places, "pixel"), options)


BONSAI = Tracker(name="Bonsai", recognises=lambda t: bool(_centroids(t)), positions=_positions)
