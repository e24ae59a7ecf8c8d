import os
from pathlib import Path

import pytest
from hypothesis import settings

from preytaxis.biology import Forager, Mode, Prey, Switch, TurnAngle, Types

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's measurements, which are not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "real-data"
    folder = Path(os.environ.get("PREYTAXIS_REAL_DATA", default))
    if not folder.is_dir():
        pytest.skip("no real data files: set PREYTAXIS_REAL_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def ladybird():
    """Kareiva & Odell's ladybird (Lee 2006, table 3.1), which never rests or breeds."""
    return Forager(
        5.87,
        "1.7115 + 45.3098 * S - 180.172 * S^2 + 272.991 * S^3",
        satiation="gamma * (1 - S) * V / (1 + V / nu) - lambda * S",
        parameters={"gamma": 0.018632, "lambda": 2.3384, "nu": 711.2},
    )


@pytest.fixture(scope="session")
def invading_ladybird(ladybird):
    """The forager of `ladybird-spread`."""
    return ladybird.replace(
        stopping="30 * S", starting="30 * (1 - S)", resting_birth="0.6 * S", resting_death="0.3 * Q"
    )


@pytest.fixture(scope="session")
def butterfly():
    return Forager(0.7, 0.45, stopping=1, starting=1, resting_birth=0.3, resting_death="0.3 * Q")


@pytest.fixture(scope="session")
def patches():
    """Makes the aphid patches of the ladybird scenarios, for a spacing."""
    return lambda spacing: Prey(f"20 + 190 * (1 - cos(2 * pi * x / {spacing}))", period=spacing)


@pytest.fixture(scope="session")
def searcher():
    """Makes the forager of `searcher`, on a line or in the plane."""

    def make(planar=False):
        modes = {
            "search": Mode(
                "2 - 1.2 * S",
                "4 + 8 * S",
                turn_angle=TurnAngle() if planar else None,
                to={"travel": Switch("4 * (1 - S)", 1), "rest": Switch("1 + 5 * S", 1)},
            ),
            "travel": Mode(
                6,
                2,
                turn_angle=TurnAngle("wrapped-cauchy", 0.5) if planar else None,
                to={"search": Switch("3 + 12 * S", 1)},
            ),
            "rest": Mode(birth="0.8 * S", death="0.4 * Q", to={"search": Switch(4, 0.7)}),
        }
        return Forager.from_modes(modes, satiation="3 * V / (1 + V) * (1 - S) - 2 * S")

    return make


@pytest.fixture(scope="session")
def bold_and_shy():
    """Makes the forager of `bold-and-shy`, for a chance of inheriting the pace."""
    return lambda inherited=0: Forager(
        2,
        5,
        moving_birth=0.2,
        moving_death="0.2 * N",
        types=Types([0.5, 1, 1.5], [0.25, 0.5, 0.25], inherited),
    )


@pytest.fixture(scope="session")
def life_cycle():
    """The forager of `life-cycle`."""
    return Forager.from_modes(
        {
            "egg": Mode(death=0.05, to={"larva": 0.25}),
            "larva": Mode(1, 10, death="0.08 + 0.05 * larva", to={"walking": 0.06}),
            "walking": Mode(20, 15, death=0.03, to={"laying": 10}),
            "laying": Mode(birth=2, offspring="egg", death=0.03, to={"walking": 10}),
        }
    )
