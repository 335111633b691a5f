"""Runs commands, on closed loops so small that each takes a fraction of a second."""

import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from typing import NamedTuple

from formal_cas.__main__ import run
from formal_cas.proof.verdict import QueryCounts, Verdict
from tests.support.systems import write_vertical

COMMAND = [sys.executable, "-m", "formal_cas"]
_PROGRESS = ("Compiling", "working (")
SHORT_ENCOUNTER = """
[initial]
h = [-300, 300]
own_rate = [-10, 10]
tau = 12

[property]
horizon = 13
"""
# The first pass alone: no refinement and no search.
FIRST_PASS = "limits.seconds=0"


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def formal_cas(*arguments):
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = run(list(map(str, arguments)))
    lines = err.getvalue().splitlines(keepends=True)
    return Ran(code, out.getvalue(), "".join(x for x in lines if not x.startswith(_PROGRESS)))


def short_spec(folder, kind="safe"):
    """The hand-made vertical system, over 13 seconds and with no solver calls."""
    path = write_vertical(folder, kind)
    text = path.read_text(encoding="utf-8").partition("[solver]")[0]
    solver = "[solver]\ncross_check = 0\nopen_queries = 0\n"
    path.write_text(text + solver + SHORT_ENCOUNTER, encoding="utf-8")
    return path


def made_up_verdict(verdict="safe", separation_ft=200.0, name="made up"):
    separation_ft = separation_ft if verdict == "safe" else None
    counts = QueryCounts(10, 6, 3, 1, 0, 2)
    return Verdict(name, verdict, "Why.", separation_ft, separation_ft, None, None, 4, counts, ())


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
