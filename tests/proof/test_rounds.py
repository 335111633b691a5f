import tracemalloc

import pytest

from formal_cas._threads import Threads
from formal_cas.cells.grid import TICKS
from formal_cas.checker.core.cells.grid import MAX_LINKS
from formal_cas.problem.model.axes import PLANE, ROW
from formal_cas.proof.rounds import Dropped, Task, run_round
from formal_cas.reach.meter import Meter, OverBudgetError
from tests.support.proving import abstraction_of, no_tick, problem_of, round_of

# These give 2000 headings, which halve to very nearly the most that a certificate may have.
ODD_TURNS = [
    f"model.turn.{name}=[{rate},{rate}]"
    for name, rate in {"WL": 1.44, "WR": -1.44, "SL": 3.24, "SR": -3.24}.items()
]


def finer(problem, times):
    stage = problem.gridding.first(problem.required, 0)
    for _ in range(times):
        stage = problem.gridding.finer(stage)
    return stage


@pytest.mark.parametrize(("system", "times"), [("vertical", 3), ("horizontal", 2)])
def test_the_tables_of_a_step_take_about_what_the_meter_counts(tiny, system, times):
    problem = problem_of(tiny[f"{system}-safe"], "model.delta=1")
    abstraction = abstraction_of(problem, finer(problem, times))
    stepping, none = abstraction.stepping, abstraction.in_room(abstraction.ways.starts.cells()[:0])
    tracemalloc.start()
    for mode in range(len(problem.system.table)):
        stepping.image(none, mode), stepping.preimage(none, mode)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    Meter(no_tick, most_bytes=3 * peak).tables(stepping.links)
    with pytest.raises(OverBudgetError):
        Meter(no_tick, most_bytes=peak).tables(stepping.links)


@pytest.mark.parametrize(
    ("system", "overrides"),
    [
        ("vertical", ()),
        ("vertical", ("model.intruder_rate=25", "model.intruder_accel=20")),
        ("horizontal", ("model.delta=0.0118", *ODD_TURNS)),
    ],
)
def test_the_finest_grid_has_no_table_that_the_checker_would_refuse(tiny, system, overrides):
    problem = problem_of(tiny[f"{system}-safe"], *overrides)
    grid = finer(problem, 18).grid
    ranges = {PLANE: problem.system.intruder_control}
    if system == "vertical":
        ranges[ROW] = problem.system.table[0].control
    for axis, (low, high) in ranges.items():
        edges = grid.edges[axis]
        first = edges.searchsorted(edges[:-1] + int(low * TICKS))
        assert (edges.searchsorted(edges[1:] + int(high * TICKS)) - first).sum() <= MAX_LINKS


def test_small_sets_on_a_grid_with_vast_tables_stop_at_the_memory_limit(tiny):
    problem = problem_of(tiny["vertical-safe"], "model.delta=1")
    nothing = round_of(problem, 100).last
    assert not nothing.cells
    task = Task(finer(problem, 6), nothing, problem.required, ("forward",), most_bytes=1e8)
    assert run_round(problem, task, Threads(1), no_tick) == Dropped(of_memory=True)
