import numpy as np
import pandas as pd
import pytest


def _walk(
    turning,
    stopping=None,
    starting=None,
    *,
    animals=200,
    frames=500,
    interval=0.01,
    speed=2.0,
    digestion=0.0,
    walls=None,
    angle=None,
    seed=0,
):
    """Exact tracks, by thinning a Poisson clock. It shares no code with the product.

    Rates are functions of S, which decays at the rate `digestion`. `angle(random, n)` draws turning
    angles in the plane; without it the animals reverse on a line.
    """
    random = np.random.default_rng(seed)
    laws = [turning, stopping or (lambda S: 0 * S), starting or (lambda S: 0 * S)]
    grid = np.linspace(0, 1, 101)
    clock = max(np.max(laws[0](grid) + laws[1](grid)), np.max(laws[2](grid)))

    def new_heading(n):
        return np.exp(2j * np.pi * random.random(n)) if angle else random.choice([1, -1], n) + 0j

    fed = random.uniform(0.1, 0.9, animals)
    place = random.uniform(0, walls or 1, animals) + 0j
    heading, moving = new_heading(animals), np.ones(animals, dtype=bool)
    now, due = np.zeros(animals), random.exponential(1 / clock, animals)
    places, states = [], []
    for time in interval * np.arange(frames):
        while len(who := np.flatnonzero(due < time)):
            place[who] += speed * heading[who] * moving[who] * (due[who] - now[who])
            now[who] = due[who]
            due[who] += random.exponential(1 / clock, len(who))
            turn, stop, start = (law(fed[who] * np.exp(-digestion * now[who])) for law in laws)
            draw, was = random.random(len(who)) * clock, moving[who]
            turned, started = who[was & (draw < turn)], who[~was & (draw < start)]
            heading[turned] *= np.exp(1j * angle(random, len(turned))) if angle else -1
            heading[started] = new_heading(len(started))
            moving[who[was & (draw >= turn) & (draw < turn + stop)]] = False
            moving[started] = True
        places.append(place + speed * heading * moving * (time - now))
        states.append(moving.copy())
    places, time = np.array(places).T.ravel(), np.tile(interval * np.arange(frames), animals)
    table = {
        "id": np.repeat(np.arange(animals), frames),
        "time": time,
        "x": walls - np.abs(places.real % (2 * walls) - walls) if walls else places.real,
        **({"y": places.imag} if angle else {}),
        "satiation": np.repeat(fed, frames) * np.exp(-digestion * time),
        "state": np.where(np.array(states).T.ravel(), "moving", "resting"),
    }
    return pd.DataFrame(table)


@pytest.fixture(scope="session")
def walk():
    return _walk
