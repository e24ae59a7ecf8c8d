"""`preytaxis view`"""

import os
import socket
from importlib.util import find_spec
from typing import Annotated

import typer

from .. import terminal
from . import options


def view(
    name: options.ScenarioName = "ladybird-spread",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open the page in a web browser.")] = True,
    agent: options.Agent = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Watch agents and PDEs live in a browser, on this computer only."""
    from ...core.errors import InputError

    if not all(map(find_spec, ("solara", "uvicorn", "altair"))):
        raise InputError(
            'the live view needs its extra. In the preytaxis folder: pip install ".[view]"'
        )
    from ..view.model import REQUESTS, LiveModel, stop_stepping

    scenario = options.open_scenario(name, settings, agent=agent)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"cannot use port {port}: {error.strerror}. Pass another --port."
        ) from None
    with listener:
        trial = LiveModel(scenario, seed)  # Finds faults, and compiles, before the page opens.
        trial.step()
        if trial.problem:
            raise InputError(trial.problem)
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
        try:
            _serve(listener, address if browser else None)
        finally:
            stop_stepping()


def _serve(listener: socket.socket, page_to_open: str | None) -> None:
    import sys
    import threading
    import warnings
    import webbrowser
    from contextlib import redirect_stdout

    import uvicorn

    # Solara's remarks on Mesa's own page, and on plain HTTP, are nothing that a user can act on.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"solara\.")
    sys.stdout.flush()
    if page_to_open:  # The port is open already, so an early request just waits.
        threading.Thread(target=webbrowser.open, args=[page_to_open], daemon=True).start()
    with redirect_stdout(sys.stderr):
        config = uvicorn.Config("solara.server.starlette:app", log_level="warning")
        uvicorn.Server(config).run([listener])
