"""The live view, in a real browser."""

import http.server
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.app.view.drawing import draw_agents, draw_densities, draw_history, picture
from preytaxis.app.view.model import STEPS, LiveModel
from preytaxis.app.view.player import Player, close_all
from preytaxis.app.view.sliders import LAST, START, sliders, with_sliders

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
duration = 120
[agents]
scale = 0.5
"""
EASTWARD = """
from preytaxis.agents import Predator

class Eastward(Predator):
    def turn(self):
        self.angle = self.draw() - 0.5
"""
#: The most milliseconds that the page may take to show something, on a very busy computer.
PATIENCE = 300_000


class NoFiles(http.server.BaseHTTPRequestHandler):
    """Stands in for the site from which Solara would fetch any script that it lacks."""

    def do_GET(self):
        self.send_error(404)


@contextmanager
def viewing(folder, *arguments):
    """The page of `preytaxis view` in a window of 1280 × 800. One Ctrl-C must then end it."""
    pytest.importorskip("solara")
    playwright = pytest.importorskip("playwright.sync_api")
    if not CHROMIUM:
        pytest.skip("Chromium is not installed; put it on the PATH or set CHROMIUM")
    command = [sys.executable, "-c", "from preytaxis.app.cli import main; main()"]
    command += ["view", *arguments, "--port", "0", "--no-browser"]
    with http.server.HTTPServer(("127.0.0.1", 0), NoFiles) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        environment = {**os.environ, "SOLARA_ASSETS_CDN": f"http://127.0.0.1:{mock.server_port}/"}
        # A shell may start us with Ctrl-C ignored, and the command would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        server = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=environment, cwd=folder
        )
        signal.signal(signal.SIGINT, before)
        with server, playwright.sync_playwright() as driver:
            try:
                said = next((line for line in server.stderr if print(line) or "http" in line), "")
                address = re.search(r"http://127.0.0.1:\S+", said)[0]
                browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
                page = browser.new_page(viewport={"width": 1280, "height": 800})
                page.set_default_timeout(PATIENCE)
                page.route(lambda url: not url.startswith(address), lambda route: route.abort())
                page.goto(address)
                yield page
                server.send_signal(signal.SIGINT)
                assert server.wait(PATIENCE / 1000) == 130
            finally:
                server.kill()
                print(server.stderr.read())
                mock.shutdown()


def shows(page, words):
    page.get_by_text(re.compile(words)).first.wait_for()


def press(page, button):
    page.get_by_role("button", name=button).click()


def slide(page, name, key):
    page.locator(".v-input", has_text=name).get_by_role("slider").press(key)


@pytest.mark.slow
def test_a_slider_and_a_step_change_the_plot(tmp_path):
    """It shows a user's own agents alone, so that nothing has to be compiled."""
    (tmp_path / "rows.toml").write_text(ROWS)
    (tmp_path / "eastward.py").write_text(EASTWARD)
    with viewing(tmp_path, "rows.toml", "--agent", "eastward.py") as page:
        seen = []

        def new_picture():
            test = "seen => (src => src && !seen.includes(src) && src)(document.images[0]?.src)"
            seen.append(page.wait_for_function(test, arg=seen).json_value())

        shows(page, "Step: 0 ")
        new_picture()
        press(page, "Step")
        shows(page, "Step: 1 of 120, t = 1 ")
        new_picture()
        slide(page, "spacing", "End")
        shows(page, "● 20")
        shows(page, "Not applied yet")
        press(page, "Reset")
        shows(page, "All sliders are applied")
        shows(page, "Step: 0 ")
        new_picture()
        press(page, "▶")
        shows(page, r"Step: ([2-9]|\d\d)")
        inside = """parts => parts.map(part => part.getBoundingClientRect())
            .every(box => box.right <= innerWidth && box.bottom <= innerHeight)"""
        assert page.locator(".view img, .view button, .slider").evaluate_all(inside)


@pytest.mark.slow
def test_costly_settings_get_a_message_and_the_view_recovers(tmp_path):
    with viewing(tmp_path, "ladybird-spread") as page:

        def reset_with(key, gamma, nu):
            for name, value in (("gamma", gamma), ("nu", nu)):
                slide(page, name, key)
                shows(page, f"● {value}$")
            press(page, "Reset")
            shows(page, "All sliders are applied")

        shows(page, "Step: 0 ")
        reset_with("ArrowLeft", "0.0177", "675.64")
        reset_with("Home", "0", "0")
        shows(page, "Not running")
        reset_with("ArrowRight", "0.0009316", "35.56")
        press(page, "▶")
        shows(page, "These settings are costly")
        reset_with("End", "0.074528", "2844.8")
        press(page, "Step")
        shows(page, "Step: 1 ")


@pytest.mark.parametrize("name", ["ladybird-meadow", "beetle-field", "searcher", "life-cycle"])
def test_each_rate_has_a_slider_that_scales_it_alone(name):
    scenario = load_scenario(name)
    offered = sliders(scenario)
    place = dict.fromkeys(("S", "V", "N", "Q", *scenario.forager.modes), 0.4)

    def rates(forager):
        speed = {} if "moving" not in forager.modes else {"speed": forager.modes["moving"].speed}
        every = forager.satiation, *(speed | forager.rates).values()
        return np.array([rate(**{v: place[v] for v in rate.variables}) for rate in every])

    given, scaled = rates(scenario.forager), []
    for moved in (each for each in offered if each.given and each.key.startswith("predator")):
        notches = [LAST if each is moved else each.start for each in offered]
        found = rates(with_sliders(scenario, offered, notches).forager)
        (index,) = np.flatnonzero(found != given)
        assert found[index] == pytest.approx(4 * given[index])
        scaled.append(index)
    assert sorted(scaled) == list(np.flatnonzero(given))


def test_a_slider_shows_its_unit_and_scales_a_law_with_a_unit():
    law = {"law": "linear", "A": 0.1, "B": 0.2, "unit": "1/s"}
    scenario = load_scenario("beetle-field", {"predator.turning": law})
    speed, _, turning, *_ = sliders(scenario)
    assert (speed.in_words(START), speed.in_words(0)) == ("4 mm/s", "0 mm/s")
    halved = with_sliders(scenario, [turning], [START // 2]).forager
    assert halved.turning(S=1.0) == pytest.approx(0.15 * 86400)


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
    model.advance(1)
    (curve,) = picture(draw_densities, model).axes[0].lines
    assert np.array_equal(curve.get_ydata(), model.frames["parabolic"]["density"])
    fronts = [line.get_ydata().tolist() for line in picture(draw_history, model).axes[0].lines]
    assert fronts == [model.history["agents"], model.history["parabolic"]]
    assert (
        f"{model.simulations['agents'].population} " in picture(draw_agents, model).get_suptitle()
    )


def played(changes):
    """A player that has gone as far as it can, and the steps that it drew."""
    shown, ended = set(), threading.Event()

    def on_change():
        shown.add(player.steps)
        if player.finished:
            ended.set()

    player = Player(lambda: load_scenario("butterfly", changes), 0, on_change)
    player.start()
    player.play()
    assert ended.wait(PATIENCE / 1000)
    close_all()
    return player, shown


def test_steps_that_cannot_be_shown_in_time_are_not_drawn(monkeypatch):
    monkeypatch.setattr("preytaxis.app.view.player._STEP_SECONDS", 1e-9)
    monkeypatch.setattr("preytaxis.app.view.player._PICTURE_SECONDS", 1e9)
    player, shown = played({"experiment.levels": ["agents"], "agents.scale": 2})
    assert (player.problem, shown) == ("", {0, STEPS})


def test_a_slider_that_breaks_the_model_shows_why():
    assert "negative" in played({"growth": -1})[0].problem


def test_without_the_extra_it_says_what_to_install(preytaxis, monkeypatch):
    monkeypatch.setattr("preytaxis.app.commands.view.find_spec", lambda name: None)
    done = preytaxis("view")
    assert done.status == 2
    assert 'pip install ".[view]"' in done.err
