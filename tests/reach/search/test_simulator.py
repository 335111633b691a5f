from dataclasses import replace

import numpy as np
import pytest

from formal_cas.geometries.automaton import automaton_of
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.model.pilot import START
from formal_cas.problem.replay.record import decimal
from formal_cas.reach.search import tuning
from formal_cas.reach.search.choices import nominal_choices
from formal_cas.reach.search.conflicts import Conflicts
from formal_cas.reach.search.pilot_table import PilotTable
from formal_cas.reach.search.simulator import Simulator
from tests.support.proving import no_tick, problem_of, system_of


def test_the_pilot_table_holds_only_what_is_reached_however_large_its_numbers(tiny):
    system = system_of(tiny["vertical-safe"], "model.period=0.1", "pilot.delay=3")
    table, row, state = PilotTable(system, no_tick), np.zeros(1, dtype=np.int64), START
    for advisory in np.random.default_rng(0).integers(9, size=60).tolist():
        row, (modes,) = table.moves(row, np.array([advisory]))
        moves = system.pilot.moves(state, advisory)
        state = moves[0].next_state
        assert (table.states[row.item()], table.previous(row).item()) == (state, advisory)
        assert set(modes.tolist()) == {move.flown for move in moves}
    assert state > 2**64
    assert len(table.states) <= 61


def test_the_usual_pilot_states_are_all_of_a_few_and_the_steady_ones_of_many(tiny):
    few, many = (system_of(tiny["vertical-safe"], f"pilot.delay={delay}") for delay in (2, 6))
    table = PilotTable(few, no_tick)
    assert [table.states[row] for row in table.usual_rows()] == automaton_of(few).states
    table = PilotTable(many, no_tick)
    found = {table.states[row] for row in table.usual_rows()}
    assert len(found) < 1.1 * tuning.MOST_PILOT_STATES
    assert {many.pilot.state_of([advisory] * 6, 0) for advisory in range(9)} <= found


def test_a_large_network_gives_the_same_advice_in_small_batches_between_heartbeats(tiny):
    goal, beats = problem_of(tiny["vertical-safe"]), []
    small = Simulator(goal.system, goal.networks)
    swarm = Conflicts(small, np.random.default_rng(0)).anywhere(5000)
    for key, file in goal.networks.files.items():
        first, last = file.network.layers
        wider = [
            Layer(np.eye(*shape), np.zeros(shape[0]), True)
            for shape in ((700, 2), (700, 700), (2, 700))
        ]
        padded = replace(file.network, layers=(first, *wider, last))
        goal.networks.files[key] = replace(file, controller=padded)
    large = Simulator(goal.system, goal.networks, lambda: beats.append(1))
    choices = nominal_choices(goal.system, 5000)
    given = [one.advise(swarm, choices).advisory for one in (small, large)]
    assert len(set(given[0].tolist())) == 3
    assert (given[0] == given[1]).all()
    assert len(beats) >= 3
    assert large.affordable(tuning.WORK) < small.affordable(tuning.WORK) / 50


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("vertical-safe", ()),
        ("vertical-safe", ("model.period=0.5", 'model.tau="zero"')),
        ("horizontal-safe", ()),
        ("disc", ("model.period=0.2",)),
    ],
)
def test_conflicts_begin_at_starts_that_the_model_allows(tiny, disc, name, overrides):
    goal = problem_of(disc if name == "disc" else tiny[name], *overrides)
    simulator, space, clock = (
        Simulator(goal.system, goal.networks),
        goal.system.space,
        goal.system.clock,
    )
    starts = Conflicts(simulator, np.random.default_rng(0)).starts(200)
    assert len(starts.pilot) == 200
    for state, steps in zip(starts.states.tolist(), starts.tau_steps.tolist(), strict=True):
        exact, tau = [*map(decimal, state)], decimal(steps) * clock.period
        in_time = clock.start[0] <= tau <= clock.start[1]
        assert space.is_way_in(exact) or (space.is_start(exact) and in_time)
