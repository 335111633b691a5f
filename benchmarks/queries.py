"""Time the bound kernel, the MILP, Z3 and Marabou on the same cells, and compare their answers.

    python benchmarks/queries.py [--networks FOLDER] [--cells N] [--seed N]

The cells are a seeded sample of the paper's vertical grid, half of them next to a decision
boundary. Every engine is asked about every advisory in every cell. Marabou (`pip install --no-deps
maraboupy==2.0.0`) and Gurobi are left out if they are absent. Exits 1 if the bounds exclude an
advisory that occurs, or if Z3 contradicts a witness or evidence.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from fractions import Fraction
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np

from formal_cas.problem.controllers.loading import load_network
from formal_cas.queries.bounds.box import possible_advisories
from formal_cas.queries.settle import Query, SolverSettings, settle
from formal_cas.queries.solvers.milp import solve_milp
from formal_cas.queries.solvers.reduced import reduce_query
from formal_cas.queries.solvers.smt import solve_smt

NETWORKS = Path(__file__).resolve().parents[2] / "shared/networks/vertical-dasc"
SECONDS_A_QUERY = 2
BOUND_SPLITS = 6


def mirrored_cells(edges):
    edges = set(map(Fraction, edges))
    return list(pairwise(sorted(edges | {-edge for edge in edges})))


def paper_grid():
    """The cells along h, the own rate, the intruder's rate and τ."""
    heights = [0]
    for step, end in ((2, 50), (3, 200), (5, 500), (10, 700), (25, 900), (50, 1500), (100, 3000)):
        heights += range(heights[-1] + step, end + 1, step)
    rates = ["0.001", *range(2, 27, 2), "24.999", "25.001", 29.5, 33, 36.5, 40, "41.666", "2500/60"]
    level = [(Fraction(0), Fraction(0))]
    taus = list(pairwise(map(Fraction, range(41))))
    return mirrored_cells(heights), mirrored_cells(rates), level, taus


def sample_cells(networks, count, seed):
    """Pairs of a network and a cell. In every other one, the advisory changes at the next h."""
    rng = np.random.default_rng(seed)
    heights, *other_axes = paper_grid()
    cells = []
    while len(cells) < count:
        network = networks[rng.integers(len(networks))]
        others = [axis[rng.integers(len(axis))] for axis in other_axes]
        column = [(height, *others) for height in heights]
        advisories = network.outputs(np.array(column, dtype=float).mean(axis=2)).argmax(axis=1)
        rows = np.flatnonzero(np.diff(advisories)) if len(cells) % 2 else np.arange(len(column))
        if len(rows):
            cells.append((network, column[rng.choice(rows)]))
    return cells


# An engine takes a cell, and says for each advisory whether it is possible: True, False or None.
def by_bounds(network, box):
    possible = possible_advisories(network, box, BOUND_SPLITS)
    return [advisory in possible for advisory in range(network.output_count)]


def each_advisory(ask):
    return lambda network, box: [ask(Query(network, box, a)) for a in range(network.output_count)]


def by_solver(solve, milp="highs"):
    settings = SolverSettings(milp, seconds=SECONDS_A_QUERY)
    meanings = {"feasible": True, "infeasible": False}
    return each_advisory(lambda query: meanings.get(solve(reduce_query(query), settings).result))


def ask_policy(query):
    outcome = settle(query, SolverSettings(seconds=SECONDS_A_QUERY)).outcome
    return {"occurs": True, "excluded": False}.get(outcome)


def ask_marabou(query, seconds=SECONDS_A_QUERY):
    """The whole network, as Marabou's own readers encode it."""
    with warnings.catch_warnings(action="ignore"):  # of parsers that it cannot import
        from maraboupy import MarabouCore

    problem = MarabouCore.InputQuery()
    problem.setNumberOfVariables(0)  # it starts uninitialised

    def new_variables(count):
        first = problem.getNumberOfVariables()
        problem.setNumberOfVariables(first + count)
        return range(first, first + count)

    def add_row(kind, coefficients, variables, scalar):
        equation = MarabouCore.Equation(kind)
        for coefficient, variable in zip(coefficients, variables, strict=True):
            equation.addAddend(coefficient, variable)
        equation.setScalar(scalar)
        problem.addEquation(equation)

    values = new_variables(len(query.box))
    for variable, input_map, side in zip(values, query.network.inputs, query.box, strict=True):
        low, high = input_map.interval(*side)
        problem.markInputVariable(variable, variable)
        problem.setLowerBound(variable, float(low))
        problem.setUpperBound(variable, float(high))
    for layer in query.network.layers:
        sums = new_variables(len(layer.biases))
        for total, weights, bias in zip(sums, layer.weights.tolist(), layer.biases, strict=True):
            add_row(MarabouCore.Equation.EQ, [*weights, -1], [*values, total], -bias)
        values = sums
        if layer.relu:
            values = new_variables(len(sums))
            for before, after in zip(sums, values, strict=True):
                problem.setLowerBound(after, 0)
                MarabouCore.addReluConstraint(problem, before, after)
    for output, variable in enumerate(values):
        problem.markOutputVariable(variable, output)
    for coefficients, constant, _ in query.comparisons:
        terms = [(float(c), value) for c, value in zip(coefficients, values, strict=True) if c]
        if terms:
            add_row(MarabouCore.Equation.GE, *zip(*terms, strict=True), -float(constant))
    options = MarabouCore.Options()
    options._verbosity, options._timeoutInSeconds = 0, seconds
    return {"sat": True, "unsat": False}.get(MarabouCore.solve(problem, options, "")[0])


def engines():
    yield "bound kernel", by_bounds
    yield "MILP, HiGHS", by_solver(solve_milp)
    if find_spec("gurobipy"):
        yield "MILP, Gurobi", by_solver(solve_milp, "gurobi")
    yield "Z3", by_solver(solve_smt)
    if find_spec("maraboupy"):
        yield "Marabou", each_advisory(ask_marabou)
    else:
        print("maraboupy is not installed, so Marabou is left out.", file=sys.stderr)


def measure(engine, cells):
    """All the answers, and CPU milliseconds a cell, once imports and caches are warm."""
    engine(*cells[0])
    for network, box in cells:
        reduce_query(Query(network, box, 0))
    start = time.process_time()
    answers = [answer for cell in cells for answer in engine(*cell)]
    return answers, (time.process_time() - start) / len(cells) * 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--networks", type=Path, default=NETWORKS, help="a folder of .nnet files")
    parser.add_argument("--cells", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    networks = [load_network(path).network for path in sorted(arguments.networks.glob("*.nnet"))]
    if not networks or arguments.cells < 1:
        parser.error(f"it needs at least one cell, and .nnet files in {arguments.networks}")
    cells = sample_cells(networks, arguments.cells, arguments.seed)

    truth, milliseconds = measure(each_advisory(ask_policy), cells)
    counts = Counter(truth)
    print(
        f"{len(cells)} cells, {len(truth)} queries: {counts[True]} with an exact witness, "
        f"{counts[False]} excluded with evidence and {counts[None]} open, "
        f"in {milliseconds:.0f} CPU ms a cell.\n"
    )
    print("| engine | CPU ms a cell | agrees | keeps an excluded | drops a witnessed | no answer |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    contradicted = False
    for name, engine in engines():
        answers, milliseconds = measure(engine, cells)
        pairs = Counter(zip(answers, truth, strict=True))
        agrees = pairs[True, True] + pairs[False, False]
        kept, dropped, unanswered = pairs[True, False], pairs[False, True], answers.count(None)
        print(f"| {name} | {milliseconds:.2f} | {agrees} | {kept} | {dropped} | {unanswered} |")
        contradicted |= {"bound kernel": dropped, "Z3": dropped + kept}.get(name, 0) > 0
    return int(contradicted)


if __name__ == "__main__":
    sys.exit(main())
