"""Builds, steps and draws one run on a thread of its own, so that the page never waits for it."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ...core.errors import InputError, NumericalError
from ...core.interruption import check_interrupt, interrupt_when
from ...core.waiting import LONG, spoken
from ..labels import unit_words
from ..notes import in_units
from ..scenarios.scenario import Scenario
from .drawing import pictures
from .model import STEPS, LiveModel

#: The least seconds that a step is given in play, and the most that are computed between pictures.
_STEP_SECONDS, _PICTURE_SECONDS = 0.2, 1.0
#: The command adds a scenario and a seed here, for the page that Solara then imports.
REQUESTS: list[tuple[Scenario, int]] = []
#: The players whose threads have not ended.
_PLAYERS: set["Player"] = set()


class Player:
    """One run from its start until it is closed. The page reads its attributes.

    Args:
        build: gives the scenario. It is called on the player's thread, since it may be slow.
        seed: that of the agents.
        on_change: called whenever there is something new to show.
    """

    def __init__(
        self, build: Callable[[], Scenario], seed: int, on_change: Callable[[], None]
    ) -> None:
        self._build, self._seed, self._on_change = build, seed, on_change
        self.pictures: list[bytes] = []
        #: The steps and the time that the pictures show.
        self.steps, self.clock = 0.0, ""
        #: Why the run has failed, a warning of its cost, and the notes of its levels.
        self.problem, self.cost, self.notes = "", "", list[str]()
        self._until, self._closed, self._wake = 0.0, False, threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def finished(self) -> bool:
        return bool(self.problem) or self.steps >= STEPS

    @property
    def playing(self) -> bool:
        return self._until > self.steps and not self.finished

    def start(self) -> None:
        _PLAYERS.add(self)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def play(self) -> None:
        self._aim(STEPS)

    def step(self) -> None:
        self._aim(math.floor(max(self.steps, self._until)) + 1)

    def pause(self) -> None:
        self._aim(0)

    def close(self) -> None:
        """Stop for good, even in the middle of a step."""
        self._closed = True
        self._wake.set()

    def _aim(self, step: int) -> None:
        self._until = min(step, STEPS)
        self._wake.set()
        self._on_change()

    def _work(self) -> None:
        try:
            with suppress(KeyboardInterrupt), interrupt_when(lambda: self._closed):
                self._follow(LiveModel(self._build(), self._seed))
        except Exception as error:  # The page must not be left waiting, whatever the fault.
            expected = isinstance(error, InputError | NumericalError)
            self.problem = str(error) if expected else f"{type(error).__name__}: {error}"
            self._on_change()
        finally:
            _PLAYERS.discard(self)

    def _follow(self, model: LiveModel) -> None:
        drawing = self._show(model)
        #: The steps done and the seconds spent on them, in each round after the first.
        rounds: list[tuple[float, float]] = []
        while not self.finished:
            self._wake.clear()
            check_interrupt()
            if not self.playing:
                self._wake.wait()
                continue
            # Where drawing is slower than stepping, several steps go into one picture.
            goal = math.floor(model.steps) + math.ceil(drawing / _STEP_SECONDS)
            before, began = model.steps, time.monotonic()
            model.advance(min(goal, max(int(self._until), int(before) + 1)), _PICTURE_SECONDS)
            seconds = time.monotonic() - began
            if before:  # The first round includes compiling.
                rounds = [*rounds[-2:], (model.steps - before, seconds)]
                self.cost = _cost(rounds, STEPS - model.steps)
            drawing = self._show(model)
            self._wake.wait(max(_STEP_SECONDS - seconds - drawing, 0))

    def _show(self, model: LiveModel) -> float:
        """Draw the model as it now is, and return the seconds that this took."""
        check_interrupt()
        began, unit = time.monotonic(), unit_words("time", model.units)
        self.pictures, self.steps = pictures(model), model.steps
        self.clock = f"t = {model.elapsed:.4g} of {model.experiment.duration:.4g}{unit}"
        self.notes = [*in_units(model.notes(), model.units)]
        check_interrupt()
        self._on_change()
        return max(time.monotonic() - began, 1e-3)


def _cost(rounds: list[tuple[float, float]], steps_left: float) -> str:
    """A warning if the rest of the run is a long wait, even at the best of its recent paces."""
    left = steps_left * min(seconds / steps for steps, seconds in rounds)
    if len(rounds) < 2 or left <= LONG:
        return ""
    return (
        f"These settings are costly: the rest of the run will take about {spoken(left)}. "
        "You can pause it, or move the sliders and press Reset."
    )


def close_all() -> None:
    """Stop every player, and wait for it. Compiled code must not be running as Python ends."""
    players = list(_PLAYERS)
    for player in players:
        player.close()
    for player in players:
        if player._thread:
            player._thread.join()
