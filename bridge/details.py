"""The typed records that a measurement carries beside its value."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from ..core.diagnostics import Diagnostic
from ..core.simulation import Cells

#: How a run ended. `Measurement` explains each.
Status = Literal[
    "ok", "averaged", "theory", "no-run", "stopped", "unsettled", "hit-wall", "died-out", "failed"
]


@dataclass(frozen=True)
class Detail:
    """Further results of one kind. Any experiment may define its own."""

    def summary(self) -> dict[str, Any]:
        """Its keys in JSON and in `Measurement.details`. By default they are its fields."""
        return asdict(self)


@dataclass(frozen=True)
class AgentSetup(Detail):
    """The engine, the agents in unit density × length (or area), and their step (time)."""

    engine: str
    scale: float
    dt: float


@dataclass(frozen=True)
class Grid(Detail):
    """The number of cells of a PDE's run; in the plane, those along x and along y."""

    cells: Cells


@dataclass(frozen=True)
class Extent(Detail):
    """The length and duration of a run that needed more than the experiment's defaults."""

    length: float
    duration: float


@dataclass(frozen=True)
class Theory(Detail):
    """The measured quantity as theory gives it without a run, or None."""

    theory: float | None


@dataclass(frozen=True)
class FrontKind(Detail):
    """True if the leading edge is shown to set the speed, False if the front is pushed, else None.

    Unless it is True, the speed from linear theory is only a lower bound.
    """

    pulled: bool | None


@dataclass(frozen=True)
class RareGrowth(Detail):
    """The principal eigenvalue (1/time): a rare population's growth, net of losses at the ends."""

    growth_when_rare: float


@dataclass(frozen=True)
class Stretch(Detail):
    """The first and last position (length) between which a front's speed was averaged."""

    stretch: tuple[float, float]


@dataclass(frozen=True)
class Population(Detail):
    """The number of agents to a front width at capacity: across a strip, or else in a square."""

    population: float


@dataclass(frozen=True)
class Limit(Detail):
    """The agents' speed (length/time) in an infinite population, with its 95% interval."""

    speed: float
    interval: tuple[float, float]

    def summary(self) -> dict[str, Any]:
        return {"limit": asdict(self)}


@dataclass(frozen=True)
class StandIn(Detail):
    """A slowed stand-in was run in place of an animal that turns too fast to follow.

    Attributes:
        turning, resting, digesting: by how much its turns, its rests and dS/dt were slowed.
        error: what that does to the value, in the value's units; None if it is not known.
        signed: whether `error` is the stand-in's value less the animal's, and not a bound.
    """

    turning: float
    resting: float
    digesting: float
    error: float | None
    signed: bool

    @property
    def in_words(self) -> str:
        """Such as "turns 60 times and rests 10 times more slowly"."""
        factors = {"turns": self.turning, "rests": self.resting, "digests": self.digesting}
        slowed = (f"{what} {by:,.0f} times" for what, by in factors.items() if by >= 1.5)
        return f"{' and '.join(slowed)} more slowly"

    def note(self, quantity: str) -> Diagnostic:
        """What to tell the user about the `quantity` that was measured on it."""
        known = self.error is not None
        error = (
            "is in the error budget (stand_in in the JSON)" if known else "could not be measured"
        )
        text = (
            "The animal turns too fast to follow, so a stand-in with the same diffusion was run. "
            f"It {self.in_words}. Its error {error}. experiment.exact = true follows every turn."
        )
        return Diagnostic("stand-in", text, "info" if known else "caution", quantity)

    def summary(self) -> dict[str, Any]:
        return {"stand_in": asdict(self)}
