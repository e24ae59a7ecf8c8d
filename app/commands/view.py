"""`preytaxis view`"""

import os
import socket
from importlib.util import find_spec
from typing import Annotated

import typer

from .. import terminal
from . import options
from .fit_flags import FitFlags, with_fit_flags


@with_fit_flags
def view(
    name: options.ScenarioName = "ladybird-spread",
    data: options.Data = None,
    group: options.Group = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open the page in a web browser.")] = True,
    agent: options.Agent = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    json: options.Json = False,
    *,
    flags: FitFlags,
) -> None:
    """Watch agents and PDEs live in a browser, on this computer only."""
    from ...core.errors import InputError

    if not all(map(find_spec, ("solara", "uvicorn"))):
        raise InputError(
            'the live view needs its extra. In the preytaxis folder: pip install ".[view]"'
        )
    from ..fitted_scenario import fits_for, with_fits
    from ..notes import in_units
    from ..scenarios.fitted import data_units
    from ..view.model import LiveModel
    from ..view.player import REQUESTS, close_all

    scenario = options.open_scenario(name, settings, agent=agent, complete=not data)
    arguments = {"seed": seed, "bootstrap": 0}  # The view shows no interval.
    if fits := fits_for(scenario, data or None, group, flags.arguments, arguments):
        scenario = with_fits(scenario, fits)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"cannot use port {port}: {error.strerror}. Pass another --port."
        ) from None
    with listener:
        # A first slice of a step finds faults, and compiles, before the page opens.
        LiveModel(scenario, seed).advance(1, 0)
        REQUESTS.append((scenario, seed))
        os.environ.update(
            SOLARA_APP="preytaxis.app.view.page",
            SOLARA_MODE="production",
            SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
        )
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        if json:
            terminal.print_json({"url": address})
        terminal.note(f"Showing {scenario.name} at {address} until Ctrl-C.")
        of_fit = in_units(fits.notes, data_units(fits)) if fits else []
        terminal.print_notes(in_units([*of_fit, *scenario.notes], scenario.spec.units))
        try:
            _serve(listener, address if browser else None)
        finally:
            close_all()


def _serve(listener: socket.socket, page_to_open: str | None) -> None:
    import sys
    import threading
    import warnings
    import webbrowser
    from contextlib import redirect_stdout

    import uvicorn

    # Solara's remark on plain HTTP is nothing that a user can act on.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"solara\.")
    sys.stdout.flush()
    if page_to_open:  # The port is open already, so an early request just waits.
        threading.Thread(target=webbrowser.open, args=[page_to_open], daemon=True).start()
    with redirect_stdout(sys.stderr):
        config = uvicorn.Config(
            "solara.server.starlette:app", log_level="warning", timeout_graceful_shutdown=1
        )
        uvicorn.Server(config).run([listener])
