"""The largest set of cells from which the grid proves safety, for each τ.

It is the complement of all that may lead to an NMAC, found backward from the NMAC cells.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from formal_cas._progress import Progress
from formal_cas._threads import Threads
from formal_cas.cells import bits
from formal_cas.cells.packing import pack, unpack
from formal_cas.proof.certificate import Blobs, grid_record, tau_record
from formal_cas.proof.decide import nmac_threshold_ft
from formal_cas.proof.problem import Problem, Services
from formal_cas.proof.stored_inputs import input_files
from formal_cas.queries.advisory_sets import Classifier
from formal_cas.reach.backward import leading_close, packed_layers
from formal_cas.spec.schema import Initial, Spec
from formal_cas.systems.assumptions import assumptions
from formal_cas.systems.pilot import START
from formal_cas.systems.registry import system_for

FORMAT = 1


@dataclass(frozen=True)
class Region:
    files: dict[str, bytes]
    shares: list[tuple[tuple[float, float], float]]  # of the cells, for each interval of τ


def _from_anywhere(spec: Spec) -> Spec:
    """The same system, with an encounter starting in every cell at every τ."""
    if spec.property.horizon is not None:
        spec.refuse("property.horizon", "a region is safe for all time; remove the horizon")
    everywhere = Initial.model_validate({"tau": [0, system_for(spec).greatest_tau]})
    grid = spec.grid.model_copy(update={"refine": "off"})
    return spec.model_copy(update={"initial": everywhere, "grid": grid})


def find_region(
    spec: Spec,
    *,
    threads: Threads,
    classifier: Classifier,
    progress: Progress,
    warn: Callable[[str], None],
) -> Region:
    """Starts are fresh encounters, with only COC behind them. `[initial]` plays no part."""
    problem = Problem(_from_anywhere(spec))
    system, services = problem.system, Services(threads, classifier, progress, warn)
    for warning in problem.networks.warnings:
        warn(warning)
    abstraction = problem.abstraction(problem.first_resolution, services)
    grid = abstraction.grid
    everything = grid.select(np.ones(grid.shape[1:], dtype=np.bool_))
    all_states = dict.fromkeys(system.pilot.states(), everything)
    within_ft = nmac_threshold_ft(system.required_ft)
    unproved = leading_close(
        abstraction, lambda _: all_states, within_ft, services.ticker("Region")
    )
    from_start = ((p, {START: found[START]} if START in found else {}) for p, found in unproved)
    blobs, layers, shares = Blobs(), [], []
    for layer, packed in zip(
        abstraction.layers, packed_layers(abstraction, from_start), strict=True
    ):
        if layer.starts:
            safe = (
                bits.without(everything, unpack(packed[START], grid.word_shape))
                if packed
                else everything
            )
            count = bits.count(safe)
            layers.append(
                {"tau": tau_record(layer.tau), "cells": count, "set": blobs.add(pack(safe))}
            )
            shares.append(((float(layer.tau[0]), float(layer.tau[1])), count / grid.size))
    index = {
        "format": FORMAT,
        "name": spec.name,
        "system": spec.system,
        "required_ft": float(system.required_ft),
        "assumptions": [*assumptions(system, with_starts=False), *problem.networks.assumptions],
        "grid": grid_record(grid),
        "layers": layers,
    }
    files = {"region.json": json.dumps(index).encode() + b"\n", "region.bin": blobs.content()}
    return Region({**input_files(problem), **files}, sorted(shares, reverse=True))
