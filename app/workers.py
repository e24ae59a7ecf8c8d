"""Where parallel work goes: the local cores, or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    InvalidStateError,
    ProcessPoolExecutor,
)
from contextlib import contextmanager, suppress
from typing import Any

from ..core.errors import NumericalError
from ..core.kernels import local_cores
from .cluster import cluster

#: Windows can wait on no more processes than this.
_MOST_ON_WINDOWS = 61


@contextmanager
def workers(scheduler: str | None, *, processes: bool = False) -> Iterator[Executor | None]:
    """The executor for a command. None stands for local threads, which suit compiled work.

    `processes` is for work that stays in Python, and so cannot share one interpreter.
    """
    if scheduler:
        with cluster(scheduler) as executor:
            yield executor
    elif processes and local_cores() > 1:
        with _processes() as executor:
            yield executor
    else:
        yield None


def pool_size() -> int:
    return min(local_cores(), _MOST_ON_WINDOWS) if sys.platform == "win32" else local_cores()


class _Pool(ProcessPoolExecutor):
    """Before Python 3.12, a pool that loses a worker hangs if any of its jobs was cancelled."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future = super().submit(function, *args, **kwargs)
        reference = weakref.ref(future)  # A cycle would keep its result in memory.

        def fail_unless_cancelled(exception: BaseException | None) -> None:
            with suppress(InvalidStateError):
                if waiting := reference():
                    Future.set_exception(waiting, exception)

        future.set_exception = fail_unless_cancelled  # type: ignore[method-assign]
        return future


@contextmanager
def _processes() -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    # A forked worker need not import anything. Forking is safe only on Linux, with one thread.
    forks = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if forks else "spawn")
    with _Pool(pool_size(), context, _follow_parent) as pool:
        try:
            if forks:
                pool.submit(int)  # The first job forks them all, so it must precede any thread.
            yield pool
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            if isinstance(error, BrokenExecutor):
                raise NumericalError(
                    "a worker process was killed, most likely for lack of memory. Lower "
                    "agents.scale or domain.cells, or give the command more memory."
                ) from None
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the command, and end when it ends, even by kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
