import json

import pytest
import xarray as xr

from preytaxis.app.scenarios.files import bundled_scenarios, read_document
from preytaxis.app.scenarios.scenario import load_scenario
from preytaxis.app.scenarios.systems import analysis

SYSTEMS = [name for name, path in bundled_scenarios().items() if "continuum" in read_document(path)]


def test_every_bundled_system_cites_its_source_and_has_one_coexistence_state():
    assert len(SYSTEMS) >= 26
    for name in SYSTEMS:
        scenario = load_scenario(name)
        assert scenario.spec.source
        assert sum(all(s.densities) for s in analysis(scenario).coexistence) == 1, name


def test_states_and_critical_values(preytaxis):
    found = preytaxis("stability", "fear-ratio", "--critical", "alpha=0:20", "--json").json
    state = found["states"][0]
    assert (state["prey"], state["predator"]) == pytest.approx((0.241244, 0.253318), abs=1e-6)
    assert state["unstable_modes"] == list(range(1, 9))
    in_modes = [k * 5.0212 / 3.14159265 for k in state["band"]]
    assert in_modes == pytest.approx([0.61803, 8.04238], abs=1e-5)
    assert [each["mode"] for each in found["critical"]] == [2]
    assert found["critical_unbounded"][0]["value"] == pytest.approx(9.874301, abs=1e-6)


def test_the_length_can_be_the_parameter(preytaxis):
    found = preytaxis(
        "stability", "fear-ratio", "--critical", "domain.length=0.5:0.7", "--json"
    ).json
    (critical,) = found["critical"]
    assert critical["value"] == pytest.approx(found["states"][0]["smallest_length"])


def test_tables_and_figures(preytaxis, tmp_path):
    done = preytaxis(
        "stability", "rosenzweig-patterns", "--critical", "chi=18:18.3", "--branch", "--out", "o"
    )
    assert "18.145" in done.out
    assert "supercritical" in done.out
    drawn = {path.stem for path in (tmp_path / "o").glob("*.png")}
    assert drawn == {"bifurcations", "dispersion", "phase-plane"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["allee-patterns", "--critical", "chii=0:1"], "Did you mean 'chi'"),
        (["allee-patterns", "--critical", "chi=1"], "NAME=LO:HI"),
        (["allee-patterns", "--critical", "chi=2:1"], "must be finite and rise"),
        (["allee-patterns", "--branch"], "Add --critical"),
        (["allee-patterns", "--map", "chi=0:1"], "twice"),
        (["allee-patterns", "--up-to", "0.1,0.1"], "above the steady state"),
        (["butterfly"], "no [continuum] tables"),
    ],
)
def test_bad_input(preytaxis, arguments, message):
    done = preytaxis("stability", *arguments)
    assert done.status == 2
    assert message in done.err


def test_speed_gives_the_prey_front(preytaxis):
    found = preytaxis("speed", "front-ratio", "--set", "nu=0.95", "--json").json
    assert found["levels"]["continuum"]["theory"] == pytest.approx(0.044721, abs=1e-6)


def test_a_run_says_how_it_ended(preytaxis, tmp_path):
    done = preytaxis("run", "rosenzweig-patterns", "--out", "o")
    assert "patterned" in done.out
    level = json.loads((tmp_path / "o" / "summary.json").read_text())["levels"]["continuum"]
    assert (level["outcome"], level["mode"]) == ("patterned", 2)


def test_a_blow_up_says_when_and_where_and_keeps_the_output(preytaxis, tmp_path):
    """With a = −1 and h = 1 and no predators, V′ = V² − V, which from 2 blows up at ln 2."""
    changes = "a=-1 h=1 continuum.prey.initial=2 continuum.predator.initial=0 experiment.duration=2"
    flags = [part for change in changes.split() for part in ("--set", change)]
    done = preytaxis("run", "rosenzweig-patterns", *flags, "--out", "o")
    assert done.status == 1
    assert "t = 0.693" in done.err
    assert "at x = " in done.err
    fields = xr.load_dataset(tmp_path / "o" / "fields-continuum.nc", engine="h5netcdf")
    assert 0.68 < fields["time"][-1] < 0.694
