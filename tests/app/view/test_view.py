"""The live view, in a real browser."""

import http.server
import os
import re
import shutil
import signal
import subprocess
import sys
import threading

import pytest

from preytaxis.app import load_scenario
from preytaxis.app.view.model import SLIDER, LiveModel

CHROMIUM = (
    os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
# The browser may look up no name, so that nothing leaves this computer.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
QUIET += ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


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
def address():
    pytest.importorskip("solara")
    if not CHROMIUM:
        pytest.skip("Chromium is not installed; put it on the PATH or set CHROMIUM")
    command = [sys.executable, "-c", "from preytaxis.app.cli import main; main()"]
    command += ["view", "ladybird-spread", "--port", "0", "--no-browser"]
    with http.server.HTTPServer(("127.0.0.1", 0), NoFiles) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        environment = {**os.environ, "SOLARA_ASSETS_CDN": f"http://127.0.0.1:{mock.server_port}/"}
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=environment
        ) as server:
            try:
                said = server.stderr.readline()
                assert "http://127.0.0.1:" in said, said + server.stderr.read()
                yield re.search(r"http://\S+", said)[0]
            finally:
                server.send_signal(signal.SIGKILL)
                print(server.stderr.read())
                mock.shutdown()


def test_a_slider_and_a_step_change_the_plot(address, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    expect, patience = playwright.expect, 120_000
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1600, "height": 950})
        page.set_default_timeout(patience)
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.goto(address)
        plot = page.locator("img[src^='blob:'], img[src^='data:image/png']").first

        def picture():
            """A digest of the plot's pixels, or None while it is being replaced."""
            return plot.evaluate(DIGEST)

        def settled(step, wanted):
            """Wait for the state itself: the step's number, and a picture that `wanted` accepts."""
            expect(page.get_by_text(re.compile(f"(Step|Time): {step}"))).to_be_visible(
                timeout=patience
            )
            return wait_for(lambda: (now := picture()) and wanted(now) and now, page)

        def press(button):
            page.get_by_role("button", name=button).click()

        start = settled(0, bool)
        press("Step")
        stepped = settled(1, lambda now: now != start)
        press("Reset")
        settled(0, lambda now: now == start)
        slider = page.locator(".v-input", has_text="spacing").get_by_role("slider")
        slider.press("End")
        expect(slider).to_have_attribute("aria-valuenow", "20", timeout=patience)
        press("Reset")
        wider = settled(0, lambda now: now not in (start, stepped))
        press("Step")
        settled(1, lambda now: now not in (start, stepped, wider))
        page.get_by_role("button", name="▶").click()
        expect(page.get_by_text(re.compile(r"(Step|Time): ([4-9]|\d\d)"))).to_be_visible(
            timeout=patience
        )
        page.screenshot(path=tmp_path / "view.png")
        browser.close()


def test_a_slider_that_breaks_the_model_shows_why():
    model = LiveModel(load_scenario("butterfly"), **{f"{SLIDER}growth": -1})
    assert "negative" in model.problem
    assert not model.running


def test_without_the_extra_it_says_what_to_install(preytaxis, monkeypatch):
    monkeypatch.setattr("preytaxis.app.commands.view.find_spec", lambda name: None)
    done = preytaxis("view")
    assert done.status == 2
    assert 'pip install ".[view]"' in done.err
