"""The kinetic level: densities over position and satiation, the agents' infinite population."""

import math

import numpy as np
from scipy.special import exprel

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...biology.local_state import LocalState
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import Array
from .characteristics import BATCH, LOAD
from .default_grid import GridScales
from .satiation_remap import locate, regroup, spread
from .solver import TransportSolver

#: The bands' error nears second order from about the first of these counts on.
_FEWEST_BANDS, _MOST_BANDS = 12, 32
#: With bands, a front gets this share of the two-stream cells. Their error then matches the bands'.
_BANDED_DETAIL = 0.62


class Kinetic(TransportSolver):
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

    Example:
        >>> from preytaxis.biology import Prey, Release
        >>> forager = Forager(1, 1, satiation="V * (1 - S) - S")
        >>> run = Kinetic(forager, Habitat(4, prey=Prey(3)), Release(satiation=0))
        >>> run.advance_to(5)
        >>> round(float(run.observe()["satiation"].mean()), 3)  # V/(1 + V)
        0.75
    """

    level = "kinetic"
    _drifted: Array | None = None

    @staticmethod
    def default_spacing(forager: Forager, habitat: Habitat) -> float:
        """The cell width at which profiles and front speeds are good to about 0.1%."""
        banded = forager.has_satiation and _uneven(habitat)
        return GridScales(forager, habitat).spacing(_BANDED_DETAIL if banded else 1.0)

    def _count_bands(self, resolution: float) -> int:
        if self._limits[1] - self._limits[0] < 1e-9 or not _uneven(self.habitat):
            return 1  # Everyone has the same satiation at any one time.
        spacing = self.grid.x.spacing
        if GridScales(self.forager, self.habitat).longest_memory() < spacing:
            text = (
                "The cells are longer than the memory length, so the spread of satiation is below "
                "what they resolve. The kinetic run uses one band, and equals the two-stream run."
            )
            self._note(Diagnostic("one-band", text, "info"))
            return 1
        bands = _FEWEST_BANDS
        if not self.forager.breeds_or_dies:  # A profile needs more where the rates are steep.
            bands = min(max(bands, 4 * math.ceil(self._steepness())), _MOST_BANDS)
        return min(max(round(bands * resolution), 2), BATCH)

    def _steepness(self) -> float:
        """The largest slope of ln η in satiation, times the range of satiation."""
        prey = np.quantile(self.habitat.prey_values(), [0, 0.5, 1])[:, None]
        local = LocalState(self.forager, prey, satiation=np.linspace(*self._limits, 65))
        rate = local.decorrelation_rates[0]
        floor = 1e-2 * rate.max() or 1.0
        return 64 * float(np.abs(np.diff(np.log(rate + floor))).max())

    def _regroup(self) -> None:
        if self.bands == 1:
            return
        lowest, width = self._edges[0], self._edges[1] - self._edges[0]
        if self._drifted is None or self._grazing:
            at = {"S": self._edges, "V": self._prey_ahead[0][:, None]}
            slope = np.minimum(self.forager.satiation.derivative("S")(**at), 0)
            drift = self.forager.satiation(**at) * self._step * exprel(slope * self._step)
            self._drifted = locate((self._edges + drift - lowest) / width, lowest, width)
        regroup(self._state, self._drifted, self.bands, self._active_cells)

    def satiation_distribution(self) -> tuple[Array, Array]:
        """Satiations, and the share of all present foragers that each stands for.

        The two are made for ``np.histogram(satiations, weights=shares)`` and ``np.average``. Detail
        finer than a band is not resolved.
        """
        cohorts = self._present()[0]
        if not cohorts[:LOAD].any():
            raise InputError(f"no foragers are present at t = {self.elapsed:g}.")
        density, load = cohorts.reshape(2, -1, self.bands)
        if self.bands > 1:
            density, load = density.sum(axis=0), load.sum(axis=0)
        satiations, shares = self._satiation(density, load, empty=0.0), density / density.sum()
        if self.bands > 1:
            width = self._edges[1] - self._edges[0]
            offsets, parts = spread((satiations - self._edges[:-1]) / width)
            satiations = np.clip(satiations[:, None] + width * offsets, *self._limits)
            shares = shares[:, None] * parts
        return satiations[shares > 0], shares[shares > 0]


def _uneven(habitat: Habitat) -> bool:
    return habitat.prey.live or not habitat.prey.uniform
