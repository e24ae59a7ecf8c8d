import pytest

from preytaxis.biology import Forager, Prey
from preytaxis.bridge import Spread, theoretical_speeds

LIVE = Prey(1, growth="1 - V", diffusion=0.01)
GRAZER = Forager(
    1, 2, satiation="V * (1 - S) - S", moving_birth="S", moving_death="0.1 + N", consumption="V"
)
RESTING = {"stopping": 1, "starting": 1}


@pytest.mark.parametrize(
    ("changes", "streams", "parabolic"),
    [
        ({}, True, True),
        ({"turning": "1 + 4 * S", "consumption": 0}, True, True),
        ({"turning": "1 + 4 * S"}, None, None),
        ({"turning": "1 + V"}, None, None),
        ({"stopping": "V", "starting": 1, "resting_birth": "S"}, None, None),
        ({"moving_birth": "V / (0.1 + V^2)"}, None, None),
        ({"moving_birth": "S + 3e15 * N", "moving_death": "(1e15 * N)^2"}, None, None),
        # In settled shares crowding does harm on the whole, but resters gain by it.
        ({**RESTING, "resting_birth": "0.5 * N"}, None, True),
        # Resters among movers gain, which settled shares hide.
        ({**RESTING, "resting_birth": "max(N - 3 * Q, 0)"}, None, True),
        ({"moving_birth": "2 * N", "moving_death": "0.5 + N^2"}, False, False),
    ],
)
def test_a_front_is_called_pulled_only_where_that_is_shown(changes, streams, parabolic):
    found = theoretical_speeds(GRAZER.replace(**changes), LIVE, levels=["kinetic", "parabolic"])
    assert [each["pulled"] for each in found.values()] == [streams, parabolic]
    for each in found.values():
        assert (each["theory"] is None) is (each["pulled"] is False)
        assert any("lower bound" in note for note in each["notes"]) is (each["pulled"] is None)


def test_a_level_that_fails_does_not_hide_the_others():
    found = theoretical_speeds(Forager(1, 0, moving_birth=1))
    assert found["two-stream"]["theory"] == 1
    assert (found["parabolic"]["status"], found["parabolic"]["theory"]) == ("failed", None)
    assert "D is infinite" in found["parabolic"]["notes"][0]


def weak_allee(boost):
    """Growth (1 − N)(1 + ν N) with D = 1 is pushed for ν > 2, at √(ν/2) + √(2/ν)."""
    return Forager(1, 0.5, moving_birth=f"1 + {boost} * N", moving_death=f"N + {boost} * N^2")


def test_a_run_gives_the_speed_of_a_pushed_front():
    found = theoretical_speeds(weak_allee(8), levels=["parabolic"], nonlinear=True)["parabolic"]
    assert (found["theory"], found["pulled"]) == (pytest.approx(2), False)
    assert abs(found["speed"] - 2.5) < 2 * found["solver_error"] < 0.01


def test_a_run_shows_that_a_front_is_pulled_where_its_rates_do_not():
    spread = Spread(weak_allee(1.3), duration=110)
    measured = spread.run("parabolic")
    assert (spread.theory("parabolic").pulled, measured.details["pulled"]) == (None, True)
    assert measured.value == pytest.approx(2, rel=2e-3)
