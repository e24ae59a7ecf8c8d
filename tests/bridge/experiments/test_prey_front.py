import pytest

from preytaxis.app.scenarios.scenario import load_scenario
from preytaxis.biology import InputError, Species, System
from preytaxis.bridge import PreyFront, front_theory


def run(name, **changes):
    return load_scenario(name, changes).experiment().run()


def test_taxis_does_not_slow_logistic_prey():
    measured = run("front-logistic", b=1.5, **{"experiment.duration": 60})
    assert measured.value == pytest.approx(0.2, rel=0.01)
    assert measured.details["theory"] == pytest.approx(0.2)


@pytest.mark.parametrize(("offset", "direction"), [(-0.01, "advances"), (0.01, "retreats")])
def test_runs_on_either_side_of_the_stopping_value(offset, direction):
    measured = run("front-allee", a=0.475627 + offset, epsilon=0.01, **{"domain.cells": 1200})
    assert measured.value * offset < 0
    assert (measured.details["theory"], measured.details["direction"]) == (None, direction)


@pytest.mark.slow
def test_a_shock_moves_as_the_phase_plane_says():
    measured = run("front-shock", **{"domain.cells": 400})
    speed = measured.details["theory"]
    assert measured.value == pytest.approx(speed, rel=0.01)
    assert measured.details["shock"]["jump"] == pytest.approx(speed**2)  # K, by 5.135.


def test_a_front_that_reaches_the_wall_gives_no_speed():
    measured = run("front-logistic", **{"domain.length": 5, "experiment.duration": 40})
    assert (measured.status, measured.value) == ("hit-wall", None)


@pytest.mark.parametrize("key", ["domain.length", "experiment.duration"])
def test_zero_is_not_taken_for_a_default(key):
    with pytest.raises(InputError, match="above zero"):
        run("front-logistic", **{key: 0})


def alone(reaction, **parameters):
    return System(
        Species(diffusion=1, reaction=reaction, parameters=parameters), Species(reaction="-N")
    )


def competition(a1, a2):
    return System(
        Species(diffusion=1, reaction=f"V * (1 - V - {a2} * N)"),
        Species(diffusion=1, reaction=f"N * (1 - N - {a1} * V)"),
    )


@pytest.mark.parametrize("threshold", [0.1, 0.7])
def test_a_default_run_goes_on_until_it_has_nagumos_speed(threshold):
    measured = PreyFront(alone("V * (1 - V) * (V - a)", a=threshold)).run()
    assert measured.value == pytest.approx((1 - 2 * threshold) / 2**0.5, abs=measured.solver_error)
    assert measured.solver_error < 0.002


def test_a_pushed_front_gets_no_lag_and_its_theory_is_a_lower_bound():
    measured = PreyFront(alone("V * (1 - V) * (1 + 8 * V)")).run()  # Hadeler & Rothe 1975
    assert measured.value == pytest.approx(2.5, abs=measured.solver_error)
    assert measured.solver_error < 0.005
    assert (measured.details["theory"], measured.details["pulled"]) == (2, False)
    assert any("lower bound" in note for note in measured.notes)


def test_a_push_through_the_other_species_is_found_by_following_the_front():
    system = competition(0.9, 5)  # Its travelling wave, solved as such, has the speed 1.009854.
    assert front_theory(system, invader="predator")["pulled"] is None
    found = front_theory(system, invader="predator", nonlinear=True)
    assert found["speed"] == pytest.approx(1.009854, abs=found["solver_error"])
    assert (found["theory"], found["pulled"]) == (pytest.approx(2 * 0.1**0.5), False)


def test_a_run_shows_a_front_to_be_pulled_where_the_equations_do_not():
    system = competition(0.5, 1.2)  # Pulled, since a1 a2 < 1 (Lewis, Li & Weinberger 2002).
    assert front_theory(system, invader="predator", nonlinear=True)["pulled"] is True


def test_one_species_alone_has_its_speed_in_any_units():
    prey = Species(diffusion=1e-12, reaction="1e-6 * V * (1 - V / 1e11) * (V / 1e11 - 0.25)")
    measured = PreyFront(System(prey, Species())).run()
    assert measured.value == pytest.approx(1e-9 / 8**0.5, rel=0.003)


def test_predators_that_cannot_live_on_their_prey_die_out():
    prey = Species(diffusion=1, reaction="V * (1 - V - N)")
    system = System(prey, Species(diffusion=1, reaction="N * (V - 1.3)"))
    assert PreyFront(system, invader="predator").run().status == "died-out"


def test_a_resource_stays_as_given_and_a_long_tail_draws_a_front_on():
    system = System(Species(reaction="-V * N"), Species(diffusion=1, reaction="N * (V - 1)"))
    first = {"invader": "predator", "prey": 2}  # Kendall's epidemic, with the speed 2.
    assert PreyFront(system, predators="step(3 - x)", **first).theory["pulled"] is True
    measured = PreyFront(system, predators="exp(-x / 2)", duration=40, **first).run()
    assert measured.value == pytest.approx(0.5 + 1 / 0.5, abs=measured.solver_error)
    assert (measured.details["theory"], measured.details["pulled"]) == (pytest.approx(2), None)


def test_a_speed_on_uneven_ground_is_a_mean_over_a_stretch():
    system = alone("V * (1 - V) * (V - 0.1 - 0.15 * step(x - 12))")
    measured = PreyFront(system, prey="step(8 - x)", predators=0, length=50, duration=70).run()
    assert (measured.status, measured.value) == ("averaged", pytest.approx(8**-0.5, rel=0.003))
    assert measured.details["stretch"][0] > 12
