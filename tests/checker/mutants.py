"""Removes each `require` of the checker in turn, and lists those whose removal no test notices.

    python -m tests.checker.mutants [FILE ...] [--tests PATH ...]

Only a test in which a `require` fails can notice that it is gone. So the tests run once to find
those, and then again for each `require`, quickest first, in a forked process that skips it. No
source is changed, so nothing is compiled again. Tests that run the verifier are slow, and left out.
"""

import argparse
import ast
import os
import resource
import signal
import sys
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

from formal_cas.checker import rejection
from formal_cas.checker.core.cells.grid import Grid

PACKAGE = Path(rejection.__file__).parent
CHECKS = ("require", "require_covered", "require_none")
WITHOUT_VERIFIER = ("-k", "not test_verdict and not of_the_verifier and not tools_own_command")
# Without a limit on sizes, a forgery may take all the memory or time that there is.
MAX_BYTES, SPARE_SECONDS = 2**32, 20


def requires(file):
    calls = (node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.Call))
    named = (
        (call, getattr(call.func, "id", None) or getattr(call.func, "attr", "")) for call in calls
    )
    places = ((str(file), call.lineno) for call, name in named if name in CHECKS)
    return sorted(places)


class Mutants:
    """A pytest plugin. A place is a file's path and a line."""

    def __init__(self, places):
        self.places, self.outcomes = places, {}
        self._removed, self._test = None, None
        self._failed_in, self._seconds = defaultdict(set), defaultdict(float)
        paths = (file.relative_to(PACKAGE).with_suffix("") for file in PACKAGE.rglob("[!_]*.py"))
        modules = [import_module(".".join(["formal_cas.checker", *path.parts])) for path in paths]
        for holder in (*modules, Grid):
            for name in filter(vars(holder).__contains__, CHECKS):
                setattr(holder, name, self._removable(getattr(holder, name)))

    def _removable(self, original):
        def check(*arguments):
            try:
                original(*arguments)
            except rejection.FlawError:
                caller = sys._getframe(1)
                place = (caller.f_code.co_filename, caller.f_lineno)
                self._failed_in[place].add(self._test)
                if place != self._removed:
                    raise

        return check

    def pytest_runtest_setup(self, item):
        self._test = item

    def pytest_runtest_logreport(self, report):
        self._seconds[report.nodeid] += report.duration

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session):
        result = yield
        for place in () if session.testsfailed else self.places:
            tests = sorted(self._failed_in[place] - {None}, key=lambda t: self._seconds[t.nodeid])
            self.outcomes[place] = self._without(place, tests)
        return result

    def _without(self, place, tests):
        if not (child := os.fork()):
            noticed = False
            try:
                resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))
                self._removed = place
                noticed = any(map(self._fails, tests))
            finally:
                os._exit(int(noticed))
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return {0: "SURVIVED", 1: "noticed"}.get(code) or f"ended by {signal.Signals(-code).name}"

    def _fails(self, test):
        signal.alarm(SPARE_SECONDS + round(10 * self._seconds[test.nodeid]))
        return any(report.failed for report in runtestprotocol(test, log=False))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("files", nargs="*", help="paths in formal_cas/checker; by default all")
    parser.add_argument("--tests", nargs="+", default=[str(Path(__file__).parent)])
    options = parser.parse_args()
    files = [PACKAGE / name for name in options.files] or sorted(PACKAGE.rglob("*.py"))
    mutants = Mutants([place for file in files for place in requires(file)])
    if pytest.main(["-q", "--tb=line", *WITHOUT_VERIFIER, *options.tests], plugins=[mutants]):
        return "The tests must pass before anything is removed."
    for (name, line), outcome in mutants.outcomes.items():
        if outcome != "noticed":
            source = Path(name).read_text(encoding="utf-8").split("\n")[line - 1]
            print(f"{Path(name).relative_to(PACKAGE)}:{line}: {outcome}: {source.strip()}")
    survivors = list(mutants.outcomes.values()).count("SURVIVED")
    print(f"Of {len(mutants.outcomes)} removals, {survivors} went unnoticed.")
    return int(survivors > 0)


if __name__ == "__main__":
    sys.exit(main())
