from itertools import pairwise

import numpy as np
import pytest

from formal_cas._threads import Threads
from formal_cas.cells.runs import common, from_keys, keys_of
from formal_cas.problem.model.pilot import START, Pilot
from formal_cas.reach import tuning
from formal_cas.reach.chain import Link, find_chain, reversal_loops
from formal_cas.reach.closeness import close_part
from tests.support.proving import no_tick, problem_of, round_of


def chain_of(problem, within_ft=None, seed=0):
    done = round_of(problem, within_ft)
    abstraction = done.abstraction(problem, Threads(1), no_tick)
    return abstraction, find_chain(
        abstraction, done.last, problem.required, np.random.default_rng(seed)
    )


def alone(link):
    return from_keys(keys_of(np.array([link.cell])))


@pytest.mark.parametrize("most_runs", [4000, 3])
@pytest.mark.parametrize(
    ("name", "within_ft", "overrides"),
    [
        ("vertical-unsafe", None, []),
        ("vertical-unsafe", 100, ["initial.tau=2", "initial.h=[500,600]", "pilot.delay=1"]),
        ("horizontal-unsafe", 500, []),
    ],
)
def test_the_chain_runs_from_a_start_to_an_nmac_cell(
    tiny, monkeypatch, name, within_ft, overrides, most_runs
):
    monkeypatch.setattr(tuning, "MOST_CHAIN_RUNS", most_runs)
    problem = problem_of(tiny[name], *overrides)
    abstraction, chain = chain_of(problem, within_ft)
    layers, first, last = abstraction.layers, chain[0], chain[-1]
    assert abstraction.seeds(layers[first.position], {first.state: alone(first)})
    for link, following in pairwise(chain):
        assert following.position in layers[link.position].next
        assert following.state == link.move.next_state
        giving = abstraction.choices(layers[link.position]).giving({link.state: alone(link)})
        sources = abstraction.stepping.preimage(alone(following), link.move.flown)
        assert len(common(giving[link.state, link.move.advisory], sources))
    at = layers[last.position]
    assert close_part(abstraction, {last.state: alone(last)}, at, problem.required)


def test_at_tau_0_the_chain_is_the_shortest(tiny):
    # Four steps of at most 42 ft and a 10 ft cell leave 300 ft in the cell that can close to 100.
    problem = problem_of(tiny["vertical-unsafe"], "initial.tau=0", "initial.h=[300,309]")
    assert len(chain_of(problem)[1]) == 5


def test_each_seed_has_a_chain_of_its_own(tiny):
    problem = problem_of(tiny["vertical-unsafe"], "initial.tau=3")
    first, again, other = (chain_of(problem, 100, seed)[1] for seed in (0, 0, 1))
    assert first == again
    assert first[0].cell != other[0].cell


def test_there_is_none_in_a_proof_or_beyond_the_limit_on_work(tiny, monkeypatch):
    assert chain_of(problem_of(tiny["vertical-safe"]))[1] == []
    monkeypatch.setattr(tuning, "MOST_CHAIN_STEPS", 3)
    assert chain_of(problem_of(tiny["vertical-unsafe"]))[1] == []


def test_one_reversal_is_no_loop_but_two_are():
    pilot, state, chain = Pilot((0, -1, 1, -1, 1), (0, 0), single_reversal=False), START, []
    for advisory in (3, 4, 4, 4, 4, 4, 4, 4, 3, 3, 4, 3):
        chain.append(Link(0, state, (0, 0, 0), pilot.move(state, advisory, 0)))
        state = chain[-1].move.next_state
    assert reversal_loops(chain, pilot) == [[8, 11]]
