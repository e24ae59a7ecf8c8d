"""Travelling waves of a system of two PDEs.

Start at `invasion.py`, the leading edge of a front. `wave_pinning.py` asks whether predators stop
their prey's front, and `shocks.py` finds waves with a jump.
"""
