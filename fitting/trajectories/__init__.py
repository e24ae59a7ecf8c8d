"""From positions to a mover's speed u and the rates R, α and β of chapter 2's walk.

Start at `steps.py`. `strides.py` finds a speed that pulses, `step_lengths.py` tells rests from
moves, and `walls.py` sets forced turns aside. `telegraph.py` has the rates along a line,
`persistence.py` R in the plane, `speed.py` u, and `turn_angles.py` the law of the angles of turns.
`prey_met.py` gives S along a track.
"""
