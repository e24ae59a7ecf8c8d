import numpy as np
import pytest

from preytaxis.app.scenarios.scenario import load_scenario
from preytaxis.biology import Habitat, InputError, Species, System
from preytaxis.bridge import Pattern, Settings
from preytaxis.bridge.measures.pattern_outcomes import ending, form_of, shape_gauges, spectrum


def run(name, seed=0, **changes):
    return load_scenario(name, changes).experiment().run(seed=seed)


@pytest.mark.parametrize(
    ("name", "changes", "outcome", "mode"),
    [
        ("rosenzweig-patterns", {"chi": 15}, "uniform", 0),
        ("rosenzweig-long", {}, "patterned", 4),
        ("rosenzweig-cycles", {}, "oscillating", 6),
        ("luring-p4", {}, "oscillating", 0),
    ],
)
def test_a_run_grows_as_predicted_and_ends_as_published(name, changes, outcome, mode):
    measured = run(name, **changes)
    details = measured.details
    assert (measured.value, details["mode"], details["settled"]) == (outcome, mode, True)
    assert details["growth"]["rate"] == pytest.approx(details["growth"]["theory"], rel=0.01)
    assert min(measured.data["prey"].min(), measured.data["density"].min()) >= 0
    assert measured.notes == ()


def test_the_seed_fixes_the_start_on_every_grid():
    system = load_scenario("luring-p2").system

    def start(seed, cells):
        pattern = Pattern(system, 20, perturbation=0.01, settings=Settings(cells=cells))
        return pattern.simulation(seed=seed).observe()["prey"]

    fine = start(1, 1000)
    np.testing.assert_allclose(start(1, 500), fine.reshape(-1, 2).mean(axis=1), rtol=1e-7)
    assert np.abs(fine / 0.579796 - 1).max() == pytest.approx(0.01, rel=0.02)
    assert np.abs(start(2, 1000) - fine).max() > 1e-3


def test_a_short_run_on_a_coarse_grid_says_so():
    measured = run("luring-p2", **{"experiment.duration": 20, "domain.cells": 40})
    assert (measured.status, measured.value) == ("unsettled", None)
    assert "does not resolve the unstable band" in measured.notes[0]
    assert "Raise experiment.duration" in measured.notes[1]


def test_without_a_coexistence_state_the_start_must_be_given():
    with pytest.raises(InputError, match=r"continuum\.prey\.initial"):
        run("rosenzweig-patterns", h=0.3, **{"experiment.duration": 10})
    given = {"continuum.prey.initial": "0.1 + x / 10", "continuum.predator.initial": 1}
    measured = run("rosenzweig-patterns", h=0.3, **given, **{"experiment.duration": 100})
    assert (measured.value, measured.notes) == ("uniform", ("The predators died out.",))
    np.testing.assert_allclose(measured.data["prey"][-1], 0.3, rtol=1e-6)


@pytest.mark.parametrize(
    ("field", "outcome", "mode", "settled"),
    [
        (lambda x, t: 0.2 * np.exp(-t / 5) * np.cos(t) * np.cos(x), "uniform", 0, True),
        (lambda x, t: 0.2 * np.cos(3 * x), "patterned", 3, True),
        (lambda x, t: 0.002 * t * np.cos(3 * x), "patterned", 3, False),
        (lambda x, t: 0.2 * np.cos(2 * x - t), "oscillating", 2, True),
        (lambda x, t: 0.2 * np.cos(t) + 0.1 * np.exp(-t / 30) * np.cos(x), "oscillating", 1, False),
    ],
)
def test_endings_of_known_fields(field, outcome, mode, settled):
    x, times = (np.arange(200) + 0.5) * np.pi / 100, np.linspace(0, 100, 961)
    frames = [np.array([1 + field(x, t)] * 2) for t in times]
    gauges = [shape_gauges(frame, spectrum(frame, True)) for frame in frames]
    ended, found = ending(
        times, {name: np.array([each[name] for each in gauges]) for name in gauges[0]}
    )
    assert (ended, found.mode, found.settled) == (outcome, mode, settled)
    assert found.period == (pytest.approx(2 * np.pi, 0.01) if outcome == "oscillating" else None)


def test_a_neutral_state_has_no_default_duration():
    with pytest.raises(InputError, match="all but neutral"):
        run("rosenzweig-patterns", h=1, chi=0)


@pytest.mark.parametrize(("length", "status"), [(2.8, "died-out"), (3.5, "ok")])
def test_a_patch_below_the_critical_length_of_pi_dies_out(length, status):
    system = System(Species(diffusion=1, reaction="V * (1 - V)"), Species(reaction="-N"))
    first = {"prey": 1, "predators": 0, "boundary": "absorbing"}
    measured = Pattern(system, length, duration=30, **first).run()
    assert (measured.status, measured.details["extinct"]) == (status, ("prey",) * (status != "ok"))


@pytest.mark.parametrize(
    ("boundary", "sides"), [("reflecting", "periodic"), ("periodic", "reflecting")]
)
def test_the_leading_mode_of_a_rectangle_grows_as_predicted(boundary, sides):
    domain = {"length": [3, 2], "cells": [36, 24], "boundary": boundary, "sides": sides}
    changes = {f"domain.{key}": value for key, value in domain.items()}
    measured = run("holling-spots", **changes, **{"experiment.duration": 30})
    growth = measured.details["growth"]
    assert growth["mode"] == ((2, 0) if sides == "periodic" else (1, 1))
    assert growth["rate"] == pytest.approx(growth["theory"], rel=0.01)
    assert measured.data["prey"].dims == ("time", "y", "x")


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
def test_forms_of_known_fields(boundary):
    habitat = Habitat(12 * np.pi, boundary, width=8 * np.pi / 3**0.5)
    x, y = habitat.centres((120, 50)), habitat.centres_y((120, 50))[:, None]
    hexagons = np.cos(x) + 2 * np.cos(x / 2) * np.cos(3**0.5 * y / 2)
    stripes = np.cos(x + 3**0.5 * y / 2)
    fields = {
        "spots": hexagons,
        "gaps": -hexagons,
        "stripes": stripes,
        "spots and stripes": np.where(x < 9 * np.pi, hexagons, 2 * np.cos(x) + 0.75),
    }
    assert [form_of(field, habitat) for field in fields.values()] == list(fields)
    assert form_of(np.cos(x / 12) + 0 * y, habitat) == "stripes"


@pytest.mark.slow
@pytest.mark.parametrize(("delta", "form"), [(0.25, "spots"), (0.43, "stripes"), (0.51, "gaps")])
def test_the_bundled_example_forms_what_it_says(delta, form):
    measured = run("holling-spots", delta=delta)
    assert (measured.value, measured.details["form"]) == ("patterned", form)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain.cells": 4000}, "4,000 × 4,000 cells would need"),
        ({"experiment.kind": "front"}, "on a line only"),
    ],
)
def test_refusals_in_the_plane(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("holling-spots", changes).experiment()
