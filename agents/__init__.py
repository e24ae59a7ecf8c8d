"""Individual foragers: a Mesa model and a compiled engine for the same process.

Start at `mesa_engine/predator.py`, which is the animal, and `model.py`, which both engines share.
`scales` chooses the step, and `arena.py` and `turns.py` hold the geometry of the plane.
`cloning` measures the speed of an infinite population.
"""

from .compiled.model import CompiledModel
from .mesa_engine.model import MesaModel
from .mesa_engine.predator import Predator
from .scales.step_size import default_step

__all__ = ["CompiledModel", "MesaModel", "Predator", "default_step"]
