"""Work on a Dask cluster, every computer of which must have the same packages as this one."""

import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

from ..core.errors import InputError, NumericalError
from .installation import fingerprint
from .terminal import note

#: The seconds for which a scheduler without workers is given time to get one.
_PATIENCE = 60
_REMEDY = "Install the same versions there, and start it again."
#: This starts the message with which a worker refuses a job.
_REFUSAL = "the worker at "


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """An executor on the scheduler at this address. Its faults become one clear error each."""
    try:
        from distributed import Client, KilledWorker
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the preytaxis folder, run: pip install ".[cluster]"'
        ) from None
    # Dask logs a traceback for each fault that is put into one sentence here.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Start one with "
            "`dask scheduler`, and pass the address that it prints."
        ) from None
    finished = threading.Event()
    try:
        _require_same_packages(client, address)
        _require_workers(client, address)
        threading.Thread(target=_watch, args=(client, address, finished), daemon=True).start()
        yield _CheckedExecutor(client.get_executor(pure=False))
    except KilledWorker:
        raise NumericalError(
            f"one job ended every worker at {address} that took it, most likely for lack of "
            "memory. Give the workers more, or lower agents.scale."
        ) from None
    except Exception as error:
        if isinstance(error, ImportError) and str(error).startswith(_REFUSAL):
            raise InputError(f"--scheduler {address}: {error}. {_REMEDY}") from None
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


def _package_check() -> Callable[[], str]:
    """A function that says how the computer on which it runs differs from this one, if it does.

    Dask sends a nested function as code, so it also runs where preytaxis is missing.
    """
    ours = fingerprint()

    def differences() -> str:
        try:
            from preytaxis.app.installation import fingerprint
        except ImportError as error:
            if error.name == "preytaxis.app.installation":
                return "has an earlier release of preytaxis"
            return f"lacks {str(error.name).partition('.')[0]}"
        theirs = fingerprint()
        return ", and ".join(
            f"lacks {name}"
            if theirs.get(name) == "not installed"
            else f"has {name} {theirs.get(name)} where this computer has {version}"
            for name, version in ours.items()
            if theirs.get(name) != version
        )

    return differences


def _require_same_packages(client: Any, address: str) -> None:
    """Check the scheduler, and the workers that it has now."""

    def by_name(scheduler: Any, workers: dict[str, Any]) -> dict[str, Any]:
        return {"the scheduler": scheduler} | {_REFUSAL + at: each for at, each in workers.items()}

    # Code cannot be sent to another version of Python, so Dask's own report of that comes first.
    reports, ours = client.get_versions(), fingerprint()["python"]
    faults = [
        f"{name} has Python {each['host']['python']} where this computer has {ours}"
        for name, each in by_name(reports["scheduler"], reports["workers"]).items()
        if not each["host"]["python"].startswith(f"{ours}.")
    ]
    if not faults:
        check = _package_check()
        found = by_name(client.run_on_scheduler(check), client.run(check, on_error="ignore"))
        faults = [f"{name} {fault}" for name, fault in found.items() if fault]
    if faults:
        others = f" ({len(faults) - 1} more differ too)" * (len(faults) > 1)
        raise InputError(f"--scheduler {address}: {faults[0]}{others}. {_REMEDY}")


class _CheckedExecutor(Executor):
    """Checks the worker before each job, since workers can join at any time."""

    def __init__(self, dask: Executor) -> None:
        self._dask, self._check = dask, _package_check()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        from distributed import get_worker
        from distributed.protocol.pickle import dumps

        differences = self._check

        def job(packed: bytes) -> Any:
            if fault := differences():
                raise ImportError(f"{_REFUSAL}{get_worker().address} {fault}")
            function, args, kwargs = pickle.loads(packed)  # Only now can that be relied on.
            return function(*args, **kwargs)

        return self._dask.submit(job, dumps((function, args, kwargs)))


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
