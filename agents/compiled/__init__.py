"""The same process on arrays, in machine code.

`model.py` is the public face and `engine.py` shares the work among threads. `stepping.py` takes
whole steps, `legs.py` moves agents from event to event, and `layout.py` names every row.
`ensemble.py` and `tally.py` serve the infinite-population speed.
"""
