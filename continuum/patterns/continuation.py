"""Follows the patterned steady states that branch off the uniform one, with their stability.

A pattern of mode n repeats one half-wave in mirror images, so pseudo-arclength continuation needs
that half-wave alone. Its stability in the whole domain comes from Bloch's theorem: every
disturbance is a sum of ones that shift by a phase 2πj/n from one full wave to the next.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ...biology.habitat import Habitat
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ...core.interruption import check_interrupt
from ...core.simulation import Progress
from ..reaction_diffusion.finite_volumes import FiniteVolumes
from ..reaction_diffusion.terms import Terms
from .bifurcations import Critical, Scan
from .spectra import without

#: The cells in half a wave, and the most points on a branch.
_CELLS, _POINTS = 48, 80
#: The first step, as a share of the steady densities, and the longest.
_FIRST_STEP, _LONGEST_STEP = 0.005, 0.06


@dataclass(frozen=True)
class Branch:
    """The patterned steady states that start at one critical value.

    Attributes:
        start: the bifurcation.
        curvature: K₂ in value = critical value + K₂ s², where the prey are V* + s cos(kx).
        points: along the branch, the parameter's `value`, the prey's `amplitude` (half their
            range), whether the pattern is `stable`, and `prey`, `predator` and any further species
            over half a wave.
        notes: warnings, as sentences.
    """

    start: Critical
    curvature: float
    points: xr.Dataset = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def direction(self) -> str:
        """ "supercritical" if the pitchfork opens to the side on which its mode grows."""
        forward = (self.curvature > 0) == (self.start.unstable == "above")
        return "supercritical" if forward else "subcritical"

    def summary(self) -> dict[str, Any]:
        along = {name: self.points[name].to_numpy() for name in ("value", "amplitude", "stable")}
        return {
            "value": self.start.value,
            "mode": self.start.mode,
            "direction": self.direction,
            "curvature": self.curvature,
            "points": along,
        }


class _HalfWave:
    """The steady equations on half a wave. A point holds all fields and then the parameter.

    The fields are shares of the steady densities, scaled so that a point's length is their root
    mean square. The parameter is a share of its range.
    """

    def __init__(self, scan: Scan, start: Critical) -> None:
        assert isinstance(start.mode, int)
        self.scan, self.mode, self.ring = scan, start.mode, start.state.boundary == "periodic"
        steady = np.repeat(start.state.densities, _CELLS)
        self._present, self._balanced = steady > 0, np.repeat(start.state.balanced_rows, _CELLS)
        sizes = np.where(self._present, steady, steady.max())
        self.units = np.append(sizes * math.sqrt(steady.size), scan.high - scan.low)
        self.origin = np.append(steady, start.value) / self.units

    def unpack(self, point: Array) -> tuple[Array, float]:
        values = point * self.units
        return values[:-1].reshape(-1, _CELLS), float(values[-1])

    def _linearise(self, point: Array) -> tuple[Array, Array]:
        """The rate of change and the Jacobian's blocks, worked out on a ring of one full wave."""
        fields, value = self.unpack(point)
        model = self.scan.family(value)
        assert model.length
        wave = Habitat(model.length / self.mode * (1 if self.ring else 2), "periodic")
        volumes = FiniteVolumes(Terms(model.system.equations), wave.grid(2 * _CELLS))
        change = volumes.linearise(np.concatenate([fields, fields[:, ::-1]], axis=1))
        return change[:, :_CELLS].ravel(), volumes.jacobian[..., :_CELLS]

    def correct(self, guess: Array, tangent: Array) -> Array | None:
        """The steady point in the plane through `guess` across `tangent`, by Newton's method."""
        point, nudge = guess.copy(), np.append(np.zeros(guess.size - 1), 1e-7)
        for attempt in range(10):
            check_interrupt()
            if not (point[:-1] > 0)[self._present].all():
                return None
            try:
                change, blocks = self._linearise(point)
                if attempt % 3 == 0:  # It is costly, and changes little.
                    by_value = (self._linearise(point + nudge)[0] - change) / nudge[-1]
                matrix = np.column_stack([_matrix(blocks, 1, 1) * self.units[:-1], by_value])
                off = np.append(change, tangent @ (point - guess))
                step = np.linalg.solve(np.vstack([matrix, tangent]), off)
            except (InputError, np.linalg.LinAlgError):  # The guess left the model's range.
                return None
            point -= step
            if np.abs(step).max() < 1e-7:
                return point
        return None

    def is_stable(self, point: Array) -> bool:
        blocks = self._linearise(point)[1]
        neutral = 1e-11 * np.abs(blocks).max()  # Such as a change in a conserved total.
        return all(rates.real.max() < neutral for rates in self._growth_rates(blocks))

    def _eigenvalues(self, matrix: Array) -> Any:
        return np.linalg.eigvals(without(matrix, np.resize(self._balanced, len(matrix))))

    def _growth_rates(self, blocks: Array) -> Iterator[Any]:
        """The eigenvalues for each phase. Walls allow only what is even about x = 0."""
        for j in range(self.mode // 2 + 1):
            phase = 2 * math.pi * j / self.mode
            even, odd = (_matrix(blocks, side, side * math.cos(phase)) for side in (1, -1))
            if 0 < 2 * j < self.mode:
                link = math.sin(phase) * (_matrix(blocks, 0, 1) - _matrix(blocks, 0, 0))
                yield self._eigenvalues(np.block([[even, link], [link, odd]]))
                continue
            yield self._eigenvalues(even)
            if self.ring:
                rates = self._eigenvalues(odd)
                yield rates if j else np.delete(rates, np.abs(rates).argmin())  # A mere shift.


def _matrix(blocks: Array, left: float, right: float) -> Array:
    """The Jacobian, if the cells beyond the ends hold these multiples of the end cells."""
    matrix, cell = np.zeros((blocks.shape[1], _CELLS) * 2), np.arange(_CELLS)
    for side in range(3):
        weights = np.ones(_CELLS)
        weights[[0, -1]] = (left if side == 0 else 1), (right if side == 2 else 1)
        neighbour = np.clip(cell + side - 1, 0, _CELLS - 1)
        matrix[:, cell, :, neighbour] += np.moveaxis(blocks[side] * weights, -1, 0)
    return matrix.reshape(blocks.shape[1] * _CELLS, -1)


def follow_branch(scan: Scan, start: Critical, *, progress: Progress | None = None) -> Branch:
    """The patterns that branch off at `start`, one of the scan's Turing values, within its range.

    The other half of the pitchfork is the same pattern moved by half a wave.

    Args:
        scan: the parameter and its range, in a domain of a given length.
        start: one of `scan.critical()` or `scan.onsets(mode)`.
        progress: called with the share of the work that is done.

    Returns:
        The `Branch`: the way in which the pitchfork opens, and each pattern with its stability.
    """
    if start.state.width is not None:
        raise InputError("branches of patterns are followed on a line only. Leave out the width.")
    if start.kind == "wave":
        raise InputError(
            "only patterns that stand still are followed, and this one oscillates. Its `direction` "
            "says how it starts."
        )
    if not start.mode:
        raise InputError(
            "patterns branch off only at a Turing value of a domain with reflecting or periodic "
            "ends. Give domain.length."
        )
    wave, state = _HalfWave(scan, start), start.state
    cosine = np.cos(math.pi * (np.arange(_CELLS) + 0.5) / _CELLS)
    null = np.linalg.svd(state.jacobian - start.wavenumber**2 * state.movement)[2][-1]
    tangent = np.append(np.outer(null * math.copysign(1, null[0]), cosine), 0) / wave.units
    tangent /= np.linalg.norm(tangent)
    points = []
    for multiple in (1, 2):
        if (point := wave.correct(wave.origin + multiple * _FIRST_STEP * tangent, tangent)) is None:
            raise NumericalError(f"No pattern of mode {start.mode} was found at {start.value:.6g}.")
        points.append(point)
    notes = _walk(wave, points, tangent)
    fields, values = map(np.array, zip(*map(wave.unpack, points), strict=True))
    sizes = 2 * (fields[:2, 0] * cosine).mean(axis=1)
    bends = np.abs(np.diff(fields, 2)).max(axis=2) > 0.1 * np.ptp(fields, axis=2)
    bends &= np.ptp(fields, axis=2) > 1e-6 * np.array(state.densities).max()
    if bends.any():
        text = (
            f"From {values[bends.any(axis=1).argmax()]:.4g} on, the pattern is too sharp for "
            f"{_CELLS} cells in half a wave. Check that part of the branch by runs."
        )
        notes.append(Diagnostic("coarse-branch", text))
    stable = []
    for point in points:
        stable.append(wave.is_stable(point))
        if progress:
            progress(len(stable) / len(points))
    data = {
        "value": ("point", values),
        "amplitude": ("point", np.ptp(fields[:, 0], axis=1) / 2),
        "stable": ("point", stable),
        "prey": (("point", "cell"), fields[:, 0]),
        "predator": (("point", "cell"), fields[:, 1]),
        **{name: (("point", "cell"), fields[:, 2 + i]) for i, name in enumerate(state.others)},
    }
    curvature = float((values[1] - values[0]) / (sizes[1] ** 2 - sizes[0] ** 2))
    return Branch(start, curvature, xr.Dataset(data), tuple(notes))


def _walk(wave: _HalfWave, points: list[Array], outward: Array) -> list[str]:
    """Add points until the branch leaves the range or is uniform again. Say if it stops sooner."""
    step = 2 * _FIRST_STEP
    while wave.scan.low <= (value := wave.unpack(points[-1])[1]) <= wave.scan.high:
        if len(points) == _POINTS or step < 1e-5:
            text = f"The branch of mode {wave.mode} was followed only as far as {value:.4g}."
            return [Diagnostic("branch-cut-short", text, "info")]
        secant = (points[-1] - points[-2]) / np.linalg.norm(points[-1] - points[-2])
        guess = points[-1] + step * secant
        point = wave.correct(guess, secant)
        if point is None or np.linalg.norm(point - guess) > 0.2 * step:
            step /= 2
        elif outward @ point < _FIRST_STEP / 10:
            text = f"The branch of mode {wave.mode} joins another near {value:.4g}."
            return [Diagnostic("branches-join", text, "info")]
        else:
            points.append(point)
            step = min(1.4 * step, _LONGEST_STEP)
    return []
