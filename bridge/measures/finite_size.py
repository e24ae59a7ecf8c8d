"""Extrapolates the speeds of finite populations to an infinite one, for `agents.limit_scales`.

With n agents to a front width, a pulled front is slower than its limit c* by A/L². Here L is the
length of its leading edge in front widths, L = ln n + b, and A = π² λ* σ″(λ*)/2 (Brunet & Derrida
1997). Linear theory supplies A, which is the shape of the correction. The agents' speeds alone fix
c* and b.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar

from ...core.diagnostics import Diagnostic
from ...core.formula import Array
from ..details import Limit
from ..measurement import Measurement
from .agent_limit import no_limit

#: Below this many agents to a front width the correction has no settled form.
SMALLEST = 25


@dataclass(frozen=True)
class ExtrapolatedLimit(Limit):
    """The two parts of its interval, and a row for each size of population."""

    sampling_error: float
    form_error: float
    sizes: list[dict[str, Any]]
    method: str = "extrapolation"


def extrapolate(
    sizes: Mapping[float, Measurement], front_mass: float, strength: float
) -> tuple[ExtrapolatedLimit | None, list[str]]:
    """The limit and any warnings, from the speeds at several scales, in rising order.

    The 95% interval joins the sampling error with a doubt about the form: the change that comes of
    adding ln ln n to L, which is the order of the first term that the law leaves out.
    """
    populations = front_mass * np.array(list(sizes))
    speeds = np.array([size.value for size in sizes.values()])
    errors = np.array([size.standard_error for size in sizes.values()])
    logs = np.log(populations)
    # A front wanders with a variance that falls as 1/ln³ n, so all sizes pool their scatter.
    shape = logs**-1.5
    errors = shape * np.sqrt(np.mean((errors / shape) ** 2))
    freedom = sum(size.replicates - 1 for size in sizes.values())

    limit, edges = _fit(logs, speeds, errors, strength)
    if not 2 < edges[0] < 30:
        reason = (
            "the speeds do not rise with the population as a pulled front's do. Raise "
            "agents.replicates or agents.limit_scales."
        )
        return None, [no_limit(reason)]
    fitted = limit - strength / edges**2
    slopes = np.stack([np.ones_like(edges), 2 * strength / edges**3], axis=1) / errors[:, None]
    standard_error = np.sqrt(np.linalg.inv(slopes.T @ slopes)[0, 0])
    sampling = float(stats.t.isf(0.025, freedom) * standard_error)

    notes: list[str] = []
    misfit = float(np.sum(((speeds - fitted) / errors) ** 2)) / (len(speeds) - 2)
    if stats.f.sf(misfit, len(speeds) - 2, freedom) < 0.01:
        sampling *= misfit**0.5
        text = "The speeds fit the finite-population law badly; the limit's interval is wider."
        notes.append(Diagnostic("limit-misfit", text, "info", "limit"))
    form = abs(_fit(logs + np.log(logs), speeds, errors, strength)[0] - limit)
    half = float(np.hypot(sampling, form))
    rows = [size_row(s, front_mass, sizes[s], c) for s, c in zip(sizes, fitted, strict=True)]
    return ExtrapolatedLimit(limit, (limit - half, limit + half), sampling, form, rows), notes


def size_row(
    scale: float, front_mass: float, measured: Measurement, fitted: float | None = None
) -> dict[str, Any]:
    """One finite population, as `limit.sizes` lists it."""
    return {
        "scale": scale,
        "population": scale * front_mass,
        "speed": measured.value,
        "interval": measured.interval,
        "fitted": fitted,
    }


def _fit(lengths: Array, speeds: Array, errors: Array, strength: float) -> tuple[float, Array]:
    """c* and each L, by weighted least squares. `lengths` gives L up to the unknown b."""

    def limits(first: float) -> Array:
        return speeds + strength / (lengths - lengths[0] + first) ** 2

    def misfit(first: float) -> float:
        each = limits(first)
        return float(np.sum(((each - np.average(each, weights=errors**-2)) / errors) ** 2))

    first = minimize_scalar(misfit, bounds=(1, 40), method="bounded").x
    return float(np.average(limits(first), weights=errors**-2)), lengths - lengths[0] + first
