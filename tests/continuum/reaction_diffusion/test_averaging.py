import numpy as np
import pytest

from preytaxis.biology import Habitat, Prey, Release, Species, System
from preytaxis.continuum import General

ROAD = "step(0.002 - abs(x - 0.3711))"


def prey_at(time, species, first=1, boundary="reflecting", cells=20):
    solver = General(
        System(species, Species()), Habitat(1, boundary, Prey(first)), Release(0), cells=cells
    )
    solver.advance_to(time)
    return solver.observe()["prey"], solver.notes


@pytest.mark.parametrize(
    "losses", [f"250 * {ROAD} * V", f"V * (exp(log(251) * {ROAD} * (1 + 1e-9 * V)) - 1)"]
)
def test_a_road_within_a_cell_kills_its_share(losses):
    prey, notes = prey_at(1, Species(diffusion=1e4, reaction=f"-{losses}"))
    assert prey == pytest.approx(np.exp(-1), rel=1e-3)
    assert "only 0.004 wide" in notes[0]


@pytest.mark.parametrize(("boundary", "fences"), [("reflecting", 1), ("periodic", 2)])
def test_a_fence_between_two_centres_slows_the_exchange_across_it(boundary, fences):
    fence = (
        "step(0.0005 - abs(x - 0.503)) + step(x - 0.999)"
        if fences == 2
        else "step(0.0005 - abs(x - 0.503))"
    )
    species = Species(diffusion=f"1e4 * (1 - ({fence})) + 1e-3 * ({fence})")
    prey, _ = prey_at(0.1, species, "step(0.5 - x)", boundary)
    # Each fence lets through D/w = 1 times the difference between two halves that are well mixed.
    assert prey[2] - prey[-3] == pytest.approx(np.exp(-4 * fences * 0.1), rel=1e-3)


def test_a_narrow_stretch_of_taxis_makes_its_whole_jump_in_density():
    system = System(Species(), Species(diffusion=1, taxis=f"250 * {ROAD}"))
    solver = General(system, Habitat(1, prey=Prey("x")), Release(1), cells=20)
    solver.advance_to(5)
    density = solver.observe()["density"]
    assert density[-1] / density[0] == pytest.approx(np.e, rel=1e-4)


def test_the_default_grid_resolves_a_road_and_a_narrow_release_keeps_its_mass():
    system = System(Species(diffusion=1, reaction=f"-V * {ROAD}"), Species(diffusion=1))
    solver = General(system, Habitat(1, prey=Prey(1)), Release("step(1e-6 - abs(x - 0.7))"))
    assert solver.cells >= 1000
    assert solver.observe()["density"].mean() == pytest.approx(2e-6)
    assert not solver.notes


def test_a_term_that_is_infinite_at_an_end_is_taken_at_the_centres():
    prey, notes = prey_at(0.01, Species(reaction="-V / x"))
    assert prey == pytest.approx(np.exp(-0.01 / Habitat(1).centres(20)), rel=1e-4)
    assert not notes
