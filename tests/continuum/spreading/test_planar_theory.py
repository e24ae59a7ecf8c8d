import math

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Habitat, InputError, Prey, TurnAngle
from preytaxis.bridge import theoretical_speeds
from preytaxis.bridge.linear_theory import fate, point_shape
from preytaxis.continuum import NoTheory, spread_speed, steady_profile
from preytaxis.continuum.spreading.eigenproblems.cyclic_reduction import CyclicReduction

UNIFORM = TurnAngle()
ROWS = "20 + 190 * (1 - cos(2 * pi * x / 5))"


@pytest.fixture(scope="module")
def ladybird():
    return load_scenario("ladybird-rows").forager


@pytest.mark.parametrize("cells", [1, 2, 3, 7, 12])
def test_cyclic_reduction_solves_a_ring(cells):
    rng = np.random.default_rng(cells)
    lower, upper = rng.random((2, cells, 5, 2))
    diagonal, x = rng.random((cells, 5, 5)) + 9 * np.eye(5), rng.random((cells, 5, 1))
    b = diagonal @ x + lower @ np.roll(x, 1, 0)[:, :2] + upper @ np.roll(x, -1, 0)[:, 2:4]
    assert CyclicReduction(lower, diagonal, upper).solve(b[..., 0]) == pytest.approx(x[..., 0])


@pytest.mark.parametrize(("births", "deaths"), [(0.5, 0), (0.02, 0.01), (3, 0.3)])
def test_uniform_angles_give_the_closed_form(births, deaths):
    forager = Forager(1, 1, turn_angle=UNIFORM, moving_birth=births, moving_death=deaths)
    exact = math.sqrt(1 - ((1 + deaths) / (1 + births)) ** 2)
    assert spread_speed(forager, Prey(), "kinetic").speed == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("density", "level", "direction", "speed"),
    [
        (200, "kinetic", 30, 0.46851),
        (200, "parabolic", 30, 0.470199),
        (ROWS, "parabolic", 0, 0.515105),
        (ROWS, "parabolic", 225, 0.521335),
        (ROWS.replace("x", "y"), "parabolic", 0, 0.533537),
        (ROWS.replace("x", "y"), "kinetic", 135, 0.51433),
        (
            "20 + 95 * (1 - cos(2 * pi * x / 5)) * (1 - cos(2 * pi * y / 5))",
            "parabolic",
            0,
            0.606398,
        ),
    ],
)
def test_ladybirds_have_the_speeds_of_a_separate_solver(ladybird, density, level, direction, speed):
    prey = Prey(density, period=5)
    wave = spread_speed(ladybird, prey, level, direction=direction, tolerance=1e-3)
    assert wave.pulled
    assert abs(wave.speed - speed) < wave.error + 1e-5
    assert wave.speed == pytest.approx(speed, rel=2e-4)


def test_slanting_rows_on_a_rectangle_are_rows():
    forager = Forager(1, "1 + V", turn_angle=UNIFORM, stopping="V", starting=2, resting_birth=0.4)
    slanting = Prey("1 + cos(2 * pi * (3 * x + 4 * y) / 12)", period=(4, 3))
    rows = Prey("1 + cos(2 * pi * x / 2.4)", period=2.4)
    found = spread_speed(forager, slanting, "parabolic", direction=20, tolerance=1e-3)
    exact = spread_speed(forager, rows, "parabolic", direction=20 - math.degrees(math.atan2(4, 3)))
    assert found.speed == pytest.approx(exact.speed, rel=1e-4)


def test_thin_rows_make_an_ellipse_of_the_two_means_of_diffusion():
    forager = Forager(1, "V", turn_angle=UNIFORM, moving_birth=0.01)
    shape = point_shape(
        forager, Prey("1 + 8 * step(0.005 - mod(x, 0.01))", period=0.01), "parabolic"
    )
    across, along = (2 * math.sqrt(0.01 * mean) for mean in (1 / 10, (1 / 2 + 1 / 18) / 2))
    angles = np.radians(shape.directions)
    fronts = np.hypot(across * np.cos(angles), along * np.sin(angles))
    reaches = 1 / np.hypot(np.cos(angles) / across, np.sin(angles) / along)
    assert shape.front_speeds == pytest.approx(fronts, rel=1e-4)
    assert shape.reaches == pytest.approx(reaches, rel=1e-4)
    assert shape.area_speed == pytest.approx(math.sqrt(across * along), rel=1e-4)


def test_levels_without_theory_in_the_plane_say_why():
    forager = Forager(1, 1, turn_angle=UNIFORM, moving_birth="0.1 * V")
    speeds = theoretical_speeds(forager, Prey("2 + cos(pi * x) * cos(pi * y)", period=2))
    assert "only on a line" in speeds["two-stream"]["notes"][0]
    assert "both axes" in speeds["kinetic"]["notes"][0]
    assert [level for level, each in speeds.items() if each["theory"]] == ["parabolic"]
    with pytest.raises(NoTheory, match="period"):
        spread_speed(forager, Prey("1 + y^2"), "parabolic")
    with pytest.raises(InputError, match="on a line"):
        spread_speed(forager.replace(turn_angle=None), Prey(1), "kinetic", direction=90)


def test_resters_settle_where_they_stop():
    rester = Forager(1, 1, turn_angle=TurnAngle("von-mises", 0.6), stopping="V", starting=1)
    rows = Habitat(1, prey=Prey("y"), width=2)
    assert steady_profile(rester, rows, "kinetic", 2) == pytest.approx([0.75, 1.25], abs=1e-4)
    both = Habitat(2, prey=Prey("x + 2 * y"), width=2)
    exact = np.array([[2.5, 3.5], [4.5, 5.5]]) / 4
    assert steady_profile(rester, both, "parabolic", 2) == pytest.approx(exact, rel=1e-5)


def test_a_rectangle_has_its_critical_size():
    forager = Forager(2, 2, turn_angle=UNIFORM, moving_birth=1)  # D = 1.
    found = fate(forager, Habitat(4, "absorbing", width=5), "parabolic")
    assert found.growth == pytest.approx(1 - math.pi**2 * (1 / 16 + 1 / 25), abs=1e-4)
    assert found.persists is False
