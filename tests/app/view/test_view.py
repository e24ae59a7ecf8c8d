"""The live view, in a real browser."""

import http.server
import os
import re
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.app.view.drawing import draw_agents, draw_densities, draw_history, picture
from preytaxis.app.view.model import SLIDER, LiveModel

CHROMIUM = (
    os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
# The browser may look up no name, so that nothing leaves this computer.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
QUIET += ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]

ROWS = """
[parameters]
spacing = 5
[predator]
speed = 1
turning = 1
turn_angle = { law = "uniform" }
[prey]
density = "1 + cos(2 * pi * x / spacing)"
period = "spacing"
[domain]
dimensions = 2
[experiment]
kind = "distribution"
levels = ["agents"]
duration = 120  # Mesa 3.3 shows the step, and 3.5 the time.
[agents]
scale = 0.5
"""
EASTWARD = """
from preytaxis.agents import Predator

class Eastward(Predator):
    def turn(self):
        self.angle = self.draw() - 0.5
"""
DIGEST = """async image => {
    try {
        const bytes = await (await fetch(image.src)).arrayBuffer();
        return new Uint32Array(await crypto.subtle.digest("SHA-1", bytes)).join();
    } catch { return null; }
}"""


def wait_for(condition, page):
    for _ in range(1200):
        if found := condition():
            return found
        page.wait_for_timeout(100)
    pytest.fail("the plot did not change")


class NoFiles(http.server.BaseHTTPRequestHandler):
    """Stands in for the site from which Solara would fetch any script that it lacks."""

    def do_GET(self):
        self.send_error(404)


@pytest.fixture
def address(tmp_path):
    """A view of a user's own agents alone, so that nothing has to be compiled."""
    pytest.importorskip("solara")
    if not CHROMIUM:
        pytest.skip("Chromium is not installed; put it on the PATH or set CHROMIUM")
    command = [sys.executable, "-c", "from preytaxis.app.cli import main; main()"]
    (tmp_path / "rows.toml").write_text(ROWS)
    (tmp_path / "eastward.py").write_text(EASTWARD)
    command += ["view", "rows.toml", "--agent", "eastward.py", "--port", "0", "--no-browser"]
    with http.server.HTTPServer(("127.0.0.1", 0), NoFiles) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        environment = {**os.environ, "SOLARA_ASSETS_CDN": f"http://127.0.0.1:{mock.server_port}/"}
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=environment, cwd=tmp_path
        ) as server:
            try:
                said = server.stderr.readline()
                assert "http://127.0.0.1:" in said, said + server.stderr.read()
                yield re.search(r"http://\S+", said)[0]
            finally:
                server.send_signal(signal.SIGKILL)
                print(server.stderr.read())
                mock.shutdown()


def test_a_slider_and_a_step_change_the_plot(address):
    playwright = pytest.importorskip("playwright.sync_api")
    expect, patience = playwright.expect, 120_000
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1600, "height": 950})
        page.set_default_timeout(patience)
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.goto(address)
        plot = page.locator("img[src^='blob:'], img[src^='data:image/png']").first

        def pixels():
            """A digest of the plot's pixels, or None while it is being replaced."""
            return plot.evaluate(DIGEST)

        def settled(step, wanted):
            """Wait for the state itself: the step's number, and a picture that `wanted` accepts."""
            expect(page.get_by_text(re.compile(f"(Step|Time): {step}"))).to_be_visible(
                timeout=patience
            )
            return wait_for(lambda: (now := pixels()) and wanted(now) and now, page)

        def press(button):
            page.get_by_role("button", name=button).click()

        start = settled(0, bool)
        press("Step")
        stepped = settled(1, lambda now: now != start)
        slider = page.locator(".v-input", has_text="spacing").get_by_role("slider")
        slider.press("End")
        expect(slider).to_have_attribute("aria-valuenow", "20", timeout=patience)
        press("Reset")
        settled(0, lambda now: now not in (start, stepped))
        page.get_by_role("button", name="▶").click()
        expect(page.get_by_text(re.compile(r"(Step|Time): ([2-9]|\d\d)"))).to_be_visible(
            timeout=patience
        )
        browser.close()


def test_on_a_map_agents_and_the_pde_share_a_colour_scale():
    changes = {"agents.scale": 2, "domain.cells": [60, 40]}
    model = LiveModel(load_scenario("ladybird-meadow", changes))
    agents, pde = (ax.images[0] for ax in picture(draw_densities, model).axes[:2])
    assert agents.get_clim() == pde.get_clim()
    assert np.array_equal(agents.get_array().mask, ~model.experiment.habitat.mask)
    dots = [each.get_offsets() for each in picture(draw_agents, model).axes[0].collections]
    run = model.simulations["agents"]
    east, _ = run.habitat.georeference.to_map(run.x, run.y)
    assert sorted(np.concatenate(dots)[:, 0]) == sorted(east)


def test_on_a_line_each_level_has_its_curves():
    model = LiveModel(load_scenario("butterfly", {"experiment.levels": ["parabolic"]}))
    model.step()
    (curve,) = picture(draw_densities, model).axes[0].lines
    assert np.array_equal(curve.get_ydata(), model.frames["parabolic"]["density"])
    fronts = [line.get_ydata().tolist() for line in picture(draw_history, model).axes[0].lines]
    assert fronts == [model.history["agents"], model.history["parabolic"]]
    assert (
        f"{model.simulations['agents'].population} " in picture(draw_agents, model).get_suptitle()
    )


def test_a_slider_that_breaks_the_model_shows_why():
    model = LiveModel(load_scenario("butterfly"), **{f"{SLIDER}growth": -1})
    assert "negative" in model.problem
    assert not model.running


def test_without_the_extra_it_says_what_to_install(preytaxis, monkeypatch):
    monkeypatch.setattr("preytaxis.app.commands.view.find_spec", lambda name: None)
    done = preytaxis("view")
    assert done.status == 2
    assert 'pip install ".[view]"' in done.err
