"""Runs on grids whose cells are far wider than a feature."""

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, Prey, Release
from preytaxis.continuum import Parabolic, TwoStream

STRIP = "step(0.002 - abs(x - 0.4321))"
BUMP = "exp(-pi * ((x - 0.4321) / 0.004)^2)"


def settle(level, forager, prey, time, start=1):
    run = level(forager, Habitat(1, "periodic", prey), Release(start), cells=20)
    run.advance_to(time)
    return run.observe()


@pytest.mark.parametrize("level", [TwoStream, Parabolic])
@pytest.mark.parametrize(
    ("death", "prey"),
    [
        (f"N + 100 * {STRIP}", Prey()),
        (f"N + 100 * V * {BUMP}", Prey(1, growth=0)),
        ("N + 100 * V^2", Prey(STRIP)),
        ("N * (1 + V / 0.006)", Prey(BUMP)),
        (lambda N, x: N + 100 * (abs(x - 0.4321) < 0.002), Prey()),
    ],
)
def test_a_well_mixed_population_feels_a_narrow_hazard_by_its_area(level, death, prey):
    frame = settle(level, Forager(4, 0.02, moving_birth=1, moving_death=death), prey, 3, start=0.6)
    # The hazard takes a tenth of those who cross it, and so is a little emptier than the rest.
    assert frame["density"].mean() == pytest.approx(0.6, rel=5e-3)


@pytest.mark.parametrize("level", [TwoStream, Parabolic])
def test_resters_gather_in_a_narrow_patch(level):
    forager = Forager(1, 1, stopping="10 * V", starting="5 - 4.96 * V")
    frame = settle(level, forager, Prey(STRIP), 150)
    assert frame["resting"].mean() == pytest.approx(0.5, rel=1e-3)  # α/β × width = 1


@pytest.mark.parametrize("level", [TwoStream, Parabolic])
def test_live_prey_grow_in_a_narrow_strip(level):
    frame = settle(level, Forager(1, 1), Prey(1, growth=f"25 * {STRIP}"), 0.5)
    assert np.log(frame["prey"]).mean() == pytest.approx(0.05, abs=1e-4)  # Time is interpolated.
