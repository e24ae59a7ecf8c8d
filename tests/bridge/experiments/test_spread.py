from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from preytaxis.biology import Forager, InputError, Prey
from preytaxis.bridge import Settings, Spread, compare, theoretical_speeds
from preytaxis.bridge.jobs import InPlace

SMALL = Settings(scale=15, replicates=3, limit=False)


@pytest.fixture(scope="module")
def butterflies(butterfly):
    settings = Settings(scale=60, limit_scales=(20, 60, 250))
    return compare(Spread(butterfly, settings=settings))


@pytest.mark.parametrize(
    ("level", "speed"), [("kinetic", 0.257976), ("two-stream", 0.257976), ("parabolic", 0.278152)]
)
def test_measured_speeds_match_theory(butterflies, level, speed):
    measured = butterflies.levels[level]
    assert measured.value == pytest.approx(speed, rel=2e-3)
    assert measured.details["theory"] == pytest.approx(speed, rel=1e-5)


def test_agents_are_slower_and_extrapolate_to_the_kinetic_speed(butterflies):
    agents = butterflies.levels["agents"]
    limit = agents.details["limit"]
    assert agents.interval[1] < 0.257976
    # Twice the half-width of a 95% interval is about four standard errors.
    assert abs(limit["speed"] - 0.257976) < np.ptp(limit["interval"])
    assert "finite population" in butterflies.verdict.text


def test_the_steps_of_the_budget_add_up_to_the_gap(butterflies):
    steps = {term.cause: term for term in butterflies.budget if len(term.levels) == 2}
    gap = butterflies.levels["parabolic"].value - butterflies.levels["agents"].value
    assert sum(term.size for term in steps.values()) == pytest.approx(gap)
    assert {cause: term.real for cause, term in steps.items()} == {
        "finite population": True,
        "mean-satiation closure": False,
        "parabolic limit": True,
    }
    assert butterflies.verdict.level == "two-stream"


@pytest.mark.slow
def test_the_window_does_not_change_the_agents_speed(butterfly):
    settings = Settings(scale=20, replicates=12, limit=False)
    runs = [
        compare(
            Spread(butterfly, length=length, duration=500, settings=settings), levels=["agents"]
        )
        for length in (None, 150)
    ]
    followed, whole = (run.levels["agents"] for run in runs)
    error = np.hypot(followed.standard_error, whole.standard_error)
    assert abs(followed.value - whole.value) < 4 * error


def test_a_seed_gives_the_same_speed_on_any_executor(butterfly):
    def speed(seed, executor):
        found = compare(
            Spread(butterfly, duration=410, settings=SMALL),
            levels=["agents"],
            seed=seed,
            executor=executor,
        )
        return found.levels["agents"].value

    with ThreadPoolExecutor(3) as threads:
        assert speed(1, None) == speed(1, threads) == speed(1, InPlace()) != speed(2, None)


def test_patchy_fronts_match_theory_at_every_level(invading_ladybird, patches):
    levels = ["kinetic", "two-stream", "parabolic"]
    found = compare(Spread(invading_ladybird, patches(5)), levels=levels).levels
    assert found["kinetic"].value == pytest.approx(0.494018, rel=2e-3)
    assert found["parabolic"].value == pytest.approx(0.497151, rel=2e-3)
    assert found["two-stream"].value == pytest.approx(
        found["two-stream"].details["theory"], rel=2e-3
    )


@pytest.mark.parametrize("threshold", [0.3, 0.6])
def test_an_allee_front_has_nagumos_speed_and_no_theory(threshold):
    death = f"{threshold} + N^2"
    forager = Forager(1, 0.5, moving_birth=f"{1 + threshold} * N", moving_death=death)
    measured = Spread(forager).run("parabolic")
    assert measured.value == pytest.approx(np.sqrt(2) * (0.5 - threshold), rel=2e-3)
    assert measured.details["theory"] is None
    assert theoretical_speeds(forager)["parabolic"]["theory"] is None


def test_predators_that_catch_a_prey_front_move_with_it():
    forager = Forager(1, 2, moving_birth="V", moving_death="0.2 + N", consumption="0.3 * V")
    prey = Prey("step(4 - x)", growth="1 - V", diffusion=0.01)
    measured = Spread(forager, prey, length=30, duration=100).run("parabolic")
    assert measured.details["prey_speed"] == pytest.approx(0.2, rel=5e-3)
    assert measured.value == pytest.approx(0.2, rel=5e-3)
    assert measured.details["theory"] is None


@pytest.mark.parametrize("boundary", ["periodic", "absorbing"])
def test_other_ends_give_the_same_front(butterfly, boundary):
    measured = Spread(butterfly, boundary=boundary).run("two-stream")
    assert measured.value == pytest.approx(0.257976, rel=2e-3)


@pytest.mark.parametrize("level", ["agents", "parabolic"])
@pytest.mark.parametrize(
    ("changes", "status"), [({"length": 30}, "hit-wall"), ({"duration": 10}, "unsettled")]
)
def test_a_front_without_a_speed_says_why(butterfly, level, changes, status):
    found = compare(Spread(butterfly, settings=SMALL, **changes), levels=[level])
    assert (found.levels[level].status, found.levels[level].value) == (status, None)
    assert found.verdict.level is None


def test_a_release_that_is_too_small_dies_out():
    forager = Forager(1, 0.5, moving_birth="1.8 * N", moving_death="0.8 + N^2")
    assert Spread(forager, length=12).run("parabolic").status == "died-out"


@pytest.mark.parametrize(
    ("forager", "cause"),
    [(Forager(1, 1), "population that grows"), (Forager(1, 1, moving_birth=1), "balance deaths")],
)
def test_a_population_that_forms_no_front_is_refused(forager, cause):
    with pytest.raises(InputError, match=cause):
        Spread(forager)
