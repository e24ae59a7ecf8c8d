"""The same process on arrays, in machine code.

`model.py` is the public face, `ensemble.py` serves the infinite-population speed, and `engine.py`
shares the work among threads. `layout.py` names every row.

Start at `legs.py`, which moves agents from event to event, with `events.py`, `sensing.py` and
`terrain.py`. That code is compiled for each form of model (`plan.py`) by the package `simd`.
`stepping.py` and `census.py` take whole steps. They are the same for every model, and use Numba.
"""
