"""Where parallel work goes: the local cores, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from ..core.errors import InputError
from ..core.kernels import local_cores


@contextmanager
def workers(scheduler: str | None, *, processes: bool = False) -> Iterator[Executor | None]:
    """The executor for a command. None stands for local threads, which suit compiled work.

    `processes` is for work that stays in Python, and so cannot share one interpreter.
    """
    if scheduler:
        with _cluster(scheduler) as executor:
            yield executor
    elif processes and local_cores() > 1:
        context = multiprocessing.get_context("spawn")
        others = set(multiprocessing.active_children())
        with ProcessPoolExecutor(local_cores(), context, _follow_parent) as pool:
            try:
                yield pool
            except BaseException:
                for worker in set(multiprocessing.active_children()) - others:
                    worker.kill()
                raise
    else:
        yield None


def _follow_parent() -> None:
    """Leave Ctrl-C to the command, and end when it ends, even by kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the preytaxis folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Start one with "
            "`dask scheduler`, and pass the address that it prints."
        ) from None
    with client:
        yield client.get_executor(pure=False)
