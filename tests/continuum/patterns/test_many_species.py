import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.app import load_scenario
from preytaxis.biology import InputError, Species, System
from preytaxis.continuum import Scan, Stability, follow_branch, lyapunov, stability_map
from preytaxis.continuum.patterns.dispersion import UniformState
from preytaxis.continuum.patterns.spectra import Spectrum


@pytest.fixture(scope="module")
def trail():
    return load_scenario("scent-trail").system


def test_the_scent_trail_loses_stability_to_a_wave(trail):
    model = Stability(trail, length=10)
    assert model.coexistence[0].densities == pytest.approx((0.5, 0.5, 0.5))
    scan = Scan(model.varying("chi"), 20, 40)
    (first,), (third,) = scan.critical(), scan.onsets(3)
    assert (first.kind, first.mode, first.wave) == ("wave", 2, "standing")
    assert (first.value, first.frequency, third.value) == pytest.approx(
        (28.5440, 1.25764, 33.2025), 1e-5
    )
    with pytest.raises(InputError, match="only for two species"):
        lyapunov(model)
    regions = stability_map(lambda chi, _: model.varying("chi")(chi), [28, 29], [0])
    assert [regions.regions[i] for i in regions.values[0]] == ["stable", "wave"]


@pytest.mark.parametrize("seed", range(12))
def test_the_bands_are_where_an_eigenvalue_grows(seed):
    generator, size = np.random.default_rng(seed), 3 + seed % 4
    units = 10 ** generator.uniform(-4, 4, size)
    jacobian = generator.normal(size=(size, size)) - 1.5 * np.eye(size)
    movement = np.diag(10 ** generator.uniform(-2, 1, size)) + np.triu(
        3 * generator.normal(size=(size, size)), 1
    )
    balanced = np.arange(size) < seed % 2
    jacobian[0, 0] = -abs(jacobian[0, 0])
    spectrum = Spectrum(*(each * units / units[:, None] for each in (jacobian, movement)), balanced)
    wavenumbers = np.geomspace(1e-2, 1e2, 2000)
    inside = sum((low < wavenumbers) & (wavenumbers < high) for low, high in spectrum.bands())
    np.testing.assert_array_equal(
        inside, Spectrum(jacobian, movement, balanced).leading(wavenumbers).real > 0
    )


def test_the_search_for_bands_agrees_with_the_closed_forms_for_two_species():
    generator = np.random.default_rng(3)
    for _ in range(50):
        movement = np.triu(generator.uniform(0.01, 2, (2, 2)))
        state = UniformState(1, 1, generator.normal(size=(2, 2)), movement)
        assert np.ravel(state.spectrum.bands()) == pytest.approx(np.ravel(state.bands))


def food_web(seed):
    """A Lotka–Volterra system in uneven units, and the one state at which all are present."""
    generator, size = np.random.default_rng(seed), 3 + seed % 4
    names, steady = ["V", "N", *"ABCD"][:size], 10 ** generator.uniform(-3, 4, size)
    effects = generator.normal(size=(size, size)) - 2 * np.eye(size)
    text = " + ".join(f"a{k} * ({name} / u{k} - 1)" for k, name in enumerate(names))
    members = [
        Species(
            reaction=f"{name} * ({text})",
            parameters={
                f"{n}{k}": v for n, row in (("a", own), ("u", steady)) for k, v in enumerate(row)
            },
        )
        for name, own in zip(names, effects, strict=True)
    ]
    return System(*members[:2], dict(zip(names[2:], members[2:], strict=True))), steady


@pytest.mark.parametrize("seed", range(4))
def test_the_state_of_a_food_web_is_found_in_any_units(seed):
    system, steady = food_web(seed)
    (found,) = Stability(system).reactions.roots(np.ones(steady.size, dtype=bool))
    assert found == pytest.approx(steady)


@pytest.mark.parametrize("cubic", [-1, 0.1, 1])
def test_a_hopf_point_has_the_direction_that_its_ode_shows(cubic):
    """The quadratic terms add −1/4 to the cubic one (Guckenheimer & Holmes 1983, 3.4.11)."""
    u, v, values = "(V - 1)", "(N - 1)", {"mu": 0.0, "c": cubic}
    rates = f"mu * {u} - {v} + c * {u}^3 - {u}^2", f"{u} + mu * {v} - {u}^2"
    system = System(*(Species(reaction=each, parameters=values) for each in rates))
    found = Scan(Stability(system).varying("mu"), -0.1, 0.1).critical()
    (point,) = [each for each in found if each.state.prey == pytest.approx(1)]

    def change(_, state):
        return -state[1] + cubic * state[0] ** 3 - state[0] ** 2, state[0] - state[0] ** 2

    end = solve_ivp(
        change, (0, 40 * np.pi), [0, 0.02], rtol=1e-10, atol=1e-12, events=lambda _, s: s[0]
    )
    shrinks = abs(end.y_events[0][2::2][-1, 1]) < 0.02
    assert (point.direction, point.frequency) == (
        "supercritical" if shrinks else "subcritical",
        pytest.approx(1),
    )


@pytest.mark.slow
def test_a_balanced_scent_that_hardly_spreads_leaves_a_branch_as_it_is():
    pair = load_scenario("allee-patterns").system
    predator = Species(
        diffusion=1, taxis={"W": "chi"}, reaction=pair.predator.reaction, parameters={"chi": 0}
    )
    scent = Species(diffusion=1e-9, reaction="V - W", balanced=True)
    found = []
    for system in (pair, System(pair.prey, predator, {"W": scent})):
        scan = Scan(Stability(system, length=0.6).varying("chi"), 0.8, 1.1)
        branch = follow_branch(scan, scan.critical()[0])
        found.append((branch.start.value, branch.curvature, branch.points["stable"].values[0]))
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_two_turing_bands_that_overlap_are_no_wave():
    """Two Schnakenberg pairs, of which the first forms a pattern whatever the second's d."""
    pairs = [
        [
            Species(diffusion=1, reaction=f"0.1 - {u} + {u}^2 * {v}"),
            Species(diffusion=spread, reaction=f"0.9 - {u}^2 * {v}", parameters={"d": 30}),
        ]
        for u, v, spread in (("V", "N", 40), ("A", "B", "d"))
    ]
    model = Stability(System(*pairs[0], dict(zip("AB", pairs[1], strict=True))), length=6)
    state = model.coexistence[0]
    assert state.spectrum.growing(state.wavenumber(1)) == 2
    assert (state.stationary_bands, state.wave_bands) == (state.bands, [])
    regions = stability_map(lambda d, _: model.varying("d")(d), [3, 30], [0])
    assert [regions.regions[i] for i in regions.values[0]] == ["Turing", "Turing"]
