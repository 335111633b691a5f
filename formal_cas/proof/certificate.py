"""Writes a run as the certificate that docs/certificate.md specifies."""

import json
from typing import Any

from formal_cas.cells.grid import Grid, Interval
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.forward import Run
from formal_cas.reach.policies import Slot

FORMAT = 1


class Blobs:
    """Compressed arrays, end to end. One that recurs is stored once."""

    def __init__(self) -> None:
        self._ranges: dict[bytes, list[int]] = {}
        self._size = 0

    def add(self, blob: bytes) -> list[int]:
        if blob not in self._ranges:
            self._ranges[blob] = [self._size, len(blob)]
            self._size += len(blob)
        return self._ranges[blob]

    def content(self) -> bytes:
        return b"".join(self._ranges)


def grid_record(grid: Grid) -> dict[str, list[int]]:
    return {name: edges.tolist() for name, edges in zip(grid.names, grid.edges, strict=True)}


def tau_record(tau: Interval) -> list[str]:
    return [str(end) for end in tau]


def _network_record(abstraction: Abstraction, slot: Slot, blobs: Blobs) -> dict[str, Any]:
    policies = abstraction.policies
    exclusions = [
        {
            "advisory": question.advisory,
            "cells": question.spans(policies.sensing.sensed_grid),
            "box": question.box,
            "tau": tau_record(question.tau),
            "evidence": evidence,
        }
        for question, evidence in policies.exclusions[slot].items()
    ]
    return {
        "possible": blobs.add(policies.possible[slot]),
        "splits": blobs.add(policies.by_bounds[slot].splits),
        "exclusions": exclusions,
    }


def certificate_files(run: Run, settling_steps: int) -> dict[str, bytes]:
    abstraction, blobs = run.abstraction, Blobs()
    system, sensed_grid = abstraction.system, abstraction.policies.sensing.sensed_grid
    taus = list(dict.fromkeys(tau for tau, _ in abstraction.policies.possible))
    states = sorted({state for reached in run.reached for state in reached.sets})
    numbers = {state: str(position) for position, state in enumerate(states)}
    index = {
        "format": FORMAT,
        "grid": grid_record(abstraction.grid),
        "sensed_grid": None if sensed_grid is abstraction.grid else grid_record(sensed_grid),
        "tau_phases": abstraction.resolution.tau_phases,
        "pilot_states": [
            {"history": system.pilot.history(state), "reversals": system.pilot.reversals(state)}
            for state in states
        ],
        "policies": [
            {
                "tau": tau_record(tau),
                "networks": [
                    _network_record(abstraction, (tau, previous), blobs)
                    for previous in range(len(system.advisories))
                ],
            }
            for tau in taus
        ],
        "layers": [
            {
                "tau": tau_record(layer.tau),
                "policy": None if layer.next is None else taus.index(system.policy_tau(layer.tau)),
                "next": layer.next,
                "starts": layer.starts,
                "entry": layer.entry,
                "sets": {numbers[state]: blobs.add(cells) for state, cells in reached.sets.items()},
            }
            for layer, reached in zip(abstraction.layers, run.reached, strict=True)
        ],
        "settling_steps": settling_steps,
    }
    return {
        "certificate/index.json": json.dumps(index, separators=(",", ":")).encode() + b"\n",
        "certificate/data.bin": blobs.content(),
    }
