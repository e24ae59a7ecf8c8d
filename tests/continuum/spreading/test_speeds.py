import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from preytaxis.biology import Forager, InputError, Prey
from preytaxis.continuum import NoTheory, prey_speed, reference_speeds, spread_speed

LEVELS = ["kinetic", "two-stream", "parabolic", "memoryless"]


@pytest.mark.parametrize(
    ("stopping", "starting", "births", "deaths", "speeds"),
    [
        (1, 1, 0.3, 0, [0.257976, 0.278152, 0.404145, 0.404145]),
        (1, 1, 0.03, 0, [0.087270, 0.087959, 0.127802, 0.127802]),
        (0.5, 1.5, 0.6, 0.1, [0.296859, 0.280624, 0.414722, 0.350000]),
    ],
)
def test_resting_models(butterfly, stopping, starting, births, deaths, speeds):
    forager = butterfly.replace(
        stopping=stopping, starting=starting, resting_birth=births, moving_death=deaths
    )
    found = [spread_speed(forager, Prey(), level).speed for level in LEVELS]
    assert found == pytest.approx([speeds[0]] * 2 + [speeds[1]] * 2, abs=1e-6)
    classical = {"lewis-schmitz": speeds[2], "lewis-schmitz-limit": speeds[3]}
    assert reference_speeds(forager, Prey()) == pytest.approx(classical, abs=1e-6)


def test_the_shape_of_the_butterflys_front(butterfly):
    wave = spread_speed(butterfly, Prey(), "two-stream")
    assert [wave.decay, wave.curvature] == pytest.approx([1.23558, 0.21262], abs=1e-5)
    assert wave.growth == pytest.approx((np.hypot(0.3, 2) - 1.7) / 2)


def test_telegraph_and_fisher():
    found = reference_speeds(Forager(1, 1, moving_birth=0.5), Prey())
    assert found == pytest.approx({"telegraph": 0.8, "fisher": 1})


@settings(max_examples=20)
@given(st.floats(0, 100), st.floats(1e-3, 100), st.floats(0, 0.99), st.floats(1e-3, 1e3))
def test_without_resting_the_streams_have_the_telegraph_speed(turning, births, lost, speed):
    forager = Forager(speed, turning, moving_birth=births, moving_death=lost * births)
    expected = reference_speeds(forager, Prey())["telegraph"]
    assert spread_speed(forager, Prey(), "two-stream").speed == pytest.approx(expected, rel=1e-5)


def test_births_that_outrun_turning_give_the_foragers_own_speed():
    forager, prey = Forager(2, "V", moving_birth=3), Prey("1 + cos(2 * pi * x)", period=1)
    wave = spread_speed(forager, prey, "two-stream")
    assert (wave.speed, wave.decay) == (2, np.inf)
    assert "own speed" in wave.notes[0]
    assert "faster than a forager" in spread_speed(forager, Prey(1), "parabolic").notes[0]


def test_only_the_parabolic_level_minds_where_nobody_turns():
    forager, prey = Forager(1, "4 * V", moving_birth=0.1), Prey("step(sin(pi * x))", period=2)
    assert 0 < spread_speed(forager, prey, "kinetic").speed < 1
    with pytest.raises(InputError, match="D is infinite"):
        spread_speed(forager, prey, "parabolic")


@pytest.mark.parametrize(
    ("level", "patchy", "uniform"),
    [("kinetic", 0.494018, 0.462639), ("parabolic", 0.497151, 0.464192)],
)
def test_ladybirds(invading_ladybird, patches, level, patchy, uniform):
    wave = spread_speed(invading_ladybird, patches(5), level)
    assert wave.speed == pytest.approx(patchy, abs=1e-6)
    assert 0 < wave.error < 1e-5
    assert spread_speed(invading_ladybird, Prey(200), level).speed == pytest.approx(
        uniform, abs=1e-6
    )


def test_a_loose_tolerance_reports_its_error(invading_ladybird, patches):
    wave = spread_speed(invading_ladybird, patches(5), "parabolic", tolerance=1e-2)
    assert abs(wave.speed - 0.497151) < wave.error < 5e-3


def test_the_closure_stops_mattering_on_wide_patches(invading_ladybird, patches):
    two_stream, kinetic = (
        spread_speed(invading_ladybird, patches(80), level, tolerance=1e-3).speed
        for level in ("two-stream", "kinetic")
    )
    assert two_stream == pytest.approx(kinetic, rel=3e-4)


def test_patches_with_sharp_edges_have_the_exact_speed():
    widths, diffusions, growths = (1.3, 2.4), (1.0, 0.25), (-0.2, 1.0)

    def decay(growth):  # The Floquet exponent of the two patches in turn.
        q = np.sqrt((growth - np.array(growths)) / diffusions + 0j)
        ratio = diffusions[0] * q[0] / diffusions[1] / q[1]
        trace = np.cosh(q * widths).prod() + (ratio + 1 / ratio) / 2 * np.sinh(q * widths).prod()
        return np.arccosh(trace).real / sum(widths)

    lowest = brentq(lambda growth: decay(growth) - 1e-6, 0.7, 2.0)
    exact = minimize_scalar(lambda growth: growth / decay(growth), bounds=(lowest, 5))
    forager = Forager(1, "0.5 + 1.5 * V", moving_birth="1.2 * V", moving_death=0.2)
    wave = spread_speed(forager, Prey("step(mod(x, 3.7) - 1.3)", period=3.7), "parabolic")
    assert [wave.speed, wave.growth] == pytest.approx([exact.fun, lowest], rel=1e-4)


def test_births_may_depend_on_position_with_the_preys_period():
    by_place = spread_speed(
        Forager(1, 1, moving_birth="1 + cos(x)"), Prey(period=2 * np.pi), "parabolic"
    )
    prey = Prey("1 + cos(x)", period=2 * np.pi)
    by_prey = spread_speed(Forager(1, 1, moving_birth="V"), prey, "parabolic")
    assert by_place.speed == pytest.approx(by_prey.speed, rel=1e-5)


@pytest.mark.parametrize(
    ("prey", "settled"),
    [
        (Prey(5, growth="1 - V / 200"), 200),
        (Prey("500 * step(10 - x)", growth="1 - V / 200", diffusion=1), 200),
        (Prey(60, growth="(V / 50 - 1) * (1 - V / 200)"), 200),
        (Prey("200 + 100 * cos(x)", period=2 * np.pi, diffusion=1), 200),
        (Prey(70, growth=0), 70),
    ],
)
def test_predators_spread_into_settled_prey(invading_ladybird, prey, settled):
    wave = spread_speed(invading_ladybird, prey, "two-stream")
    assert wave.speed == pytest.approx(
        spread_speed(invading_ladybird, Prey(settled), "kinetic").speed
    )
    assert "live" in wave.notes[0]


def test_the_preys_own_front():
    assert prey_speed(Prey(1, growth="1 - V", diffusion=0.01)).speed == pytest.approx(0.2)
    for growth, message in [("(V + 0.1) * (1 - V)", "Allee"), ("-V", "do not grow")]:
        with pytest.raises(NoTheory, match=message):
            prey_speed(Prey(1, growth=growth, diffusion=0.01))
    with pytest.raises(NoTheory, match="do not move"):
        prey_speed(Prey(1, growth=1))


@pytest.mark.parametrize("level", ["two-stream", "parabolic"])
@pytest.mark.parametrize(
    ("rates", "prey", "message"),
    [
        ({"resting_birth": 0.6, "moving_death": "(0.7 - 1.4 * N + N^2) / 1.5"}, Prey(), "Allee"),
        ({"moving_birth": "0.1 + N / 1e4", "moving_death": "(N / 1e4)^2"}, Prey(), "Allee"),
        ({"moving_birth": "V / (1 + V^2)", "consumption": "V"}, Prey(5, growth=0), "thinned"),
        ({}, Prey(), "no births"),
        ({"moving_birth": 1, "moving_death": "1 + N"}, Prey(), "does not grow"),
        ({"moving_birth": "V", "moving_death": 3}, Prey("1 + cos(pi * x)", period=2), "not grow"),
        ({"moving_birth": 1}, Prey("x"), "neither uniform nor periodic"),
        ({"moving_birth": "exp(-x)"}, Prey(), "depends on position"),
        ({"moving_birth": "step(100 - x)"}, Prey(period=1), "depends on position"),
        ({"moving_birth": 1}, Prey(1, growth=1), "without bound"),
        ({"moving_birth": 1, "starting": "V"}, Prey(0), "trapped"),
    ],
)
def test_where_there_is_no_theory(level, rates, prey, message):
    forager = Forager(0.7, 0.45, **{"stopping": 0.5, "starting": 1.5, **rates})
    with pytest.raises(NoTheory, match=message):
        spread_speed(forager, prey, level)
    assert reference_speeds(forager, prey) == {}


def test_an_unknown_level(butterfly):
    with pytest.raises(InputError, match="Did you mean 'kinetic'"):
        spread_speed(butterfly, Prey(), "kinetik")
