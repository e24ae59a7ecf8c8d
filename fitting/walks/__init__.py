"""The walk that describes tracks at every lag, and its diffusivity.

Start at `movement.py`; `records.py` has what it returns. `modes.py` finds the modes in the lengths
of the steps, and `outline.py` their speeds and rates. `families.py` makes candidate walks of that
outline, and `calibration.py` fits each to the `displacement.py`, between walls by `arena.py`.
`contest.py` then makes the `choice.py` among them, and reports its `findings.py`.
"""
