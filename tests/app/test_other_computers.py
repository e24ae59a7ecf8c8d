"""Faults that other systems and unlucky days bring."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from preytaxis.app import workers
from preytaxis.app.cli import main
from preytaxis.app.reports.rounding import rounded, with_error


@pytest.mark.parametrize("command", [["--help"], ["scenarios"], ["coefficients", "butterfly"]])
def test_output_survives_a_western_code_page(command, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    with pytest.raises(SystemExit) as stop:
        main(command)
    assert stop.value.code == 0
    assert len(stream.buffer.getvalue().decode("utf-8")) > 100


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(workers, "local_cores", lambda: 128)
    monkeypatch.setattr(sys, "platform", "win32")
    assert workers.pool_size() == 61


@pytest.mark.slow
def test_a_truncated_cache_heals(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from preytaxis.core.kernels import jit\n\n@jit()\ndef twice(x):\n"
        "    return 2 * x\n\nprint(twice(21))\n"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, tmp_path / "doubling.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    assert run() == "42\n"
    saved = list(Path(tmp_path / "cache").rglob("*.nb?"))
    for path in saved:
        path.write_bytes(path.read_bytes()[:40])
    assert run() == "42\n"
    assert all(path.stat().st_size > 40 for path in saved)


def test_a_scheduler_without_workers_says_so(preytaxis, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("preytaxis.app.cluster._PATIENCE", 1)
    choices = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(n_workers=0, **choices) as cluster:
        done = preytaxis("compare", "butterfly", "--scheduler", cluster.scheduler_address)
    assert done.status == 2
    assert "has no workers" in done.err


def test_numbers_are_rounded_to_their_uncertainty():
    assert with_error(0.435943, 0.01163) == "0.436 ± 0.012"
    assert (rounded(98765.4, 2100), rounded(1.23456e-8, 3e-10)) == ("98800", "1.235e-08")
    assert rounded(0.004, 3.0) == "0.004"
