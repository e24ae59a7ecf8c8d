"""Shares one short piece of compiled work among threads, many times a second."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache


class _Helpers:
    """Threads that are kept between calls, and on Linux kept off the core of their caller.

    In a virtual machine Linux often wakes a thread on its waker's core. The work is over before it
    is moved, so the two would only take turns.
    """

    def __init__(self, count: int) -> None:
        #: The cores that each thread, by its number in the system, was last allowed.
        self._allowed: dict[int, set[int]] = {}
        self.pool = ThreadPoolExecutor(count, initializer=self._enrol)

    def _enrol(self) -> None:
        self._allowed[threading.get_native_id()] = set()

    def make_way(self) -> None:
        """Leave the calling thread its present core."""
        if sys.platform == "linux":
            with suppress(OSError, AttributeError):  # The work is then slower, and no less right.
                others = os.sched_getaffinity(0) - {_c_library().sched_getcpu()}
                for thread, allowed in list(self._allowed.items()):
                    if others and others != allowed:
                        os.sched_setaffinity(thread, others)
                        self._allowed[thread] = others


_c_library = cache(lambda: ctypes.PyDLL(None))
_helpers = cache(_Helpers)
if hasattr(os, "register_at_fork"):  # A forked process has none of its parent's threads.
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def side_by_side(work: Callable[[int], None], count: int) -> None:
    """Call `work` with each number below `count`, on as many threads.

    All have ended when this returns, also with an error.
    """
    if count <= 1:
        work(0)
        return
    helpers = _helpers(count - 1)
    helpers.make_way()
    others = [helpers.pool.submit(work, number) for number in range(1, count)]
    try:
        work(0)
        for number, other in enumerate(others, 1):
            if other.cancel():  # Its thread has not begun, and may be serving another caller.
                work(number)
    finally:
        begun = [other for other in others if not other.cancel()]
        for other in begun:
            other.exception()
    for other in begun:
        other.result()
