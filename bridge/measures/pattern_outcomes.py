"""Reads from the late part of a run whether it is uniform, patterned or oscillating."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, fft, rfft

from ...biology.habitat import Habitat
from ...continuum.patterns.modes import Mode
from ...core.formula import Array
from ..details import Detail

#: A difference below this share of a species' density counts as none.
FLAT = 1e-3
#: Where the densities are watched, as shares of the length. No wave has nodes at them all.
_PROBES = np.arange(1, 25) * (5**0.5 - 1) / 2 % 1
#: Where a wave's phase is watched. With this many random places, a wave that travels has an
#: ellipticity of about 0.9, whatever its mode.
_SAMPLE = np.random.default_rng(0).random(128)
#: An oscillation stands if its ellipticity is below the first, and travels if above the second.
_STANDS, _TRAVELS = 0.2, 0.6

Outcome = Literal["uniform", "patterned", "oscillating", "blow-up"]


@dataclass(frozen=True)
class Ending(Detail):
    """How a run ended.

    Attributes:
        mode: the strongest mode, or 0 if the densities are the same everywhere. In the plane it is
            a pair.
        period: that of a regular oscillation (time).
        settled: False if the run was still changing.
        extinct: the species that died out, such as "prey" and "predators".
    """

    mode: Mode
    period: float | None
    settled: bool
    extinct: tuple[str, ...]


@dataclass(frozen=True)
class Motion(Detail):
    """Whether an oscillating pattern is a "standing" or "travelling" `wave`, or "mixed"."""

    wave: str


@dataclass(frozen=True)
class Form(Detail):
    """What a pattern in the plane looks like at the end.

    Attributes:
        form: the word of `form_of` for the prey, or for the predators if the prey are even.
        wavelength: that of the strongest mode (length).
    """

    form: str
    wavelength: float


def spectrum(fields: Array, ring: bool) -> Any:
    """The amplitude of each mode along the last axis. On a ring it is complex."""
    cells = fields.shape[-1]
    amplitudes = (2 * rfft(fields) if ring else dct(fields)) / cells
    amplitudes[..., 0] /= 2
    return amplitudes


def planar_spectrum(fields: Array, habitat: Habitat) -> Any:
    """The same over (y, x). With periodic sides the later rows are the waves that lean back."""
    along_x, rows = spectrum(fields, habitat.boundary == "periodic"), fields.shape[-2]
    amplitudes = 2 * fft(along_x, axis=-2) if habitat.sides == "periodic" else dct(along_x, axis=-2)
    amplitudes[..., 0, :] /= 2
    return amplitudes / rows


def form_of(field: Array, habitat: Habitat) -> str:
    """The word for a pattern over (y, x), from the shapes of its high and of its low ground.

    It is "spots" if three quarters of the high ground lie in round patches, and "gaps" if as much
    of the low ground does. It is "stripes", straight or winding, if less than a quarter of each
    does. Between those it is "spots and stripes" or "gaps and stripes".
    """
    high = field > np.quantile(field, [0.002, 0.998]).mean()
    spots, gaps = (_round_share(ground, habitat) for ground in (high, ~high))
    name, share = ("spots", spots) if spots >= min(gaps, 0.75) else ("gaps", gaps)
    return name if share >= 0.75 else f"{name} and stripes" if share >= 0.25 else "stripes"


def _round_share(ground: NDArray[np.bool_], habitat: Habitat) -> float:
    """The share of some ground that lies in patches of less than twice their largest inner disc."""
    from scipy import ndimage

    assert habitat.width
    cell, beyond = np.array([habitat.width, habitat.length]) / ground.shape, ground
    for axis, boundary in enumerate((habitat.sides, habitat.boundary)):
        margins = [(size // 2,) * 2 if i == axis else (0, 0) for i, size in enumerate(ground.shape)]
        beyond = np.pad(beyond, margins, "wrap" if boundary == "periodic" else "symmetric")
    own = tuple(slice(size // 2, size // 2 + size) for size in ground.shape)
    depth = ndimage.distance_transform_edt(beyond, cell)[own]
    patches, count = ndimage.label(ground)
    if not count:
        return 0.0
    areas = np.bincount(patches.ravel())[1:] * cell.prod()
    radii = np.array(ndimage.maximum(depth, patches, np.arange(1, count + 1)))
    crossing = [
        any(part.stop - part.start == size for part, size in zip(box, ground.shape, strict=True))
        for box in ndimage.find_objects(patches)
    ]
    return float(areas[(areas < 2 * math.pi * radii**2) & ~np.array(crossing)].sum() / areas.sum())


def shape_gauges(fields: Array, amplitudes: Any) -> dict[str, Any]:
    """What `ending` needs from one moment, from a row of cells and of modes for each species."""
    return {
        "probes": fields[:, (_PROBES * fields.shape[1]).astype(int)],
        "sample": fields[:, (_SAMPLE * fields.shape[1]).astype(int)],
        "mean": fields.mean(axis=1),
        "range": np.ptp(fields, axis=1),
        "mode": 1 + np.abs(amplitudes[:, 1:]).argmax(axis=1),
    }


def ending(
    times: Array, series: dict[str, Array], names: Sequence[str] = ("prey", "predators")
) -> tuple[Outcome, Ending]:
    """The outcome of a run, from the `shape_gauges` at these times, for species of these names.

    A run oscillates if densities go to and fro in its last half, and their swing does not fade.
    """
    half, quarter = len(times) // 2, len(times) // 4
    means = series["mean"]
    # A species that dies out is judged by what it was.
    scale = np.maximum(means[half:].max(axis=0), np.maximum(0.01 * means.max(axis=0), 1e-300))
    probes = (series["probes"] / scale[:, None]).reshape(len(times), -1)
    contrast = series["range"] / scale
    earlier, last = np.ptp(probes[half:-quarter], axis=0), np.ptp(probes[-quarter:], axis=0)
    busiest = probes[half:, last.argmax()]
    to_and_fro = np.abs(np.diff(busiest)).sum() > 3 * np.ptp(busiest)
    swings = to_and_fro and last.max() > FLAT
    oscillating = swings and last.max() > 0.7 * earlier.max()
    late = slice(-quarter if oscillating else -1, None)
    species = int((contrast[late].max(axis=0) > FLAT).argmax())  # The first that is uneven.
    patterned = contrast[late, species].max() > FLAT
    votes = np.bincount(series["mode"][late, species], contrast[late, species])
    if oscillating:
        shapes = contrast[half:-quarter].max(), contrast[late].max()
        lasting = not patterned or math.isclose(*shapes, rel_tol=0.1)
        settled = lasting and math.isclose(last.max(), earlier.max(), rel_tol=0.1)
    else:
        settled = bool(last.max() < max(FLAT, 0.05 * contrast[-1].max()))
    return "oscillating" if oscillating else "patterned" if patterned else "uniform", Ending(
        mode=int(votes.argmax()) if patterned else 0,
        period=_period(times[half:], busiest) if oscillating else None,
        settled=bool(settled),
        extinct=tuple(name for name, mean in zip(names, means.T, strict=True) if _dies(mean)),
    )


def motion(times: Array, series: dict[str, Array], period: float) -> Motion:
    """How a pattern with this period moves in the last quarter of a run.

    At each place the oscillation has a complex amplitude. Those of a standing wave lie on a line,
    and those of a travelling one round a circle. The ellipticity is their spread's shorter axis
    over its longer one.
    """
    late = slice(-max(len(times) // 4, 2), None)
    sample = series["sample"][late] - series["mean"][late, :, None]
    species = (
        sample.std(axis=0).mean(axis=1) / (series["mean"][late].mean(axis=0) + 1e-300)
    ).argmax()
    swings = sample[:, species] - sample[:, species].mean(axis=0)
    amplitudes = (np.hanning(len(swings)) * np.exp(2j * np.pi * times[late] / period)) @ swings
    longer, shorter = np.linalg.svd([amplitudes.real, amplitudes.imag], compute_uv=False)
    stands, travels = shorter <= _STANDS * longer, shorter > _TRAVELS * longer
    return Motion("standing" if stands else "travelling" if travels else "mixed")


def _dies(means: Array) -> bool:
    """Whether a species is all but gone, or is scarce and keeps falling by a constant factor.

    The trough of a cycle, however deep, is not extinction.
    """
    late, peak = means[len(means) // 2 :], means.max()
    if late.max() < 1e-6 * peak or (peak > 0 and late[-1] == 0):
        return True
    if not (late[-1] < 1e-3 * peak and (np.diff(late) < 0).all()):
        return False
    earlier, last = -np.diff(np.log(late[[0, len(late) // 2, -1]]))
    return bool(last > max(0.8 * earlier, 0.5))


def _period(times: Array, values: Array) -> float | None:
    """The mean time between rises through the middle of the range, if they come evenly."""
    off = values - (values.min() + values.max()) / 2
    rises = np.flatnonzero((off[:-1] < 0) & (off[1:] >= 0))
    gaps = np.diff(times[rises] - off[rises] / np.diff(off)[rises] * (times[1] - times[0]))
    return float(gaps.mean()) if gaps.size and np.ptp(gaps) < 0.1 * gaps.mean() else None
