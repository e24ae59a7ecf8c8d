"""A signal stops work at its next check, and not before."""

import signal

import pytest

from preytaxis.core.interruption import check_interrupt, deferring_signals, interrupt_when
from preytaxis.core.simulation import drive


@pytest.fixture(autouse=True)
def _usual_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    check_interrupt()


class Signalled:
    """A simulation that gets Ctrl-C in the middle of its second step."""

    elapsed = 0

    def __init__(self, signals):
        self.signals = signals

    def advance_to(self, time):
        with deferring_signals():
            for _ in range(self.signals * (time == 2)):
                signal.raise_signal(signal.SIGINT)
            self.elapsed = time


@pytest.mark.parametrize(("signals", "reached"), [(1, 2), (2, 1)])
def test_ctrl_c_waits_for_the_end_of_a_step_unless_it_is_repeated(signals, reached):
    simulation = Signalled(signals)
    with pytest.raises(KeyboardInterrupt):
        drive(simulation, [1, 2, 3], lambda time: None)
    assert simulation.elapsed == reached


def test_a_condition_stops_the_work_inside_its_block():
    simulation = Signalled(0)
    with pytest.raises(KeyboardInterrupt), interrupt_when(lambda: simulation.elapsed >= 3):
        drive(simulation, range(9), lambda time: None)
    assert simulation.elapsed == 3
