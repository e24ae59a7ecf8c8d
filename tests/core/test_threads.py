import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from preytaxis.core.threads import side_by_side


@pytest.mark.parametrize("count", [1, 2, 5])
def test_each_number_is_worked_on_once_also_for_many_callers_at_a_time(count):
    def call(_):
        done = []
        side_by_side(done.append, count)
        return sorted(done)

    with ThreadPoolExecutor(4) as callers:
        assert list(callers.map(call, range(200))) == [list(range(count))] * 200


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_any_thread_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda number: 1 / (number - failing), 2)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux has affinities")
def test_the_caller_keeps_its_cores():
    before = os.sched_getaffinity(0)
    for _ in range(3):
        side_by_side(abs, 2)
    assert os.sched_getaffinity(0) == before
