"""What a fit says of the animals' walk. These records are saved field by field."""

from dataclasses import dataclass

from ...biology.forager import Forager
from ...biology.modes import Mode, Switch, Types
from ...biology.turn_angle import TurnAngle
from ...core.formula import RateLike
from ..results import Choice

#: The name of the walk of Lee 2006, chapter 2, among the candidates.
THESIS = "thesis"


@dataclass(frozen=True)
class WalkMode:
    """One mode of a walk. Its speed and rates are laws of satiation S, which may be constants."""

    #: u (length/time), at a pace of 1.
    speed: Choice
    #: The rate of reversals that loses the heading as fast as its turns do, R(1 − ψ)/2 (1/time).
    turning: Choice
    #: The rate of switching to each other mode, by that mode's name (1/time).
    to: dict[str, Choice]
    #: The chance that the heading is kept in a switch out of this mode.
    keeps_heading: float
    #: The share of the tracked time that was spent in it.
    share: float


@dataclass(frozen=True)
class WalkTypes:
    """Lifelong types: the factor on each one's speeds, and its share of the animals."""

    pace: list[float]
    share: list[float]


@dataclass(frozen=True)
class Walk:
    """A walk in the units of the data, on a line (`dimensions` = 1) or in the plane (2).

    Chapter 2's walk has the modes "moving" and, if the animals rest, "resting".
    """

    name: str
    modes: dict[str, WalkMode]
    types: WalkTypes
    dimensions: int

    @property
    def follows_satiation(self) -> bool:
        """Whether any of its speeds or rates depends on S."""
        modes = self.modes.values()
        laws = (law for mode in modes for law in (mode.speed, mode.turning, *mode.to.values()))
        return any(law.as_formula().variables for law in laws)

    def forager(
        self, satiation: RateLike = 0, inherited: float = 0.0, turn_angle: TurnAngle | None = None
    ) -> Forager:
        """The walk as a forager that neither breeds nor dies.

        Args:
            satiation: dS/dt (1/time), which is needed if any law depends on S.
            inherited: the chance that a newborn takes its parent's type.
            turn_angle: the law of its turns in the plane; by default any angle is as likely.
        """
        angle = (turn_angle or TurnAngle("uniform")) if self.dimensions == 2 else None
        turns = 2 / (1 - angle.mean_cosine) if angle else 1.0
        modes = {
            name: Mode(
                mode.speed.as_formula(),
                mode.turning.times(turns).as_formula(),
                turn_angle=angle,
                to={
                    to: Switch(law.as_formula(), mode.keeps_heading) for to, law in mode.to.items()
                },
            )
            for name, mode in self.modes.items()
        }
        types = Types(self.types.pace, self.types.share, inherited)
        return Forager.from_modes(modes, satiation=satiation, types=types)


@dataclass(frozen=True)
class Diffusion:
    """The long-run diffusivity D (length²/time), averaged over the animals and their satiations.

    If it is a `lower_bound`, the displacement had not become linear in time within the tracks, and
    its 95% `interval` has no upper end.
    """

    value: float
    interval: tuple[float, float | None]
    lower_bound: bool


@dataclass(frozen=True)
class Candidate:
    """One walk that was tried, and how well it predicts the displacement of animals left out."""

    name: str
    #: Its modes and any further features, in words.
    description: str
    parameters: int
    diffusion: float
    #: The χ² of the displacement of animals left out, less that of the best candidate.
    error: float
    #: The share of the resamples in which it was chosen.
    chosen: float
    #: Its mean squared displacement at each of `Movement.lag`.
    predicted: list[float]


@dataclass(frozen=True)
class Movement:
    """The walk that was chosen for some tracks, and what the tracks can and cannot tell of it."""

    walk: Walk
    #: Chapter 2's walk, as the fit's `speed` and `rankings` have it; None if they cannot be used.
    thesis: Walk | None
    diffusion: Diffusion
    #: False if the animals stay near home. No spread speed may then be given.
    spreads: bool
    #: If D is a lower bound: for about how long each animal should be tracked (time).
    time_needed: float | None
    #: The least and greatest S in the tracks, or None if they had no satiation.
    satiation_range: tuple[float, float] | None
    #: The time between the positions from which the modes were found.
    interval: float
    #: The lags at which the candidates were fitted, and the observed mean squared displacement.
    lag: list[float]
    observed: list[float]
    candidates: list[Candidate]
    #: Equally likely walks, whose scatter allows for that between animals and for the choice of
    #: walk. They may differ in their modes. It is already widened for there being few animals, so
    #: the 2.5% and 97.5% points of anything computed from them are its 95% interval.
    resampled: list[Walk]

    @property
    def middle_satiation(self) -> float:
        """The S at which a law is shown as one number."""
        return sum(self.satiation_range or ()) / 2

    @property
    def is_thesis(self) -> bool:
        """Whether the chosen walk is chapter 2's, which `Fits.speed` and its laws describe."""
        return self.walk.name == THESIS
