"""The walk that describes tracks at every lag, and its diffusivity.

Start at `movement.py`; `records.py` has what it returns. `modes.py` finds the modes in the lengths
of the steps, and `outline.py` their speeds and rates. `families.py` makes candidate walks of that
outline. `displacement.py` measures how far the animals get, less any common drift (`drift.py`), and
`calibration.py` fits each candidate to that, with `arena.py` if there are walls. `contest.py` then
picks one by the rule in `choice.py`, and `findings.py` says what the tracks cannot tell.
"""
