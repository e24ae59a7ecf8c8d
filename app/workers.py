"""Where parallel work goes: the local cores, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    InvalidStateError,
    ProcessPoolExecutor,
)
from contextlib import contextmanager, suppress
from typing import Any

from ..core.errors import InputError, NumericalError
from ..core.kernels import local_cores
from .terminal import note

#: Windows can wait on no more processes than this.
_MOST_ON_WINDOWS = 61
#: The seconds for which a scheduler without workers is given time to get one.
_PATIENCE = 60


@contextmanager
def workers(scheduler: str | None, *, processes: bool = False) -> Iterator[Executor | None]:
    """The executor for a command. None stands for local threads, which suit compiled work.

    `processes` is for work that stays in Python, and so cannot share one interpreter.
    """
    if scheduler:
        with _cluster(scheduler) as executor:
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
    # A forked worker has no imports to wait for. Forking is safe only on Linux, with one thread.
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


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the preytaxis folder, run: pip install ".[cluster]"'
        ) from None
    # Dask logs a traceback for each fault that is put into one sentence here.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Start one with "
            "`dask scheduler`, and pass the address that it prints."
        ) from None
    finished = threading.Event()
    try:
        _require_workers(client, address)
        threading.Thread(target=_watch, args=(client, address, finished), daemon=True).start()
        yield client.get_executor(pure=False)
    except KilledWorker:
        raise NumericalError(
            f"one job ended every worker at {address} that took it, most likely for lack of "
            "memory. Give the workers more, or lower agents.scale."
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
            raise
        raise NumericalError(
            f"the Dask scheduler at {address} was lost. Start it again, and repeat the command; "
            "`compare` and `sweep` go on from where they were with --resume."
        ) from None
    finally:
        finished.set()
        with suppress(OSError, CancelledError):
            client.close(timeout=5)


def _require_workers(client: Any, address: str) -> None:
    if client.nthreads():
        return
    remedy = f"Start one with `dask worker {address}`"
    note(f"The scheduler at {address} has no workers. {remedy}; waiting {_PATIENCE} seconds.")
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise InputError(f"--scheduler {address}: no worker came. {remedy}.") from None


def _watch(client: Any, address: str, finished: threading.Event) -> None:
    """Say so if every worker is lost, since the work then waits for a new one."""
    with suppress(Exception):  # A lost scheduler is reported by the work itself.
        while not finished.wait(5):
            if not client.nthreads():
                note(f"The scheduler at {address} has lost all its workers; waiting for one.")
                return
