"""Runs independent jobs on the local cores or on any executor, with the same results."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.kernels import local_cores

#: Called with the name of some work and the share of it that is done.
Report = Callable[[str, float], None]


@dataclass(frozen=True)
class Job:
    """A picklable function of a progress callback. Jobs with one label share a progress bar."""

    label: str
    work: Callable[[Callable[[float], None]], Any]
    cost: float = 1.0


class Store(Protocol):
    """Keeps the results of finished jobs, by name."""

    def save(self, name: str, result: Any) -> None: ...

    def load(self, name: str) -> Any:
        """The result saved under this name, or None."""


def stream(seed: int, *place: int) -> int:
    """The seed of an independent random stream, which depends on `seed` and `place` alone."""
    return int(np.random.SeedSequence(seed, spawn_key=place).generate_state(1, np.uint64)[0] >> 1)


class InPlace(Executor):
    """Does each job at once, for work that already has one core of many."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


def _unwatched(job: Job) -> Any:
    with threadpool_limits(1):
        return job.work(lambda share: None)


def as_finished(
    jobs: Sequence[Job], executor: Executor | None, progress: Report | None
) -> Iterator[tuple[int, Any]]:
    """The index and result of each job as it ends. Leaving early stops the others."""
    shares = [0.0] * len(jobs)
    stopped = threading.Event()

    def advance(index: int, share: float) -> None:
        if stopped.is_set():
            raise CancelledError
        shares[index] = share
        if progress:
            group = [i for i, job in enumerate(jobs) if job.label == jobs[index].label]
            done = sum(shares[i] * jobs[i].cost for i in group)
            progress(jobs[index].label, done / sum(jobs[i].cost for i in group))

    with ExitStack() as stack:
        if executor is None:
            # Compiled loops release the GIL, so threads fill the cores and nothing is pickled.
            stack.enter_context(threadpool_limits(1))
            pool = stack.enter_context(ThreadPoolExecutor(local_cores()))
            futures = {pool.submit(j.work, partial(advance, i)): i for i, j in enumerate(jobs)}
        else:
            futures = {executor.submit(_unwatched, job): i for i, job in enumerate(jobs)}
        try:
            for future in as_completed(futures):
                result = future.result()
                advance(futures[future], 1.0)
                yield futures[future], result
        finally:
            stopped.set()
            for future in futures:
                future.cancel()


def run_all(jobs: Sequence[Job], executor: Executor | None, progress: Report | None) -> list[Any]:
    """The results of the jobs, in their order."""
    results = dict(as_finished(jobs, executor, progress))
    return [results[index] for index in range(len(jobs))]
