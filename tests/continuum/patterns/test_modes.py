import itertools
import math

import numpy as np
import pytest

from preytaxis.biology import Species, System
from preytaxis.continuum import Scan, Stability
from preytaxis.continuum.patterns.modes import MOST_MODES, Modes

WALLS = ("reflecting", "periodic", "absorbing")
ALLEE = System(
    Species(diffusion=0.01, reaction="16 * V * (1 - V) * (V - 0.5) - N * V"),
    Species(
        diffusion=1, taxis="chi", reaction="14 * N * (V - 0.6 - 0.1 * N)", parameters={"chi": 0}
    ),
)


@pytest.mark.parametrize("walls", list(itertools.product(WALLS, repeat=2)))
def test_a_band_holds_the_modes_that_counting_finds(walls):
    generator = np.random.default_rng(3)
    for _ in range(5):
        extents, (low, high) = generator.uniform(0.3, 6, 2), np.sort(generator.uniform(0, 12, 2))
        axes = [
            {
                n: n * math.pi * (1 + (wall == "periodic")) / size
                for n in range(wall == WALLS[2], 30)
            }
            for size, wall in zip(extents, walls, strict=True)
        ]
        sizes = {(m, n): math.hypot(axes[0][m], axes[1][n]) for m in axes[0] for n in axes[1]}
        modes = Modes(tuple(extents), walls)
        expected = sorted((mode for mode, k in sizes.items() if low < k < high), key=sizes.get)
        assert modes.listed(modes.between(low, high)) == expected
    assert modes.between(low, math.inf).shape == (2, MOST_MODES)


def test_a_square_that_fits_the_critical_wave_only_aslant_has_the_unbounded_value():
    """At χ = 0.986851 the band of Lee, Hillen & Lewis, figure 5, closes at k⁴ = det J / det M."""
    a, _, c = Stability(ALLEE).coexistence[0].determinant
    square = Stability(ALLEE, length=(side := 2**0.5 * math.pi * (a / c) ** 0.25), width=side)
    (found,) = Scan(square.varying("chi"), 0.5, 3).critical()
    assert (found.value, found.mode) == (pytest.approx(0.986851, abs=1e-6), (1, 1))


def test_absorbing_sides_leave_modes_to_the_empty_state_alone():
    logistic = System(Species(diffusion=1, reaction="V * (1 - V)"), Species(reaction="-N"))
    for side, modes in ((4.4, []), (4.5, [(1, 1)])):  # The critical side is π√2.
        states = Stability(logistic, length=side, width=side, boundary="absorbing").states
        assert [state.unstable_modes for state in states] == [None, modes]
