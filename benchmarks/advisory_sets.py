"""The cost of HorizontalCAS's advisory sets: by blocks, beside a propagation for every cell.

    python -m benchmarks.advisory_sets [--networks N]

Measures an even sample of the 40 published networks: on the paper's grid with one thread and
with two, and on a grid of ten times the cells.
"""

import argparse
import time
from fractions import Fraction

import numba
import numpy as np

from benchmarks.measure import SHARED_SPECS, print_header, print_row
from formal_cas._threads import Threads
from formal_cas.cells.grid import Grid
from formal_cas.proof.problem import Problem, effort_for
from formal_cas.queries.advisory_sets import run_task
from formal_cas.queries.forms import pad_network, propagate, workspace_for
from formal_cas.reach.policies import tasks_for
from formal_cas.spec.loading import load_spec

BASELINE_CELLS = 200_000


def with_more_cells(grid, factor):
    """Edges spread evenly by index, so that the grid keeps its pattern of densities."""
    edges = []
    for old in grid.edges:
        positions = np.linspace(0, len(old) - 1, round((len(old) - 1) * factor ** (1 / 3)) + 1)
        edges.append(np.interp(positions, np.arange(len(old)), old).round().astype(np.int64))
    return Grid(grid.names, tuple(edges))


def by_blocks(problem, grid, slots, jobs):
    tasks = tasks_for(
        problem.system, problem.networks, grid, slots, effort_for(grid), lambda _: None
    )
    wall, cpu = time.perf_counter(), time.process_time()
    with Threads(jobs) as threads:
        list(threads.map(run_task, tasks))
    return time.perf_counter() - wall, time.process_time() - cpu


def propagate_each(network, work, boxes):
    for box in boxes:
        propagate(network, work, box, 1 << 30)


def cell_by_cell(problem, grid, slots):
    """CPU seconds a cell, for the propagation alone, on random cells."""
    system, compiled, seconds = problem.system, numba.njit(propagate_each), 0.0
    cells = np.random.default_rng(0).integers(grid.shape, size=(BASELINE_CELLS, 3))
    corners = [system.network_points(corner) for corner in grid.corners(cells)]
    for tau, previous in slots:
        network = problem.networks.network(previous, tau[0])
        maps = list(zip(network.inputs, problem.networks.input_axes, strict=True))
        boxes = np.array([[m.approximate(c[:, axis]) for c in corners] for m, axis in maps])
        boxes, padded = np.ascontiguousarray(boxes.transpose(2, 0, 1)), pad_network(network)
        compiled(padded, workspace_for(padded), boxes[:1])
        began = time.process_time()
        compiled(padded, workspace_for(padded), boxes)
        seconds += time.process_time() - began
    return seconds / BASELINE_CELLS / len(slots)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=8, help="how many of the 40")
    count = parser.parse_args().networks
    problem = Problem(load_spec(SHARED_SPECS / "horizontal.toml"))
    slots = [((Fraction(tau),) * 2, previous) for previous, tau in problem.networks.files]
    # A stride of 11 walks through the 5 previous advisories and the 8 values of τ together.
    slots = [slots[11 * index % len(slots)] for index in range(count)]
    paper = problem.first_resolution.grid
    by_blocks(problem, with_more_cells(paper, 1e-4), slots[:1], 1)  # compiles
    print_header("method", "cells", "threads", "time", "CPU", "CPU a cell and network")
    for grid, jobs in ((paper, 1), (paper, 2), (with_more_cells(paper, 10), 2)):
        wall, cpu = by_blocks(problem, grid, slots, jobs)
        cost = f"{cpu / grid.size / len(slots) * 1e6:.4f} µs"
        print_row(
            f"blocks, {len(slots)} networks",
            f"{grid.size:,}",
            jobs,
            f"{wall:.1f} s",
            f"{cpu:.1f} s",
            cost,
        )
    cost = f"{cell_by_cell(problem, paper, slots) * 1e6:.2f} µs"
    print_row("a propagation a cell", f"{BASELINE_CELLS:,}", 1, None, None, cost)


if __name__ == "__main__":
    main()
