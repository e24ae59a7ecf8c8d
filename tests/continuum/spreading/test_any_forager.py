"""Theory for foragers with modes, types and life stages, against separate calculations."""

import math

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, InputError, Mode, Prey, Switch, TurnAngle, Types
from preytaxis.bridge import theoretical_speeds
from preytaxis.continuum import NoTheory, expected_payoff, spread_speed, steady_profile, travel_time
from preytaxis.continuum.spreading.speeds import growth_rates
from preytaxis.continuum.spreading.stationary import crossing_time
from preytaxis.core.errors import NumericalError

LEVELS = ("kinetic", "parabolic")
FEEDING = "2 * V * (1 - S) - 2 * S"
PATCHES = Prey("1.2 + cos(pi * x / 2) + 0.15 * sin(pi * x)", period=4)


def waves(period):
    return Prey(f"1.6 - 1.4 * cos(2 * pi * x / {period})", period=period)


def speeds(forager, prey):
    found = [spread_speed(forager, prey, level) for level in LEVELS]
    assert all(wave.pulled for wave in found)
    return [wave.speed for wave in found]


def test_searchers_have_the_speeds_of_a_separate_solver(searcher):
    assert speeds(searcher(), waves(10)) == pytest.approx([0.579880, 0.577292], rel=2e-5)
    assert speeds(searcher(), Prey(1)) == pytest.approx([0.563197, 0.560592], rel=2e-6)
    assert speeds(searcher(planar=True), Prey(1)) == pytest.approx([0.524159, 0.519538], rel=2e-6)


@pytest.mark.parametrize(
    ("level", "period", "extremes"),
    [
        ("kinetic", 10, [0.49359, 1.35912]),
        ("kinetic", 160, [0.39689, 1.36393]),
        ("parabolic", 10, [0.39593, 1.36393]),
    ],
)
def test_searchers_settle_as_a_separate_solver_says(searcher, level, period, extremes):
    closed = searcher().replace(**{"rest.birth": 0, "rest.death": 0})
    profile = steady_profile(closed, Habitat(period, "periodic", waves(period)), level, 20)
    assert [profile.min(), profile.max()] == pytest.approx(extremes, rel=1e-4)


@pytest.mark.parametrize(
    ("inherited", "expected"),
    [(0, [0.672006, 0.683417]), (0.5, [0.717788, 0.729759]), (1, [0.831890, 0.848528])],
)
def test_inherited_pace_speeds_up_a_front(bold_and_shy, inherited, expected):
    assert speeds(bold_and_shy(inherited), Prey()) == pytest.approx(expected, rel=2e-6)


def test_a_life_cycle_spreads_by_its_adults(life_cycle):
    assert speeds(life_cycle, Prey()) == pytest.approx([1.188371, 1.189223], rel=1e-5)
    assert spread_speed(life_cycle, Prey(), "kinetic").growth == pytest.approx(0.112758, abs=1e-6)
    found = theoretical_speeds(life_cycle)
    assert list(found) == ["kinetic", "two-stream", "parabolic"]
    assert "it has 4 modes" in found["two-stream"]["notes"][0]


FORAGERS = {
    "speed by place and satiation": Forager(
        "(1.5 - S) * (1 + 0.4 * sin(pi * x / 2))", "2 + S", satiation=FEEDING, moving_birth="S / 2"
    ),
    "two speeds that circulate": Forager.from_modes(
        {
            "slow": Mode(0.7, "3 + 2 * cos(pi * x / 2)", birth=0.3, to={"fast": Switch("V", 0.5)}),
            "fast": Mode(2, 2, death=0.1, to={"slow": "2 + sin(pi * x / 2)"}),
        }
    ),
    "stages with paces": Forager.from_modes(
        {
            "egg": Mode(death="0.3 / (1 + V)", to={"adult": 0.7}),
            "adult": Mode("2 - S", "3 + 2 * S", birth="2 * S", death=0.2, offspring="egg"),
        },
        satiation=FEEDING,
        types=Types([0.6, 1.3], [0.7, 0.3], 0.4),
    ),
    "two rests in a row": Forager.from_modes(
        {
            "walk": Mode("1 + V / 2", 1, to={"pause": Switch("3 * S", 0.9)}),
            "pause": Mode(0, 0.5, to={"walk": Switch(2, 0.8), "sleep": Switch(1, 1)}),
            "sleep": Mode(birth="S", offspring="walk", to={"walk": Switch(1.5, 0.5)}),
        },
        satiation=FEEDING,
    ),
    "planar stages": Forager.from_modes(
        {
            "larva": Mode(0.5, 4, turn_angle=TurnAngle(), to={"adult": Switch("V", 0.5)}),
            "adult": Mode(
                "1 + V / 2",
                5,
                turn_angle=TurnAngle("von-mises", 0.4),
                birth=0.5,
                death=0.1,
                offspring="larva",
            ),
        }
    ),
}


@pytest.mark.parametrize("name", FORAGERS)
def test_kinetic_growth_is_that_of_the_backward_equation(name, backward_growth):
    forager = FORAGERS[name]
    direction = 50 * (forager.dimensions - 1)
    wave = spread_speed(forager, PATCHES, "kinetic", direction=direction, tolerance=1e-4)
    expected = backward_growth(forager, PATCHES, wave.decay, direction)
    assert wave.speed * wave.decay == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("name", FORAGERS)
def test_parabolic_growth_is_the_limit_of_fast_turning(name, backward_growth):
    forager, scale = FORAGERS[name], 3000.0
    joined = {(i, j) for part in forager.compartments for i in part.modes for j in part.modes}
    names, changes = list(forager.modes), {}
    for i, (mode_name, mode) in enumerate(forager.modes.items()):
        factors = {"speed": scale, "turning": scale**2}
        factors |= {f"to.{to}": scale**2 for to in mode.to if (i, names.index(to)) in joined}
        for key, factor in factors.items():
            if not mode.rates[key].is_zero:
                changes[forager.rate_name(mode_name, key)] = f"{factor} * ({mode.rates[key]})"
    fast = forager.replace(satiation=f"{scale**2} * ({forager.satiation})", **changes)
    direction = 50 * (forager.dimensions - 1)
    found = growth_rates(fast, PATCHES, "parabolic", np.array([0.5]), direction)[0]
    assert found == pytest.approx(backward_growth(fast, PATCHES, 0.5, direction), rel=5e-4)


@pytest.mark.parametrize("level", LEVELS)
def test_the_density_jumps_with_the_speed(level):
    forager = Forager("1 + 2 * step(x - 1)", "1 + x", types=Types([1, 2], [0.5, 0.5]))
    assert steady_profile(forager, Habitat(2), level, 2) == pytest.approx([1.5, 0.5], rel=1e-5)


def test_types_arrive_in_their_own_times():
    forager = Forager(2, 1, types=Types([0.5, 2], [0.25, 0.75]))
    diffusing = 9 / 4 * (0.25 / 0.5**2 + 0.75 / 2**2)  # L²/2D.
    assert travel_time(forager, Habitat(3)) == pytest.approx(diffusing)
    flying = 3 / 2 * (0.25 / 0.5 + 0.75 / 2)  # L/u.
    assert crossing_time(forager, Prey(), 3, "kinetic") == pytest.approx(diffusing + flying, 1e-3)


def test_the_payoff_of_animals_that_circulate_is_the_mean_over_their_profile():
    closed = FORAGERS["two speeds that circulate"]
    closed = closed.replace(**{"slow.birth": 0, "fast.death": 0}, satiation=FEEDING)
    ring = Habitat(4, "periodic", PATCHES)
    satiation = closed.settled_satiation(PATCHES.at(ring.centres(400)))
    expected = np.mean(steady_profile(closed, ring, "parabolic", 400) * satiation)
    assert expected_payoff(closed, ring) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_rows_that_slant_across_a_rectangle_steer_as_rows_do():
    def forager(wave):
        fast = Mode(2, 2, turn_angle=TurnAngle(), to={"slow": f"2 + sin({wave})"})
        slow = Mode(1, f"3 + 2 * cos({wave})", turn_angle=TurnAngle(), birth=0.3, to={"fast": 1})
        return Forager.from_modes({"slow": slow, "fast": fast})

    slanting = forager("2 * pi * (3 * x + 4 * y) / 12"), Prey(period=(4, 3))
    found = spread_speed(*slanting, "parabolic", direction=20, tolerance=1e-3)
    across = 20 - math.degrees(math.atan2(4, 3))
    rows = forager("2 * pi * x / 2.4"), Prey(period=2.4)
    assert found.speed == pytest.approx(
        spread_speed(*rows, "parabolic", direction=across).speed, 2e-4
    )


@pytest.mark.parametrize("level", LEVELS)
def test_a_stage_that_does_better_in_company_may_push_the_front(life_cycle, level):
    with pytest.raises(NoTheory, match="Allee"):
        spread_speed(life_cycle.replace(**{"laying.birth": "2 + 9 * walking"}), Prey(), level)
    guarded = life_cycle.replace(**{"egg.death": "0.05 / (1 + 0.01 * walking)"})
    wave = spread_speed(guarded, Prey(), level)
    assert wave.pulled is None
    assert "lower bound" in wave.notes[0]


def test_one_growing_lineage_that_turns_into_another_gives_only_a_lower_bound():
    modes = {"wild": Mode(1, 5, birth=1, to={"mutant": 0.1}), "mutant": Mode(4, 5, birth=0.1)}
    wave = spread_speed(Forager.from_modes(modes), Prey(), "parabolic")
    assert (wave.speed, wave.pulled) == (pytest.approx(2 * math.sqrt(1.6 * 0.1)), None)
    modes["mutant"] = Mode(4, 5, death=0.1)
    wave = spread_speed(Forager.from_modes(modes), Prey(), "parabolic")
    assert (wave.speed, wave.pulled) == (pytest.approx(2 * math.sqrt(0.9 / 10.1)), True)


@pytest.mark.parametrize("level", LEVELS)
def test_a_huge_speed_is_calculated_with_or_named(level):
    def front(speed, prey):
        return spread_speed(Forager(speed, 1, moving_birth="0.1 * V"), prey, level).speed

    assert front(1e9, Prey(1)) == pytest.approx(1e9 * front(1, Prey(1)))
    with pytest.raises(NumericalError, match=r"speed of 1e\+09"):
        front(1e9, PATCHES)
    with pytest.raises(InputError, match=r"speed is 1e\+300"):
        front(1e300, PATCHES)
