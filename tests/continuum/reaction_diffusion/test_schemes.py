import numpy as np
import pytest
import sympy

from preytaxis.biology import Habitat, InputError, NumericalError, Prey, Release, record
from preytaxis.biology.system import Species, System
from preytaxis.continuum.reaction_diffusion.finite_volumes import FiniteVolumes
from preytaxis.continuum.reaction_diffusion.general import SCHEMES, General
from preytaxis.continuum.reaction_diffusion.schemes.burgers import (
    METHODS,
    BurgersFlux,
    compare_on_shock,
)
from preytaxis.continuum.reaction_diffusion.schemes.rodas4 import Rodas4
from preytaxis.continuum.reaction_diffusion.terms import Terms

x, V, N, fade = sympy.symbols("x V N fade")
MOVEMENT = [("0.1 + 0.02 * N", "0"), ("0.2 / (1 + 0.2 * V)", "0.3 * (3 - N) / (1 + V)")]
#: The cells and the step at which a scheme's order is measured, if the default does not suit it.
GRIDS = {"godunov": (100, 0.025), "strang": (80, 0.02), "nonstandard": (30, 0.01)}
SHAPES = {
    "reflecting": (np.pi, 2 + sympy.cos(x), 1.5 - sympy.cos(2 * x) / 2),
    "periodic": (2 * np.pi, 2 + sympy.sin(x), 1.5 - sympy.cos(x) / 2),
    "absorbing": (np.pi, sympy.sin(x), sympy.sin(x) * (1 + sympy.cos(x) / 3)),
}


def manufactured(boundary):
    """Reactions for which V = e^−t v(x) and N = e^−2t n(x). The prey density tells the time."""
    length, v, n = SHAPES[boundary]
    exact, species = (fade * v, fade**2 * n), []
    for s, (diffusion, taxis) in enumerate(MOVEMENT):
        d, c = (sympy.parse_expr(t, {"V": exact[0], "N": exact[1]}) for t in (diffusion, taxis))
        flux = -d * exact[s].diff(x) + c * exact[s] * exact[1 - s].diff(x)
        reaction = (flux.diff(x).subs(fade, V / v), (-V, -2 * N)[s])
        function = sympy.lambdify((V, N, x), sum(reaction), cse=True)
        species.append(Species(diffusion=diffusion, taxis=taxis, reaction=function))
    return System(*species), Habitat(length, boundary, Prey(str(v))), Release(str(n))


@pytest.fixture(scope="module", params=SHAPES)
def error(request):
    """The mean error at t = 0.4 for a grid and a scheme."""
    system, habitat, release = manufactured(request.param)

    def measure(cells, **options):
        solver = General(system, habitat, release, cells=cells, **options)
        first = solver.observe()
        solver.advance_to(0.4)
        return sum(
            np.abs(solver.observe()[name] - first[name] * np.exp(-0.4 * rate)).mean()
            for name, rate in (("prey", 1), ("density", 2))
        )

    measure.boundary = request.param
    return measure


def test_the_fluxes_are_of_second_order(error):
    assert np.log2(error(40, tolerance=1e-6) / error(80, tolerance=1e-6)) == pytest.approx(
        2, abs=0.1
    )


@pytest.mark.parametrize("name", SCHEMES)
def test_each_scheme_shows_its_order(error, name):
    order = getattr(SCHEMES[name], "func", SCHEMES[name]).order
    # Cells shrink so that their error, of second order, falls as fast as that of the step.
    cells, dt = GRIDS.get(name.split("-")[0], (30, 0.005))
    shrink = 4 ** (1 / order)
    coarse, fine = error(cells, scheme=name, dt=dt), error(2 * cells, scheme=name, dt=dt / shrink)
    measured = np.log(coarse / fine) / np.log(shrink)
    if name.startswith("strang") and error.boundary == "absorbing":
        # Strang splitting loses order where the separate steps break a fixed boundary value.
        assert 1.25 < measured < 2
    else:
        assert measured == pytest.approx(order, abs=0.15)


def holling_tanner(lure=0.0):
    values = {"lure": lure}
    return System(
        Species(
            diffusion=1,
            taxis="lure * (1 - V)",
            reaction="V * (1 - V) - N * V / (0.8 + V)",
            parameters=values,
        ),
        Species(diffusion=0.01, reaction="0.5 * N * (1 - N / V)"),
    )


def test_the_adaptive_scheme_is_of_fourth_order_in_time():
    habitat = Habitat(20, "periodic")
    volumes = FiniteVolumes(Terms(holling_tanner(2).equations), habitat.grid(16))
    wave = np.cos(np.pi * habitat.centres(16) / 10)

    def solve(steps):
        scheme, state = Rodas4(volumes, 1), np.array([0.6 + 0.3 * wave, 0.3 - 0.1 * wave])
        for _ in range(steps):
            state = scheme.attempt(state, volumes.linearise(state), 1 / steps)
        return state

    coarse, middle, fine = solve(16), solve(32), solve(64)
    order = np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max())
    assert order == pytest.approx(Rodas4.order, abs=0.15)


def test_the_nonstandard_step_is_the_published_one():
    """Banda et al., 6.14 and the line before it, written out for their own system."""
    habitat = Habitat(20, "periodic", Prey("0.6 + 0.3 * cos(pi * x / 5)"))
    release, dt = Release("0.4 + 0.2 * sin(pi * x / 10)"), 0.2
    solver = General(holling_tanner(3), habitat, release, cells=20, scheme="nonstandard", dt=dt)
    u, v = solver.observe()["prey"], solver.observe()["density"]

    def neighbours(w):
        return np.roll(w, 1) + np.roll(w, -1)

    face = (u + np.roll(u, -1)) / 2
    flux = 3 * (1 - face) * face * (np.roll(v, -1) - v)
    phi = np.expm1(dt)
    u = (u + phi * (u + neighbours(u) - 2 * u - flux + np.roll(flux, 1))) / (
        1 + phi * ((neighbours(u) + u) / 3 + v / (0.8 + u))
    )
    phi = np.expm1(0.5 * dt) / 0.5
    v = (
        u
        * (v + phi * (0.5 * v + 0.01 * (neighbours(v) - 2 * v)))
        / (u + phi * 0.5 * (neighbours(v) + v) / 3)
    )
    solver.advance_to(dt)
    assert solver.observe()["prey"] == pytest.approx(u, rel=1e-8)
    assert solver.observe()["density"] == pytest.approx(v, rel=1e-8)


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("name", ["adaptive", *SCHEMES])
def test_movement_alone_conserves_mass_and_stays_positive(name, boundary):
    system = System(*(Species(diffusion=d, taxis=c) for d, c in MOVEMENT))
    habitat = Habitat(6, boundary, Prey("1.1 + sin(x)"))
    dt = None if name == "adaptive" else 0.01
    solver = General(system, habitat, Release("step(2 - x)"), cells=50, scheme=name, dt=dt)
    fields = record(solver, [0, 0.013, 0.5])
    assert solver.elapsed == 0.5
    for density in (fields.prey, fields.density):
        assert density.min() >= 0
        assert density.sum("x").values == pytest.approx(density[0].sum().item(), rel=1e-13)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nonstandard", "needs a dt of .* because of its diffusion"),
        ("strang-kt", "because of its taxis"),
    ],
)
def test_an_unstable_step_stops_with_the_remedy(name, message):
    habitat = Habitat(20, prey=Prey(0.5))
    solver = General(holling_tanner(30), habitat, Release("2 + cos(x)"), scheme=name, dt=0.1)
    with pytest.raises(NumericalError, match=f"stopped at t = 0: at x = .*{message}"):
        solver.advance_to(1)


def test_splitting_is_refused_when_both_species_have_taxis():
    system = System(Species(taxis=-1), Species(taxis=1))
    with pytest.raises(InputError, match="both have taxis"):
        General(system, Habitat(1), Release(), scheme="strang-nt", dt=0.1)


def test_crank_nicolson_stops_rather_than_go_negative():
    habitat = Habitat(20, prey=Prey("0.001 + step(0.1 - x)"))
    solver = General(holling_tanner(), habitat, Release(0), scheme="godunov-nt", dt=0.5)
    with pytest.raises(
        NumericalError, match=r"prey density, now 1.001, would become -.*smaller dt"
    ):
        solver.advance_to(1)


@pytest.mark.parametrize("name", METHODS)
def test_each_advection_method_shows_its_order_before_the_wave_breaks(name):
    method, order = METHODS[name]

    def error(cells):
        places = (np.arange(cells) + 0.5) / cells
        u = exact = 0.6 + 0.3 * np.sin(2 * np.pi * places)
        for _ in range(cells // 2):
            u = method(u, BurgersFlux(), 0.4)
        for _ in range(40):  # Along the characteristics, to t = 0.2.
            exact = 0.6 + 0.3 * np.sin(2 * np.pi * (places - 0.2 * exact))
        return np.abs(u - exact).mean()

    assert np.log2(error(400) / error(800)) == pytest.approx(order, abs=0.15)


def test_only_lax_wendroff_oscillates_at_the_shock_and_all_place_it_rightly():
    shock = compare_on_shock()
    assert [name for name, size in shock.overshoots.items() if size > 1e-9] == ["Lax–Wendroff"]
    assert shock.errors["Nessyahu–Tadmor"] < 0.6 * shock.errors["Lax–Friedrichs"]
    for solution in shock.solutions.values():
        assert solution.sum() == pytest.approx(shock.exact.sum(), rel=1e-12)
    with pytest.raises(InputError, match="dt ≤ dx/2"):
        compare_on_shock(dt=0.01)
