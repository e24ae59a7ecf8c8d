"""Theory among slanted features, corners, walls and absorbing sides, against closed forms."""

import math

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, InputError, Prey, PreyMap, TurnAngle, Types
from preytaxis.bridge import theoretical_speeds
from preytaxis.bridge.linear_theory import Theories
from preytaxis.continuum import spread_speed
from preytaxis.continuum.spreading.persistence import growth_when_rare, relaxation_rate
from preytaxis.continuum.spreading.planar_cell import ground_of
from preytaxis.continuum.spreading.refinement import trusted_ratio
from preytaxis.continuum.spreading.theories import PARABOLIC


def walker(births=0.0, **more):
    """Its D is 1/V."""
    return Forager(10, "50 * V", turn_angle=TurnAngle(), moving_birth=births, **more)


@pytest.mark.parametrize(
    ("up", "width", "contrast", "angle"),
    [(1, 0.001, 3000, 0), pytest.param(2, 0.003, 0.001, 90, marks=pytest.mark.slow)],
    ids=["across a fence", "along a road"],
)
def test_a_thin_feature_counts_as_much_at_a_slant_as_in_rows(up, width, contrast, angle):
    def front(across, period, direction, tolerance):
        prey = Prey(f"1 + {contrast - 1} * step({width} - mod({across} - 0.317, 1))", period=period)
        return spread_speed(
            walker(1e-4), prey, "parabolic", direction=direction, tolerance=tolerance
        )

    length = math.hypot(1, up)
    rows = front(f"{length} * x", 1 / length, angle, 1e-5)
    slanting = front(f"x - {up} * y", 1, angle - math.degrees(math.atan(up)), 1e-2)
    assert abs(slanting.speed - rows.speed) < slanting.error + rows.error < 1e-2 * rows.speed
    mean = 1 - width + width / contrast if angle else 1 / (1 - width + width * contrast)
    assert rows.speed == pytest.approx(0.02 * math.sqrt(mean), rel=1e-4)


def test_a_checkerboard_has_the_geometric_mean_of_its_two_diffusions():
    prey = Prey("1 + 99 * step(sin(2 * pi * x) * sin(2 * pi * y))", period=1)
    wave = spread_speed(walker(1e-4), prey, "parabolic", tolerance=2e-2)
    assert abs(wave.speed - 0.02 * math.sqrt(0.1)) < wave.error < 2e-2 * wave.speed  # Dykhne 1971.


def test_absorbing_sides_slow_a_front_and_then_kill_it():
    def speeds(width):
        return theoretical_speeds(walker(1), Prey(1), width=width, sides="absorbing")

    wide = speeds(5)
    assert wide["parabolic"]["theory"] == pytest.approx(2 * math.sqrt(1 - (math.pi / 5) ** 2), 1e-5)
    # Headings make the strip wider by 0.8184 free paths on each side (Milne's problem in a plane).
    growth = 1 - 100 / 102 * (math.pi / (5 + 2 * 0.8184 * 10 / 51)) ** 2
    assert wide["kinetic"]["theory"] == pytest.approx(2 * math.sqrt(growth * 100 / 102), rel=1e-2)
    assert speeds(3)["parabolic"]["status"] == "died-out"
    with pytest.raises(InputError, match="no width"):
        speeds(None)


def test_a_front_along_a_corridor_has_the_mean_growth_across_it():
    forager = walker("1e-3 * y")
    found = theoretical_speeds(forager, Prey(1), levels=["parabolic"], width=2)
    assert found["parabolic"]["theory"] == pytest.approx(2 * math.sqrt(1e-3), rel=1e-3)


@pytest.mark.parametrize(("spreading", "speed"), [(0.1, None), (4, 2)])
def test_predators_do_not_outrun_a_patch_of_prey(spreading, speed):
    forager = Forager(10, 50, turn_angle=TurnAngle(), moving_birth="2 * V", moving_death=1)
    prey = Prey("step(9 - (x - 15)^2 - (y - 15)^2)", growth="1 - V", diffusion=spreading)
    theories = Theories(forager, prey)
    front = theories.front("parabolic")
    assert (front.wave and front.wave.speed) == pytest.approx(speed)
    assert speed or ("0.6325" in front.reason and theories.shape("parabolic") is None)


def test_a_square_just_above_its_critical_size_persists():
    square = Habitat(4.55, "absorbing", Prey(1), 4.55)
    growth, error = growth_when_rare(ground_of(walker(1), square), PARABOLIC)
    assert abs(growth - (1 - 2 * (math.pi / 4.55) ** 2)) < 1.1 * error < 1e-4


@pytest.mark.parametrize(("boundary", "waves"), [("reflecting", 1), ("periodic", 4)])
def test_the_slowest_type_sets_the_rate_of_settling(boundary, waves):
    forager = Forager(2, 2, types=Types([0.5, 2], [0.5, 0.5]))
    rate = relaxation_rate(forager, Habitat(10, boundary, Prey(1, period=1)))
    assert rate == pytest.approx(0.25 * waves * (math.pi / 10) ** 2, rel=1e-4)


def test_two_rooms_settle_through_their_corridor():
    ground = np.full((5, 50), np.nan)
    ground[:, :5] = ground[:, -5:] = ground[2] = 1
    habitat = Habitat(50, prey=Prey(PreyMap(ground, 1.0)), width=5)
    # The slowest pattern is sin kx in the corridor, where k tan(kL/2) = width/area of a room.
    k = np.linspace(0.01, 0.07, 10_000)
    rooms_as_points = k[np.argmax(k * np.tan(20 * k) > 1 / 25)] ** 2
    assert 0.93 < relaxation_rate(walker(), habitat) / rooms_as_points < 1


def test_a_low_order_is_extrapolated_only_once_it_is_confirmed():
    assert trusted_ratio([16, 4, 1]) == 4
    assert trusted_ratio([1.44, 1.2, 1]) == pytest.approx(1.2)
    assert trusted_ratio([5, 1.2, 1]) == 2
    assert trusted_ratio([0.1, 0.2, 1]) == math.inf
