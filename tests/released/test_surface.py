"""A program written against a release keeps working. `release-1.json` is never remade."""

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
RELEASED = json.loads((HERE / "release-1.json").read_text())
surface = SimpleNamespace(**runpy.run_path(str(HERE / "surface.py")))


def test_every_name_and_argument_is_still_there():
    now = surface.names()
    assert not RELEASED["names"].keys() - now.keys()
    for name, before in RELEASED["names"].items():
        by_position = [each.rstrip("=") for each in before if each[0] != "*"]
        assert [each.rstrip("=") for each in now[name][: len(by_position)]] == by_position, name
        by_name = {each.strip("*=") for each in before}
        assert by_name <= {each.strip("*=") for each in now[name]}, name
        needed = {each.strip("*") for each in now[name] if each[-1] != "="}
        assert needed <= {each.strip("*") for each in before if each[-1] != "="}, name


def test_fit_takes_every_released_flag_as_an_argument():
    only_of_the_command = {"json", "out", "overwrite", "figures", "scheduler", "law", "lengths"}
    flags = {flag[2:].removeprefix("no-").replace("-", "_") for flag in RELEASED["flags"]["fit"]}
    assert flags - only_of_the_command <= inspect.signature(fit).parameters.keys()


def test_every_flag_is_still_there():
    now = surface.flags()
    for command, before in RELEASED["flags"].items():
        assert set(before) <= set(now[command]), command


@pytest.mark.parametrize("command", RELEASED["json"])
def test_every_json_key_is_still_there(command):
    assert not set(RELEASED["json"][command]) - set(surface.json_keys(command))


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
