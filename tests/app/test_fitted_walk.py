"""A fitted walk goes into a scenario, and its uncertainty comes out beside the answer."""

from dataclasses import replace

import numpy as np
import pytest

from preytaxis.app import load_scenario, with_fits
from preytaxis.app.scenarios.files import bundled_file
from preytaxis.biology import InputError
from preytaxis.continuum import coefficients
from preytaxis.fitting import fit
from preytaxis.fitting.results import Choice, constant
from preytaxis.fitting.walks.records import (
    THESIS,
    Candidate,
    Diffusion,
    Movement,
    Walk,
    WalkMode,
    WalkTypes,
)

ONE_TYPE, TWO_TYPES = WalkTypes([1.0], [1.0]), WalkTypes([0.5, 1.5], [0.5, 0.5])
#: From mm²/s to m²/day.
PER_DAY = 0.0864
VITAL = {"birth": 0.15, "death": "0.05 + 0.1 * N"}
GROWTH = 0.1


def walk(speed=2.0, types=ONE_TYPE):
    """It keeps its heading through rests, so in the plane D = u² p/(4R) = 10 (u/2)² mm²/s."""
    moving = WalkMode(constant(speed), constant(0.05), {"resting": constant(0.2)}, 1.0, 0.5)
    resting = WalkMode(constant(0), constant(0), {"moving": constant(0.2)}, 1.0, 0.5)
    return Walk("kept", {"moving": moving, "resting": resting}, types, 2)


def thesis_walk():
    """The same rates without the kept heading: D = u² p/(2 (2R + α)) = 10/3 mm²/s."""
    modes = {name: replace(mode, keeps_heading=0.0) for name, mode in walk().modes.items()}
    return Walk(THESIS, modes, ONE_TYPE, 2)


SPEEDS = 2 * np.exp(np.linspace(-0.2, 0.2, 41))
LOW, HIGH = np.quantile(SPEEDS / 2, [0.025, 0.975])


@pytest.fixture(scope="module")
def fits_of():
    """Gives a fit of tracks in mm and seconds, with a walk whose answers are known in its place."""
    tracks = fit(bundled_file("beetle-tracks-simulated.csv"), laws=["constant"], walk=THESIS)

    def fits_of(chosen=None, notes=(), **changes):
        chosen = chosen or walk()
        about = Candidate(chosen.name, "two modes", 5, 10.0, 0.1, 1.0, [1.0])
        movement = Movement(
            walk=chosen,
            thesis=thesis_walk(),
            diffusion=Diffusion(10.0, (8.0, 12.0), False),
            spreads=True,
            time_needed=None,
            satiation_range=None,
            interval=1.0,
            lag=[1.0],
            observed=[1.0],
            candidates=[about],
            resampled=[walk(speed, chosen.types) for speed in SPEEDS],
        )
        return replace(tracks, movement=replace(movement, **changes), notes=list(notes))

    return fits_of


def scenario(dimensions=2, experiment=None, **predator):
    return {
        "units": {"length": "m", "time": "day"},
        "predator": {"moving": VITAL, "resting": VITAL, **predator},
        "domain": {"dimensions": dimensions},
        "experiment": {"kind": "spread", "levels": ["parabolic"], **(experiment or {})},
    }


def diffusion(filled):
    return coefficients(filled.forager, 1).diffusion.item()


@pytest.mark.parametrize(
    "tables",
    [scenario(1), scenario(2), scenario(turn_angle={"law": "von-mises", "mean_cosine": 0.6})],
)
def test_the_walk_keeps_its_diffusivity_in_any_scenario(fits_of, tables, tmp_path):
    filled = with_fits(load_scenario(tables), fits_of())
    assert diffusion(filled) == pytest.approx(10 * PER_DAY)
    assert coefficients(filled.forager, 1).growth.item() == pytest.approx(GROWTH)
    (tmp_path / "saved.toml").write_text(filled.to_toml(), "utf-8")
    again = with_fits(load_scenario(tmp_path / "saved.toml"), fits_of(walk(4.0)))
    assert diffusion(again) == pytest.approx(40 * PER_DAY)
    assert coefficients(again.forager, 1).growth.item() == pytest.approx(GROWTH)


def test_vital_rates_follow_moving_and_still_modes(fits_of):
    law = Choice("linear", "A + B * S", {"A": 4.0, "B": -2.0}, {})
    modes = {
        "slow": WalkMode(constant(1), constant(1), {"fast": constant(1)}, 0.0, 0.5),
        "fast": WalkMode(law, constant(1), {"slow": constant(1)}, 0.0, 0.5),
    }
    fits = fits_of(Walk("two speeds", modes, ONE_TYPE, 2), satiation_range=(0.0, 1.0))
    own = {"stopping": "3 [1/h]", "starting": "2 [1/h]", "satiation": "1 - 2 * S"}
    tables = scenario(moving={"death": "0.1 * moving"}, resting={"birth": 1}, **own)
    forager = with_fits(load_scenario({**tables, "parameters": {"fast": 1}}), fits).forager
    slow, fast, resting = forager.modes.values()
    assert float(fast.speed(S=0.5)) == pytest.approx(3 * 86.4)
    assert float(slow.death(N=5, Q=2)) == float(fast.death(N=5, Q=2)) == pytest.approx(0.3)
    assert (slow.birth.is_zero, float(resting.birth())) == (True, 1)
    assert coefficients(forager, 1).moving_share.item() == pytest.approx(2 / 5)
    with pytest.raises(InputError, match="breed only at rest"):
        with_fits(load_scenario(scenario(moving={}, satiation="-S")), fits)


def test_a_scenario_that_keeps_its_own_speed_says_so(fits_of):
    filled = with_fits(load_scenario(scenario(speed="1 [mm/s]")), fits_of())
    assert diffusion(filled) == pytest.approx(2.5 * PER_DAY)
    assert any("keeps its own speed" in note for note in filled.cautions)


def test_what_cannot_take_a_walk_is_refused(fits_of):
    with pytest.raises(InputError, match="life stages"):
        with_fits(load_scenario("life-cycle"), fits_of())
    with pytest.raises(InputError, match="stay near home"):
        with_fits(load_scenario(scenario()), fits_of(spreads=False))
