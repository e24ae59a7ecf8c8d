"""The `preytaxis` command. Bad input exits with 2 and a failed computation with 1."""

import atexit
import gc
import io
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from ..core.interruption import AFTER_INTERRUPTION, deferring_signals
from .commands import (
    coefficients,
    compare,
    fit,
    fit_spread,
    reproduce,
    run,
    samples,
    scenarios,
    speed,
    stability,
    sweep,
    view,
)
from .terminal import note

#: The seconds for which an interrupted command may go on to the end of its step.
_GRACE = 3.0

cli = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"preytaxis {version('preytaxis')}")
        raise typer.Exit


@cli.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """From how one forager turns to how fast its population spreads.

    Start with `preytaxis compare`, which runs the whole chain on simulated sample data.
    """


for command in (
    compare.compare,
    run.run,
    fit.fit,
    fit_spread.fit_spread,
    coefficients.coefficients,
    speed.speed,
    stability.stability,
    reproduce.reproduce,
    sweep.sweep,
    view.view,
    scenarios.scenarios,
    samples.samples,
):
    cli.command()(command)


class _Notes(logging.Handler):
    """Shows the library's warnings of long waits at once."""

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def _ending_in_order() -> Iterator[None]:
    """On Ctrl-C, or the SIGTERM of a cluster's queue, stop between steps and close the files.

    Work that has not stopped after `_GRACE` seconds, or gets a second signal, is ended where it is.
    That is safe too, since no file is ever half written.
    """
    received: list[int] = []

    def leave() -> None:
        cursor = "\x1b[?25h\n" * sys.stderr.isatty()  # A progress bar hides it.
        os.write(2, f"{cursor}{farewell()}\n".encode())
        os._exit(128 + received[0])

    def farewell() -> str:
        return " ".join(["Interrupted.", *AFTER_INTERRUPTION])

    def on_signal(number: int) -> None:
        received.append(number)
        if len(received) > 1:
            leave()
        timer.start()

    timer = threading.Timer(_GRACE, leave)
    try:
        with deferring_signals(on_signal):
            yield
    except (KeyboardInterrupt, SystemExit):
        if not received:
            raise
        note(farewell())
        sys.exit(128 + received[0])
    finally:
        timer.cancel()
        AFTER_INTERRUPTION.clear()


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    # Jobs fill the cores. Threads of linear algebra would only make last digits depend on them.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # At the usual 700 the collector slows the imports by a fifth.
    atexit.register(gc.freeze)  # Spares the last collection, which would walk all of SymPy.
    logging.getLogger("preytaxis").handlers = [_Notes()]
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a code page, which lacks χ and the tables' rules.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8")
    try:
        with _ending_in_order():
            cli(arguments, prog_name="preytaxis")
    except Exception as error:
        from ..core.errors import InputError, NumericalError  # Too slow for --help.

        if not isinstance(error, InputError | NumericalError):
            raise
        note(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
