import random

import pytest

from formal_cas.problem.model.pilot import START, Pilot
from formal_cas.synthesis.vertical import ADVISORIES, SENSES
from tests.support.proving import system_of


def issued(pilot, names, delay=0):
    state, moves = START, []
    for name in names.split():
        moves.append(pilot.move(state, ADVISORIES.index(name), delay))
        state = moves[-1].next_state
    return [" ".join(ADVISORIES[getattr(m, field)] for m in moves) for field in ("issued", "flown")]


def reached(pilot):
    found, new = set(), {START}
    while new:
        found |= new
        advisories = range(len(pilot.senses))
        new = {pilot.move(state, one, 0).next_state for state in new for one in advisories} - found
    return found


def test_a_second_reversal_is_replaced_until_coc():
    pilot = Pilot(SENSES, (0, 0), single_reversal=True)
    given = "CL1500 DES1500 SCL1500 SDES2500 CL1500 COC CL1500 DES1500"
    assert issued(pilot, given)[0] == "CL1500 DES1500 DES1500 SDES2500 SDES2500 COC CL1500 DES1500"


def test_leaving_dnc_or_dnd_is_no_reversal_but_entering_one_can_be(tiny):
    pilot = system_of(tiny["vertical-safe"], "pilot.single_reversal=true").pilot
    assert issued(pilot, "DNC CL1500 DNC CL1500 DES1500")[0] == "DNC CL1500 DNC CL1500 CL1500"


def test_without_the_rule_every_reversal_is_issued():
    given = "CL1500 DES1500 CL1500 DES1500"
    assert issued(Pilot(SENSES, (0, 0), single_reversal=False), given)[0] == given


def test_a_late_pilot_starts_by_flying_coc():
    pilot = Pilot(SENSES, (0, 3), single_reversal=False)
    assert issued(pilot, "DNC CL1500 COC SCL2500", delay=2)[1] == "COC COC DNC CL1500"


def test_each_delay_in_the_range_gives_a_move():
    pilot, state = Pilot(SENSES, (1, 3), single_reversal=False), START
    for advisory in (1, 3, 5):
        state = pilot.move(state, advisory, 1).next_state
    assert pilot.history(state) == [5, 3, 1]
    assert [move.flown for move in pilot.moves(state, 7)] == [5, 3, 1]


def test_the_count_of_states_is_an_upper_bound():
    pilot = Pilot(SENSES, (0, 2), single_reversal=True)
    assert 81 <= len(reached(pilot)) <= pilot.state_count


@pytest.mark.parametrize("delay", [(0, 1), (0, 6), (1, 5), (3, 7), (4, 4)])
def test_merged_histories_let_the_pilot_fly_just_what_whole_ones_do(delay):
    pilot, state, history = Pilot((0, 1, -1), delay, False), START, [0] * delay[1]
    for advisory in random.Random(0).choices(range(3), [4, 1, 1], k=500):
        history.insert(0, advisory)
        moves = pilot.moves(state, advisory)
        assert {move.flown for move in moves} == set(history[delay[0] : delay[1] + 1])
        state = moves[0].next_state
    assert len(reached(pilot)) == pilot.state_count


def test_a_long_range_of_delays_has_few_states():
    assert len(reached(Pilot((0, 1, -1), (0, 10), False))) == 273
    assert Pilot((0, 1, -1), (0, 10), False, merges_histories=False).state_count == 3**10
