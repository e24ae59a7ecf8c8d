"""The control experiment, against ODEs and against an independent solution."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Habitat, InputError, Prey
from preytaxis.biology.community import Community, TimedRelease
from preytaxis.bridge import Control, Settings, compare

WALK = {"consumption": "V / (V + 50)", "moving_death": 0.1}
FIELD = Habitat(10, prey=Prey(40, growth="0.3 * (1 - V / 200)"))
PLAN = TimedRelease(1, 60), TimedRelease(4.05, 100)


def mixed(releases=PLAN, forager=None, threshold=55, **settings):
    """A field that stays well mixed, since all is spread evenly."""
    chosen = Settings(cells=20, **settings)
    animal = forager or Forager(5, 1, **WALK)
    return Control(animal, FIELD, releases, threshold=threshold, duration=8, settings=chosen)


def by_ode(releases):
    """The prey at fine times."""

    def change(_, state):
        prey, predators = state
        return 0.3 * prey * (1 - prey / 200) - predators * prey / (prey + 50), -0.1 * predators

    times, state, start, prey = np.linspace(0, 8, 8001), np.array([40.0, 0]), 0, []
    for end, number in [*((each.time, each.number) for each in releases), (8.001, 0)]:
        solved = solve_ivp(change, (start, end), state, dense_output=True, rtol=1e-10, atol=1e-10)
        prey += [*solved.sol(times[(times >= start) & (times < end)])[0]]
        state, start = solved.y[:, -1] + [0, number / 10], end
    return times, np.array(prey)


def test_a_well_mixed_field_meets_its_ode():
    measured = mixed().run("parabolic")
    found = measured.summary("mean_prey")
    for outcomes, releases in ((found, PLAN), (found["no_release"], ())):
        times, prey = by_ode(releases)
        assert outcomes["mean_prey"] == pytest.approx(prey[-1], rel=1e-3)
        assert outcomes["peak_prey"] == pytest.approx(prey.max(), rel=1e-3)
        assert outcomes["prey_days"] == pytest.approx(np.trapezoid(prey, times), rel=1e-3)
        assert outcomes["first_over"] == pytest.approx(times[np.argmax(prey > 55)], abs=5e-3)
        assert outcomes["share_over"] == 1
    untreated = measured.data["mean_prey_no_release"]
    logistic = 200 / (1 + 4 * np.exp(-0.3 * untreated["t"].values))
    assert untreated.values == pytest.approx(logistic, rel=1e-3)
    assert mixed(threshold=500).run("parabolic").details["first_over"] is None


@pytest.mark.slow
def test_agents_are_the_animals_released_and_meet_the_ode_too():
    found = compare(mixed(dt=0.02), levels=["agents", "parabolic", "kinetic"])
    agents = found.levels["agents"]
    assert agents.data["predators"].sel(t=1, method="nearest") == pytest.approx(60, abs=2)
    assert agents.value == pytest.approx(by_ode(PLAN)[1][-1], abs=4 * agents.standard_error)
    assert found.verdict.holds == {"parabolic": True}
    assert found.levels["kinetic"].status == "no-run"


def test_two_identical_species_give_what_one_gives_with_their_sum():
    twins = Community({name: Forager(5, 1, **WALK) for name in ("a", "b")})
    split = [TimedRelease(1, 20, [[2]], 1, "a"), TimedRelease(1, 40, [[2]], 1, "b")]
    two, one = mixed(split, twins).solve(), mixed([TimedRelease(1, 60, [[2]], 1)]).solve()
    assert two.value == pytest.approx(one.value, rel=1e-3)
    assert two.data["predators_b"][-1] == pytest.approx(40 * np.exp(-0.7), rel=1e-3)


@pytest.mark.parametrize(
    ("release", "words"),
    [
        (TimedRelease(9, 5), "release 1: its time, 9, is after the end"),
        (TimedRelease(1, 5, [[11]], 1), "outside the field"),
        (TimedRelease(1, 5, predator="wasp"), "no predator called 'wasp'"),
    ],
)
def test_a_release_that_cannot_be_made_is_refused(release, words):
    with pytest.raises(InputError, match=words):
        mixed([release]).run("parabolic")


@pytest.mark.slow
def test_aphid_control_meets_explicit_finite_volumes():
    """The values are from a separate solver, on cells of 0.25 m."""
    found = load_scenario("aphid-control").experiment().run("parabolic").summary("mean_prey")
    assert (found["mean_prey"], found["share_over"]) == pytest.approx((2595, 0.535), rel=0.01)
    untreated = found["no_release"]
    assert (untreated["mean_prey"], untreated["share_over"]) == pytest.approx((7414, 1), rel=0.01)
