"""The parabolic level with modes, types, stages, places, time, drift and several species."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

from preytaxis.biology import (
    Forager,
    Habitat,
    InputError,
    Mode,
    Prey,
    PreyMap,
    Release,
    TurnAngle,
    Types,
)
from preytaxis.biology.community import Community
from preytaxis.biology.local_state import LocalState
from preytaxis.continuum import Parabolic
from preytaxis.continuum.coefficients import potential_rise
from preytaxis.space.time import TimeSpan

FED = "(1 - S) * V - S"


def density_at(level, time, name="density"):
    level.advance_to(time)
    return level.observe()[name]


def first_wave(density):
    """The complex amplitude of the longest wave on a ring."""
    return np.fft.rfft(density)[1] / density.size


def test_the_searcher_settles_on_its_published_profile(searcher):
    forager = searcher().replace(**{"rest.birth": 0, "rest.death": 0})
    prey = Prey("1.6 - 1.4 * cos(2 * pi * x / 10)", period=10)
    profile = density_at(
        Parabolic(forager, Habitat(10, "periodic", prey), Release(), cells=20), 2e3
    )
    assert (profile.min(), profile.max()) == pytest.approx((0.39593, 1.36393), abs=1e-5)


def test_stages_and_types_grow_and_diffuse_as_their_matrix_says(life_cycle):
    forager = life_cycle.replace(types=Types([0.5, 2], [0.7, 0.3], 0.4), **{"larva.death": 0.08})
    release = Release("1 + cos(x / 10)", mode="laying")
    level = Parabolic(forager, Habitat(20 * np.pi, "periodic"), release, cells=200)
    local = LocalState(forager, 0.0)
    start = np.outer([0.7, 0.3], ["laying" in p.name for p in forager.compartments[:3]]).ravel()
    matrix = local.growth_matrix() - np.diag(local.diffusion) / 100
    found = 2 * abs(first_wave(density_at(level, 12)))
    assert found == pytest.approx((expm(12 * matrix) @ start).sum(), rel=3e-4)
    still = [
        part.name.startswith("egg") + 0.5 * ("laying" in part.name) for part in forager.compartments
    ]
    exact = still @ expm(12 * local.growth_matrix()) @ start
    assert level.observe()["resting"].mean() == pytest.approx(exact, rel=1e-4)


def test_crowding_by_a_mode_and_feeding_by_mode_follow_the_ode():
    modes = {
        "young": Mode(
            death="0.1 + 0.2 * young + 0.1 * hunt", consumption="0.05 * V", to={"hunt": 0.5}
        ),
        "hunt": Mode(1, 1, death="0.1 * N", consumption="S", to={"lay": "3 * S"}),
        "lay": Mode(birth=2, death="0.05 * Q", offspring="young", to={"hunt": 1}),
    }

    def change(_, state):
        prey, young, adults = state
        fed = prey / (1 + prey)
        hunt, lay = adults * np.array([1, 3 * fed]) / (1 + 3 * fed)
        return (
            prey * (1 - prey / 9) - 0.05 * prey * young - fed * hunt,
            2 * lay - young * (0.6 + 0.2 * young + 0.1 * hunt),
            0.5 * young - 0.1 * (young + adults) * hunt - 0.05 * (young + lay) * lay,
        )

    habitat = Habitat(1, prey=Prey(2, growth="1 - V / 9"))
    level = Parabolic(Forager.from_modes(modes, satiation=FED), habitat, Release(0.3), cells=4)
    prey, young, adults = solve_ivp(change, (0, 9), [2, 0.3, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert density_at(level, 9) == pytest.approx(young + adults, rel=1e-4)
    assert level.observe()["prey"] == pytest.approx(prey, rel=1e-4)


@pytest.mark.parametrize("growth", [None, 0])
def test_animals_gather_where_they_are_slow_and_not_where_they_turn(growth):
    forager = Forager("(1 + step(x - 3)) / (1 + 9 * step(0.01 - abs(x - 1.03)))", "2 + step(x - 2)")
    level = Parabolic(forager, Habitat(4, prey=Prey(1, growth=growth)), Release(), cells=8)
    profile = density_at(level, 1e4)
    assert profile / profile[0] == pytest.approx([1, 1, 1.36, 1, 1, 1, 0.5, 0.5], rel=1e-5)


@pytest.mark.parametrize("growth", [None, 0])
def test_two_moving_modes_follow_their_drift_where_no_potential_gives_it(growth):
    modes = {
        "slow": Mode("1 + 0.5 * sin(x)", "2 + 3 * S", to={"fast": "2 + cos(x) + S"}),
        "fast": Mode(3, "4 + 3 * cos(2 * x)", to={"slow": 2}),
    }
    forager, prey = Forager.from_modes(modes, satiation=FED), Prey("2 + sin(3 * x)", growth=growth)
    profile = density_at(Parabolic(forager, Habitat(4, prey=prey), Release(), cells=100), 1e3)
    x = np.linspace(0, 4, 2001)
    before, after = ({"x": each, "V": prey.at(each)} for each in (x[:-1], x[1:]))
    exact = np.exp(np.append(0, potential_rise(forager, before, after)[0].cumsum()))
    exact = (exact[:-1] + exact[1:]).reshape(100, -1).mean(axis=1)
    assert profile == pytest.approx(exact / exact.mean(), rel=2e-3)


def test_one_cell_without_prey_does_not_make_the_resters_negative(invading_ladybird):
    values = np.random.default_rng(1).uniform(20, 400, (6, 6))
    values[2, 3] = 0
    forager = invading_ladybird.replace(turn_angle=TurnAngle())
    level = Parabolic(
        forager,
        Habitat(6, prey=Prey(PreyMap(values, (1, 1))), width=6),
        Release("step(1 - x)"),
        cells=12,
    )
    assert density_at(level, 1, "resting").min() >= 0


def test_without_taxis_animals_spread_evenly(ladybird, patches):
    habitat = Habitat(5, "periodic", patches(5))
    assert density_at(
        Parabolic(ladybird, habitat, Release("x"), taxis=False), 300
    ) == pytest.approx(2.5)


@pytest.mark.parametrize("growth", [None, 0])
def test_rates_that_change_in_time_act_by_their_integrals(growth):
    """It stands still at night, so its D is zero then."""
    forager = Forager(
        "2 + sin(2 * pi * t)",
        4,
        stopping="2 + 28 * step(mod(t, 1) - 0.6)",
        starting="6 * step(0.6 - mod(t, 1))",
        resting_birth="0.2 + 0.1 * cos(2 * pi * t)",
        moving_drift="1 + cos(2 * pi * t)",
        time=TimeSpan(1),
    )
    habitat = Habitat(2 * np.pi, "periodic", Prey(1, growth=growth))
    level = Parabolic(forager, habitat, Release("1 + cos(x)"), cells=400)
    first = first_wave(level.observe()["density"])

    def rate(t):
        moving, wave = 0.75 * (t < 0.6), np.cos(2 * np.pi * t)
        diffusion = moving * (2 + np.sin(2 * np.pi * t)) ** 2 / 10
        return (1 - moving) * (0.2 + 0.1 * wave) - diffusion - 1j * moving * (1 + wave)

    exact = np.exp(3 * quad(rate, 0, 1, points=[0.6], complex_func=True)[0])
    assert first_wave(density_at(level, 3)) / first == pytest.approx(exact, rel=2e-4)


def test_a_function_of_time_that_is_alike_at_both_ends_and_midway_is_no_constant():
    forager = Forager(lambda t: 2 + np.cos(4 * np.pi * t), 4, time=TimeSpan(1))
    level = Parabolic(forager, Habitat(2 * np.pi, "periodic"), Release("1 + cos(x)"), cells=100)
    first = first_wave(level.observe()["density"])
    # D = u²/8, and u² has the mean 4.5.
    assert first_wave(density_at(level, 1)) / first == pytest.approx(np.exp(-4.5 / 8), rel=1e-3)


def test_foragers_follow_prey_that_change_in_time(ladybird):
    prey = Prey("10 + 390 * step(x - 2) * step(t - 50)", time=TimeSpan(400, repeats=False))
    level = Parabolic(ladybird, Habitat(4, prey=prey), Release(), cells=8)
    assert density_at(level, 49) == pytest.approx(1)
    settled = Parabolic(ladybird, Habitat(4, prey=prey.at_time(60)), Release(), cells=8)
    assert density_at(level, 400) == pytest.approx(density_at(settled, 400), rel=1e-5)
    assert level.observe()["prey"][-1] == pytest.approx(400)


def test_a_wind_piles_animals_up_against_a_wall():
    forager = Forager(2, 2, turn_angle=TurnAngle(), moving_drift=[0.5, -1])  # D = 1
    level = Parabolic(forager, Habitat(4, width=2), Release(), cells=(8, 4))
    logs = np.log(density_at(level, 200))
    assert np.diff(logs, axis=1) == pytest.approx(0.25, rel=1e-5)
    assert np.diff(logs, axis=0) == pytest.approx(-0.5, rel=1e-5)


def grazers(names):
    total = " + ".join(names)
    rates = {"moving_birth": "S", "moving_death": f"0.2 * ({total})", "consumption": "S"}
    others = [] if names == ["N"] else names
    return Forager(1, "1 + 3 * S", satiation=FED, others=others, **rates)


@pytest.mark.slow
def test_two_like_species_do_what_one_does_and_resume_exactly():
    prey = Prey(
        "1 + x", growth="(1 + step(t - 1.3)) * (1 - V / 9)", time=TimeSpan(5, repeats=False)
    )
    habitat, early, late = Habitat(4, prey=prey), Release("step(1 - x)"), Release("step(x - 3)")
    one = Parabolic(grazers(["N"]), habitat, early, cells=40)
    both = Community(dict.fromkeys("ab", grazers(["a", "b"])))
    two, resumed = (Parabolic(both, habitat, Release(0), cells=40) for _ in range(2))
    two.add(early, "a")
    for level, species in ((one, None), (two, "b")):
        level.advance_to(1)
        level.add(late, species)
    resumed.restore(two.save())
    assert density_at(two, 3) == pytest.approx(density_at(one, 3), rel=1e-4)
    frame = two.observe()
    assert frame["density_a"] + frame["density_b"] == pytest.approx(frame["density"])
    np.testing.assert_array_equal(density_at(resumed, 3), frame["density"])
    with pytest.raises(InputError, match="say which species"):
        two.add(late)


def test_a_place_where_nobody_can_move_is_refused_by_its_rate():
    with pytest.raises(InputError, match=r"speed = 'step\(2 - x\)' is zero at .* x = 2"):
        Parabolic(Forager("step(2 - x)", 1), Habitat(4), Release(), cells=8)
