"""The kinetic level: densities over position and satiation, the agents' infinite population."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import exprel

from ..biology.errors import InputError
from ..biology.formula import Array
from .crossing import BATCH, LOAD
from .regrouping import locate, regroup
from .scales import Scales
from .streams import Streams

if TYPE_CHECKING:
    import pandas as pd

_BANDS = 12


class Kinetic(Streams):
    """The densities n⁺, n⁻ and q of right-movers, left-movers and resters over x and S.

        n⁺_t + u n⁺_x + (f n⁺)_S = −(R + α) n⁺ + R n⁻ + β q/2 + births − deaths
        n⁻_t − u n⁻_x + (f n⁻)_S = −(R + α) n⁻ + R n⁺ + β q/2 + births − deaths
        q_t           + (f q)_S  = α (n⁺ + n⁻) − β q + births − deaths

    The satiations that can occur are cut into `bands`. Each holds its own density and its own mean
    satiation, so one band is the two-stream level.

    Args:
        forager, habitat, release: the animal, where it lives, and where it starts.
        cells: the number of equal cells; by default from `default_spacing`.
        resolution: scales the number of bands and the default number of cells.
    """

    level = "kinetic"
    _drifted: Array | None = None

    @property
    def _alike(self) -> bool:
        """Whether only one satiation can occur."""
        return self._limits[1] - self._limits[0] < 1e-9

    def _count_bands(self, resolution: float) -> int:
        if self._alike:
            return 1
        spacing = self.habitat.length / self.cells
        if Scales(self.forager, self.habitat).longest_memory() < spacing:
            self._note(
                "The cells are longer than the memory length, so the spread of satiation is below "
                "what they resolve. The kinetic run uses one band, and equals the two-stream run."
            )
            return 1
        return min(max(round(_BANDS * resolution), 2), BATCH)

    def _regroup(self) -> None:
        if self.bands == 1:
            return
        lowest, width = self._edges[0], self._edges[1] - self._edges[0]
        if self._drifted is None or self._grazing:
            at = {"S": self._edges, "V": self._prey_ahead[0][:, None]}
            slope = np.minimum(self.forager.satiation.derivative("S")(**at), 0)
            drift = self.forager.satiation(**at) * self._step * exprel(slope * self._step)
            self._drifted = locate((self._edges + drift - lowest) / width, lowest, width)
        regroup(self._state, self._drifted, self.bands)

    def satiation_distribution(self) -> "pd.DataFrame":
        """The present foragers, everywhere together, in bands of satiation.

        Each row has a band's `lower` and `upper` satiation, the `mean` of those in it (NaN if there
        are none), and the shares of all foragers who are in it and `moving` or `resting`. A run
        with a single band reports the mean satiations of its cells in the usual number of bands.
        """
        import pandas as pd

        cohorts = self._present()[0]
        density, load = cohorts[:LOAD], cohorts[LOAD:]
        if density.sum() == 0:
            raise InputError(f"no foragers are present at t = {self.elapsed:g}.")
        bands = self.bands if self.bands > 1 or self._alike else _BANDS
        edges = np.linspace(*self._limits, bands + 1)
        satiation = self._satiation(density, load, empty=0.0)
        band = np.searchsorted(edges[1:-1], satiation)
        right, left, resting = (
            np.bincount(band[kind].ravel(), density[kind].ravel(), bands) for kind in range(LOAD)
        )
        loads = np.bincount(band.ravel(), (density * satiation).ravel(), bands)
        return pd.DataFrame(
            {
                "lower": edges[:-1],
                "upper": edges[1:],
                "mean": self._satiation(right + left + resting, loads),
                "moving": (right + left) / density.sum(),
                "resting": resting / density.sum(),
            }
        )
