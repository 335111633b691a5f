from itertools import pairwise

import numpy as np
import pytest

from formal_cas.cells import bits
from formal_cas.reach.chain import Link, reversal_loops, shortest_chain
from formal_cas.reach.graph import successor_cells
from formal_cas.systems.pilot import START, Pilot
from formal_cas.systems.vertical.flight import SENSES
from tests.support.proving import first_run, no_tick


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("vertical-unsafe", []),
        ("vertical-unsafe", ["initial.tau=2", "initial.h=[500,600]", "pilot.delay=1"]),
        ("horizontal-unsafe", []),
    ],
)
def test_the_chain_runs_from_a_start_to_an_nmac_cell(tiny, name, overrides):
    run = first_run(tiny[name], *overrides)
    abstraction, required_ft = run.abstraction, float(run.abstraction.system.required_ft)
    chain = shortest_chain(run, required_ft, no_tick)
    seeds = abstraction.seeds(abstraction.layers[chain[0].position])
    assert bits.holds(seeds[chain[0].state], np.array([chain[0].cell])).all()
    for link, following in pairwise(chain):
        motion = abstraction.motion(link.move.flown)
        assert list(following.cell) in successor_cells(motion, np.array([link.cell]))[1].tolist()
        assert following.state == link.move.next_state
    assert abstraction.separation_ft[chain[-1].cell[1:]] < required_ft + motion.closure_ft


def test_the_chain_is_the_shortest(tiny):
    # Four steps of at most 42 ft and a 10 ft cell leave 300 ft in the cell that can close to 100.
    run = first_run(tiny["vertical-unsafe"], "initial.tau=0", "initial.h=[300,310]")
    assert len(shortest_chain(run, 100.0, no_tick)) == 5


def test_one_reversal_is_no_loop_but_two_are():
    pilot, state, chain = Pilot(SENSES, (0, 0), single_reversal=False), START, []
    for advisory in (3, 4, 4, 4, 4, 4, 4, 4, 3, 3, 4, 3):
        chain.append(Link(0, state, (0, 0, 0), pilot.move(state, advisory, 0)))
        state = chain[-1].move.next_state
    assert reversal_loops(chain, pilot) == [[8, 11]]
