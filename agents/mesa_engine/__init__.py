"""The engine to read and to subclass: one Mesa agent for each forager, on a line or in the plane.

Start at `predator.py`, which is the animal; `individual.py` keeps its state. `model.py` releases
the agents, `world.py` answers its questions, and `integrator.py` finds the time of each event.
"""
