import pytest

from preytaxis.biology import Forager, Habitat, Prey, Release
from preytaxis.biology.local_state import LocalState
from preytaxis.continuum import Parabolic, spread_speed
from preytaxis.continuum.unequal_drifts import extra_diffusion


def blown(moving, resting):
    rates = {"stopping": 1, "starting": 3, "moving_birth": 0.01}
    return Forager(1, 2, **rates, moving_drift=moving, resting_drift=resting)


def test_two_modes_have_the_extra_diffusion_of_a_telegraph_process():
    found = extra_diffusion(LocalState(blown(2, 0.5), [1.0]))
    assert found.item() == pytest.approx(0.75 * 0.25 * 1.5**2 / 4)


@pytest.mark.parametrize("resting", [0.5, 2])
def test_the_parabolic_run_and_speed_say_so_only_if_the_drifts_differ(resting):
    forager = blown(2, resting)
    run = Parabolic(forager, Habitat(4), Release(), cells=4)
    for notes in (run.notes, spread_speed(forager, Prey(), "parabolic").notes):
        assert ("unequal-drifts" in [note.code for note in notes]) == (resting != 2)
