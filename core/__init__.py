"""What every folder builds on: formulas, errors, compiled kernels and the `Simulation` protocol.

Start at `formula.py`, where every rate is a `Rate`. `kernels.py` compiles rates for hot loops,
`simulation.py` says what a running level offers, and `errors.py` holds the two kinds of failure.
"""
