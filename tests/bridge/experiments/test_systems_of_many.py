import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import InputError, Species, System
from preytaxis.bridge import Pattern, PreyFront, Settings, front_theory

SEASONAL = Species(
    diffusion="1 + 0.8 * sin(2 * pi * t)", reaction="V * (0.25 + 1.5 * step(mod(t, 1) - 0.5) - V)"
)
ABSENT = Species(reaction="-N")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("boundary", "wave"), [("reflecting", "standing"), ("periodic", "travelling")]
)
def test_a_scent_makes_waves_at_the_rate_and_frequency_of_theory(boundary, wave):
    system = load_scenario("scent-trail").system.with_parameters({"chi": 32})
    found = Pattern(system, 10, boundary=boundary, settings=Settings(cells=100)).run()
    growth = found.details["growth"]
    assert (found.value, found.details["wave"]) == ("oscillating", wave)
    assert growth["rate"] == pytest.approx(growth["theory"], rel=0.01)
    assert growth["frequency"] == pytest.approx(growth["theory_frequency"], rel=0.01)


def keller_segel(peak, **options):
    system = System(Species(diffusion=1, reaction="N - V"), Species(diffusion=1, taxis=1))
    return Pattern(
        system,
        1,
        predators=f"1 + {peak} * exp(-10 * (x^2 + y^2))",
        width=1,
        duration=0.3,
        frames=3,
        **options,
    )


@pytest.mark.slow
def test_an_aggregation_blows_up_only_above_the_critical_mass():
    """In a corner that is 2π (Nagai, Senba & Yoshida 1997). These have 16.7 and 4.1."""
    assert keller_segel(200, settings=Settings(cells=32)).run().value == "blow-up"
    assert keller_segel(40, settings=Settings(cells=32)).run().value != "blow-up"


def test_a_spike_on_a_line_is_no_blow_up():
    system = System(Species(diffusion=1, reaction="N - V"), Species(diffusion=1, taxis=1))
    found = Pattern(
        system, 2, predators="40 + cos(x)", duration=1, settings=Settings(cells=20)
    ).run()
    assert found.value == "patterned"
    assert "unresolved-spike" in [note.code for note in found.notes]


def test_a_seasonal_front_has_the_speed_of_the_means():
    system = System(SEASONAL, ABSENT, period=1)
    assert front_theory(system) | {"notes": 0} == {
        "theory": pytest.approx(2),
        "pulled": True,
        "notes": 0,
    }
    assert PreyFront(system, duration=100).run().value == pytest.approx(2, rel=0.005)
    with pytest.raises(InputError, match=r"time\.period"):
        front_theory(System(SEASONAL, ABSENT))


def test_predators_feel_the_mean_of_their_prey_s_cycle():
    """Over a cycle of V_t = V (r − V), V has the mean of r, which is 1."""
    system = System(SEASONAL, Species(diffusion=2, reaction="N * (V - 0.5)"), period=1)
    assert front_theory(system, invader="predator")["theory"] == pytest.approx(2, rel=1e-5)


@pytest.mark.slow
def test_a_second_predator_invades_the_state_of_the_others():
    system = load_scenario("two-predators").system.with_parameters({"avoidance": 0, "chi": 0})
    found = PreyFront(system, invader="P", duration=100).run()
    assert found.details["theory"] == pytest.approx(2 * (2 * 0.65 - 0.5 * 0.35 - 0.3) ** 0.5)
    assert found.value == pytest.approx(found.details["theory"], rel=0.005)


def test_an_invader_with_still_young_spreads_at_the_least_speed_of_their_matrix():
    adults = Species(diffusion=1, reaction="Y - N")
    system = System(
        Species(reaction="V * (1 - V)"), adults, {"Y": Species(reaction="4 * V * N - Y - Y^2")}
    )
    decays = np.linspace(0.5, 2, 100_001)
    least = ((decays**2 / 2 - 1 + np.sqrt(decays**4 / 4 + 4)) / decays).min()
    assert front_theory(system, invader="predator")["theory"] == pytest.approx(least)


@pytest.mark.parametrize(("capacity", "cycles"), [(1.8, False), (1.9, True)])
def test_residents_that_cycle_put_the_theory_of_an_invader_in_doubt(capacity, cycles):
    """The prey and their first predator cycle where the capacity is above 13/7."""
    prey = Species(diffusion=1, reaction=f"V * (1 - V / {capacity} - N / (1 + V) - P)")
    resident = Species(diffusion=1, reaction="N * (V / (1 + V) - 0.3)")
    system = System(prey, resident, {"P": Species(diffusion=1, reaction="P * (V - 0.3 - P)")})
    found = front_theory(system, invader="P")
    assert found["theory"] == pytest.approx(2 * (3 / 7 - 0.3) ** 0.5)
    assert ("unstable-ahead" in [note.code for note in found["notes"]]) == cycles


def test_no_further_cycles_are_run_where_terms_are_known_for_the_run_alone():
    prey = Species(diffusion=1, reaction="5 * V * (2 + sin(2 * pi * t) - V) + 0.01 * sqrt(8.1 - t)")
    pattern = Pattern(
        System(prey, ABSENT), 1, prey=2, predators=0, duration=8, settings=Settings(cells=4)
    )
    measured = pattern.run()
    assert measured.details["period"] == pytest.approx(1, rel=0.01)
    assert pattern.last_cycles(measured) is None
