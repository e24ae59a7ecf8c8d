import os
from pathlib import Path

import pytest
from hypothesis import settings

from preytaxis.biology import Forager, Prey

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
