"""Mesa's own tools in the model's physical time, alike on Mesa 3.3 and 3.5.

Mesa 3.3 counts steps and has no clock. Mesa 3.5 has a clock that goes up by one at each step, with
events scheduled on it. Here `time` is the physical time, and `steps` counts the calls of `step()`.
All that rests on Mesa's private names is in this file.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from ..core.errors import InputError

#: Whatever Mesa takes as `rng`.
Seed = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

_HAS_SCHEDULE = hasattr(mesa.Model, "schedule_event")


class TimedModel(mesa.Model):
    """A Mesa model whose step takes the time `dt`.

    Mesa 3.5's `batch_run` overwrites one argument with its own seeds, None by default. It picks
    `seed` where a model has both names, which leaves the user's values of `rng` alone.
    """

    dt: float
    steps: int

    def __init__(self, rng: Seed, seed: Seed) -> None:
        #: The physical time reached.
        self.elapsed = 0.0
        super().__init__(rng=_checked_seed(rng, seed))
        if _HAS_SCHEDULE:
            self._default_schedule.stop()
        self.datacollector = mesa.DataCollector({"elapsed": "elapsed", "population": "population"})
        #: The step of each row that `_collect` added.
        self._collected: list[int] = []

    @property
    def time(self) -> float:
        """The physical time reached, the same as `elapsed`."""
        return self.elapsed

    @time.setter
    def time(self, value: float) -> None:
        if value != self.elapsed:
            raise InputError("the time cannot be set. Use advance_to(time), or restore a state.")

    def advance_to(self, time: float) -> None:
        raise NotImplementedError

    def run_until(self, end_time: float) -> None:
        """Call `step()` for each whole `dt` before this time, and go on to exactly this time."""
        if math.isfinite(end_time):
            for _ in range(math.floor((end_time - self.elapsed) / self.dt + 1e-9)):
                self.step()
        self.advance_to(end_time)

    def run_for(self, duration: float) -> None:
        """`run_until` this much later."""
        self.run_until(self.elapsed + duration)

    def schedule_event(self, *args: Any, **kwargs: Any) -> Any:
        """Mesa 3.5's way to call a function at a physical time."""
        _require_schedule()
        return super().schedule_event(*args, **kwargs)

    def schedule_recurring(self, *args: Any, **kwargs: Any) -> Any:
        """Mesa 3.5's way to call a function at intervals of physical time."""
        _require_schedule()
        return super().schedule_recurring(*args, **kwargs)

    def _wrapped_step(self) -> None:
        self.steps += 1
        self._user_step()

    def _due_events(self, time: float) -> Iterator[tuple[float, Callable[[], None]]]:
        """The scheduled events up to this time, with those that they schedule in turn."""
        while _HAS_SCHEDULE and not self._event_list.is_empty():
            event = self._event_list.pop_event()
            if not event.time <= time < math.inf:
                self._event_list.add_event(event)
                return
            yield event.time, event.execute

    def _collect_start(self) -> None:
        """Before the first collection, add the start. Mesa has already counted the coming step."""
        if not self._collected and not any(self.datacollector.model_vars.values()):
            self.steps -= 1
            self._collect(self.steps)
            self.steps += 1

    def _collect(self, step: int) -> None:
        """Collect data under the number of the step, where Mesa 3.5 would use the time."""
        collector = self.datacollector
        self._collected.append(step)
        if not (_HAS_SCHEDULE and isinstance(collector, mesa.DataCollector)):
            collector.collect(self)
            return
        agents, by_type = collector._agent_records, collector._agenttype_records
        collector._agent_records, collector._agenttype_records = {}, {}
        try:
            collector.collect(self)
            for rows in collector._agent_records.values():
                agents[step] = _labelled(step, rows)
            for types in collector._agenttype_records.values():
                by_type[step] = {kind: _labelled(step, rows) for kind, rows in types.items()}
            if collector.model_reporters:
                collector._collection_steps[-1] = step
        finally:
            collector._agent_records, collector._agenttype_records = agents, by_type

    def _rewind(self, steps: int) -> None:
        """Set the count of steps, and drop the rows that were collected later."""
        self.steps, collector = steps, self.datacollector
        if not (later := [step for step in self._collected if step > steps]):
            return
        del self._collected[len(self._collected) - len(later) :]
        for step in later:
            collector._agent_records.pop(step, None)
            collector._agenttype_records.pop(step, None)
        for column in (*collector.model_vars.values(), getattr(collector, "_collection_steps", [])):
            del column[max(len(column) - len(later), 0) :]


def _labelled(step: int, rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return [(step, *row[1:]) for row in rows]


def _require_schedule() -> None:
    if not _HAS_SCHEDULE:
        raise InputError(
            f"Mesa {mesa.__version__} cannot schedule events; 3.5 can. Call advance_to(time), and "
            "then your function."
        )


def _checked_seed(rng: Seed, seed: Seed) -> Seed:
    if rng is not None and seed is not None:
        raise InputError("rng and seed are two names for one argument. Give one of them.")
    name, value = ("seed", seed) if rng is None else ("rng", rng)
    try:
        if isinstance(value, bool):
            raise TypeError
        np.random.default_rng(value)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is {value!r}; it must be a whole number, 0 or more, a list of them, or a "
            "NumPy SeedSequence or generator."
        ) from None
    if isinstance(value, Integral):
        return int(value)
    # Each release of Mesa draws a seed of its own from a generator, once.
    return None if value is None else np.random.default_rng(value)
