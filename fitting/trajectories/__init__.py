"""From positions to a mover's speed u and the rates R, α and β.

Start at `steps.py`. `step_lengths.py` tells rests from moves, `telegraph.py` is for tracks along a
line, and `persistence.py` for tracks in the plane.
"""
