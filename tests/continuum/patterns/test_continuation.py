import numpy as np
import pytest

from preytaxis.app.scenarios.scenario import load_scenario
from preytaxis.app.scenarios.systems import family
from preytaxis.biology import Habitat, InputError
from preytaxis.continuum import Scan, follow_branch
from preytaxis.continuum.patterns.continuation import _HalfWave
from preytaxis.continuum.reaction_diffusion.finite_volumes import FiniteVolumes
from preytaxis.continuum.reaction_diffusion.terms import Terms


def scan(low, high, **changes):
    return Scan(family(load_scenario("rosenzweig-patterns", changes), "chi"), low, high)


@pytest.fixture(scope="module")
def taxis():
    return scan(17, 20.5)


def test_the_first_branch_holds_the_pattern_that_a_run_reaches(taxis):
    branch = follow_branch(taxis, taxis.critical()[0])
    assert (branch.start.value, branch.start.mode) == (pytest.approx(18.145, abs=5e-4), 2)
    assert branch.direction == "supercritical"
    assert branch.points["stable"].all()
    prey = load_scenario("rosenzweig-patterns").experiment().run().data["prey"][-1]
    amplitude = np.sqrt(np.interp(20, branch.points["value"], branch.points["amplitude"] ** 2))
    assert amplitude == pytest.approx(np.ptp(prey.to_numpy()) / 2, rel=0.005)


def test_a_later_branch_starts_unstable(taxis):
    assert not follow_branch(taxis, taxis.onsets(3)[0]).points["stable"][0]


@pytest.mark.parametrize(
    ("boundary", "length", "mode"),
    [("reflecting", 8, 3), ("reflecting", 11, 4), ("periodic", 11, 2)],
)
def test_bloch_waves_give_the_spectrum_of_the_whole_domain(boundary, length, mode):
    whole = scan(17, 18.3, **{"domain.boundary": boundary, "domain.length": length})
    start = whole.critical()[0]
    assert start.mode == mode
    last = follow_branch(whole, start).points.isel(point=-1)
    half, wave = np.array([last["prey"], last["predator"]]), _HalfWave(whole, start)
    blocks = wave._linearise(np.append(half, last["value"]) / wave.units)[1]
    ours = np.concatenate(list(wave._growth_rates(blocks)))

    halves = mode * (2 if boundary == "periodic" else 1)
    state = np.concatenate([half[:, :: (-1) ** i] for i in range(halves)], axis=1)
    terms = Terms(whole.family(float(last["value"])).system.equations)
    volumes = FiniteVolumes(terms, Habitat(length, boundary).grid(state.shape[1]))
    assert np.abs(volumes.change(state)).max() < 1e-8
    nudges = 1e-6 * np.eye(state.size).reshape(-1, *state.shape)
    matrix = [
        (volumes.change(state + h) - volumes.change(state - h)).ravel() / 2e-6 for h in nudges
    ]
    exact = np.sort(np.linalg.eigvals(matrix).real)[::-1]
    if boundary == "periodic":  # A shift of the whole pattern.
        exact = np.delete(exact, np.abs(exact).argmin())
    np.testing.assert_allclose(np.sort(ours.real)[::-1][:6], exact[:6], atol=1e-5)


def test_a_pitchfork_that_opens_backwards_starts_unstable():
    allee = Scan(family(load_scenario("allee-patterns", {"domain.length": 0.6}), "chi"), 0.95, 1)
    branch = follow_branch(allee, allee.critical()[0])
    assert branch.direction == "subcritical"
    assert branch.points["value"][1] > branch.start.value
    assert not branch.points["stable"][0]


def test_the_unbounded_line_has_no_branch(taxis):
    with pytest.raises(InputError, match=r"domain\.length"):
        follow_branch(taxis, taxis.critical(unbounded=True)[0])
