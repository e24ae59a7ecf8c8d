"""Theory where rates repeat in time, and where a wind or a current carries the animals."""

import math

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Habitat, Mode, Prey, TurnAngle
from preytaxis.bridge import theoretical_speeds
from preytaxis.bridge.linear_theory import fate, point_shape
from preytaxis.continuum import NoTheory, spread_speed, steady_profile, travel_time
from preytaxis.continuum.spreading.leading_edge import ground_ahead
from preytaxis.continuum.spreading.persistence import growth_when_rare
from preytaxis.continuum.spreading.planar_cell import ground_of
from preytaxis.continuum.spreading.speeds import growth_rates, linear_waves
from preytaxis.continuum.spreading.theories import PARABOLIC
from preytaxis.space.time import TimeSpan

FEEDING = "2 * V * (1 - S) - 2 * S"
PATCHES = Prey("1.2 + cos(pi * x / 2)", period=4)
DAY = TimeSpan(2)
RESTER = {"stopping": 1, "starting": 1, "resting_birth": 0.3}


def test_seasons_have_the_speeds_of_a_separate_solver():
    speed, births = "2 * (1 + 0.8 * sin(pi * t / 10))", "0.3 * (1 + cos(pi * t / 10))"
    forager = Forager(speed, 5, moving_birth=births, moving_death=0.1, time=TimeSpan(20))
    found = theoretical_speeds(forager)
    assert found["kinetic"]["theory"] == pytest.approx(0.62948, abs=1e-5)
    assert found["parabolic"]["theory"] == pytest.approx(0.649923, abs=2e-6)
    assert found["kinetic"]["pulled"]


def test_the_parabolic_level_says_how_far_a_short_day_puts_it_off():
    found = theoretical_speeds(load_scenario("day-and-night").forager)
    kinetic, parabolic = (found[level]["theory"] for level in ("kinetic", "parabolic"))
    assert kinetic == pytest.approx(0.340113, abs=1e-6)
    # By day p = 3/4 and η = 10, and by night everyone rests.
    assert parabolic == pytest.approx(2 * math.sqrt(9 * 0.75 / 10 / 2 * 0.2 * 1.25 / 2))
    assert f"{parabolic / kinetic - 1:+.1%}" in found["parabolic"]["notes"][0]


def test_rates_that_do_not_repeat_ask_for_a_period():
    forager = Forager(1, 1, moving_birth="0.1 * t", time=TimeSpan(5, repeats=False))
    with pytest.raises(NoTheory, match=r"time\.period"):
        spread_speed(forager, Prey(), "kinetic")


@pytest.mark.parametrize(("direction", "speed"), [(0, 0.370023), (180, 0.153003)])
def test_butterflies_spread_faster_downwind(direction, speed):
    forager = Forager(0.7, 0.45, **RESTER, moving_drift=0.2)
    found = spread_speed(forager, Prey(), "kinetic", direction=direction)
    assert found.speed == pytest.approx(speed, abs=1e-6)


@pytest.mark.parametrize("level", ["kinetic", "parabolic"])
def test_a_strong_current_blows_a_population_away(level):
    still = spread_speed(Forager(0.7, 0.45, **RESTER), Prey(), level).speed
    carried = Forager(0.7, 0.45, **RESTER, moving_drift=-1, resting_drift=-1)
    wave = spread_speed(carried, Prey(), level)
    assert wave.speed == pytest.approx(still - 1)
    assert [note.code for note in wave.notes] == ["blown-away"]


def test_a_wind_carries_a_round_range_off():
    forager = Forager(2, 2, turn_angle=TurnAngle(), moving_birth=0.25, moving_drift=(0, 2))
    shape = point_shape(forager, Prey(), "parabolic")  # A circle of radius 1 about (0, 2).
    assert shape.front_speeds == pytest.approx(1 + 2 * np.sin(np.radians(shape.directions)))
    assert shape.reaches[[0, 18, 54]] == pytest.approx([0, 3, 0])
    assert shape.area_speed == pytest.approx(1)


MODELS = {
    "prey that come and go": (
        Forager(1, "1 + 4 * S", satiation=FEEDING, moving_birth="S^2"),
        Prey("1.2 + cos(pi * t)", period=4, time=DAY),
    ),
    "nights among patches": (
        Forager(
            2,
            "2 + V",
            stopping="1 + 5 * step(mod(t, 2) - 1)",
            starting=3,
            resting_birth="0.3 * V",
            time=DAY,
        ),
        PATCHES,
    ),
    "satiation and a turning wind": (
        Forager(
            1.5,
            "2 + 3 * S",
            satiation=FEEDING,
            moving_birth="S",
            moving_drift="sin(pi * t)",
            time=DAY,
        ),
        PATCHES,
    ),
    "a wind stronger than the animal": (
        Forager(1, "1 + V", stopping="V", starting=2, resting_birth=0.5, moving_drift=-1.3),
        PATCHES,
    ),
    "a slanting wind among rows": (
        Forager(
            1, "3 + V", turn_angle=TurnAngle(), moving_birth="0.2 * V", moving_drift=(0.2, -0.4)
        ),
        PATCHES,
    ),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * ("turning wind" in name)) for name in MODELS],
)
def test_kinetic_growth_is_that_of_the_backward_equation(name, backward_growth):
    forager, prey = MODELS[name]
    direction = 50 * (forager.dimensions - 1)
    wave = spread_speed(forager, prey, "kinetic", direction=direction, tolerance=1e-3)
    sizes = {"places": 11 if prey.axes else 1, "degree": 4 if prey.axes else 8}
    expected = backward_growth(forager, prey, wave.decay, direction, **sizes)
    assert wave.speed * wave.decay == pytest.approx(expected, rel=5e-4)


def test_parabolic_growth_in_wind_and_seasons_is_the_limit_of_fast_turning(backward_growth):
    forager = Forager(
        "1e3 * (1 + 0.5 * cos(pi * t))",
        "1e6 * (1 + V)",
        stopping="1e6 * V",
        starting="1e6 * (2 + sin(pi * t))",
        resting_birth="0.5 * V",
        moving_drift="0.3 + sin(pi * t)",
        time=DAY,
    )
    found = growth_rates(forager, PATCHES, "parabolic", np.array([0.7]))[0]
    assert found == pytest.approx(backward_growth(forager, PATCHES, 0.7, degree=0), rel=5e-4)


@pytest.mark.parametrize("width", [None, 1])
def test_animals_pile_up_against_the_downwind_wall(width):
    angle, drift = (TurnAngle(), (1, 0)) if width else (None, 1)
    forager = Forager(2, 2, turn_angle=angle, moving_drift=drift)  # D = 1.
    habitat, exact = Habitat(2, width=width), np.diff(np.exp([0, 1, 2]))
    assert steady_profile(forager, habitat, "parabolic", 2) == pytest.approx(
        exact / exact.mean(), 1e-3
    )
    assert travel_time(forager, habitat) == pytest.approx(2 + math.expm1(-2), rel=1e-6)
    with pytest.raises(NoTheory, match="drift against a wall"):
        steady_profile(forager, habitat, "kinetic", 2)


def test_a_current_and_seasons_raise_the_critical_length():
    births = "1 + sin(pi * t)"
    forager = Forager(2, 2, moving_birth=births, moving_drift=0.8, time=DAY)
    growth, error = growth_when_rare(ground_of(forager, Habitat(5, "absorbing")), PARABOLIC)
    assert abs(growth - (1 - 0.8**2 / 4 - (math.pi / 5) ** 2)) < 2 * error < 2e-3


def test_a_rate_that_changes_with_time_only_in_the_well_fed_does_change():
    births = "0.1 + 3 * max(S - 0.75, 0) * step(mod(t, 2) - 1)"
    forager = Forager(1e3, 2e6, satiation="V - S", moving_birth=births, time=DAY)  # D = 1/4.
    prey = Prey("0.9 + 1e-3 * cos(pi * x / 2)", period=4)
    found = growth_rates(forager, prey, "parabolic", np.array([1.0]))[0]
    assert found == pytest.approx(0.1 + 3 * 0.15 / 2 + 1 / 4, rel=1e-3)


def test_a_stage_that_never_moves_grows_at_its_mean_rate_over_the_seasons():
    def forager(death, **more):
        colony = Mode(birth="1 + sin(pi * t)", death=death, to={"winged": 0.1}, **more)
        return Forager.from_modes({"colony": colony, "winged": Mode(1, 1, death=1)}, time=DAY)

    found = fate(forager(1.2), Habitat(5), "parabolic")
    assert (found.growth, found.persists) == (pytest.approx(-0.3), False)
    with pytest.raises(NoTheory, match="drift but never move"):
        spread_speed(forager(0.5, drift=1), Prey(), "parabolic")


@pytest.mark.slow
def test_a_wind_far_above_the_front_s_speed_is_added_to_it_in_uneven_seasonal_ground():
    forager = Forager(1, 2, moving_birth="0.3 * V * (1 + sin(pi * t))", moving_drift=8, time=DAY)
    prey = Prey("1 + 0.01 * cos(pi * x / 2)", period=4)
    wave = linear_waves(ground_ahead(forager, prey), PARABOLIC, 1e-2, [0.0])[0]
    assert abs(wave.speed - (8 + 2 * math.sqrt(0.25 * 0.3))) < wave.error < 0.09
