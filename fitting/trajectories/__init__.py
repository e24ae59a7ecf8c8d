"""From positions to a mover's speed u and the rates R, α and β.

Start at `steps.py`. `step_lengths.py` tells rests from moves, `walls.py` sets forced turns aside,
`telegraph.py` has the rates along a line, `persistence.py` R in the plane, and `speed.py` u.
`turn_angles.py` has the law of the angles of turns.
`walk_check.py` then holds the fitted walk against the tracks. `prey_met.py` gives S along them.
"""
