"""A fitted walk goes into a scenario, and its uncertainty comes out beside the answer."""

from dataclasses import replace

import numpy as np
import pytest

from preytaxis.app import compare_scenario, load_scenario, with_fits
from preytaxis.app.scenarios.files import bundled_file
from preytaxis.biology import InputError
from preytaxis.continuum import coefficients
from preytaxis.core.diagnostics import TIME, Diagnostic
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
        "experiment": {"kind": "spread", "levels": ["kinetic"], **(experiment or {})},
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


def test_the_speed_has_the_interval_of_the_resamples_and_a_row_for_the_simpler_walk(fits_of):
    found = compare_scenario(scenario(1), data=fits_of())
    speed = 2 * np.sqrt(10 * PER_DAY * GROWTH)
    assert found.prediction.speeds["parabolic"] == pytest.approx([LOW * speed, HIGH * speed], 2e-3)
    term = found.budget[0]
    assert (term.cause, term.real) == ("chapter 2's walk", True)
    assert term.relative == pytest.approx(1 - 3**-0.5, abs=2e-3)
    rows = {row["name"]: row["elasticity"] for row in found.summary()["elasticities"]["rows"]}
    assert rows["predator.modes.moving.turning"] == pytest.approx(-0.5, abs=0.01)
    assert rows["all births"] == pytest.approx(0.15 / GROWTH / 2, abs=0.01)


def test_pace_is_given_as_inherited_and_as_not(fits_of):
    found = compare_scenario(scenario(1), data=fits_of(walk(types=TWO_TYPES)))
    never, always = found.prediction.inheritance.values()
    # Births mix the types at the rate b = 0.15, so σ is the larger eigenvalue of a 2 × 2 matrix.
    decays, slow, fast = np.geomspace(0.05, 2, 4000), 0.25 * 10 * PER_DAY, 2.25 * 10 * PER_DAY
    mean, half = (slow + fast) / 2 * decays**2, (fast - slow) / 2 * decays**2
    mixed = np.min((mean + GROWTH - 0.075 + np.hypot(half, 0.075)) / decays)
    for estimate, speed in ((never, mixed), (always, 2 * np.sqrt(fast * GROWTH))):
        assert estimate.speed == pytest.approx(speed, 2e-3)
        assert estimate.interval == pytest.approx([LOW * speed, HIGH * speed], 3e-3)
    assert "If it is, the speed is 0.88" in found.answer


def test_a_lower_bound_on_the_diffusivity_is_printed_as_one(fits_of):
    bound = Diagnostic("lower-bound", f"Film each animal for 900{TIME}.", "caution", "diffusion")
    found = compare_scenario(scenario(1), data=fits_of(notes=[bound]))
    assert "m/day or more (95% interval from the data: at least 0.4" in found.answer
    assert found.summary()["prediction"]["speed"][1] is None
    assert "! Film each animal for 900 s." in repr(found)
    assert repr(found).count("≥ 0.58") == 1


def test_a_release_has_the_interval_of_the_resamples(fits_of):
    release = {"kind": "release", "duration": 7, "distance": 5}
    found = compare_scenario(scenario(2, release, moving={}, resting={}), data=fits_of())
    msd = 4 * 10 * PER_DAY * 7
    assert found.prediction.dispersal["msd"] == pytest.approx([LOW**2 * msd, HIGH**2 * msd], 5e-3)
    assert found.budget[0].relative == pytest.approx(2 / 3, abs=1e-3)
    # After so many turns the share beyond r is exp(−r²/msd).
    ends, intervals = np.array([LOW, HIGH]) ** 2 * msd, found.prediction.dispersal
    assert intervals["quantiles"]["0.95"] == pytest.approx(np.sqrt(ends * np.log(20)), 0.01)
    assert intervals["share_beyond"] == pytest.approx(np.exp(-25 / ends), 0.01)
    assert "median distance from the release is 4.1" in found.answer


def test_the_kernel_of_a_resample_with_other_types_is_that_of_its_mixture(fits_of):
    release = {"kind": "release", "duration": 7, "distance": 12}
    fits = fits_of(resampled=[walk(types=TWO_TYPES)] * 2)
    found = compare_scenario(scenario(2, release, moving={}, resting={}), data=fits)
    mixture = np.mean(np.exp(-144 / (4 * 10 * PER_DAY * 7 * np.square(TWO_TYPES.pace))))
    assert found.prediction.dispersal["share_beyond"] == pytest.approx([mixture] * 2, 0.02)


def test_a_scenario_names_a_saved_walk_and_gets_its_warnings(fits_of, preytaxis, tmp_path):
    bound = Diagnostic("lower-bound", f"Film for 900{TIME}.", "caution", "diffusion")
    fits_of(notes=[bound]).save("fit.json")
    linked = load_scenario(scenario(modes={"fit": "fit.json"}))
    assert diffusion(linked) == pytest.approx(10 * PER_DAY)
    assert "Film for 900 s." in linked.notes
    tables = scenario()
    tables["predators"] = {"beetle": tables.pop("predator") | {"modes": {"fit": "fit.json"}}}
    assert diffusion(load_scenario(tables)) == diffusion(linked)
    with pytest.raises(InputError, match="each of its predators"):
        compare_scenario(tables, data="fit.json")
    single = scenario(**{key: {"fit": "fit.json"} for key in ("speed", "turning")}, resting={})
    assert any("another describes the tracks" in note for note in load_scenario(single).cautions)
