import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from preytaxis.biology import Forager, InputError, Mode, Release, Switch, TimeSpan, TurnAngle, Types
from preytaxis.biology.capacity import local_capacity
from preytaxis.biology.local_state import LocalState


def pulled_speed(local):
    """The least σ(λ)/λ of the compartments' linear equations in uniform ground."""
    growth, diffusion = local.growth_matrix(), np.diag(local.diffusion)

    def speed(decay):
        return np.linalg.eigvals(growth + decay**2 * diffusion).real.max() / decay

    return minimize_scalar(speed, bounds=(1e-3, 10), options={"xatol": 1e-9}).fun


def test_the_searcher_has_the_reference_coefficients(searcher):
    local = LocalState(searcher(), [0.2, 1, 3])
    assert local.diffusion[0] == pytest.approx([1.609535, 0.602662, 0.384350], abs=1e-6)
    assert local.taxis()[0] == pytest.approx([4.094982, 0.292988, 0.033057], abs=1e-6)


def test_the_searcher_has_the_reference_displacement(searcher):
    local = LocalState(searcher(planar=True), 1.0)
    found = [local.mean_squared_displacement(lag)[0] for lag in (1, 10)]
    assert found == pytest.approx([1.65224, 20.2722], rel=1e-5)
    assert pulled_speed(local) == pytest.approx(0.519538, abs=1e-6)


def test_the_ladybird_has_the_reference_coefficients(ladybird):
    local = LocalState(ladybird, [0, 10, 200])
    assert local.diffusion[0] == pytest.approx([10.066287, 4.139804, 0.959042], abs=1e-6)
    assert local.taxis()[0] == pytest.approx([1.261549, 1.190113e-1, 4.366054e-3], rel=1e-6)


@pytest.mark.parametrize(("inherited", "speed"), [(0, 0.683417), (0.5, 0.729759), (1, 0.848528)])
def test_types_spread_at_the_reference_speeds(bold_and_shy, inherited, speed):
    local = LocalState(bold_and_shy(inherited), 0.0)
    assert pulled_speed(local) == pytest.approx(speed, abs=1e-6)
    assert local_capacity(local) == pytest.approx([0.25, 0.5, 0.25])


def test_life_stages_grow_and_settle_as_their_matrix_says(life_cycle):
    assert [part.name for part in life_cycle.compartments] == ["egg", "larva", "walking + laying"]
    local = LocalState(life_cycle, 0.0)
    rate = local.growth()
    assert (rate + 0.3) * (rate + 0.14) * (rate + 0.03) == pytest.approx(0.25 * 0.06 * 1)
    assert local.diffusion == pytest.approx([0, 1 / (2 * 10 + 0.06), 20**2 / 2 / (2 * 15 + 10)])
    # The reference does not count growing up among the ways in which a larva loses its heading.
    local.diffusion[1] = 1 / (2 * 10)
    assert pulled_speed(local) == pytest.approx(1.189223, abs=1e-6)
    # An adult lays 1/0.03 eggs, of which 0.25/0.3 hatch. One of those must grow up.
    larvae = (0.06 * (0.25 / 0.3) / 0.03 - 0.14) / 0.05
    assert local_capacity(local) == pytest.approx([2 * larvae / 0.3, larvae, 2 * larvae])


def test_the_capacity_is_the_upper_state_of_an_allee_effect():
    forager = Forager(
        1, 1, moving_birth="(1 + V) * N", moving_death="V + N^2 + step(V - 2) * 9 * N"
    )
    assert local_capacity(LocalState(forager, [0.4, 0.9, 3]))[0] == pytest.approx([1, 1, 0])
    assert local_capacity(LocalState(Forager(1, 1, moving_birth=1), 0.0)) == np.inf


def test_shares_hold_where_a_switch_stops():
    forager = Forager(1, 1, stopping="max(V - 1, 0)", starting="max(2 - V, 0) * V")
    assert LocalState(forager, [0, 0.5, 1.5, 3]).moving_share[0].tolist() == pytest.approx(
        [1, 1, 0.6, 0]
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_taxis_without_memory_is_the_slope_of_the_mean_velocity(seed):
    rng, names = np.random.default_rng(seed), ["a", "b", "c", "d"]

    def rate():
        return "{:.3f} + {:.3f} * V".format(*rng.uniform(0.1, 3, 2))

    modes = {
        name: Mode(rate(), rate(), to={n: Switch(rate(), rng.random()) for n in names if n != name})
        for name in names
    }
    local = LocalState(Forager.from_modes(modes), [1 - 1e-5, 1, 1 + 1e-5])
    velocity = local.speeds * local.shares
    weights = np.linalg.solve(local.damping[..., 1].T, local.speeds[:, 1])
    assert local.diffusion[0, 1] == pytest.approx(weights @ velocity[:, 1])
    slope = (velocity[:, 2] - velocity[:, 0]) / 2e-5
    assert local.taxis()[0, 1] == pytest.approx(-weights @ slope, rel=1e-6)


def test_two_modes_are_chapter_twos_walker_however_they_are_written():
    modes = {"sit": Mode(to={"fly": 3}, birth=0.3), "fly": Mode(2, 1, to={"sit": 4})}
    short = Forager.from_modes(modes).as_thesis_walker()
    assert repr(short) == repr(Forager(2, 1, stopping=4, starting=3, resting_birth=0.3))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"speed": "1 + V"}, "its speed varies"),
        ({"turning": "1 + x"}, "depends on position"),
        ({"types": Types([1, 2], [0.5, 0.5])}, "paces"),
        ({"moving_death": "resting"}, "density of one mode"),
    ],
)
def test_other_foragers_refuse_what_only_that_walker_has(butterfly, changes, words):
    with pytest.raises(InputError, match=words):
        _ = butterfly.replace(**changes).stopping


@pytest.mark.parametrize(
    ("modes", "words"),
    [
        ({"walk": Mode(1, 1, to={"rset": 1}), "rest": Mode()}, "Did you mean 'rest'"),
        ({"walk": Mode(1, 1), "rest": Mode()}, "no switch or birth leads"),
        ({"walk": Mode(1, 1, to={"walk": 1})}, "to itself"),
        ({"rest": Mode()}, "nobody moves"),
        ({"N": Mode(1, 1)}, "cannot be called"),
        ({"walk": Mode(1, "N")}, "walk.turning: 'N' uses N"),
        ({"a": Mode(1, 1, to={"b": 1}), "b": Mode(1, 1, turn_angle=TurnAngle())}, "turn_angle"),
    ],
)
def test_faulty_modes_are_named(modes, words):
    with pytest.raises(InputError, match=words):
        Forager.from_modes(modes)


def test_a_release_starts_in_the_first_stage_or_in_the_mode_named(life_cycle, searcher):
    prey = np.ones(1)
    assert Release().shares(life_cycle, prey)[1].ravel().tolist() == [1, 0, 0, 0]
    assert Release(mode="walking").shares(life_cycle, prey)[1].ravel().tolist() == [0, 0, 1, 0]
    assert Release(moving=0.25).state(searcher(), prey)[1] == pytest.approx(0.25)


def test_a_forager_at_night_keeps_the_modes_that_join_by_day():
    forager = Forager(3, 4, stopping=2, starting="6 * step(0.5 - mod(t, 1))", time=TimeSpan(1))
    by_day, at_night = (LocalState(forager.at_time(time), 0.0) for time in (0.25, 0.75))
    assert (by_day.moving_share, at_night.moving_share) == ([pytest.approx(0.75)], [0])
