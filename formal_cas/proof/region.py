"""The largest set of cells from which one grid proves safety, for each τ.

It is the complement of a backward pass: of all that may lead to an NMAC.
"""

import json
from dataclasses import dataclass

from formal_cas.cells.packing import pack, unpack
from formal_cas.cells.runs import cell_count, without
from formal_cas.cells.stencil import Stencil, whole_plane
from formal_cas.problem.model.pilot import START
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.schema import Initial, Spec
from formal_cas.problem.words.claim import assumptions
from formal_cas.proof.certificate import Blobs, grid_record, tau_record
from formal_cas.proof.goal import Goal
from formal_cas.proof.services import Services
from formal_cas.proof.stored_inputs import input_files
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.meter import Meter
from formal_cas.reach.passes import backward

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
    grid = spec.grid.model_copy(update={"refine": "off"})
    return spec.model_copy(update={"initial": everywhere, "grid": grid})


def find_region(spec: Spec, services: Services) -> Region:
    """Starts are fresh encounters, with no alert behind them. `[initial]` plays no part."""
    goal = Goal(_from_anywhere(spec))
    system, gridding = goal.system, goal.gridding
    for warning in goal.networks.warnings:
        services.warn(warning)
    stage = gridding.first(goal.required, 0) if goal.is_auto else gridding.preset()
    meter, grid = Meter(services.heartbeat_for("Region")), stage.grid
    abstraction = Abstraction(goal.networks, stage, services.threads, meter)
    unproved = backward(abstraction, lambda position: None, goal.required)
    everything = (abstraction.ways.room or Stencil(grid, whole_plane(grid))).cells()
    blobs, layers, shares = Blobs(), [], []
    for layer, found in zip(abstraction.layers, unproved.layers, strict=True):
        if layer.starts:
            safe = (
                without(everything, unpack(found.sets[START], grid))
                if START in found.sets
                else everything
            )
            count, (low, high) = cell_count(safe), layer.tau
            layers.append(
                {"tau": tau_record(layer.tau), "cells": count, "set": blobs.add(pack(safe, grid))}
            )
            shares.append(((float(low), float(high or 0)), count / cell_count(everything)))
    index = {
        "format": FORMAT,
        "name": spec.name,
        "system": spec.system,
        "required_ft": float(system.required_separation),
        "assumptions": assumptions(system, goal.networks, with_starts=False),
        "grid": grid_record(grid, blobs),
        "layers": layers,
    }
    files = {"region.json": json.dumps(index).encode() + b"\n", "region.bin": blobs.content()}
    return Region({**input_files(goal), **files}, sorted(shares, reverse=True))
