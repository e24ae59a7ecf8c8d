"""A Dask cluster with other packages than ours is refused, and the package is named."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from preytaxis.app import compare_scenario, installation
from preytaxis.app.workers import workers
from preytaxis.biology import InputError

distributed = pytest.importorskip("distributed")


@pytest.fixture
def scheduler():
    """One in this process, with one worker."""
    choices = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **choices) as cluster:
        yield cluster


def test_a_different_library_is_named_before_any_work(scheduler, monkeypatch):
    ours = {**installation.fingerprint(), "numba": "0.1"}
    monkeypatch.setattr("preytaxis.app.cluster.fingerprint", lambda: ours)
    words = r"the scheduler has numba \S+ where this computer has 0.1 \(1 more"
    with pytest.raises(InputError, match=words), workers(scheduler.scheduler_address):
        pass


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["lacks preytaxis", r"has preytaxis \S+ \(source"])
def test_a_worker_that_joins_later_is_checked_too(scheduler, tmp_path, fault):
    """Its preytaxis cannot be imported, or is one file of ours under the same version number."""
    package = tmp_path / "preytaxis"
    (package / "app").mkdir(parents=True)
    shutil.copy(installation.__file__, package / "app")
    missing = "raise ModuleNotFoundError(name='preytaxis')" * fault.startswith("lacks")
    Path(package, "__init__.py").write_text(missing)
    address = scheduler.scheduler_address
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
    command += ["--host", "127.0.0.1", "--no-dashboard"]

    def work():
        with workers(address) as executor:
            assert executor.submit(pow, 2, 3).result() == 8
            scheduler.sync(scheduler.workers[0].close)
            environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
            with subprocess.Popen(command, cwd=tmp_path, env=environment) as late:
                try:
                    executor.submit(pow, 2, 4).result(timeout=300)
                finally:
                    late.kill()

    with pytest.raises(InputError, match=rf"the worker at tcp://127.0.0.1:\d+ {fault}"):
        work()


@pytest.mark.slow
def test_a_control_experiment_gives_the_local_result(scheduler):
    small = {"domain.cells": 12, "experiment.duration": 15, "experiment.levels": ["parabolic"]}
    far, near = (
        compare_scenario("aphid-control", set=small, scheduler=address).summary()["levels"]
        for address in (scheduler.scheduler_address, None)
    )
    assert far == near
