"""The cut-off's solver, against exact fronts and the general solver."""

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, Prey, PreyMap, Release, TurnAngle
from preytaxis.continuum import Parabolic
from preytaxis.continuum.cutoff import solver
from preytaxis.continuum.cutoff.layout import lay_out
from preytaxis.continuum.cutoff.marching import Marching
from preytaxis.continuum.cutoff.solver import Cutoff
from preytaxis.core.errors import InputError

#: So many animals that the cut-off is never felt.
ENDLESS = 1e30
VITAL = {"moving_birth": "V", "moving_death": "V * N"}


def mass_speed(run, first, last):
    """The speed of a front that leaves a density of 1 behind it."""
    masses = []
    for time in first, last:
        run.advance_to(time)
        masses.append(run.observe()["density"].mean() * run.habitat.length)
    return (masses[1] - masses[0]) / (last - first)


@pytest.mark.parametrize("least", [1e-2, 1e-4])
@pytest.mark.slow
def test_speed_is_that_of_the_travelling_wave(least, monkeypatch):
    """Below the threshold the wave is exp(−c x), so it must arrive there with the slope −c N."""
    from scipy.integrate import solve_ivp
    from scipy.optimize import brentq

    def miss(c):
        start = [1e-6 * (c - np.sqrt(c**2 + 4)) / 2]
        wave = solve_ivp(
            lambda n, p: -c - n * (1 - n) / p, (1 - 1e-6, least), start, rtol=1e-8, atol=1e-12
        )
        return wave.y[0, -1] + c * least

    monkeypatch.setattr(solver, "threshold", lambda places, scale: np.array([least]))
    run = Cutoff(
        Forager(10, 50, **VITAL), Habitat(220, prey=Prey(1)), Release("step(3 - x)"), scale=1
    )
    assert mass_speed(run, 40, 100) == pytest.approx(brentq(miss, 1, 1.99), rel=5e-3)


def test_a_pushed_front_has_its_exact_speed():
    forager = Forager(10, 50, moving_birth="1.2 * N", moving_death="0.2 + N^2")
    run = Cutoff(forager, Habitat(150), Release("step(20 - x)"), scale=ENDLESS)
    assert mass_speed(run, 50, 150) == pytest.approx((1 - 2 * 0.2) / np.sqrt(2), rel=0.015)


def walled_map():
    prey = np.random.default_rng(3).uniform(0.3, 1, (4, 6))
    prey[1:3, 3] = np.nan
    return Prey(PreyMap(prey, 3))


@pytest.mark.parametrize(
    ("speed", "habitat"),
    [
        ("6 + 6 * V", Habitat(18, prey=walled_map(), width=12)),
        pytest.param(
            "6 + x / 3", Habitat(18, "absorbing", walled_map(), 12), marks=pytest.mark.slow
        ),
        (10, Habitat(18, "periodic", Prey("0.6 + 0.4 * sin(pi * y / 6)"), 12)),
        ("6 + 6 * V", Habitat(18, "absorbing", Prey("0.3 + 0.7 * step(x - 7.1)"))),
    ],
)
def test_an_endless_population_follows_the_parabolic_level(speed, habitat):
    planar = habitat.dimensions == 2
    forager = Forager(speed, 50, turn_angle=TurnAngle() if planar else None, **VITAL)
    release = Release("exp(-(x - 4)^2 / 4" + " - (y - 3)^2 / 4" * planar + ")")
    cells = (48, 32) if planar else 96
    layout = lay_out(forager, habitat, release, cells)
    runs = (
        Cutoff(forager, habitat, release, scale=ENDLESS, layout=layout),
        Parabolic(forager, habitat, release, cells=cells),
    )
    for run in runs:
        run.advance_to(6)
    ours, theirs = (run.observe()["density"] for run in runs)
    assert np.abs(ours - theirs).max() < 0.02 * theirs.max()


def wide_square():
    forager = Forager(10, 50, turn_angle=TurnAngle(), **VITAL)
    habitat = Habitat(400, prey=Prey(PreyMap(np.ones((4, 4)), 100)), width=400)
    release = Release("step(9 - (x - 200)^2 - (y - 200)^2)")
    return forager, habitat, release


def test_threads_and_resuming_change_nothing(monkeypatch):
    monkeypatch.setattr(solver, "_SHARED_FROM", 1)
    whole, first, second = (Cutoff(*wide_square(), scale=100, threads=n) for n in (1, 2, 2))
    for run in whole, first:
        run.advance_to(5)
        run.observe()
    second.restore(first.save())
    for run in whole, second:
        run.advance_to(10)
    assert np.array_equal(whole.observe()["density"], second.observe()["density"])
    assert 0 < whole.save()["changing"].mean() < 0.05


def test_marching_has_the_stepped_speed_in_uniform_ground():
    pytest.importorskip("skfmm")
    forager, habitat, release = wide_square()
    layout = lay_out(forager, habitat, release)
    runs = Marching(habitat, release, scale=100, layout=layout), Cutoff(*wide_square(), scale=100)
    radii = []
    for time in 30, 60:
        for run in runs:
            run.advance_to(time)
        radii.append([np.sqrt((run.observe()["density"] > 0.1).mean()) for run in runs])
    marched, stepped = np.diff(radii, axis=0)[0]
    assert marched == pytest.approx(stepped, rel=0.05)
    assert runs[0].notes[0].code == "slow-bound"


@pytest.mark.parametrize(("gap", "marked"), [(1, False), (12, True)])
def test_only_wide_hostile_gaps_are_marked(gap, marked):
    forager = Forager(10, 50, moving_birth="2 * V", moving_death="1 + N")
    habitat = Habitat(120, prey=Prey(f"step(mod(x, 30) - {gap})", period=30))
    run = Cutoff(forager, habitat, Release(1), scale=1000)
    assert [note.code for note in run.notes] == ["hostile-gaps"] * marked


@pytest.mark.parametrize(("animals", "codes"), [(3, ["few-animals"]), (30, [])])
def test_too_few_animals_are_marked(animals, codes):
    run = Cutoff(Forager(10, 50, **VITAL), Habitat(50, prey=Prey(1)), Release(1), scale=animals)
    assert [note.code for note in run.notes] == codes


def test_live_prey_are_refused():
    with pytest.raises(InputError, match="live prey"):
        Cutoff(
            Forager(1, 1, **VITAL), Habitat(9, prey=Prey(1, growth="1 - V")), Release(1), scale=9
        )
