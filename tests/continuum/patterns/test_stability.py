import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preytaxis.app.scenarios.scenario import load_scenario
from preytaxis.app.scenarios.systems import analysis
from preytaxis.biology import InputError, Species, System
from preytaxis.continuum import Scan, Stability, lyapunov, stability_map
from preytaxis.continuum.patterns.dispersion import UniformState


def model(name, **changes):
    return analysis(load_scenario(name, changes))


def system(prey, predator, *, spread=(0.01, 1), taxis=(0, 0), **parameters):
    return System(
        *(
            Species(diffusion=d, taxis=chi, reaction=f, parameters=parameters)
            for d, chi, f in zip(spread, taxis, (prey, predator), strict=True)
        )
    )


@pytest.mark.parametrize(
    ("name", "densities", "band", "fastest", "threshold"),
    [
        ("allee", (0.695194, 0.951941), (2.590145, 10.671494), (5.33626, 0.630083), 0.986851),
        ("ratio", (0.2, 0.210526), (0.454350, 7.431256), (2.36079, 0.438449), 3.202449),
        ("holling", (0.296293, 0.291037), (1.507120, 3.157805), (2.18430, 0.026741), 0.130682),
    ],
)
def test_lee_hillen_lewis(name, densities, band, fastest, threshold):
    stability = model(f"{name}-patterns")
    state = stability.states[0]
    assert (state.prey, state.predator, *state.band) == pytest.approx((*densities, *band), abs=1e-6)
    assert state.fastest[0] == pytest.approx(fastest[0], abs=1e-5)
    assert state.fastest[1] == pytest.approx(fastest[1], abs=1e-6)
    assert state.smallest_length == pytest.approx(math.pi / band[1])
    (critical,) = Scan(stability.varying("chi"), 0, 5).critical(unbounded=True)
    assert critical.value == pytest.approx(threshold, abs=1e-6)
    assert (critical.kind, critical.unstable, critical.mode) == ("turing", "below", None)


@pytest.mark.parametrize(
    ("name", "changes", "modes"),
    [
        ("fear-holling", {"alpha": 12}, []),
        ("fear-holling", {}, [1]),
        ("fear-ratio", {"alpha": 12}, []),
        ("fear-ratio", {}, [1, 2, 3, 4, 5, 6, 7, 8]),
        ("fear-ratio-cost", {"alpha": 0.3}, []),
        ("fear-ratio-cost", {}, [1]),
        ("fear-ratio-cost", {"k0": 2}, []),
        ("fear-ratio-cycles", {}, [0, 1, 2]),
        ("fear-beddington", {"alpha": 0.1}, []),
        ("fear-beddington", {}, [1, 2]),
    ],
)
def test_wang_zou_modes(name, changes, modes):
    assert model(name, **changes).coexistence[0].unstable_modes == modes


def test_a_threshold_where_the_state_moves_with_the_parameter():
    scan = Scan(model("fear-ratio-cost").varying("alpha"), 0, 1)
    assert scan.critical(unbounded=True)[0].value == pytest.approx(0.527766, abs=1e-6)
    assert scan.conditions() == {
        "slope": pytest.approx([0.297962], abs=1e-6),
        "discriminant": pytest.approx([0.183284, 0.527766], abs=1e-6),
    }


def test_a_ring_has_half_the_modes_and_absorbing_ends_have_none():
    luring = model("luring-p2")
    state = luring.states[0]
    assert state.prey == pytest.approx(0.579796, abs=1e-6)
    (critical,) = Scan(luring.varying("luring"), 5, 15).critical(unbounded=True)
    assert critical.wavenumber == pytest.approx(0.952591, abs=1e-6)
    assert critical.value == pytest.approx(8.768, abs=5e-4)
    walls = Stability(luring.system, length=20).states[0].unstable_modes
    assert state.unstable_modes == [mode // 2 for mode in walls if mode % 2 == 0]
    # Between absorbing ends rare prey grow at 1 − ε (nπ/L)².
    *others, empty = Stability(
        system("V * (1 - V - N)", "N * (V - 0.5)"), length=1, boundary="absorbing"
    ).states
    assert empty.unstable_modes == [1, 2, 3]
    assert [each.unstable_modes for each in others] == [None, None]


def test_the_hopf_value_of_rosenzweig_and_macarthur():
    """Enrichment destabilises at h = c (e + d)/(e − d), and predators need h > cd/(e − d)."""
    scan = Scan(model("rosenzweig-patterns", chi=0).varying("h"), 0.2, 2)
    (hopf,) = scan.critical()
    assert (hopf.value, hopf.kind, hopf.mode, hopf.first) == (pytest.approx(1), "hopf", 0, True)
    assert scan.notes == ["A coexistence state ceases to exist below 0.4."]


def test_a_map_has_the_exact_borders():
    family = model("rosenzweig-patterns").varying("h", "chi")
    regions = stability_map(family, [0.39, 0.6, 0.99, 1.01], [0, 18.1, 18.2])
    assert regions.sel(up=0).to_numpy().tolist() == [0, 1, 1, 3]
    assert regions.sel(across=0.6).to_numpy().tolist() == [1, 1, 2]


@settings(max_examples=15)
@given(st.floats(-6, 8), st.floats(-6, 8), st.floats(0.05, 0.9), st.floats(0.02, 0.98))
def test_every_state_is_found_at_any_scale(prey_power, predator_power, a, between):
    k, m, d = 10**prey_power, 10**predator_power, a + between * (1 - a)
    allee = system("V * ((1 - V/k) * (V/k - a) - N/m)", "N * (V/k - d)", k=k, m=m, a=a, d=d)
    found = [(state.prey / k, state.predator / m) for state in Stability(allee).states]
    np.testing.assert_allclose(found, [(d, (1 - d) * (d - a)), (1, 0), (a, 0), (0, 0)], 1e-7)


def test_several_coexistence_states_come_stable_first():
    cubic = system("V * ((1 - V) * (V - 2) * (V - 3) + 1 - N)", "N * (1 - N)")
    found = [(s.prey, s.kind) for s in Stability(cubic).coexistence]
    assert found == [
        (pytest.approx(v), kind)
        for v, kind in ((3, "stable node"), (1, "stable node"), (2, "saddle"))
    ]


entries = st.floats(-3, 3).map(lambda value: round(value, 2))


@given(st.lists(entries, min_size=8, max_size=8))
def test_the_bands_are_where_an_eigenvalue_is_positive(values):
    jacobian, movement = np.reshape(values, (2, 2, 2))
    np.fill_diagonal(movement, np.abs(movement.diagonal()))
    state = UniformState(1, 1, jacobian, movement)
    for k in np.geomspace(0.013, 31, 25):
        growth = np.linalg.eigvals(jacobian - k**2 * movement).real.max()
        assert state.eigenvalue(k).real == pytest.approx(growth, abs=1e-5 * (1 + k**2))
        if abs(growth) > 1e-4:
            assert any(low < k < high for low, high in state.bands) == (growth > 0)


def test_conserved_predators_give_the_threshold_of_keller_and_segel():
    """Cells that make their own attractant aggregate for k² < χ N − 1."""
    cells = system("N - V", 0, spread=(1, 1), taxis=(0, 5))
    (state,) = Stability(cells, length=math.pi, conserved=(None, 2.1)).states
    assert state.band == pytest.approx((0, math.sqrt(9.5)))
    assert state.unstable_modes == [1, 2, 3]
    with pytest.raises(InputError, match=r"continuum\.predator\.initial"):
        Stability(cells)


def test_what_linear_theory_cannot_do_is_said():
    assert model("ratio-patterns").states[-1].kind == "singular"
    mutual = Stability(system("V * (1 - V - N)", "N * (V - 0.5)", taxis=(5, 5)), length=1)
    assert mutual.states[0].band[1] == math.inf
    assert "ill-posed" in mutual.notes[0]
    with pytest.raises(InputError, match="depends on x"):
        Stability(system("V * (x - V - N)", "N * (V - 0.5)"))


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_lyapunov_condition_of_lee_hillen_and_lewis(factor):
    """It holds for b² < 4εγ V/N, and the weight is 1/γ."""
    b = factor * math.sqrt(4 * 0.01 * 3 * 0.75 / 0.25)
    found = lyapunov(model("logistic-uniform", chi=0, b=b, gamma=3))
    assert (found.holds, found.reactions_hold) == (factor < 1, True)
    assert (found.weight, found.movement) == pytest.approx((1 / 3, factor**2))


def test_the_lyapunov_condition_of_wang_and_zou_needs_a_ceiling():
    fear = model("fear-linear")
    found = lyapunov(fear, up_to=(10, 2.2), weight=2)
    state = found.state
    assert found.movement == pytest.approx(
        0.5**3 * state.prey * 2.2**2 / (8 * state.predator), 1e-5
    )
    assert found.holds
    assert not lyapunov(fear).holds
    assert not lyapunov(model("allee-patterns")).reactions_hold


def test_a_state_that_is_unstable_without_movement_has_no_shortest_domain():
    prey = Species(diffusion=1, reaction="V * (0.5 * (V - 1) - 2 * (N - 1))")
    predator = Species(diffusion=1, reaction="N * (2 - V - N)")
    (saddle,) = Stability(System(prey, predator), length=5).coexistence
    assert (saddle.kind, saddle.unstable_modes[0], saddle.smallest_length) == ("saddle", 0, None)
