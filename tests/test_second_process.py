"""The second process changes no result, and never outlives its command."""

import json
import logging
import os
import select
import signal
import subprocess
import sys
import time

import psutil
import pytest

from formal_cas._second_process import keep_memory_below, map_aside, second_process
from formal_cas.errors import ToolError
from formal_cas.problem.heartbeat import watched_by
from formal_cas.problem.spec.schema import Limits
from formal_cas.proof.budget import Budget, Gauges, LimitReached
from tests.support.commands import COMMAND, FIRST_PASS, files_in, formal_cas, short_spec

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
OURS = os.getpid()


def where(item):
    if item == "warn":
        logging.getLogger("formal_cas").warning("%s is odd", "this")
    elif item == "fault":
        raise ToolError("the solvers disagree")
    elif item == "crash":
        raise ZeroDivisionError
    elif item == "die" and os.getpid() != OURS:
        os.kill(os.getpid(), signal.SIGKILL)
    elif item == "hang":
        time.sleep(600)
    return os.getpid()


def is_here(items):
    return [pid == OURS for pid in map_aside(where, items)]


def test_work_is_done_there_only_while_it_lives():
    assert is_here([1]) == [True]
    with second_process([]):
        (pid,) = map_aside(where, [1])
        assert is_here([1, 2, "die", 3]) == [False, False, True, True]
        assert is_here([1]) == [True]
    assert not psutil.pid_exists(pid)


def test_a_preparation_that_fails_costs_only_time():
    with second_process([lambda: 1 / 0]):
        assert is_here([1]) == [True]


def test_warnings_and_errors_reach_the_caller(caplog):
    with second_process([]):
        assert is_here(["warn"]) == [False]
        with pytest.raises(ToolError, match="the solvers disagree"):
            is_here([1, "fault", 2])
    assert caplog.messages == ["this is odd"]
    with second_process([]), pytest.raises(ZeroDivisionError):
        is_here(["crash"])


def test_results_that_nobody_read_are_never_given_for_later_work():
    with second_process([]):
        unread = map_aside(abs, [-1, -2])
        assert [*map_aside(abs, [-3])] == [3]
        assert [*unread] == [1, 2]


def test_a_limit_ends_the_wait_and_the_process():
    def limit():
        raise LimitReached("seconds")

    with second_process([]):
        pid = next(results := map_aside(where, [1, "hang"]))
        with watched_by(limit), pytest.raises(LimitReached):
            next(results)
        assert not psutil.pid_exists(pid)


def test_it_gives_way_before_memory_limits_a_proof():
    with second_process([]):
        keep_memory_below(1e12)
        assert is_here([1]) == [False]
        Budget(Limits(memory_gb=1), Gauges(time.monotonic, lambda: 949_000_000)).share(1)()
        assert is_here([1]) == [True]


def verify(tmp_path, out, queries):
    settings = "--set", FIRST_PASS, "--set", f"solver.cross_check={queries}"
    return ["verify", short_spec(tmp_path), "--out", tmp_path / out, "--no-cache", *settings]


def test_the_command_writes_the_same_with_it_and_without(tmp_path):
    alone = formal_cas(*verify(tmp_path, "one", 5), "--jobs", 1)
    command = [*COMMAND, *verify(tmp_path, "two", 5), "--jobs", "2"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ran.stdout.splitlines()[:-2] == alone.out.splitlines()[:-2]
    one, two = files_in(tmp_path / "one"), files_in(tmp_path / "two")
    differing = {name for name in one | two if one[name] != two[name]}
    assert differing == {"proof.log.jsonl", "manifest.json", "report.html"}
    assert json.loads(two["verdict.json"])["queries"]["cross_checked"] == 5

    def calls(files):
        lines = map(json.loads, files["proof.log.jsonl"].splitlines())
        return [(x["solver"], x["box"], x["result"]) for x in lines if x["event"] == "solver_call"]

    assert calls(one) == calls(two)
    formal_cas("report", tmp_path / "two")
    assert files_in(tmp_path / "two") == two


def test_it_ends_when_the_command_is_killed(tmp_path):
    command = [*COMMAND, *verify(tmp_path, "out", 100_000), "--jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not (children := psutil.Process(process.pid).children()):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.02)
        ended = os.pidfd_open(children[0].pid)
        process.kill()
    assert select.select([ended], [], [], 60)[0]
    os.close(ended)
