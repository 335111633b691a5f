"""Writes a proof as the certificate that docs/specification/certificate.md specifies."""

import json
from functools import cache
from typing import Any

import numpy as np

from formal_cas.cells.grid import Grid
from formal_cas.cells.packing import compress
from formal_cas.geometries.automaton import automaton_of
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Round
from formal_cas.reach.passes import Pass
from formal_cas.reach.policies import slot_for
from formal_cas.reach.policy import StoredPolicy
from formal_cas.reach.schedule import holding_layers, plan_layers

FORMAT = 3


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


def grid_record(grid: Grid, blobs: Blobs) -> dict[str, list[int]]:
    steps = (np.diff(edges, prepend=0).astype("<i8").tobytes() for edges in grid.edges)
    return {name: blobs.add(compress(one)) for name, one in zip(grid.names, steps, strict=True)}


def tau_record(tau: TauRange) -> list[str | None]:
    return [None if end is None else str(end) for end in tau]


def tau_phases(proof: Piece) -> int:
    return max((one.stage.tau_phases for one in proof.all_rounds()), default=1)


class _Writer:
    """All passes are written on the layers of the finest phases. A coarser layer's sets, which
    hold those of each phase in it, stand for them all."""

    def __init__(self, networks: NetworkSet, proof: Piece) -> None:
        self._networks, self.blobs, system = networks, Blobs(), networks.system
        self.layers = layers = plan_layers(system, tau_phases(proof))
        self._holding = cache(lambda phases: holding_layers(plan_layers(system, phases), layers))
        passes = [one for done in proof.all_rounds() for one in done.passes]
        states = {state for one in passes for layer in one.layers for state in layer.sets}
        start = automaton_of(system).start
        self.numbers = {state: str(place) for place, state in enumerate(sorted({start, *states}))}

    def _network(self, policy: StoredPolicy | None) -> dict[str, Any] | None:
        if policy is None:
            return None
        return {
            "possible": list(map(self.blobs.add, policy.possible)),
            "box": policy.box,
            **{key: self.blobs.add(blob) for key, blob in policy.evidence.items()},
            "exclusions": [
                one._asdict() | {"margin": str(one.margin)} for one in policy.exclusions
            ],
        }

    def _pass(self, done: Pass) -> dict[str, Any]:
        sets = [
            {self.numbers[state]: self.blobs.add(cells) for state, cells in layer.sets.items()}
            for layer in done.layers
        ]
        holding = self._holding(done.stage.tau_phases)
        return {"direction": done.direction, "sets": [sets[position] for position in holding]}

    def _policy(self, done: Round, tau: TauRange) -> dict[str, Any]:
        def network(previous: int, allowed: tuple[int, ...] = ()) -> dict[str, Any] | None:
            slot = slot_for(self._networks, tau, previous, allowed)
            return self._network(done.policies.get(slot))

        previous = range(len(self._networks.system.table))
        record: dict[str, Any] = {"tau": tau_record(tau), "networks": list(map(network, previous))}
        if self._networks.intruder:
            record["intruder"] = [
                {"previous": one, "allowed": allowed, "network": its}
                for allowed in sorted({slot.allowed for slot in done.policies} - {()})
                for one in previous
                if (its := network(one, allowed))
            ]
        return record

    def _round(self, done: Round) -> dict[str, Any]:
        taus = dict.fromkeys(slot.tau for slot in done.policies)
        return {
            "grid": grid_record(done.stage.grid, self.blobs),
            "turn_parts": done.stage.turn_parts,
            "policies": [self._policy(done, tau) for tau in taus],
            "passes": list(map(self._pass, done.passes)),
        }

    def piece(self, piece: Piece) -> dict[str, Any]:
        split = piece.split and {
            "speed": piece.split.speed,
            "at": piece.split.at,
            "parts": list(map(self.piece, piece.split.parts)),
        }
        return {"rounds": list(map(self._round, piece.rounds)), "split": split}


def _state_record(system: System, state: int) -> dict[str, Any]:
    automaton, pilot = automaton_of(system), system.pilot
    own, *equipped = (
        {"history": pilot.history(one.pilot), "reversals": pilot.reversals(one.pilot)}
        | ({"missed": pilot.missed(one.pilot)} if pilot.dropped else {})
        | ({"turn_rate": one.lag_range} if automaton.lag_ranges else {})
        for one in automaton.aircraft(state)
    )
    return {**own, "intruder": equipped[0]} if equipped else own


def certificate_files(networks: NetworkSet, proof: Piece, settling_steps: int) -> dict[str, bytes]:
    system = networks.system
    writer, lagging = _Writer(networks, proof), automaton_of(system).lag_ranges
    index = {
        "format": FORMAT,
        "tau_phases": tau_phases(proof),
        "settling_steps": settling_steps,
        "pilot_states": [_state_record(system, state) for state in writer.numbers],
        **({"turn_rates": [list(map(str, one)) for one in lagging]} if lagging else {}),
        "layers": [
            {"tau": tau_record(one.tau), "next": one.next, "starts": one.starts, "entry": one.entry}
            for one in writer.layers
        ],
        "proof": writer.piece(proof),
    }
    return {
        "certificate/index.json": json.dumps(index, separators=(",", ":")).encode() + b"\n",
        "certificate/data.bin": writer.blobs.content(),
    }
