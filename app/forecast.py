"""Tells of a long wait from the pace of work whose cost could not be known beforehand."""

from ..core.errors import option
from ..core.waiting import LONG, spoken

_FEWER_RESAMPLES = f"To shorten it, lower {option('bootstrap')}"
#: The stages that are watched, and what shortens each. The agents' cost is also worked out
#: beforehand, but a user's own class or function can be slower than any figure.
_REMEDIES = {
    "fit": f"{_FEWER_RESAMPLES}, or name fewer laws with {option('laws')}.",
    "uncertainty": f"{_FEWER_RESAMPLES}.",
    "continuum": "To shorten it, lower domain.length, domain.cells or experiment.duration.",
    "agents": "To shorten it, lower agents.scale, agents.replicates or experiment.duration.",
    "sweep": "To shorten it, vary fewer values or leave out levels.",
}
#: The seconds for which a stage is watched before its pace is believed.
_WATCHED = 5.0
#: The same for the agents, whose first jobs are the longest and share the cores with other levels.
_AGENTS_WATCHED = 40.0
_NAMES = {"continuum": "run", "agents": "agents' runs"}


class Forecast:
    """Watches each stage's progress, and warns at most once of each."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[float, float]] = {}
        self._warned: set[str] = set()

    def warning(self, stage: str, share: float, now: float) -> str | None:
        """What to tell the user, now that this share of a stage is done. `now` is in seconds."""
        if stage not in _REMEDIES or stage in self._warned:
            return None
        done, since = self._first.setdefault(stage, (share, now))
        if share < done:  # It has begun another round.
            self._first[stage] = share, now
        if share <= done or now - since < (_AGENTS_WATCHED if stage == "agents" else _WATCHED):
            return None
        if (left := (1 - share) * (now - since) / (share - done)) <= LONG:
            return None
        self._warned.add(stage)
        name = _NAMES.get(stage, stage)
        return f"The {name} will take about {spoken(left)} more. {_REMEDIES[stage]}"
