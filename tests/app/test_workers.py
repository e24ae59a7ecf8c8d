"""A pool of processes ends in order, whatever becomes of its workers."""

import multiprocessing
import time

import pytest

from preytaxis.app.workers import workers
from preytaxis.biology import NumericalError


def test_a_lost_worker_among_cancelled_jobs_gives_one_clear_error(monkeypatch):
    monkeypatch.setattr("preytaxis.app.workers.local_cores", lambda: 2)
    others = set(multiprocessing.active_children())

    def lose_a_worker():
        with workers(None, processes=True) as pool:
            jobs = [pool.submit(time.sleep, 600) for _ in range(12)]
            assert jobs[-2].cancel()
            (set(multiprocessing.active_children()) - others).pop().kill()
            jobs[-1].result(timeout=120)

    with pytest.raises(NumericalError, match="a worker process was killed"):
        lose_a_worker()
    assert set(multiprocessing.active_children()) <= others
