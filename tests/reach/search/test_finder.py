import threading
from pathlib import Path

import pytest

from formal_cas._threads import Threads
from formal_cas.reach.search.finder import Finder
from tests.support.encounters import assert_checker_accepts
from tests.support.proving import no_tick, problem_of
from tests.support.systems import write_network, write_vertical

PAPER = 'grid.preset="paper"'
FLOAT32 = 'networks.arithmetic="float32"'


def searched(problem, efforts=(0,), jobs=1):
    with Threads(jobs) as threads:
        finder = Finder(problem.system, problem.networks, threads)
        for effort in efforts:
            finder.search(None, effort, no_tick)
    return finder


@pytest.mark.parametrize(
    ("name", "overrides", "is_unsafe"),
    [
        ("vertical-unsafe", ('model.tau="integer"', "pilot.delay=2", FLOAT32), True),
        ("vertical-unsafe", ('model.tau="zero"', "domain.own_rate=[-45,50]", PAPER), True),
        ("vertical-safe", ('property.when="always"', "property.horizon=3"), True),
        ("vertical-safe", ('pilot.response="full_step"', "initial.h=[1000,2000]"), False),
        ("vertical-safe", ("model.intruder_rate=5", "model.intruder_accel=1"), False),
        ("vertical-safe", ("pilot.delay=[1,2]", "pilot.single_reversal=true", FLOAT32), False),
        ("horizontal-unsafe", ("model.delta=0.2", "sensor.position_error=0.05"), True),
        ("horizontal-safe", ("model.delta=0.1", "pilot.delay=1", FLOAT32), False),
        ("disc", (), True),
        ("disc", ("pilot.delay=[1,1]", "sensor.position_error=0.02", FLOAT32), True),
        ("disc", ("initial.tau=[2,5]", "initial.x=[3000,4000]", "property.horizon=12"), True),
    ],
)
def test_the_checker_accepts_what_is_found(tiny, disc, tmp_path, name, overrides, is_unsafe):
    problem = problem_of(disc if name == "disc" else tiny[name], *overrides)
    finder = searched(problem)
    assert finder.found_nmac == is_unsafe
    assert_checker_accepts(problem, finder.closest, tmp_path)


@pytest.mark.parametrize(
    ("name", "overrides", "is_unsafe"),
    [
        ("vertical-unsafe", ("model.period=0.25", "pilot.delay=0.5"), True),
        ("vertical-safe", ("model.period=2", 'model.tau="integer"'), False),
        ("horizontal-unsafe", ("model.period=0.2", "property.horizon=225"), True),
        ("disc", ("model.period=0.1", 'model.tau="zero"', "pilot.delay=1"), True),
    ],
)
def test_what_is_found_at_any_period_replays(tiny, disc, name, overrides, is_unsafe):
    finder = searched(problem_of(disc if name == "disc" else tiny[name], *overrides))
    assert finder.found_nmac == is_unsafe
    assert len(finder.closest.document["steps"]) > 1


def test_an_nmac_that_hangs_on_a_tie_counts_in_exact_arithmetic_only(tmp_path):
    spec = write_vertical(tmp_path)
    for path in tmp_path.glob("*.nnet"):
        layers = [([[0, 0, 0]], [0]), ([[0]] * 9, [0] * 9)]
        write_network(path, layers, [8000.0, 100.0, 40.0])
    assert searched(problem_of(spec)).found_nmac
    assert not searched(problem_of(spec, FLOAT32)).found_nmac


def test_the_result_depends_on_the_seed_and_not_on_the_threads(tiny):
    def found(seed, jobs):
        problem = problem_of(tiny["horizontal-unsafe"], "model.delta=0.2", f"solver.seed={seed}")
        return searched(problem, jobs=jobs).closest

    assert found(1, jobs=1) == found(1, jobs=3) != found(2, jobs=1)


def test_the_last_look_does_not_depend_on_the_threads_and_each_has_the_heartbeat(tiny):
    problem = problem_of(tiny["horizontal-unsafe"], "model.delta=0.2")

    def look(jobs):
        beating = set()
        with Threads(jobs) as threads:
            finder = Finder(problem.system, problem.networks, threads)
            finder.look_closer(lambda: beating.add(threading.get_ident()))
        return finder.closest, len(beating)

    closest, _ = look(jobs=1)
    assert closest
    assert look(jobs=2) == (closest, 3)


def test_a_heartbeat_that_raises_ends_the_search_and_loses_nothing(tiny):
    finder = searched(problem_of(tiny["horizontal-safe"]))
    closest = finder.closest

    def heartbeat():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        finder.search(None, 3, heartbeat)
    assert finder.closest is closest


def test_it_finds_a_collision_of_acas_xu_by_itself(shared, tmp_path):
    overrides = ("model.own_speed=[130,170]", "model.intruder_speed=1000")
    problem = problem_of(shared / "specs/acas-xu.toml", *overrides)
    finder = searched(problem, efforts=(0, 1))
    assert finder.found_nmac
    assert_checker_accepts(problem, finder.closest, tmp_path)


def test_the_last_look_finds_an_encounter_in_which_the_shipped_horizontal_system_acts():
    finder = searched(problem_of(Path(__file__).parents[3] / "proofs/horizontal.toml"), efforts=())
    finder.look_closer(no_tick)
    assert finder.closest.separation < 7000  # A start at the domain's edge is 9000 ft away.
    assert {step.get("advisory") for step in finder.closest.document["steps"]} - {"COC", None}
