"""Warns of a long wait before the runs start, and says what would shorten it."""

from collections.abc import Mapping

from ...core.errors import option
from .. import cost
from ..levels import is_stochastic
from ..settings import Settings


def announce_wait(
    work: Mapping[str, float], grazing: float, settings: Settings, once: bool
) -> None:
    """Warn if this work takes long.

    Args:
        work: the cost of each level, by name.
        grazing: what one run of the agents spends on live prey.
        settings: the user's choices.
        once: whether each level is run once, and not as `compare` runs it.
    """
    slowest = max(work, key=work.__getitem__)
    keys = ["agents.scale", "agents.replicates"] if is_stochastic(slowest) else ["domain.cells"]
    if (
        is_stochastic(slowest)
        and grazing * (1 if once else settings.replicates) > work[slowest] / 2
    ):
        keys = ["agents.replicates", "the number of steps (agents.dt)"][once:]
    remedy = f"To shorten it, lower {', '.join(keys)} or experiment.duration"
    if settings.exact:
        remedy += ", or drop experiment.exact"
    if len(work) > 1:
        remedy += f", or leave that level out of {option('levels')}"
    seconds = {level: each * cost.SECONDS_PER_WORK for level, each in work.items()}
    single = [each for level, each in seconds.items() if once or not is_stochastic(level)]
    cost.announce(seconds, f"{remedy}.", longest=max(single, default=0.0))
