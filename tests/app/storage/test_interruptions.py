"""Long work survives Ctrl-C, kill -9, a lost worker and a full disk."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

from preytaxis.app import load_results

if sys.platform == "win32":
    pytest.skip("needs POSIX signals", allow_module_level=True)

COMMAND = [sys.executable, "-c", "from preytaxis.app.cli import main; main()"]
FEW_AGENTS = ["--set", "agents.scale=20", "--set", "agents.replicates=2"]
RUN = ["run", "butterfly", *FEW_AGENTS, "--tracks", "5", "--track-interval", "0.7", "--json"]
SWEEP = ["sweep", "ladybird-patches", *FEW_AGENTS, "--levels", "agents,parabolic", "--json"]
SWEEP += ["--vary", "spacing=4:6:8", "--set", "experiment.bins=2"]
CHAIN = ["compare", "--levels", "agents", "--law", "cubic", "--bootstrap", "40", "--json"]
CHAIN += ["--set", "agents.scale=4", "--set", "agents.replicates=2", "--set", "agents.limit=false"]


def wait_for(condition, process):
    deadline = time.monotonic() + 400
    while not condition():
        assert process.poll() is None, "the work ended before it could be interrupted"
        assert time.monotonic() < deadline
        time.sleep(0.005)


def kill(arguments, sign):
    """Start the command, and kill it as soon as a file shows that it is under way."""
    with subprocess.Popen([*COMMAND, *arguments]) as process:
        wait_for(Path(sign).exists, process)
        process.kill()
    assert process.returncode != 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
def test_thirty_interruptions_end_in_order_and_resume_to_the_same_result(tmp_path):
    script, saved = Path(__file__).with_name("interrupt_often.py"), Path(__file__).parents[2]
    run = ["run", saved / "formats" / "scenario-1-map.toml", "--set", "agents.scale=100"]
    run += ["--tracks", "5", "--track-interval", "0.02"]
    printed = subprocess.check_output([sys.executable, script, "30", *run], cwd=tmp_path)
    endings = json.loads(printed)
    assert len(endings) == 30
    for how, status, said in endings:
        assert (status, "Traceback" in said, "--resume" in said) == (128 + how, False, True), said
    whole, *resumed = (tmp_path / "whole", tmp_path / "0", *tmp_path.glob("[1-9]*"))
    for folder in resumed:
        for name in ("tracks.csv", "summary.json"):
            assert (folder / name).read_text() == (whole / name).read_text()
        fields = (load_results(each).fields["agents"] for each in (whole, folder))
        xr.testing.assert_identical(*fields)


@pytest.mark.parametrize("signals", [1, 2])
def test_work_that_never_checks_is_ended_all_the_same(signals):
    code = f"""
import signal, time
from preytaxis.app import cli
cli._GRACE = {0.01 if signals == 1 else 600}
with cli._ending_in_order():
    for _ in range({signals}):
        signal.raise_signal(signal.SIGTERM)
    time.sleep(600)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, "Interrupted.\n")


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_unbroken_result(preytaxis):
    whole = preytaxis(*RUN, "--out", "whole").json
    cut = [*RUN, "--out", "cut"]
    kill([*cut, "--checkpoint-every", "0"], "cut/checkpoint/piece-000200.npz")
    assert not Path("cut/summary.json").exists()
    changed = preytaxis(*cut, "--resume", "--set", "growth=0.2")
    assert changed.status == 2
    assert "parameters.growth has changed" in changed.err
    assert preytaxis(*cut, "--resume").json["levels"] == whole["levels"]
    xr.testing.assert_identical(*(load_results(each).fields["agents"] for each in ("whole", "cut")))
    assert Path("cut/tracks.csv").read_text() == Path("whole/tracks.csv").read_text()
    assert not Path("cut/checkpoint").exists()


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_unbroken_result(preytaxis):
    whole = preytaxis(*SWEEP, "--out", "whole").json
    kill([*SWEEP, "--out", "cut"], "cut/points/point-000001.json")
    kept = {path: path.stat().st_mtime_ns for path in Path("cut/points").glob("point-*")}
    assert len(kept) < 8
    assert preytaxis(*SWEEP, "--out", "cut", "--resume").json["rows"] == whole["rows"]
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


@pytest.mark.slow
def test_work_on_dask_outlives_a_worker_and_gives_the_local_results(preytaxis):
    distributed = pytest.importorskip("distributed")
    whole = preytaxis(*SWEEP, "--out", "whole").json
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        arguments = [*SWEEP, "--out", "far", "--scheduler", cluster.scheduler_address]
        with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE) as process:
            wait_for(lambda: any(Path("far/points").glob("point-*")), process)
            busy = max(cluster.scheduler.workers.values(), key=lambda each: len(each.processing))
            assert busy.processing
            subprocess.run(["kill", "-9", str(busy.pid)], check=True)
            found = json.load(process.stdout)
        far = preytaxis(*CHAIN, "--scheduler", cluster.scheduler_address).json
    assert found["rows"] == whole["rows"]
    near = preytaxis(*CHAIN).json
    assert (far["levels"], far["prediction"]) == (near["levels"], near["prediction"])


@pytest.mark.parametrize("room", [1_000, pytest.param(40_000, marks=pytest.mark.slow)])
def test_a_full_disk_gives_a_clear_error(preytaxis, tmp_path, room):
    """A limit on the size of files fails writes as a full disk does."""
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); "
    limit += "import sys; sys.dont_write_bytecode = True; "  # Python would leave it cut short.
    run = ["run", "ladybird-patches", "--level", "parabolic", "--out", str(tmp_path / "o")]
    assert preytaxis(*run).status == 0  # Fills the caches.
    done = subprocess.run(
        [*COMMAND[:2], limit + COMMAND[2], *run, "--overwrite"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "the disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.rglob("*.part*"))
