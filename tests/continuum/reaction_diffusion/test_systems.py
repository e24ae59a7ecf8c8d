"""The general solver with further species, time, motility and balance."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.biology import Habitat, InputError, Prey, Release, Species, System
from preytaxis.continuum import General
from preytaxis.continuum.reaction_diffusion.schemes.rodas4 import Rodas4
from preytaxis.continuum.reaction_diffusion.schemes.ros34pw2 import Ros34pw2

PREY = Species(diffusion=0.1, reaction="V * (1 - V) - N * V")


def hunter(taxis):
    return Species(diffusion=1, taxis=taxis, reaction="N * (V - 0.5)")


def scented(rate=1.0, balanced=False):
    scent = Species(
        diffusion=0.5, reaction="k * (V - W)", balanced=balanced, parameters={"k": rate}
    )
    return System(PREY, hunter({"W": 6}), {"W": scent})


def fields(system, time, width=None, **options):
    wave = "0.5 + 0.3 * cos(pi * x / 2)" + " * cos(pi * y / 2)" * bool(width)
    others = dict.fromkeys(system.species, wave)
    habitat = Habitat(4, options.pop("boundary", "reflecting"), Prey(wave), width)
    solver = General(system, habitat, Release(0.5), others=others, **{"cells": 32, **options})
    solver.advance_to(time)
    return solver.save()["densities"]


@pytest.mark.parametrize("width", [None, 2])
def test_three_species_are_of_second_order(width):
    runs = [fields(scented(), 0.5, width, cells=n, tolerance=1e-5) for n in (8, 16, 32)]
    means = [Habitat(4, width=width).grid(8).means(each) for each in runs]
    coarse, fine = (np.abs(each).max() for each in np.diff(means, axis=0))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


def test_a_species_that_touches_nothing_changes_nothing():
    three = System(PREY, hunter(6), {"W": Species(diffusion=0.5, reaction="V - W")})
    alone = fields(System(PREY, hunter(6)), 3, tolerance=1e-7)
    assert fields(three, 3, tolerance=1e-7)[:2] == pytest.approx(alone, abs=1e-7)


def test_a_very_quick_scent_gives_direct_taxis_in_few_steps():
    assert fields(scented(1e9), 3)[:2] == pytest.approx(
        fields(System(PREY, hunter(6)), 3), abs=1e-4
    )


@pytest.mark.parametrize(("width", "boundary"), [(None, "periodic"), (2, "reflecting")])
def test_a_balanced_scent_is_the_limit_of_one_that_spreads_and_fades_quickly(width, boundary):
    quick = Species(diffusion=5e5, reaction="k * (V - W)", parameters={"k": 1e6})
    limit = fields(System(PREY, hunter({"W": 6}), {"W": quick}), 1, boundary=boundary, cells=16)
    found = fields(scented(balanced=True), 1, boundary=boundary, cells=16)
    if width:  # The same along y, between walls.
        habitat = Habitat(1, prey=Prey("0.5 + 0.3 * cos(pi * y / 2)"), width=4)
        solver = General(
            scented(balanced=True), habitat, Release(0.5), cells=(4, 16), tolerance=1e-4
        )
        solver.advance_to(1)
        found = solver.save()["densities"][..., 0]
    assert found == pytest.approx(limit, abs=1e-4)


def test_eight_species_that_chase_each_other_keep_their_mass_and_stay_positive():
    names = ["V", "N", *"ABCDEF"]
    members = [
        Species(diffusion=0.01 * s, taxis={names[s - 1]: 0.01, names[s - 3]: -0.005})
        for s in range(8)
    ]
    system = System(*members[:2], dict(zip(names[2:], members[2:], strict=True)))
    first = {name: f"step({s + 1} - x) * step(x - {s})" for s, name in enumerate(names[2:])}
    solver = General(
        system,
        Habitat(8, "periodic", Prey("step(1 - x)")),
        Release("step(x - 7)"),
        others=first,
        cells=32,
    )
    solver.advance_to(20)
    state = solver.save()["densities"]
    assert state.min() >= 0
    assert state.mean(axis=1) == pytest.approx(1 / 8, rel=1e-12)


def test_animals_gather_in_inverse_proportion_to_their_motility():
    system = System(Species(), Species(motility="exp(-V) * (2 + sin(x))"))
    state, x = fields(system, 100, cells=200), Habitat(4).centres(200)
    product = state[1] * np.exp(-state[0]) * (2 + np.sin(x))
    assert product == pytest.approx(product.mean(), rel=1e-4)


@pytest.mark.parametrize("name", ["m", "w", "slope"])
def test_a_motility_of_the_own_density_is_a_diffusion_under_any_name(name):
    system = System(Species(), Species(), {name: Species(motility=f"3 + {name}")})
    assert system.equations[2].diffusion(**{name: 2.0}) == 7  # The slope of (3 + w) w.


SEASONS = System(
    Species(diffusion="1 + 0.5 * sin(3 * t)", reaction="V * (cos(2 * t) + 2 * step(t - 0.5) - V)"),
    Species(),
)


@pytest.mark.parametrize("kind", [Rodas4, Ros34pw2])
def test_steps_keep_their_order_across_a_jump_in_time(kind):
    solver = General(SEASONS, Habitat(8, prey=Prey("1 + 0.5 * cos(x)")), Release(0), cells=8)
    volumes, ends = solver._volumes, []
    for steps in (64, 128, 256):
        scheme, state = kind(volumes, 1), solver._state
        scheme.margin = 1e-12
        for now in np.arange(steps) / steps:
            volumes.time = now + scheme.margin
            state = scheme.attempt(state, volumes.linearise(state), 1 / steps, now)
        ends.append(state)
    coarse, fine = np.abs(np.diff(ends, axis=0)).max(axis=(1, 2))
    assert np.log2(coarse / fine) == pytest.approx(kind.order, abs=0.15)


@pytest.mark.parametrize(
    ("pulse", "total"),
    [("1e4 * step(5e-5 - abs(t - 37.1))", 1), ("100 * exp(-1e4 * (t - 61.3)^2)", np.pi**0.5)],
)
def test_no_pulse_is_stepped_over(pulse, total):
    system = System(Species(reaction=f"-V * {pulse}"), Species())
    solver = General(system, Habitat(1, prey=Prey(1)), Release(0), cells=4)
    solver.advance_to(100)
    assert solver.observe()["prey"] == pytest.approx(np.exp(-total), rel=3e-4)


def test_seasons_follow_their_ode_and_resume_exactly():
    solver, resumed = (
        General(SEASONS, Habitat(1, prey=Prey(1)), Release(0), cells=4) for _ in "ab"
    )
    solver.advance_to(0.3)
    resumed.restore(solver.save())
    for each in (solver, resumed):
        each.advance_to(5)
    np.testing.assert_equal(resumed.save(), solver.save())
    exact = solve_ivp(
        lambda t, v: v * (np.cos(2 * t) + 2 * (t > 0.5) - v), (0, 5), [1], rtol=1e-11, atol=1e-11
    )
    assert solver.observe()["prey"] == pytest.approx(exact.y[0, -1], rel=1e-4)


def test_a_parameter_called_t_is_not_time():
    assert not System(Species(reaction="t * V", parameters={"t": 2}), Species()).varies_in_time


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: System(PREY, hunter({"X": 1})), "follows 'X', which is no species"),
        (lambda: System(PREY, hunter(1), {"W": Species(taxis=1)}), "must say what it follows"),
        (lambda: System(PREY, hunter(1), {"x": Species()}), "cannot be called 'x'"),
        (lambda: System(PREY, hunter(1), dict.fromkeys("ABCDEFG", Species())), "8 is the most"),
        (lambda: System(PREY, Species(diffusion=1, reaction="V", balanced=True)), "removes it"),
        (lambda: System(PREY, Species(motility="1 + step(V - 1)")), "jumps as V changes"),
        (lambda: System(SEASONS.prey, Species(), period=1), "does not repeat every 1"),
        (lambda: fields(scented(), 1, scheme="strang-kt", dt=0.1), "is for two species"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()
