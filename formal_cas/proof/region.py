"""The cells from which a fresh encounter is proved safe, for each τ.

They are all that a backward pass leaves out, since it holds every state that may lead to an NMAC.
Further passes on finer grids prove more. The result stays on the first grid: a cell of it is safe
if the last pass holds no part of it.
"""

import json
import math
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import count

from formal_cas._arrays import Runs
from formal_cas.cells.images import regridding
from formal_cas.cells.packing import pack, unpack
from formal_cas.cells.runs import EMPTY, cell_count, union, without
from formal_cas.cells.stencil import Stencil, whole_plane
from formal_cas.geometries.automaton import automaton_of
from formal_cas.geometries.proving import Stage
from formal_cas.geometries.registry import stepping_for
from formal_cas.problem.heartbeat import watched_by
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.schema import Initial, Spec
from formal_cas.problem.words.claim import assumptions
from formal_cas.proof.budget import Budget, LimitReached
from formal_cas.proof.certificate import Blobs, grid_record, tau_record
from formal_cas.proof.goal import Goal
from formal_cas.proof.lengths import in_feet
from formal_cas.proof.rounds import Dropped, Task
from formal_cas.proof.services import Services
from formal_cas.proof.stored_inputs import input_files
from formal_cas.reach import tuning
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.passes import Pass
from formal_cas.reach.schedule import holding_layers, plan_layers
from formal_cas.reach.search.finder import Finder

FORMAT = 2


@dataclass(frozen=True)
class Region:
    files: dict[str, bytes]
    shares: list[tuple[tuple[float, float], float]]  # of the cells, for each interval of τ


def _from_anywhere(spec: Spec) -> Spec:
    """The same system, with an encounter starting in every cell at every τ."""
    if spec.property.horizon is not None:
        spec.refuse("property.horizon", "a region is safe for all time; remove the horizon")
    clock = system_for(spec.model_copy(update={"initial": None})).clock
    everywhere = Initial.model_validate({"tau": [0, clock.horizon]})
    # Otherwise a preset's grid would gain edges around the starts.
    grid = spec.grid.model_copy(update={"refine": "off"})
    return spec.model_copy(update={"initial": everywhere, "grid": grid})


class _Refiner:
    """Refines until the region holds every cell in which `verify` has encounters begin."""

    def __init__(self, goal: Goal, services: Services, first: Stage) -> None:
        self._goal, self._services, self._first = goal, services, first
        self._usual = system_for(goal.spec.model_copy(update={"initial": None}))
        self.layers = plan_layers(goal.system, first.tau_phases)
        self.unproved: list[Runs] = []  # for each of those layers, on the first grid
        self._last: Pass | None = None

    def take_pass(self, stage: Stage, heartbeat: Heartbeat, is_exempt: bool = False) -> Pass:
        goal, earlier = self._goal, self._last
        held = sum(
            len(blob) for one in (earlier.layers if earlier else ()) for blob in one.sets.values()
        )
        most_bytes = math.inf if is_exempt else goal.bytes_for_sets - held
        task = Task(
            stage, earlier, goal.required, ("backward",), math.inf, most_bytes, uses_solvers=False
        )
        heartbeat()
        (done,) = self._services.run_rounds(goal, [task], heartbeat)
        if isinstance(done, Dropped):
            raise LimitReached("memory_gb")
        self.unproved = self._fresh_cells(done.last, self._first, heartbeat)
        self._last = done.last
        return done.last

    def _fresh_cells(self, done: Pass, stage: Stage, heartbeat: Heartbeat) -> list[Runs]:
        """For each layer of a stage, its cells that meet the pass's sets of a fresh encounter."""
        system = self._goal.system
        layers = plan_layers(system, stage.tau_phases)
        holding = holding_layers(layers, plan_layers(system, done.stage.tau_phases))
        carry = regridding(done.grid, stage.grid) if done.stage.key != stage.key else None
        found, start = [EMPTY] * len(layers), automaton_of(system).start
        for position, layer in zip(holding, done.layers, strict=True):
            heartbeat()
            cells = unpack(layer.sets[start], done.grid) if start in layer.sets else EMPTY
            found[position] = union([found[position], carry(cells) if carry else cells])
        return found

    def _starts_left(self, stage: Stage, unproved: list[Runs]) -> int:
        """How many of these cells hold a start or an entry of the spec without [initial]."""
        system, left = self._usual, 0
        ways = stepping_for(system, stage).ways()
        layers = plan_layers(self._goal.system, stage.tau_phases)
        for layer, cells in zip(layers, unproved, strict=True):
            ways_in = [ways.entry, ways.starts if layer.tau[0] >= system.clock.start[0] else None]
            left += cell_count(union(one.part_of(cells) for one in ways_in if one))
        return left

    def refine(self, done: Pass, heartbeat: Heartbeat) -> None:
        left = self._starts_left(self._first, self.unproved)
        finder = Finder(self._usual, NetworkSet(self._usual), self._services.threads)
        for effort in count():
            finer = self._goal.gridding.finer(done.stage)
            if not left or finer.key == done.stage.key:
                return
            finder.search(None, min(effort, tuning.MOST_EFFORT), heartbeat)
            if finder.found_nmac:  # Then no grid can prove every start.
                return
            done = self.take_pass(finer, heartbeat)
            earlier, left = left, self._starts_left(self._first, self.unproved)
            # A cell of the first grid may hold a start that is proved and a state that is unsafe.
            is_stuck = left > (1 - tuning.LEAST_REGION_GAIN) * earlier
            if is_stuck and not self._starts_left(finer, self._fresh_cells(done, finer, heartbeat)):
                return


def _unproved(goal: Goal, services: Services, first: Stage, may_refine: bool) -> _Refiner:
    spec, budget = goal.spec, Budget(goal.spec.limits, services.gauges, goal.reading_seconds)
    heartbeat = services.heartbeat_for("Region", budget.share(1 - tuning.CLOSING_SHARE))
    refiner = _Refiner(goal, services, first)
    try:
        with nullcontext() if goal.is_auto else budget.exempt():
            done = refiner.take_pass(first, heartbeat, is_exempt=not goal.is_auto)
        if may_refine and spec.limits.seconds:
            with watched_by(heartbeat):
                refiner.refine(done, heartbeat)
    except LimitReached as limit:
        key = f"limits.{limit.key}"
        if not refiner.unproved:
            spec.refuse(key, "the region's first pass needs more than this; raise it")
        services.warn(f"{key} ended the refinement. With more, the region may be larger.")
    return refiner


def find_region(spec: Spec, services: Services) -> Region:
    """Starts are fresh encounters, with no alert behind them. `[initial]` plays no part."""
    goal = Goal(_from_anywhere(spec))
    for warning in goal.warnings:
        services.warn(warning)
    system, stage = goal.system, goal.first_stage(goal.required, 0)
    found, grid = _unproved(goal, services, stage, spec.grid.refine == "auto"), stage.grid
    room = stepping_for(system, stage).ways().room
    everything = (room or Stencil(grid, whole_plane(grid))).cells()
    blobs, layers, shares = Blobs(), [], []
    for layer, unproved in zip(found.layers, found.unproved, strict=True):
        if layer.starts:
            safe = without(everything, unproved)
            cells, (low, high) = cell_count(safe), layer.tau
            layers.append(
                {"tau": tau_record(layer.tau), "cells": cells, "set": blobs.add(pack(safe, grid))}
            )
            shares.append(((float(low), float(high or 0)), cells / cell_count(everything)))
    required = float(system.required_separation)
    index = {
        "format": FORMAT,
        "name": spec.name,
        "system": spec.system,
        "units": system.units,
        "required": required,
        "required_ft": in_feet(required, system.units),
        "assumptions": assumptions(system, goal.networks, with_starts=False),
        "grid": grid_record(grid, blobs),
        "layers": layers,
    }
    files = {"region.json": json.dumps(index).encode() + b"\n", "region.bin": blobs.content()}
    return Region({**input_files(goal), **files}, sorted(shares, reverse=True))
