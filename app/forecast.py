"""Tells of a long wait from the pace of work whose cost could not be known beforehand."""

from typing import NamedTuple

from ..core.errors import option
from ..core.waiting import LONG, spoken


class _Stage(NamedTuple):
    """What a stage is called, what shortens it, and the seconds before its pace is believed."""

    name: str
    remedy: str
    watched: float = 5.0
    #: Follows the figure, where the pace is not even.
    caveat: str = ""


_FEWER_RESAMPLES = f"lower {option('bootstrap')}"
#: The agents' cost is also worked out beforehand, but a user's own class or function can be slower
#: than any figure. Their first jobs are the longest, and share the cores with other levels.
_STAGES = {
    "fit": _Stage("fit", f"{_FEWER_RESAMPLES}, or name fewer laws with {option('laws')}"),
    "uncertainty": _Stage("uncertainty", _FEWER_RESAMPLES),
    "continuum": _Stage(
        "run",
        "lower domain.length, domain.cells or experiment.duration",
        caveat=" at its present pace, but first steps are short, and it may end ten times sooner",
    ),
    "agents": _Stage(
        "agents' runs", "lower the number of agents, agents.replicates or experiment.duration", 40.0
    ),
    "sweep": _Stage("sweep", "vary fewer values or leave out levels"),
}


class Forecast:
    """Watches each stage's progress, and warns at most once of each."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[float, float]] = {}
        self._last: dict[str, float] = {}
        self._warned: set[str] = set()

    def warning(self, stage: str, share: float, now: float) -> str | None:
        """What to tell the user, now that this share of a stage is done. `now` is in seconds."""
        if stage not in _STAGES or stage in self._warned:
            return None
        name, remedy, watched, caveat = _STAGES[stage]
        done, since = self._first.setdefault(stage, (share, now))
        if share < self._last.get(stage, 0.0):  # It has begun another round.
            done, since = self._first[stage] = share, now
        self._last[stage] = share
        if share <= done or now - since < watched:
            return None
        if (left := (1 - share) * (now - since) / (share - done)) <= LONG:
            return None
        self._warned.add(stage)
        return f"The {name} will take about {spoken(left)} more{caveat}. To shorten it, {remedy}."
