import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from preytaxis.biology import Forager, Habitat, InputError, Prey, Release, record
from preytaxis.biology.system import Species, System
from preytaxis.continuum.coefficients import coefficients
from preytaxis.continuum.reaction_diffusion.general import General
from preytaxis.continuum.reaction_diffusion.parabolic import Parabolic


def settled_profile(forager, prey, length, **options):
    level = Parabolic(forager, Habitat(length, "periodic", prey), Release(1), **options)
    level.advance_to(5 * length**2)
    assert level.notes == []
    return level.observe()["density"].reshape(20, -1).mean(axis=1)


def front_speed(level, duration, decay):
    """From the total number, less the lag of Bramson and the next term of Ebert & van Saarloos."""
    times = np.linspace(duration / 3, duration, 41)
    density = record(level, times).density
    assert density.min() >= 0
    plateau = density[-1].sel(x=slice(0, 20)).mean()
    position = (density.mean("x") * level.habitat.length / plateau).values
    terms = np.transpose([times, np.ones_like(times), times**-0.5, np.log(times) / times])
    return np.linalg.lstsq(terms, position + 1.5 / decay * np.log(times))[0][0]


@pytest.mark.parametrize("cells", [None, 20])
def test_ladybirds_settle_on_their_patches_as_they_should_on_any_grid(ladybird, patches, cells):
    profile = settled_profile(ladybird, patches(5), 5, cells=cells)
    assert (profile.min(), profile.max()) == pytest.approx((0.3559, 1.6726), abs=1e-4)
    assert profile.mean() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("memory", "richest"), [(True, 1.931), (False, 1.38)])
def test_resters_gather_by_memory_too(invading_ladybird, patches, memory, richest):
    forager = invading_ladybird.replace(resting_birth=0, resting_death=0)
    profile = settled_profile(forager, patches(40), 40, memory=memory)
    assert profile.max() == pytest.approx(richest, abs=1e-3 if memory else 5e-3)


@pytest.mark.parametrize("growth", [None, 0])
def test_density_jumps_with_the_prey_by_the_potential(ladybird, growth):
    def pull(prey):
        at = coefficients(ladybird, prey)
        return (at.taxis / at.diffusion).item()

    profile = settled_profile(ladybird, Prey("10 + 390 * step(x - 2)", growth=growth), 4)
    assert profile[-1] / profile[0] == pytest.approx(np.exp(quad(pull, 10, 400)[0]), rel=1e-6)


def test_diffusion_across_stripes_is_the_homogenised_one(ladybird):
    """D_eff = 1/(⟨e^Φ⟩ ⟨e^−Φ/D⟩), here with steps that fall inside the cells."""
    prey = Prey("10 + 390 * step(mod(x, 1) - 0.375)", period=1)
    habitat = Habitat(200, "periodic", prey)
    level = Parabolic(ladybird, habitat, Release("1 + 0.5 * cos(pi * x / 100)"), cells=800)
    density = record(level, [100, 400]).density
    early, late = (density * np.cos(np.pi * density.x / 100)).mean("x").values
    values = coefficients(ladybird, np.linspace(10, 400, 4001))
    boost = np.exp(np.trapezoid(values.taxis / values.diffusion, values.prey))
    resistance = 0.375 / values.diffusion[0] + 0.625 / (boost * values.diffusion[-1])
    effective = 1 / ((0.375 + 0.625 * boost) * resistance)
    assert np.log(early / late) / 300 / (np.pi / 100) ** 2 == pytest.approx(effective, rel=1e-3)


def test_butterflies_spread_at_the_fisher_speed(butterfly):
    level = Parabolic(butterfly, Habitat(200), Release("step(5 - x)"))
    assert front_speed(level, 600, 0.3 / 0.278152) == pytest.approx(0.278152, rel=5e-4)
    assert level.notes == []


def test_ladybirds_cross_their_patches_at_the_periodic_speed(invading_ladybird, patches):
    level = Parabolic(invading_ladybird, Habitat(300, prey=patches(5)), Release("step(5 - x)"))
    assert front_speed(level, 500, 0.8645) == pytest.approx(0.497151, rel=5e-4)
    assert level.notes == []


def test_the_default_grid_resolves_a_lone_patch_but_spends_nothing_on_a_jump(ladybird):
    def spacing(density):
        return Parabolic.default_spacing(ladybird, Habitat(100, prey=Prey(density)))

    assert 0.05 < spacing("400 * exp(-(x - 30)^2)") < 0.25
    assert spacing("400 * step(mod(x, 100) - 30)") == 0.5


def test_absorbing_ends_drain_the_slowest_mode_at_its_rate():
    habitat = Habitat(np.pi, "absorbing", Prey(3))
    level = Parabolic(Forager(2, 4, moving_birth=0.2), habitat, Release("sin(x)"))
    level.advance_to(2)
    exact = np.exp(2 * (0.2 - 0.5)) * np.sin(habitat.centres(level.cells))
    assert level.observe()["density"] == pytest.approx(exact, abs=1e-4)


GRAZER = {
    "satiation": "(1 - S) * V - S",
    "stopping": "2 * S",
    "starting": 1,
    "resting_birth": "S",
    "resting_death": "0.5 * Q",
    "moving_death": 0.1,
    "consumption": "(1 - S) * V",
}


@pytest.mark.parametrize("birth", ["S", lambda S: S])
def test_well_mixed_live_prey_follow_the_ode_far_beyond_their_first_density(birth):
    def change(_, state):
        prey, predators = state
        satiation = prey / (1 + prey)
        moving = 1 / (1 + 2 * satiation)
        growth = (1 - moving) * (satiation - 0.5 * (1 - moving) * predators) - 0.1 * moving
        return prey * (1 - prey / 9) - predators * satiation, predators * growth

    forager = Forager(1, "1 + S", **{**GRAZER, "resting_birth": birth})
    habitat = Habitat(1, prey=Prey(0.1, growth="1 - V / 9"))
    fields = record(Parabolic(forager, habitat, Release(0.05), cells=4), [5, 15]).isel(x=0)
    exact = solve_ivp(change, (0, 15), [0.1, 0.05], t_eval=[5, 15], rtol=1e-10, atol=1e-12).y
    assert np.array([fields.prey, fields.density]) == pytest.approx(exact, rel=2e-4)
    assert fields.satiation.values == pytest.approx(exact[0] / (1 + exact[0]), rel=2e-4)
    assert fields.resting.values == pytest.approx(
        exact[1] * (1 - 1 / (3 - 2 / (1 + exact[0]))), 1e-3
    )


@pytest.mark.parametrize("boundary", ["reflecting", "periodic", "absorbing"])
def test_live_prey_agree_with_the_same_equation_written_out(boundary):
    # S₀ = V/(1 + V), k = 1 + V and η = 2 + 2 S₀.
    eta = "(2 + 2 * V / (1 + V))"
    system = System(
        Species(diffusion=0.05, reaction="V * (1 - V / 9) - N * V / (1 + V)"),
        Species(diffusion=f"1 / {eta}", taxis=f"2 / (1 + V)^2 / ({eta} * ({eta} + 1 + V))"),
    )
    forager = Forager(1, "1 + S", satiation=GRAZER["satiation"], consumption=GRAZER["consumption"])
    first, release = "(1.1 + cos(x)) * sin(x / 2)", Release("sin(x / 2)^2")
    live = Habitat(2 * np.pi, boundary, Prey(first, growth="1 - V / 9", diffusion=0.05))
    ours = record(Parabolic(forager, live, release, cells=400), [3])
    other = record(
        General(system, Habitat(2 * np.pi, boundary, Prey(first)), release, cells=400), [3]
    )
    for name in ("density", "prey"):
        assert ours[name].values == pytest.approx(other[name].values, abs=2e-4)


@pytest.mark.parametrize("growth", [None, "1 - V / 9"])
def test_a_restored_run_goes_on_bit_for_bit(growth):
    def make():
        habitat = Habitat(10, "periodic", Prey("0.2 + step(x - 5)", growth=growth))
        return Parabolic(Forager(1, "1 + S", **GRAZER), habitat, Release("step(2 - x)"), cells=50)

    unbroken, resumed = make(), make()
    unbroken.advance_to(2)
    resumed.restore(unbroken.save())
    for level in (unbroken, resumed):
        level.advance_to(6)
    np.testing.assert_equal(resumed.observe(), unbroken.observe())
    np.testing.assert_equal(resumed.save(), unbroken.save())


def test_a_parameter_may_share_a_name_with_a_coefficient():
    forager = Forager(
        1, 1, moving_birth="p * D + 0 * x", moving_death="p * N", parameters={"p": 2, "D": 3}
    )
    level = Parabolic(forager, Habitat(1), Release(1), cells=4)
    level.advance_to(10)
    assert level.observe()["density"] == pytest.approx(3)


def test_rates_that_cannot_be_used_are_refused(ladybird):
    with pytest.raises(InputError, match="D is infinite"):
        Parabolic(ladybird.replace(turning="-log(1 - S)"), Habitat(5, prey=Prey("0")), Release())
    level = Parabolic(Forager(1, 1, moving_birth=1, moving_death="1 - N"), Habitat(1), Release(0.5))
    with pytest.raises(InputError, match="moving_death = '1 - N' is negative"):
        level.advance_to(1.5)


def test_a_release_state_that_the_limit_forgets_is_noted(ladybird):
    level = Parabolic(ladybird, Habitat(5, prey=Prey(50)), Release(1, satiation=0.9))
    assert "does not use the release's satiation" in level.notes[0]
