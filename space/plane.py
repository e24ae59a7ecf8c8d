"""Rates of x and y: their transects, a sample that meets their features, and their cell means."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.formula import Array, Formula, Rate
from ..core.formula_composition import substitute
from .features import Features, distance_to, find_features, find_landmarks
from .grid import AXES as AXES

#: About as many transects are searched for features.
_TRANSECTS = 8
#: A share of a stretch at which no formula is likely to do anything special.
_GOLDEN = 0.6180339887
#: A piece is settled once its error is this share of the largest cell mean.
_TOLERANCE = 1e-5
#: Pieces are evaluated this many at a time, and halving stops before there are `_MOST_PIECES`.
_BATCH, _MOST_PIECES = 2**15, 2**21
#: Gauss's rule and Simpson's on [0, 1]. Simpson's ends lie just inside, clear of a jump on a face.
_GAUSS = 0.5 + 0.15**0.5 * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_SIMPSON = np.array([1e-7, 0.5, 1 - 1e-7]), np.array([1, 4, 1]) / 6


def other_axis(axis: str) -> str:
    """The axis at right angles to this one."""
    return AXES[1 - AXES.index(axis)]


def transect(rate: Rate, axis: str, offset: float = 0.0) -> Rate:
    """The rate along one axis, with the other held at `offset`. Position along it is called x."""
    parts = {other_axis(axis): Formula("offset", {"offset": offset})}
    if axis != "x":
        parts[axis] = Formula("x")
    return substitute(rate, **parts) if rate.variables & parts.keys() else rate


def landmarks(rate: Rate, axis: str, length: float) -> Array:
    """Rising places on an axis, from 0 to `length`, where parts of a rate jump, bend or peak."""
    return find_landmarks(transect(rate, axis, _GOLDEN * length), 0, length)


def sample_places(rate: Rate, axis: str, length: float, even: int) -> Array:
    """Rising places on an axis: `even` evenly spread, and others at and between the landmarks."""
    marks = landmarks(rate, axis, length)
    between = (marks[:-1] + marks[1:]) / 2
    return np.unique(np.concatenate([marks, between, np.linspace(0, length, even)]))


def transect_offsets(rates: Sequence[Rate], axis: str, span: float) -> Array:
    """A few places on an axis, at and between the landmarks of those rates that depend on it.

    A transect that grazes a round patch would take it for a sliver. So none is put where a rate
    jumps, nor at a round share of the way between two landmarks.
    """
    varying = [rate for rate in rates if axis in rate.variables]
    if not varying:
        return np.zeros(1)
    marks = np.unique(np.concatenate([landmarks(rate, axis, span) for rate in varying]))
    if marks.size == 2:
        marks = np.linspace(0, span, _TRANSECTS + 1)
    between = thinned(marks[:-1] + _GOLDEN * np.diff(marks), _TRANSECTS // 2)
    inner = marks[1:-1]
    for rate in (each for each in varying if len(each.variables & set(AXES)) == 2):
        edges = find_features([transect(rate, axis, _GOLDEN * span)], 0, span).jumps
        inner = inner[distance_to(edges, inner) > 1e-9 * span]
    return np.union1d(thinned(inner, _TRANSECTS // 2 + 1) if inner.size else inner, between)


def thinned(places: NDArray[Any], most: int) -> NDArray[Any]:
    """At most this many of some rising places, evenly by rank."""
    return places[np.unique(np.linspace(0, places.size - 1, most).round().astype(int))]


def united(transects: Sequence[Features]) -> Features:
    """The features of all of these transects, on the scale of the finest one."""
    return replace(reduce(or_, transects), narrowest=min(each.narrowest for each in transects))


def features_along(rates: Sequence[Rate], axis: str, length: float, across: float) -> Features:
    """The features of rates along an axis, on a few transects from 0 to `across` on the other."""
    varying = [rate for rate in rates if axis in rate.variables]
    return united(
        [
            find_features([transect(rate, axis, offset) for rate in varying], 0, length)
            for offset in transect_offsets(varying, other_axis(axis), across)
        ]
    )


def plane_means(rate: Rate, length: float, width: float, shape: tuple[int, ...]) -> Array:
    """The mean of a rate of x and y in each of the (ny, nx) equal cells of a rectangle.

    The cells are cut at the landmarks of both axes, so that a jump along an axis is exact, and a
    small patch lies at the corner of a piece. Pieces in which Gauss's and Simpson's rules differ
    are then quartered until they agree. A cell that a slanting or curved jump crosses is right to
    about 1e-3 of the jump. A plain function has no landmarks, so a patch in it that is less than
    half a cell wide can escape.
    """
    rows, columns = shape
    left, wide, column = _pieces(rate, "x", length, columns)
    low, high, row = _pieces(rate, "y", width, rows)
    pieces = np.array(np.broadcast_arrays(left, wide, low[:, None], high[:, None])).reshape(4, -1)
    cell = (row[:, None] * columns + column).ravel()
    means = np.zeros(rows * columns)
    for _ in range(40):
        share = pieces[1] * pieces[3] * (means.size / (length * width))
        gauss, simpson = (share * _apply(rule, rate, pieces) for rule in (_GAUSS, _SIMPSON))
        estimate = means + np.bincount(cell, gauss[0], means.size)
        with np.errstate(invalid="ignore"):
            rough = np.abs(gauss - simpson).max(axis=0) > _TOLERANCE * np.abs(estimate).max()
        if not 0 < 4 * rough.sum() <= _MOST_PIECES:
            break
        means += np.bincount(cell[~rough], gauss[0, ~rough], means.size)
        x, dx, y, dy = pieces[:, rough]
        quarters = [[x + i * dx, dx / 2, y + j * dy, dy / 2] for i in (0, 0.5) for j in (0, 0.5)]
        pieces, cell = np.concatenate(quarters, axis=1), np.tile(cell[rough], 4)
    return estimate.reshape(rows, columns)


def _pieces(
    rate: Rate, axis: str, length: float, cells: int
) -> tuple[Array, Array, NDArray[np.intp]]:
    """The start, the size and the cell of each piece of one axis."""
    faces, marks = np.linspace(0, length, cells + 1), landmarks(rate, axis, length)
    in_cells = marks * cells / length
    cuts = np.union1d(faces, marks[np.abs(in_cells - np.rint(in_cells)) > 1e-9])
    return cuts[:-1], np.diff(cuts), np.searchsorted(faces, cuts[:-1], side="right") - 1


def _apply(rule: tuple[Array, Array], rate: Rate, pieces: Array) -> Array:
    """The mean over each piece, and a tilted mean, by the product of a rule with itself.

    Two rules can agree on a jump by chance, but not on both means.
    """
    nodes, weights = rule
    tilted = [weights * (1 + tilt * (nodes - 0.5)) for tilt in (0.31, 0.17)]
    products = np.array([np.outer(weights, weights), np.outer(*tilted)])
    found = []
    for first in range(0, pieces.shape[1], _BATCH):
        x, dx, y, dy = pieces[:, first : first + _BATCH]
        values = rate(x=x + dx * nodes[:, None], y=y + dy * nodes[:, None, None])
        found.append(np.einsum("mij,ijk->mk", products, values))
    return np.concatenate(found, axis=1)
