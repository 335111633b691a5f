"""Tasks within tasks all run, on all threads, and the first flaw in their order is raised."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Barrier

import pytest

from formal_cas.checker.core.tasks import named, run_in_order
from formal_cas.checker.rejection import FlawError, require


def run(jobs, tasks, progress=lambda *_: None):
    with ThreadPoolExecutor(jobs) as pool:
        run_in_order(pool, progress, "stage", tasks)


def branching(path, flawed, ran):
    """Three parts, three levels deep. A flawed task fails after it has given its parts."""
    time.sleep(random.Random(path).random() / 2000)
    ran.append(path)
    if len(path) < 3:
        yield from (partial(branching, path + digit, flawed, ran) for digit in "012")
    require(path not in flawed, path)


@pytest.mark.parametrize("jobs", [1, 2, 16])
def test_each_part_runs_once(jobs):
    ran, reports = [], []
    run(jobs, [partial(branching, "", (), ran)], lambda *report: reports.append(report))
    assert len(ran) == len(set(ran)) == 1 + 3 + 9 + 27 and reports[-1] == ("stage", 1, 1)


@pytest.mark.parametrize("jobs", [1, 2, 16])
@pytest.mark.parametrize(
    "flawed", [("022", "100", "2"), ("121", "1", "200"), ("1", "200"), ("222",)]
)
def test_the_first_flaw_is_the_same_on_any_number_of_threads(jobs, flawed):
    with pytest.raises(FlawError, match=f"^here: {flawed[0]}$"):
        run(jobs, [partial(named, "here", partial(branching, "", flawed, []))])


def test_the_parts_of_one_task_keep_every_thread_busy():
    barrier, met = Barrier(8, timeout=30), []
    run(8, [lambda: [lambda: met.append(barrier.wait())] * 8])
    assert sorted(met) == list(range(8))


def test_no_part_begins_after_a_flaw_or_an_interrupt():
    ran = []
    with pytest.raises(FlawError):
        run(1, [partial(branching, "", ("000",), ran)])
    assert ran == ["", "0", "00", "000"]

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(2, [lambda: iter(lambda: partial(time.sleep, 0.001), None)], interrupt)
