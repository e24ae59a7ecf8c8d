"""The speeds of many resamples. A few are solved in full, and the rest are interpolated."""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...core.formula import Array

Case = TypeVar("Case")

#: The cases that are solved in full, to correct the guesses at all.
_SAMPLED = 8
#: The cases that are solved for a regression, and the principal components that it uses.
_REGRESSED, _COMPONENTS = 24, 8
#: A misfit of this share of the speeds' scatter narrows their interval by 2%.
_MISFIT = 0.2


class Lost(NamedTuple):
    """Why a resample gives no value."""

    reason: str


class Calibrated(Generic[Case]):
    """The speeds of these cases. `solve` works out some in full, and none is solved twice."""

    def __init__(
        self, solve: Callable[[Sequence[Case]], list[Array | Lost]], cases: Sequence[Case]
    ) -> None:
        self._solve, self._cases = solve, cases
        self._solved: dict[int, Array | Lost] = {}

    def _speeds(self, indices: Sequence[int]) -> list[Array | Lost]:
        if new := [index for index in indices if index not in self._solved]:
            self._solved |= zip(new, self._solve([self._cases[i] for i in new]), strict=True)
        return [self._solved[index] for index in indices]

    def in_full(self) -> list[Array | Lost]:
        """Every speed, with no guess."""
        return self._speeds(range(len(self._cases)))

    def following(self, guesses: Sequence[Array | Lost]) -> list[Array | Lost] | None:
        """Every speed, interpolated from cheap guesses at all; None if the interpolation misfits.

        Eight cases, from the slowest guess to the fastest, are solved in full. A parabola in the
        logarithms then turns each other guess into a speed. A case without a guess is solved.
        """
        known = {i: np.log(c) for i, c in enumerate(guesses) if not isinstance(c, Lost) and c > 0}
        if len(known) <= 2 * _SAMPLED:
            return None
        ranked = sorted(known, key=known.__getitem__)
        middle, scatter = known[ranked[len(ranked) // 2]], np.std(list(known.values()))
        if not 0 < scatter < np.inf:
            return None
        shares = (1 - np.cos(np.linspace(0.05, np.pi - 0.05, _SAMPLED))) / 2
        chosen = sorted({ranked[round(share * (len(ranked) - 1))] for share in shares})
        logs = [np.log(c) for c in self._speeds(chosen) if not isinstance(c, Lost) and c > 0]
        if len(logs) < len(chosen):
            return None
        x = (np.array([known[i] for i in chosen]) - middle) / scatter
        curve = np.linalg.lstsq(np.vander(x, 3), np.array(logs))[0]
        misfit = np.sqrt(np.sum((logs - np.polyval(curve, x)) ** 2) / (len(x) - 3))
        if misfit > _MISFIT * abs(curve[1]):
            return None
        return self._completed(
            {i: np.exp(np.polyval(curve, (y - middle) / scatter)) for i, y in known.items()}
        )

    def regressed(self, traits: Sequence[Array | Lost]) -> list[Array | Lost] | None:
        """Every speed from a regression of its logarithm on a row of traits; None if that misfits.

        The outermost cases and some ordinary ones are solved. The misfit is that of each ordinary
        one when it is left out.
        """
        known = [
            i for i, t in enumerate(traits) if not isinstance(t, Lost) and np.isfinite(t).all()
        ]
        if len(known) <= 2 * _REGRESSED:
            return None
        rows = np.array([traits[i] for i in known])
        scores, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        used = min(int(np.sum(sizes > 1e-6 * sizes[0])), _COMPONENTS)
        design = np.column_stack([np.full(len(known), len(known) ** -0.5), scores[:, :used]])
        by_leverage = np.argsort(-np.sum(design**2, axis=1))
        half = _REGRESSED // 2  # The outermost cases, and as many of the others.
        chosen = np.append(by_leverage[:half], by_leverage[half:][:: len(known) // half - 1][:half])
        found = self._speeds([known[i] for i in chosen])
        logs = np.log([c for c in found if not isinstance(c, Lost) and c > 0])
        if len(logs) < len(chosen):
            return None
        inverse = np.linalg.pinv(design[chosen])
        fitted, leverage = design @ inverse @ logs, np.diag(design[chosen] @ inverse)
        left_out = (logs - fitted[chosen])[half:] / np.maximum(1 - leverage[half:], 1e-3)
        if np.sqrt(np.mean(left_out**2)) > _MISFIT * fitted.std():
            return None
        return self._completed(dict(zip(known, np.exp(fitted), strict=True)))

    def _completed(self, read: dict[int, Array]) -> list[Array | Lost]:
        """Every case's speed: the interpolated one, unless the case is solved in full."""
        self._speeds([i for i in range(len(self._cases)) if i not in read])
        return [self._solved[i] if i in self._solved else read[i] for i in range(len(self._cases))]
