import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.biology import Habitat, InputError, NumericalError, Prey, Release, record
from preytaxis.biology.system import Species, System
from preytaxis.continuum.reaction_diffusion.general import General

# Two families of formulas serve every test, because each new formula takes time to compile.


def power_laws(**values):
    """Type I feeding with χ = b/V^m. `rate` and `bend` make the prey's growth logistic or Allee."""
    usual = {"eps": 0.01, "D": 1, "b": 0, "m": 0, "rate": 1, "bend": 0, "harvest": 0, "eats": 1}
    values = {**usual, "gamma": 1, "delta": 0.75, "nu": 0, "thinning": 0, **values}
    prey = "V * (1 - V) * (rate + bend * V) - eats * N * V - harvest"
    return System(
        Species(diffusion="eps", reaction=prey, parameters=values),
        Species(
            diffusion="D - thinning * V",
            taxis="b / V^m",
            reaction="gamma * N * (eats * V - delta - nu * N)",
            parameters=values,
        ),
    )


def allee(chi=0):
    """Lee, Hillen & Lewis, figure 5."""
    return power_laws(rate=-8, bend=16, gamma=14, delta=0.6, nu=0.1, b=chi)


#: Lee, Hillen & Lewis, figure 9: 0/0 wherever both are absent.
RATIO = System(
    Species(diffusion=0.01, reaction="V * (1 - V) - 0.8 * V * N / (0.05 * N + V)"),
    Species(diffusion=1, reaction="15 * N * (0.8 * V / (0.05 * N + V) - 0.76)"),
)


def prey_front_speed(system, **options):
    habitat = Habitat(20, prey=Prey("step(3 - x)"))
    solver = General(system, habitat, Release("0.2 * step(2 - x)"), **options)
    times = np.linspace(25, 70, 16)
    fields = record(solver, times)
    assert min(fields.prey.min(), fields.density.min()) >= 0
    edges = [
        np.interp(0.01, row[::-1].clip(max=0.02), fields.x[::-1]) for row in fields.prey.values
    ]
    terms = np.transpose([times, np.ones_like(times), times**-0.5])
    return np.linalg.lstsq(terms, edges + 0.15 * np.log(times))[0][0], solver.notes


@pytest.mark.parametrize(("b", "m"), [(7, 0), (1.5, 1), (1.5, 2)])
def test_no_taxis_slows_the_prey_front_not_even_one_that_is_infinite_ahead_of_it(b, m):
    speed, notes = prey_front_speed(power_laws(b=b, m=m))
    assert speed == pytest.approx(0.2, rel=0.01)
    assert not notes


def test_a_coarse_front_is_noted_once():
    speed, notes = prey_front_speed(power_laws(), cells=200)
    assert speed > 0.204
    assert sum("too coarse for the prey front" in note for note in notes) == 1


def test_a_pattern_finer_than_the_grid_is_noted():
    habitat = Habitat(20, prey=Prey("0.695 + 0.01 * cos(5.3 * x)"))
    solver = General(allee(), habitat, Release(0.952), cells=80)
    assert "about 9% of it in the wrong cells" in record(solver, [10]).notes


def test_ratio_dependence_leaves_empty_ground_empty():
    solver = General(RATIO, Habitat(100, prey=Prey("step(3 - x)")), Release(0), cells=2000)
    fields = record(solver, [10])
    assert fields.density.max() == 0
    assert fields.prey[0, 0] == pytest.approx(1)
    assert fields.prey[0, -1] == 0


@pytest.mark.parametrize(
    ("system", "state", "wavenumber", "rate"),
    [
        (allee(), (0.695194, 0.951941), 5.33626, 0.630083),
        (RATIO, (0.2, 0.210526), 2.36079, 0.438449),
    ],
    ids=["Allee", "ratio"],
)
def test_a_perturbation_far_below_the_tolerance_grows_at_its_rate(system, state, wavenumber, rate):
    habitat = Habitat(
        10 * np.pi / wavenumber, prey=Prey(f"{state[0]} + 1e-8 * cos({wavenumber} * x)")
    )
    prey = record(General(system, habitat, Release(state[1])), [6, 16]).prey
    early, late = (prey * np.cos(wavenumber * prey.x)).mean("x").values
    assert np.log(late / early) / 10 == pytest.approx(rate, rel=3e-3)


def test_a_rare_species_grows_at_its_rate_beside_a_settled_one():
    """Nothing else limits the step here, and nobody moves."""
    habitat = Habitat(1, prey=Prey("1e-40 + step(0.5 - x)"))
    solver = General(power_laws(eps=0), habitat, Release(0), cells=4)
    solver.advance_to(60)
    assert solver.observe()["prey"][-1] == pytest.approx(1e-40 * np.exp(60), rel=1e-3, abs=0)


def test_stiff_cycles_follow_the_ode_through_near_extinction():
    def change(_, logs):
        prey, predators = np.exp(logs)
        return 1 - prey - predators, 300 * (prey - 0.02)

    solver = General(
        power_laws(gamma=300, delta=0.02), Habitat(1, prey=Prey(1)), Release(1), cells=4
    )
    fields = record(solver, [10, 40]).isel(x=0)
    exact = solve_ivp(change, (0, 40), [0, 0], t_eval=[10, 40], rtol=1e-11, atol=1e-11).y
    assert exact.min() < -30
    assert np.log([fields.prey, fields.density]) == pytest.approx(exact, abs=5e-3)


def test_predators_without_diffusion_follow_their_characteristics():
    """On immobile prey V = e^(x/2), χ = 1/V carries them at the speed 1/2."""
    system = power_laws(eps=0, D=0, b=1, m=1, rate=0, eats=0, gamma=0)
    solver = General(system, Habitat(10, prey=Prey("exp(x / 2)")), Release("step(1 - abs(x - 2))"))
    fields = record(solver, [0, 8])
    assert fields.density.min() >= 0
    assert fields.density.mean("x").values == pytest.approx(0.2, rel=1e-10)
    assert (fields.density * fields.x).mean("x").values / 0.2 == pytest.approx([2, 6], rel=1e-4)
    np.testing.assert_array_equal(fields.prey[0], fields.prey[1])
    assert "first order" in fields.notes


def test_volume_filling_settles_below_its_limit():
    """With χ = 8 (1 − N), N/(1 − N) settles in proportion to e^(8 V). As plain functions."""
    system = System(Species(), Species(diffusion=1, taxis=lambda N: 8 * (1 - N)))
    fields = record(General(system, Habitat(1, prey=Prey("x")), Release(0.5)), [5]).isel(time=0)
    exact = 1 / (1 + np.exp(-8 * (fields.x.values - 0.5)))
    assert fields.density.values == pytest.approx(exact, abs=1e-4)


@pytest.mark.slow
def test_a_species_can_die_out_at_a_finite_time():
    """V_t = −√V has the solution (1 − t/2)² until t = 2."""
    system = System(Species(diffusion=1, reaction=lambda V, N: -np.sqrt(V) * N), Species())
    fields = record(General(system, Habitat(1, prey=Prey(1)), Release(1), cells=4), [1, 3])
    assert fields.prey[0].values == pytest.approx(0.25, rel=1e-4)
    assert fields.prey[1].max() == 0


def test_a_blow_up_says_when_and_where_and_keeps_the_run_so_far():
    system = power_laws(D=0, eats=0, delta=0, nu=-1)  # N_t = N²
    solver = General(system, Habitat(10), Release("1 + exp(-(x - 3.005)^2)"), cells=1000)
    with pytest.raises(
        NumericalError, match=r"t = 0\.5000.*x = 3\.005 the predator.*blow up"
    ) as info:
        record(solver, [0.2, 0.4, 0.6])
    assert info.value.partial.density.max("x").values == pytest.approx([2 / 0.6, 10], rel=1e-3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rate": 0, "harvest": 0.1}, r"t = 5\b.*prey reaction is -0.1 .* where V = 0"),
        ({"thinning": 1.25}, r"t = 1\.386.*predator diffusion is -.* where V = 0.8 "),
    ],
)
def test_a_term_that_fails_on_the_way_is_named(values, message):
    solver = General(power_laws(**values), Habitat(1, prey=Prey(0.5)), Release(0), cells=4)
    with pytest.raises(NumericalError, match=message):
        solver.advance_to(10)


def test_predators_cannot_start_where_their_death_rate_is_infinite():
    system = System(Species(), Species(reaction=lambda V, N: N * (1 - N / V)))
    with pytest.raises(InputError, match=r"predator reaction is -inf at x = 0.625, where V = 0"):
        General(system, Habitat(1, prey=Prey("step(0.5 - x)")), Release(1), cells=4)


def test_an_error_in_a_plain_function_reaches_the_caller():
    def reaction(N):
        if np.max(N) > 2:
            raise KeyError("too many")
        return N

    solver = General(System(Species(), Species(reaction=reaction)), Habitat(1), Release(1), cells=4)
    with pytest.raises(KeyError, match="too many"):
        solver.advance_to(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "strang"}, "Did you mean 'strang-"),
        ({"scheme": "nonstandard"}, "Give dt"),
        ({"scheme": "nonstandard", "dt": -1}, "dt is -1"),
        ({"dt": 0.1}, "chooses its own steps"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"cells": 2.5}, "whole number"),
    ],
)
def test_unusable_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        General(allee(), Habitat(1), Release(), **options)


@pytest.mark.parametrize("options", [{}, {"scheme": "strang-nt", "dt": 0.03}])
def test_a_restored_run_goes_on_bit_for_bit_with_its_notes(options):
    habitat = Habitat(20, "absorbing", Prey("0.7 + 0.1 * cos(3 * x)"))
    unbroken, resumed = (
        General(allee(0.1), habitat, Release(1), cells=60, **options) for _ in "ab"
    )
    unbroken.advance_to(1)
    resumed.restore(unbroken.save())
    assert resumed.notes
    for solver in (unbroken, resumed):
        solver.advance_to(2)
    np.testing.assert_equal(resumed.save(), unbroken.save())
    with pytest.raises(InputError, match="cannot go to t = 1"):
        resumed.advance_to(1)
