"""A program written against a release keeps working. A release's list is never remade.

`release-1.json` is that of 3503871, and `release-2.json` that of d6f8b92.
"""

import inspect
import json
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat
from preytaxis.bridge import Distribution, Measurement, compare
from preytaxis.fitting import fit

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("release-*.json"))}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)
surface = SimpleNamespace(**runpy.run_path(str(HERE / "surface.py")))


@each_release
def test_every_name_and_argument_is_still_there(released):
    now = surface.names()
    assert not released["names"].keys() - now.keys()
    for name, before in released["names"].items():
        by_position = [each.rstrip("=") for each in before if each[0] != "*"]
        assert [each.rstrip("=") for each in now[name][: len(by_position)]] == by_position, name
        by_name = {each.strip("*=") for each in before}
        assert by_name <= {each.strip("*=") for each in now[name]}, name
        needed = {each.strip("*") for each in now[name] if each[-1] != "="}
        assert needed <= {each.strip("*") for each in before if each[-1] != "="}, name


@each_release
def test_fit_takes_every_released_flag_as_an_argument(released):
    only_of_the_command = {"json", "out", "overwrite", "figures", "scheduler", "law", "lengths"}
    flags = {flag[2:].removeprefix("no-").replace("-", "_") for flag in released["flags"]["fit"]}
    assert flags - only_of_the_command <= inspect.signature(fit).parameters.keys()


@each_release
def test_every_flag_is_still_there(released):
    now = surface.flags()
    for command, before in released["flags"].items():
        assert set(before) <= set(now[command]), command


@pytest.mark.parametrize("command", sorted({c for each in RELEASES.values() for c in each["json"]}))
def test_every_json_key_is_still_there(command):
    before = {key for each in RELEASES.values() for key in each["json"].get(command, [])}
    assert not before - set(surface.json_keys(command))


def test_an_experiment_can_still_supply_gauge_and_read():
    from preytaxis.bridge.experiment import Experiment

    class Census(Distribution):
        quantity = "total"

        def gauge(self, frame):
            return {"total": frame["density"].mean()}

        def read(self, series, simulation):
            details = {"first": float(series["total"][0])}
            return Measurement(simulation.level, float(series["total"][-1]), details=details)

    census = Census(Forager(1, 1, moving_death=0.5), Habitat(4), duration=2)
    found = compare(census, levels=["two-stream", "parabolic"])
    assert isinstance(census, Experiment)
    for level in found.summary()["levels"].values():
        assert (level["first"], level["total"]) == pytest.approx((1, np.exp(-1)), rel=1e-3)


def test_the_released_example_of_a_subclassed_agent_runs(capsys):
    runpy.run_path(str(HERE / "subclassed_agent.py"))
    (plain, error), (sniffer, _) = re.findall(r"([\d.]+) ± ([\d.]+)", capsys.readouterr().out)
    assert float(sniffer) > float(plain) + 3 * float(error)
