"""The page that `preytaxis view` serves. Solara imports this module and shows `Page`."""

import base64
import itertools
from collections.abc import Callable
from functools import partial

import solara

from .model import STEPS
from .player import REQUESTS, Player
from .sliders import LAST, Slider, sliders, with_sliders

_SCENARIO, _SEED = REQUESTS[-1]
_SLIDERS = sliders(_SCENARIO)
#: The browser's slider rounds a smaller step than this to zero.
_SMALLEST_STEP = 1e-5
_STYLE = """
html { overflow: hidden !important; }
.view { display: grid; grid-template-columns: 330px 1fr; height: 100vh; font-size: 14px; }
.side, .main { display: flex; flex-direction: column; min-height: 0; min-width: 0; padding: 10px; }
.side { background: #f4f6f8; gap: 6px; }
.side h1 { font-size: 17px; overflow-wrap: anywhere; }
.sliders { overflow: hidden auto; }
.sliders .v-input__slot { display: block; }
.sliders .v-label { font-size: 14px; color: #1d2329; height: 18px; line-height: 18px; }
.sliders .v-slider--horizontal { min-height: 22px; }
.sliders .v-input { margin: 0; }
.slider { position: relative; }
.slider .value { position: absolute; right: 8px; top: 3px; line-height: 18px; }
.moved .value, .waiting { color: #a34700; font-weight: 600; }
.message { flex: none; max-height: 76px; overflow: auto; padding: 4px 10px; margin-bottom: 4px;
    background: #fdf6e7; border-left: 4px solid #E69F00; }
.pictures { display: grid; grid-template: 1fr 1fr / 1fr 1fr; flex: 1; min-height: 0;
    margin-bottom: 22px; }
.pictures img { width: 100%; height: 100%; min-height: 0; object-fit: contain; }
.pictures img:first-child { grid-column: span 2; }
"""


@solara.component
def _Slider(slider: Slider, notch: int, applied: int, move: Callable[[int], None]) -> None:
    step = slider.value(1) if slider.value(1) >= _SMALLEST_STEP else 1.0
    with solara.Div(classes=["slider", *["moved"] * (notch != applied)]):
        solara.v.Slider(
            label=slider.label,
            v_model=float(f"{notch * step:.12g}"),
            on_v_model=lambda value: move(round(value / step)),
            min=0,
            max=float(f"{LAST * step:.12g}"),
            step=step,
            dense=True,
            hide_details=True,
        )
        mark = "● " * (notch != applied)
        solara.Text(mark + slider.in_words(notch), classes=["value"])


@solara.component
def Page() -> None:
    """Each visitor gets a run of their own. Reset starts it again, with the sliders applied."""
    notches, set_notches = solara.use_state(tuple(each.start for each in _SLIDERS))
    (applied, resets), set_run = solara.use_state((notches, 0))
    _, set_change = solara.use_state(0)
    changes = solara.use_memo(lambda: itertools.count(1), [])
    build = partial(with_sliders, _SCENARIO, _SLIDERS, applied)
    player = solara.use_memo(
        lambda: Player(build, _SEED, lambda: set_change(next(changes))), [resets]
    )

    def begin() -> Callable[[], None]:
        player.start()
        return player.close

    def move(index: int, notch: int) -> None:
        set_notches(lambda now: (*now[:index], notch, *now[index + 1 :]))

    solara.use_effect(begin, [player])
    with solara.Div(classes=["view"]):
        solara.Style(_STYLE)
        solara.Title(f"preytaxis: {_SCENARIO.name}")
        with solara.Div(classes=["side"]):
            solara.v.Html(tag="h1", children=[_SCENARIO.name])
            with solara.Row(style={"background": "none"}):
                button = partial(solara.Button, color="primary", small=True)
                button("Reset", on_click=lambda: set_run((notches, resets + 1)))
                if player.playing:
                    button("❚❚ Pause", on_click=player.pause)
                else:
                    button("▶ Play", on_click=player.play, disabled=player.finished)
                button("Step", on_click=player.step, disabled=player.finished)
            if player.pictures:
                solara.Text(f"Step: {int(player.steps)} of {STEPS}, {player.clock}")
            else:
                solara.Text("Not running." if player.problem else "Setting up the run…")
            if notches == applied:
                solara.Text("All sliders are applied.")
            else:
                solara.Text("● Not applied yet. Press Reset.", classes=["waiting"])
            with solara.Div(classes=["sliders"]):
                for index, each in enumerate(_SLIDERS):
                    _Slider(each, notches[index], applied[index], partial(move, index))
        with solara.Div(classes=["main"]):
            for message in filter(None, (player.problem or player.cost, " ".join(player.notes))):
                solara.Text(message, classes=["message"])
            with solara.Div(classes=["pictures"]):
                for png in player.pictures:
                    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
                    solara.v.Html(tag="img", attributes={"src": source})
