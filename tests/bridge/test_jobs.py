from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from preytaxis.bridge.jobs import InPlace, Job, run_all, run_named


def give(value, calls, progress):
    calls.append(value)
    return value


def chain(calls):
    def then(count):
        return [Job("a", partial(give, f"after {n}", calls)) for n in range(count)]

    return {
        "search": Job("a", partial(give, 3, calls), 3, then),
        "other": Job("b", partial(give, "other", calls)),
    }


@pytest.mark.parametrize("executor", [None, InPlace(), ThreadPoolExecutor(3)])
def test_following_jobs_stand_behind_the_one_that_made_them(executor):
    shares = []
    found = run_all(list(chain([]).values()), executor, lambda *at: shares.append(at))
    assert found == [3, "after 0", "after 1", "after 2", "other"]
    assert [share for label, share in shares if label == "a"] == pytest.approx([0, 1 / 3, 2 / 3, 1])


class Kept(dict):
    save, load = dict.__setitem__, dict.get


def test_only_what_was_not_kept_is_run_again():
    store, calls = Kept(), []
    whole = run_named(chain([]), InPlace(), None, store)
    del store["search-0001"]
    assert run_named(chain(calls), InPlace(), None, store) == whole
    assert calls == ["after 1"]
