"""The engine to read and to subclass: one Mesa agent for each forager.

Start at `predator.py`, which is the animal; `individual.py` keeps its books. `model.py` holds the
population, `terrain.py` the walls and the prey, and `integrator.py` finds the time of each event.
"""
