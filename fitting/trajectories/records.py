"""What a fit of tracks keeps besides its rates. These records are saved field by field."""

from dataclasses import dataclass

#: A track's start is forgotten once an empty gut and a full one would differ by less than this.
FORGOTTEN = 0.1


@dataclass(frozen=True)
class TrackPreview:
    """Some positions of one animal, to be drawn. `y` is empty for a track along a line."""

    time: list[float]
    x: list[float]
    y: list[float]
    #: For the step from each position to the next: m (moving), r (resting) or - (not used).
    states: str
    #: For each step, the index of its mode among those of the walk, or -. Empty in older fits.
    modes: str = ""


@dataclass(frozen=True)
class WalkCheck:
    """Mean squared displacement over each `lag`: as observed, and as the fitted walk predicts it.

    `low` and `high` bound what is observed, at all lags at once, if the walk is right. `agrees` is
    None where the tracks are too few or too short to tell.
    """

    lag: list[float]
    observed: list[float]
    predicted: list[float]
    low: list[float]
    high: list[float]
    agrees: bool | None


@dataclass(frozen=True)
class TrackSummary:
    """What was read from a table of positions, in its own units of time and length."""

    animals: int
    positions: int
    #: The time for which all the animals together were tracked, without gaps.
    duration: float
    #: The time between the positions that were used.
    interval: float
    #: The share of steps that are moves.
    moving: float
    previews: list[TrackPreview]
    walk: WalkCheck | None
    #: Where S was integrated from an assumed start, by how much it may be wrong on average.
    satiation_doubt: float

    @property
    def doubts(self) -> list[str]:
        """Why whatever is predicted from this fit may not hold, each in a few words."""
        reasons = {
            "the fitted walk does not describe the tracks": self.walk and self.walk.agrees is False,
            "S rests on an assumed start of each track": self.satiation_doubt >= FORGOTTEN,
        }
        return [reason for reason, holds in reasons.items() if holds]
