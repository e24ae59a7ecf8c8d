"""The control variates of `agents/controls.py`, summed in compiled code."""

import numpy as np

from ...core.formula import Array
from ..controls import BINS, BIRTHS, CONTROLS, RUNS, TURNS
from .compiling import inner
from .layout import (
    BIRTH,
    DEATH,
    EVENT,
    HEADING,
    MOVING_BIRTH,
    MOVING_DEATH,
    ORIGIN,
    RESTING_BIRTH,
    RESTING_DEATH,
    STARTING,
    STOPPING,
    TURNING,
    Record,
    padded,
)

#: The rows of `LANES.spare` before they hold the controls.
_OLD_HEADING, _ORIGIN = range(2)


@inner
def tally_controls(lanes: Record, agents: Array, settings: Record) -> None:
    """Add the events that were just chosen, while `agents` still holds the old headings."""
    decay, rates = settings.decay, lanes.rates
    least, per_length = decay * settings.speed, BINS / settings.ring
    for i in range(lanes.carried):
        column = np.uint64(lanes.index[i])
        lanes.spare[_OLD_HEADING, i] = agents[HEADING, column]
        lanes.spare[_ORIGIN, i] = agents[ORIGIN, column]
    for i in range(padded(lanes.carried)):
        before, after, what = lanes.spare[_OLD_HEADING, i], lanes.heading[i], lanes.what[i]
        weight = max(1 + decay * (lanes.position[i] - lanes.spare[_ORIGIN, i]) / 4, 0.0)
        weight *= weight
        weight *= weight  # Near enough to the exponential.
        turning, stopping = rates[TURNING, i], rates[STOPPING, i]
        birth, death = rates[MOVING_BIRTH, i], rates[MOVING_DEATH, i]
        resting_birth, resting_death = rates[RESTING_BIRTH, i], rates[RESTING_DEATH, i]
        forgetting, moving = 2 * turning + stopping, turning + stopping + birth + death
        resting = rates[STARTING, i] + resting_birth + resting_death
        per_hazard = 1 / (moving if before != 0 else resting)
        growth = birth - death if before != 0 else resting_birth - resting_death
        turned = after - before + (before * forgetting * per_hazard if before != 0 else 0.0)
        turned *= weight * least / max(least, forgetting)
        ran = weight * least / max(least, moving) * after * (lanes.clock[i] - 1)
        bred = (1.0 if what == BIRTH else (-1.0 if what == DEATH else 0.0)) - growth * per_hazard
        lanes.spare[TURNS, i] = turned if what >= EVENT else 0.0
        lanes.spare[RUNS, i] = ran if (what == EVENT) | (what == BIRTH) else 0.0
        lanes.spare[BIRTHS, i] = weight * bred if what >= EVENT else 0.0
        lanes.span[i] = np.floor(lanes.position[i] * per_length)  # The next plan rewrites it.
    for i in range(lanes.carried):
        part = np.uint64(np.int64(lanes.span[i]) & (BINS - 1))
        for row in range(CONTROLS):
            lanes.controls[part, row] += lanes.spare[row, i]
