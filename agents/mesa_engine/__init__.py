"""The engine to read and to subclass: one Mesa agent for each forager.

Start at `predator.py`, which is the animal. `model.py` holds the population, `integrator.py` finds
the time of each event, and `individual.py` keeps the books that a Mesa agent needs.
"""
