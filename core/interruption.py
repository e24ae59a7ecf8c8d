"""Stops long work between two of its steps.

Python's own Ctrl-C raises an exception wherever the program happens to be, and Numba can crash if
that is inside its code. Here a signal only sets a flag, which long loops check.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: What the command line tells a user who has interrupted it, such as how to go on.
AFTER_INTERRUPTION: list[str] = []
#: The signals that have arrived and were put off.
_received: list[int] = []
_conditions: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("conditions", default=())


def check_interrupt() -> None:
    """Raise KeyboardInterrupt if the work has been asked to stop. Call it between steps."""
    if _received or any(condition() for condition in _conditions.get()):
        raise KeyboardInterrupt


@contextmanager
def interrupt_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Stop this thread's work at its first check after `condition` has become true."""
    token = _conditions.set((*_conditions.get(), condition))
    try:
        yield
    finally:
        _conditions.reset(token)


@contextmanager
def deferring_signals(on_signal: Callable[[int], None] | None = None) -> Iterator[None]:
    """Put Ctrl-C off until the next check, or the end of the block. A second one acts at once.

    A program passes `on_signal`, which is told of each signal. SIGTERM is then put off too.
    Signals that somebody else handles or ignores are left alone, so these blocks can be nested.
    """

    def defer(number: int, _: object) -> None:
        _received.append(number)
        if on_signal:
            on_signal(number)
        elif len(_received) > 1:
            raise KeyboardInterrupt

    usual = {signal.SIGINT: signal.default_int_handler}
    usual |= {signal.SIGTERM: signal.SIG_DFL} if on_signal else {}  # type: ignore[dict-item]
    in_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in usual if in_main and signal.getsignal(each) == usual[each]]
    for number in taken:
        signal.signal(number, defer)
    try:
        yield
        check_interrupt()
    finally:
        for number in taken:
            signal.signal(number, usual[number])
        if taken:
            _received.clear()
