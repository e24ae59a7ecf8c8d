import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, InputError, Prey, Release
from preytaxis.continuum import Kinetic, steady_profile

#: Satiation follows the prey with a lag, and nothing depends on it.
FOLLOWER = Forager(1, 1.5, satiation="2 * (V - S)")
WAVE = Habitat(2 * np.pi, "periodic", Prey("0.5 + 0.4 * sin(x)"))


@pytest.mark.parametrize(
    ("spacing", "poorest", "richest"),
    [(2.5, 0.6448, 1.4003), (5, 0.4834, 1.6200), (20, 0.3769, 1.6743)],
)
def test_ladybirds_on_patches(ladybird, patches, spacing, poorest, richest):
    habitat = Habitat(spacing, "periodic", patches(spacing))
    run = Kinetic(ladybird, habitat, Release(), cells=100)
    run.advance_to(6 + spacing**2 / 2.5)
    profile = run.observe()["density"].reshape(20, -1).mean(axis=1)
    assert [profile.min(), profile.max()] == pytest.approx([poorest, richest], rel=1e-3)


def test_second_order_in_cells_and_bands_together(ladybird, patches):
    habitat = Habitat(2.5, "periodic", patches(2.5))
    expected, errors = steady_profile(ladybird, habitat, "kinetic", 20), []
    for resolution in (0.5, 2):
        cells = round(80 * resolution)
        run = Kinetic(ladybird, habitat, Release(), cells=cells, resolution=resolution)
        run.advance_to(5)
        profile = run.observe()["density"].reshape(20, -1).mean(axis=1)
        errors.append(np.abs(profile - expected).max())
    assert np.log(errors[0] / errors[1]) / np.log(4) > 1.7


def test_fast_resting_on_long_cells(invading_ladybird, patches):
    forager = invading_ladybird.replace(resting_birth=0, resting_death=0)
    habitat = Habitat(50, "periodic", patches(50))
    run = Kinetic(forager, habitat, Release(), cells=100)
    run.advance_to(1400)
    assert run.bands > 1
    profile = run.observe()["density"].reshape(20, -1).mean(axis=1)
    assert profile == pytest.approx(steady_profile(forager, habitat, "kinetic", 20), rel=2e-3)


def test_the_distribution_of_satiation_has_the_exact_variance():
    run = Kinetic(FOLLOWER, WAVE, Release(), resolution=2, cells=100)
    run.advance_to(10)
    satiations, shares = run.satiation_distribution()
    assert shares.sum() == pytest.approx(1)
    assert shares @ satiations == pytest.approx(0.5)
    # k times the Laplace transform, at k, of the telegraph process's characteristic function.
    remembered = 2 * (2 + 3) / (2**2 + 2 * 3 + 1)
    assert shares @ (satiations - 0.5) ** 2 == pytest.approx(0.4**2 / 2 * remembered, rel=3e-3)


def test_in_uniform_prey_everyone_has_one_satiation():
    run = Kinetic(FOLLOWER, Habitat(1, prey=Prey(0.8)), Release(satiation=0))
    run.advance_to(0.4)
    assert run.satiation_distribution()[0] == pytest.approx(0.8 * (1 - np.exp(-0.8)), rel=1e-4)


def test_cells_longer_than_the_memory_length_are_noted():
    run = Kinetic(FOLLOWER, WAVE, Release(), cells=10)
    assert run.bands == 1
    assert "memory length" in run.notes[0]


def test_an_empty_habitat_has_no_distribution():
    with pytest.raises(InputError, match="no foragers"):
        Kinetic(FOLLOWER, WAVE, Release(0)).satiation_distribution()
