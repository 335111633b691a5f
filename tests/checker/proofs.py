"""Writes proof folders of format 3 from plain values, following docs/specification/certificate.md.

In an index here, a Python set of (plane, row, column) stands for a set's BLOB, bytes for a frame
of them, and an array for a frame of int64.
"""

import json
from collections import defaultdict
from fractions import Fraction
from functools import partial
from itertools import groupby
from math import prod

import numpy as np

from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.checker.core.cells.runs import NO_CELLS, key_of, place_of, union
from formal_cas.checker.core.pilot import Pilots
from formal_cas.checker.core.sets import Sets
from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.verdict import read_certificate
from tests.checker.folders import DATA, INDEX, TICKS, nnet, seal, store, system_from


def ticks(*values):
    return [int(Fraction(str(value)) * TICKS) for value in values]


def axis(*edges):
    return np.diff(ticks(*edges), prepend=0)


def block(planes, rows, columns):
    return {(plane, row, column) for plane in planes for row in rows for column in columns}


def packed(members):
    cells = np.array(sorted(members), np.int64).reshape(-1, 3)
    keys = key_of(*cells.T)
    return np.setxor1d(keys, keys + 1)


def members_of(cells):
    runs = zip(*(part.tolist() for part in place_of(cells[::2])), np.diff(cells)[::2], strict=True)
    return {(plane, row, first + i) for plane, row, first, length in runs for i in range(length)}


def encoded(members, rows):
    planes, in_rows, columns = (part.tolist() for part in place_of(packed(members)))
    lines = [plane * rows + row for plane, row in zip(planes, in_rows, strict=True)]
    numbers, stream, line_before, before = [], [], -1, []
    for line, pairs in groupby(zip(lines, columns, strict=True), lambda pair: pair[0]):
        ends = [column for _, column in pairs]
        numbers += [line - line_before, len(ends) // 2]
        for k, column in enumerate(ends):
            change = column - (before[k] if k < len(before) else stream[-2] if stream[1:] else 0)
            numbers.append(2 * change if change >= 0 else -2 * change - 1)
            stream.append(column)
        line_before, before = line, ends
    content = bytearray()
    for number in numbers:
        while number > 127:
            content.append(number & 127 | 128)
            number >>= 7
        content.append(number)
    return bytes(content)


def layer(low, high, after, starts=False, entry=False):
    tau = [str(low), None if high is None else str(high)]
    return {"tau": tau, "next": after, "starts": starts, "entry": entry}


def round_of(grid, *directions, policies=(), turn_parts=1):
    passes = [{"direction": direction, "sets": None} for direction in directions]
    return {"grid": grid, "turn_parts": turn_parts, "policies": list(policies), "passes": passes}


def piece(*rounds, split=None):
    return {"rounds": list(rounds), "split": split}


def labels(possible, box, splits=(255,), cuts=(), exclusions=()):
    tree = {"splits": bytes(splits), "cuts": np.array(ticks(*cuts), np.int64)}
    box = [ticks(*span) for span in box]
    return {"possible": possible, "box": box, **tree, "exclusions": list(exclusions)}


def rounds_in(proof):
    parts = proof["split"]["parts"] if proof["split"] else []
    return proof["rounds"] + [each for part in parts for each in rounds_in(part)]


def stored_state(pilot, own, intruder=None):
    found = {"history": pilot.history(own.state), "reversals": pilot.reversals(own.state)}
    found |= {"missed": pilot.missed(own.state), "turn_rate": own.turn_rate}
    return found | ({"intruder": stored_state(pilot, intruder)} if intruder else {})


class Proof:
    """A folder's content, to alter at will. `networks` has the layers of each .nnet file."""

    def __init__(self, spec, networks, layers, proof, turn_rates=()):
        self.spec, self.networks = spec, networks
        system = self.system
        ranges = [Interval(*map(Fraction, ends)) for ends in turn_rates]
        self.pilots = Pilots(system, system.pilot, ranges).reachable()
        states = [stored_state(system.pilot, *state) for state in self.pilots]
        self.index = {"format": 3, "pilot_states": states, "layers": layers, "proof": proof}
        self.index["turn_rates"] = [list(map(str, ends)) for ends in turn_rates]
        self.figures = {}
        for each in self.passes:
            each["sets"] = each["sets"] or [{} for _ in layers]

    @property
    def system(self):
        return system_from(self.spec)

    @property
    def rounds(self):
        return rounds_in(self.index["proof"])

    @property
    def passes(self):
        return [each for a_round in self.rounds for each in a_round["passes"]]

    def write(self, folder):
        (folder / "networks").mkdir(parents=True, exist_ok=True)
        (folder / "certificate").mkdir(exist_ok=True)
        (folder / "spec.toml").write_text(self.spec)
        (folder / DATA).write_bytes(b"")
        for name, layers in self.networks.items():
            (folder / "networks" / name).write_text(nnet(layers))
        system = self.system

        def stored(value, rows):
            if isinstance(value, dict):
                rows = len(value["grid"][system.geometry.axes[1]]) - 1 if "grid" in value else rows
                return {key: stored(part, rows) for key, part in value.items()}
            if isinstance(value, list):
                return [stored(part, rows) for part in value]
            value = encoded(value, rows) if isinstance(value, set) else value
            return store(folder, bytes(value)) if isinstance(value, bytes | np.ndarray) else value

        sizes = [prod(len(a) - 1 for a in each["grid"].values()) for each in self.rounds]
        steps = max(system.clock.horizon_steps, 1) if system.spec.system == "vertical" else 1
        cells = max(sizes, default=0) * steps
        names = ("min_separation", "separation_at_tau0", "converged_separation")
        verdict = {f"{name}_ft": None for name in (*names, "witness_separation")}
        verdict |= {"format": 1, "name": system.spec.name, "verdict": "safe", "cells": cells}
        (folder / INDEX).write_text(json.dumps(stored(self.index, 0)))
        (folder / "verdict.json").write_text(json.dumps(verdict | self.figures))
        seal(folder)
        return folder

    def solved(self, folder):
        """Fill each pass with the least sets that the checker's own geometry allows."""
        system = self.system
        sets = _Growing(system, read_certificate(Folder(self.write(folder)), system))
        for each, stored in zip(sets.certificate.passes, self.passes, strict=True):
            sets.grow(each, self.pilots)
            stored["sets"] = [
                {str(self.pilots.index(pilot)): members_of(cells) for pilot, cells in held.items()}
                for held in each.sets
            ]
        return self


class _Growing(Sets):
    """Keeps sets in the place of their BLOBs."""

    def stored(self, each, position, pilot):
        return each.sets[position].get(pilot, NO_CELLS)

    def _carried(self, each, before, position, pilot):
        return each.round.grid.carried(self.stored(before, position, pilot), before.round.grid)

    def grow(self, each, pilots):
        each.sets[:] = [{} for _ in each.sets]
        found = self._starts(each, pilots) if each.forward else self._close(each, pilots)
        while found:
            fresh = defaultdict(list)
            for position, pilot, cells in found:
                fresh[position, pilot].append(self.in_before(cells, each, position, pilot))
            grown = False
            for (position, pilot), parts in fresh.items():
                old = self.stored(each, position, pilot)
                if not np.array_equal(new := union([old, *parts]), old):
                    each.sets[position][pilot], grown = new, True
            found = list(self._stepped(each, pilots)) if grown else []

    def _starts(self, each, pilots):
        geometry, space = self.geometry(each.round), self.system.space
        if not (space.radius and space.is_open):
            pilots = [self.certificate.pilots.start]
        elif each.round.grid.edges[1][-1] == space.radius * TICKS:
            previous = self.system.pilot.previous
            pilots = [pilot for pilot in pilots if not any(previous(a.state) for a in pilot)]
        return [
            (a.position, pilot, band.cells())
            for a in self.certificate.layers
            for band in (geometry.start_cells() if a.starts else [])
            + (geometry.entry_cells() if a.entry else [])
            for pilot in pilots
        ]

    def _close(self, each, pilots):
        geometry, least = self.geometry(each.round), self.system.required_separation
        near, found = geometry.within_a_step_of(least).cells(), []
        for a in self.certificate.layers:
            always = self.system.spec.property.when == "always"
            share = Fraction(0) if always else a.tau.low / self.system.period
            if share == 0:
                found += [(a.position, p, geometry.close_at_sample(least).cells()) for p in pilots]
            for _, manoeuvre, pilot, given in self._ways(pilots) if a.next and share < 1 else ():
                close = geometry.close_in_step(near, manoeuvre, least, share)
                found.append((a.position, pilot, self.giving(close, each.round, a, given)))
        return found

    def _ways(self, pilots):
        for after, routes in self.routes(tuple(pilots)).items():
            for manoeuvre, origins in routes.items():
                yield from ((after, manoeuvre, *origin) for origin in origins)

    def _stepped(self, each, pilots):
        step, stored = self.geometry(each.round).step, partial(self.stored, each)
        for a in self.certificate.layers:
            for after, manoeuvre, pilot, given in self._ways(pilots):
                for position in a.next:
                    if each.forward:
                        cells = self.giving(stored(a.position, pilot), each.round, a, given)
                        yield position, after, step(cells, manoeuvre, True)
                    else:
                        cells = step(stored(position, after), manoeuvre, False)
                        yield a.position, pilot, self.giving(cells, each.round, a, given)


EXAMPLE_SPEC = """\
format = 1
name = "example"
system = "vertical"
advisories = [{ name = "COC", accel = 0 }, { name = "DES", accel = -40 }]
domain = { h = [-400, 400], own_rate = [-40, 40], tau = 1 }
networks = { files = "networks/net.nnet", inputs = ["h"] }
model = { tau = "integer" }
initial = { h = [90, 390], own_rate = 0 }
property = { horizon = 1 }
"""


def example():
    """The example that ends docs/specification/certificate.md."""
    level = {"intruder_rate": axis(0, 0)}
    coarse = level | {"own_rate": axis(-40, 0, 40), "h": axis(-400, -100, 100, 200, 400)}
    fine = level | {"own_rate": axis(-40, 0, 2, 40), "h": axis(-400, 90, 100, 120, 200, 400)}
    network = labels([None, block([0], [1], [1, 2])], [[90, 120]])
    first = round_of(coarse, "backward")
    second = round_of(fine, "forward", policies=[{"tau": ["1", "1"], "networks": [network, None]}])
    first["passes"][0]["sets"] = [
        {pilot: block([0], [0, 1], columns) for pilot in "01"} for columns in ([0, 1, 2], [1])
    ]
    second["passes"][0]["sets"] = [{"0": block([0], [1], [1, 2, 3])}, {}]
    layers = [layer(1, 1, [1], starts=True), layer(0, 0, [])]
    proof = Proof(
        EXAMPLE_SPEC, {"net.nnet": [([[1], [0]], [0, 150])]}, layers, piece(first, second)
    )
    proof.figures["min_separation_ft"] = 100
    return proof
