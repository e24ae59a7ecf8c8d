import pytest

from preytaxis.agents import CompiledModel, MesaModel


@pytest.fixture(params=[MesaModel, CompiledModel], ids=["mesa", "compiled"])
def engine(request):
    return request.param


@pytest.fixture
def many(engine):
    """Picks the number of agents that this engine can afford."""
    return lambda mesa, compiled: mesa if engine is MesaModel else compiled
