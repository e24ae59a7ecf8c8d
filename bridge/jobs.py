"""Runs independent jobs on the local cores or on any executor, with the same results."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.interruption import check_interrupt, interrupt_when
from ..core.kernels import local_cores

#: How often a wait for jobs checks for an interruption.
_POLL_SECONDS = 0.2
#: Called with the name of some work and the share of it that is done.
Report = Callable[[str, float], None]


@dataclass(frozen=True)
class Job:
    """A picklable function of a progress callback.

    Attributes:
        label: jobs with one label share a progress bar, in proportion to their `cost`.
        then: makes further jobs from this one's result. They take over its cost.
    """

    label: str
    work: Callable[[Callable[[float], None]], Any]
    cost: float = 1.0
    then: "Callable[[Any], Sequence[Job]] | None" = None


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
        return job.work(lambda share: check_interrupt())


def as_finished(
    jobs: Sequence[Job], executor: Executor | None, progress: Report | None
) -> Iterator[tuple[int, Any]]:
    """The index and result of each job as it ends.

    Jobs that the caller appends to `jobs` meanwhile are run too. Leaving early stops the others.
    """
    shares: dict[int, float] = {}
    stopped = threading.Event()

    def advance(index: int, share: float) -> None:
        check_interrupt()
        label = jobs[index].label
        shares[index] = 0.0 if jobs[index].then else share
        if progress:
            group = [
                (shares.get(i, 0.0), job.cost)
                for i, job in enumerate(jobs)
                if job.label == label and not (job.then and i in ended)
            ]
            whole = sum(cost for _, cost in group)
            progress(label, sum(done * cost for done, cost in group) / whole if whole else 1.0)

    def work_here(index: int) -> Any:
        with interrupt_when(stopped.is_set):
            check_interrupt()
            return jobs[index].work(partial(advance, index))

    ended: set[int] = set()
    running: dict[Future[Any], int] = {}
    with ExitStack() as stack:
        if executor is None:
            # Compiled loops release the GIL, so threads fill the cores and nothing is pickled.
            stack.enter_context(threadpool_limits(1))
            pool = stack.enter_context(ThreadPoolExecutor(local_cores()))
        try:
            while len(ended) < len(jobs):
                for i in range(len(ended) + len(running), len(jobs)):
                    if executor is None:
                        running[pool.submit(copy_context().run, work_here, i)] = i
                    else:
                        running[executor.submit(_unwatched, jobs[i])] = i
                check_interrupt()
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    result, index = future.result(), running.pop(future)
                    ended.add(index)
                    yield index, result
                    advance(index, 1.0)
        finally:
            stopped.set()
            for future in running:
                future.cancel()


def run_named(
    jobs: Mapping[str, Job],
    executor: Executor | None,
    progress: Report | None,
    store: Store | None = None,
) -> dict[str, list[Any]]:
    """Each job's result and then those of the jobs that follow it, started in the given order.

    A result that is in the `store` under the job's name is taken from there.
    """
    results: dict[tuple[str, ...], Any] = {}
    queue: list[Job] = []
    places: list[tuple[str, ...]] = []

    def add(place: tuple[str, ...], job: Job) -> None:
        if store is not None and (saved := store.load("-".join(place))) is not None:
            finish(place, job, saved)
        else:
            queue.append(job)
            places.append(place)

    def finish(place: tuple[str, ...], job: Job, result: Any) -> None:
        results[place] = result
        for number, following in enumerate(job.then(result) if job.then else ()):
            add((*place, f"{number:04}"), following)

    for name, job in jobs.items():
        add((name,), job)
    for index, result in as_finished(queue, executor, progress):
        if store is not None:
            store.save("-".join(places[index]), result)
        finish(places[index], queue[index], result)
    found: dict[str, list[Any]] = {name: [] for name in jobs}
    for place in sorted(results):
        found[place[0]].append(results[place])
    return found


def run_all(jobs: Sequence[Job], executor: Executor | None, progress: Report | None) -> list[Any]:
    """The results of the jobs in their order, each with those of the jobs that follow it."""
    found = run_named({str(index): job for index, job in enumerate(jobs)}, executor, progress)
    return [result for results in found.values() for result in results]
