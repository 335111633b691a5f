"""What each search strategy finds that the others do not: `python -m benchmarks.searches`.

Each cell is the closest encounter that a strategy finds, after variation, in floating point. The
column "unvaried" is the closest of all before variation. A strategy is *alone* in a case if it is
the only one with an NMAC, or if none has one and it comes 2% closer than any other.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.measure import ROOT, SHARED_SPECS, print_header, print_row
from formal_cas._threads import Threads
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal
from formal_cas.proof.rounds import Task, run_round
from formal_cas.reach.schedule import plan_layers
from formal_cas.reach.search import tuning
from formal_cas.reach.search.finder import EXPLORING, IMPROVING, Entry, Finder, no_plans
from formal_cas.reach.search.guide import Guide, cell_path
from formal_cas.reach.search.strategies.greedy import greedy
from formal_cas.reach.search.strategies.tracking import tracking
from formal_cas.reach.search.strategies.variation import variation
from formal_cas.reach.search.swarm import closest, merged

PATHS = 8
# Repair flies the greedy adversary for its breadth. The search does only where it cannot go back.
RIVALS = EXPLORING | {"greedy": Entry(greedy, 1.0)}
NAMES = [*RIVALS, *IMPROVING, "tracking"]


def acas_xu(own, intruder, *more):
    return "acas-xu", [f"model.own_speed={own}", f"model.intruder_speed={intruder}", *more], 0


# The spec, its overrides, and the rounds of passes that guide the search.
PUBLISHED = [
    acas_xu(140.4154485909307, 1113.19526, "model.tau=zero"),
    acas_xu(881.5515816989571, 1199.91375356, "model.tau=zero"),
    acas_xu(964.0586611224201, 1198.4375),
    acas_xu(200, 185, "model.tau=zero"),
    ("horizontal", ["sensor.position_error=0.05"], 0),
    ("horizontal", ["model.delta=1.05"], 0),
    ("vertical-45", [], 0),
    ("vertical-dasc", ["pilot.delay=2"], 5),
    ("vertical-dasc", ["model.intruder_rate=25", "model.intruder_accel=2"], 0),
]


def random_case(random):
    """One of the shipped systems, under disturbances that it may not withstand."""
    name = random.choice(["vertical", "horizontal", "drone"])
    speeds = {"horizontal": (100, 400), "drone": (15, 70)}.get(name)
    if speeds:
        keys = {f"model.{who}_speed": random.integers(*speeds) for who in ("own", "intruder")}
        keys |= {"model.delta": random.choice([0, 0.3, 1]), "pilot.delay": random.integers(3)}
        keys["sensor.position_error"] = random.choice([0, 0, 0.05])
    else:
        keys = {"model.delta": random.integers(10), "pilot.delay": random.integers(4)}
        keys["model.intruder_rate"] = rate = random.choice([0, 10, 25])
        keys["model.intruder_accel"] = random.integers(3) * (rate > 0)
    return ROOT / f"proofs/{name}.toml", [f"{key}={value}" for key, value in keys.items()], 0


def guided(goal, rounds, random):
    """The guide of the last of so many rounds, and some paths through its cells."""
    stage, done, threads = goal.first_stage(goal.required, 0), None, Threads(1)
    for _ in range(rounds):
        task = Task(stage, done and done.last, goal.required, ("backward", "forward"))
        done, stage = run_round(goal, task, threads, lambda: None), goal.gridding.finer(stage)
    if not done:
        return None, []
    layers = plan_layers(goal.system, done.stage.tau_phases)
    abstraction = done.abstraction(goal, threads, lambda: None)
    paths = [cell_path(abstraction, done.last, goal.required, random) for _ in range(PATHS)]
    return Guide(layers, done.stage, done.last, done.distance), paths


def compare(goal, rounds, effort, cpu_seconds):
    """The closest separation by each strategy, and the closest before any variation."""
    finder, none = Finder(goal.system, goal.networks, Threads(1)), no_plans(goal.system)
    guide, paths = guided(goal, rounds, np.random.default_rng(goal.spec.solver.seed))
    context, found, varied = finder.context(guide, tuning.WORK * 3**effort), {}, {}

    def run(name, strategy, share, known):
        began = time.process_time()
        found[name] = closest(
            strategy(replace(context, work=share * context.work), known), tuning.KEPT
        )
        lesser = replace(context, work=tuning.LESSER_SHARE * context.work)
        varied[name] = variation(lesser, found[name])
        cpu_seconds[name] += time.process_time() - began

    def follow_paths(context, known):
        return merged([known, *(tracking(replace(context, path=path), known) for path in paths)])

    for name, entry in RIVALS.items():
        run(name, entry.strategy, entry.share, none)
    unvaried = merged(list(found.values())).least.min(initial=np.inf)
    firsts = merged([closest(plans, 1) for plans in varied.values()])
    for name, entry in IMPROVING.items():
        run(name, entry.strategy, entry.share, firsts)
    run("tracking", follow_paths, 1, none)
    return {name: plans.least.min(initial=np.inf) for name, plans in varied.items()}, unvaried


def is_alone(name, least, required):
    """An improving strategy begins from the others' plans, so it is no rival of theirs."""
    best = min(value for one, value in least.items() if one != name and one not in IMPROVING)
    return best >= required and (least[name] < required or least[name] < 0.98 * best)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=int, default=1)
    parser.add_argument("--random", type=int, default=20, help="how many random systems")
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    cases = [(SHARED_SPECS / f"{name}.toml", *rest) for name, *rest in PUBLISHED]
    cases += [random_case(random) for _ in range(arguments.random)]
    alone, nmacs, cpu_seconds = Counter(), Counter(), Counter()
    print_header("spec", "settings", *NAMES, "unvaried")
    for path, overrides, rounds in cases:
        goal = Goal(load_spec(path, [*overrides, "grid.preset=auto"]))
        least, unvaried = compare(goal, rounds, arguments.effort, cpu_seconds)
        required = goal.system.required_separation
        alone.update(name for name in NAMES if is_alone(name, least, required))
        nmacs.update(name for name in NAMES if least[name] < required)
        figures = (f"{one:.0f}" if np.isfinite(one) else "" for one in (*least.values(), unvaried))
        print_row(path.stem, " ".join(overrides), *figures)
    print_row("cases with an NMAC", "", *(nmacs[name] for name in NAMES), "")
    print_row("cases alone", "", *(alone[name] for name in NAMES), "")
    print_row("CPU, s", "", *(f"{cpu_seconds[name]:.0f}" for name in NAMES), "")


if __name__ == "__main__":
    main()
