"""About how long work takes, from its size alone, so that no default depends on the computer."""

import logging
from collections.abc import Mapping

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..core.waiting import LONG as LONG
from ..core.waiting import spoken

#: Long waits are announced here, before the work starts.
LOG = logging.getLogger("preytaxis")
#: The seconds on one core that one step or event of one agent takes.
AGENT_SECONDS = {"compiled": 7e-8, "mesa": 6e-6}


def transport_seconds(
    forager: Forager,
    habitat: Habitat,
    cells: int,
    duration: float,
    resolution: float,
    bands: int = 1,
) -> float:
    """One run of movers that cross a cell in every step, with this many bands of satiation."""
    varied = forager.has_satiation and (habitat.prey.live or not habitat.prey.uniform)
    steps = duration * forager.speed * cells / habitat.length
    overhead = 1e-4 if habitat.prey.live else 1e-5
    return steps * (
        overhead + cells * (2e-7 * bands * max(resolution, 0.5) if varied and bands > 1 else 1.2e-7)
    )


def parabolic_seconds(
    forager: Forager, habitat: Habitat, cells: int, duration: float, resolution: float
) -> float:
    """One run of the implicit solver, whose steps follow the solution and not the movers."""
    return 5e-4 * cells * (4 if habitat.prey.live else 1)


def announce(seconds: Mapping[str, float], remedy: str, *, longest: float = 0.0) -> None:
    """Warn of a long wait, from each level's seconds on one core and those of the longest job."""
    from ..core.kernels import local_cores  # Theory alone need not wait for Numba.

    if (wait := max(sum(seconds.values()) / local_cores(), longest)) > LONG:
        level = max(seconds, key=seconds.__getitem__)
        LOG.warning(
            "This will take about %s, mostly for the %s level. %s", spoken(wait), level, remedy
        )
