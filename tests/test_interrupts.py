"""Real signals, each in a process of its own. None of the interrupted work would end in time."""

import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from formal_cas._interrupts import interruptible

PRELUDE = """
import ctypes, os, signal, threading, time
from formal_cas import __main__
from formal_cas._interrupts import interruptible
from formal_cas.cli import app

signal.signal(signal.SIGINT, signal.default_int_handler)

def press(after=0):
    if after:
        threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        signal.raise_signal(signal.SIGINT)
"""
AS_A_COMMAND = "app.dispatch = lambda *_: work()\n__main__.main()"
AS_A_FUNCTION = "try:\n    interruptible(work)()\nexcept KeyboardInterrupt:\n    print('raised')"
DROPPED = {
    "in a callback from C": "ctypes.CFUNCTYPE(None)(press)()\nthreading.Event().wait()",
    "in a destructor": "type('A', (), {'__del__': lambda _: press()})()\ntime.sleep(600)",
    "just before the end": "ctypes.CFUNCTYPE(None)(press)()\nreturn 0",
    "as another error": "try:\n    press()\nfinally:\n    raise ImportError",
    "in numba's compiler": """
        from numba.core.codegen import CPUCodeLibrary
        from formal_cas._jit import kernel
        CPUCodeLibrary._object_compiled_hook = lambda *_: press()
        try:
            kernel(lambda: 1)()
        except Exception:
            pass
        time.sleep(600)
    """,
}
IN_A_SOLVER = """
    import {module}
    from formal_cas.queries.solvers import milp
    from formal_cas.queries import query
    from formal_cas.queries.solvers import reduced
    from formal_cas.queries.solvers import smt
    from tests.support.networks import box_of, random_network
    network, box = random_network(0, (5, *[25] * 6, 3)), box_of(*[(-1, 1)] * 5)
    hard = reduced.reduce_query(query.Query(network, box, 1))
    real = {entry}
    {entry} = lambda *arguments: (press(after=0.3), real(*arguments))[1]
    print({solve}(hard, query.SolverSettings({milp!r}, seconds=600, effort=10000)))
"""


def ending(work, caller):
    body = textwrap.indent(textwrap.dedent(work), "    ")
    ran = subprocess.run(
        [sys.executable, "-c", f"{PRELUDE}\ndef work():\n{body}\n{caller}"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=90,
    )
    return ran.returncode, ran.stdout, ran.stderr.splitlines()[-1:]


@pytest.mark.parametrize("place", DROPPED)
def test_an_interrupt_that_is_dropped_still_ends_the_work(place):
    assert ending(DROPPED[place], AS_A_FUNCTION)[:2] == (0, "raised\n")


@pytest.mark.parametrize(
    ("name", "module", "entry", "solve"),
    [
        ("highs", "highspy", "highspy.Highs.run", "milp.solve_milp"),
        ("gurobi", "gurobipy", "milp.on_a_new_thread", "milp.solve_milp"),
        ("highs", "z3", "z3.Solver.check", "smt.solve_smt"),
    ],
    ids=["highs", "gurobi", "z3"],
)
def test_a_solver_at_work_is_stopped(name, module, entry, solve):
    pytest.importorskip(module)
    work = IN_A_SOLVER.format(milp=name, module=module, entry=entry, solve=solve)
    code, out, errors = ending(work, AS_A_FUNCTION)
    # Gurobi 13 prints this from its own thread, before or after our output.
    out = out.replace("\nInterrupt request received\n", "", 1)
    assert (code, out, errors) == (0, "raised\n", [])


def test_a_command_exits_130_even_from_a_kernel_that_never_returns():
    work = """
        from formal_cas._jit import kernel
        @kernel
        def spin(x):
            while x > 0:
                x = x % 7 + 1.5
            return x
        spin(0.0)
        press(after=0.1)
        spin(1.0)
    """
    assert ending(work, AS_A_COMMAND) == (130, "", ["interrupted"])
    assert ending(DROPPED["as another error"], AS_A_COMMAND) == (130, "", ["interrupted"])


def test_cleaning_up_is_not_broken_off():
    work = "try:\n    press()\nfinally:\n    press()\n    time.sleep(0.3)\n    print('tidy')"
    assert ending(work, AS_A_FUNCTION)[1] == "tidy\nraised\n"


@pytest.mark.parametrize("handler", [signal.default_int_handler, signal.SIG_IGN, print])
def test_the_callers_handler_is_as_it_was(handler):
    before = signal.signal(signal.SIGINT, handler)
    try:
        during = interruptible(signal.getsignal)(signal.SIGINT)
        assert signal.getsignal(signal.SIGINT) is handler
        assert (during is handler) == (handler is not signal.default_int_handler)
    finally:
        signal.signal(signal.SIGINT, before)
