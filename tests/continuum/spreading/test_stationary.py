import pytest
from scipy.integrate import quad

from preytaxis.biology import Forager, Habitat, InputError, Prey, Release
from preytaxis.continuum import TwoStream, expected_payoff, steady_profile, travel_time

#: Its moving share is 1/(1 + V), so it settles as 1 + V, and D = 1/((1 + V) (2 + V)).
RESTER = Forager(1, 1, satiation="V * (1 - S) - S", stopping="V", starting=1)
SLOPE = Habitat(3, prey=Prey("x"))


@pytest.mark.parametrize(
    ("level", "spacing", "poorest", "richest"),
    [
        ("kinetic", 2.5, 0.6448, 1.4003),
        ("kinetic", 5, 0.4834, 1.6200),
        ("kinetic", 20, 0.3769, 1.6743),
        ("parabolic", 5, 0.3559, 1.6726),
    ],
)
def test_ladybirds_on_patches(ladybird, patches, level, spacing, poorest, richest):
    profile = steady_profile(ladybird, Habitat(spacing, "periodic", patches(spacing)), level, 20)
    assert [profile.min(), profile.max()] == pytest.approx([poorest, richest], abs=1e-4)


@pytest.mark.parametrize(
    ("level", "richest"), [("kinetic", 1.932), ("parabolic", 1.931), ("memoryless", 1.38)]
)
def test_memory_matters_for_resting_ladybirds(invading_ladybird, patches, level, richest):
    forager = invading_ladybird.replace(resting_birth=0, resting_death=0)
    profile = steady_profile(forager, Habitat(40, "periodic", patches(40)), level, 20)
    assert profile.max() == pytest.approx(richest, abs=5e-3 if level == "memoryless" else 1e-3)


@pytest.mark.parametrize("level", ["kinetic", "two-stream", "parabolic"])
def test_the_exact_profile_between_walls(level):
    expected = (1 + SLOPE.centres(6)) / 2.5
    assert steady_profile(RESTER, SLOPE, level, 6) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("length", "boundary"), [(15, "periodic"), (7, "periodic"), (7, "reflecting")]
)
def test_a_run_settles_on_the_profile(ladybird, patches, length, boundary):
    habitat = Habitat(length, boundary, patches(5))
    run = TwoStream(ladybird, habitat, Release(), cells=300)
    run.advance_to(100)
    found = run.observe()["density"].reshape(10, -1).mean(axis=1)
    assert found == pytest.approx(steady_profile(ladybird, habitat, "two-stream", 10), rel=1e-3)


def test_expected_payoff():
    assert expected_payoff(RESTER, SLOPE) == pytest.approx(4.5 / 7.5)  # ∫ x / ∫ (1 + x)


def test_travel_time():
    assert travel_time(Forager(2, 1), Habitat(3)) == pytest.approx(3**2 / (2 * 2))
    uphill = quad(lambda y: (y + y**2 / 2) * (2 + y), 0.5, 2)[0]
    assert travel_time(RESTER, SLOPE, start=0.5, target=2) == pytest.approx(uphill)
    downhill = quad(lambda y: (7.5 - y - y**2 / 2) * (2 + y), 0.5, 2)[0]
    assert travel_time(RESTER, SLOPE, start=2, target=0.5) == pytest.approx(downhill)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: expected_payoff(RESTER.replace(moving_birth=1), SLOPE), "born or die"),
        (lambda: expected_payoff(RESTER, Habitat(1, prey=Prey(1, growth=0))), "live"),
        (lambda: steady_profile(RESTER, Habitat(1, "absorbing"), "kinetic", 5), "absorbing"),
        (lambda: steady_profile(RESTER, SLOPE, "kinetic", 0), "bins is 0"),
        (lambda: travel_time(RESTER, SLOPE, target=4), "target is 4"),
        (lambda: travel_time(RESTER, Habitat(1, "periodic")), "reflecting"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
