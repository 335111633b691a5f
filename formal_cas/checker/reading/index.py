"""Reads the index of a certificate of format 2 or 3, and checks its form."""

from dataclasses import replace
from typing import Any

import numpy as np

from formal_cas.checker.core.advisories.exclusions import Exclusion
from formal_cas.checker.core.advisories.tree import LEAF, Tree, box_of, places, sides
from formal_cas.checker.core.cells.grid import MAX_CELLS, MAX_TICKS, Grid
from formal_cas.checker.core.cells.intervals import Interval, from_ticks, hull
from formal_cas.checker.core.cells.runs import NO_CELLS, Cells
from formal_cas.checker.core.certificate import (
    ENDLESS,
    Answers,
    Blob,
    Certificate,
    Layer,
    Pass,
    Policy,
    Round,
)
from formal_cas.checker.core.coverage import GEOMETRIES
from formal_cas.checker.core.geometries.interface import Speeds
from formal_cas.checker.core.pilot import Part, Pilots, Question, State
from formal_cas.checker.reading.frames import Frames
from formal_cas.checker.reading.trees import read_nodes
from formal_cas.checker.rejection import rational, reading, require, signed_rational, typed, whole
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.system import System

MAX_EDGES = 2**24  # of all grids together
MAX_LISTED_TURN = 60  # degrees in a step; the horizontal step needs less than 90


class IndexReader:
    """Rounds and passes are numbered from 0, in the order in which the index gives them."""

    geometries = GEOMETRIES

    def __init__(self, index: Any, frames: Frames, system: System) -> None:
        self._system, self._frames, self._axes = system, frames, system.geometry.axes
        self._taus = hull(0, ENDLESS if system.clock.greatest is None else system.clock.greatest)
        self._speeds = {key: Interval(*span).rounded() for key, span in system.speeds.items()}
        later = system.gust, system.spec.model.turn_lag, system.pilot.dropped, system.is_equipped
        has_format = index["format"] >= 3 or not any([*later, *system.sensor_errors])
        require(has_format, "a disturbance or an equipped intruder needs format 3")
        self._clips_sides = index["format"] < 3
        self._pilot = replace(system.pilot, merges_histories=index["format"] >= 3)
        listed = index["turn_rates"] if system.spec.model.turn_lag else []
        self._turn_rates = [self._turn_range(ends) for ends in listed]
        self._states = {str(i): self._state(one) for i, one in enumerate(index["pilot_states"])}
        require(len(set(self._states.values())) == len(self._states), "a pilot state repeats")
        layers = typed(index["layers"], list)
        self.layers = [self._layer(i, layer, len(layers)) for i, layer in enumerate(layers)]
        self.rounds: list[Round] = []
        self.passes: list[Pass] = []
        self.last_passes: list[Pass] = []
        self._grids: dict[tuple[Blob, ...], Grid] = {}
        self._read_proof(index)
        self.certificate = Certificate(
            geometry=self.geometries[system.geometry.name],
            pilots=Pilots(system, self._pilot, self._turn_rates),
            taus=self._taus,
            layers=self.layers,
            rounds=self.rounds,
            passes=self.passes,
            last_passes=self.last_passes,
            root_pass=self.passes[0] if self.rounds[0].speeds == self._speeds else None,
            settling_steps=whole(index.get("settling_steps") or 0, 0, 10**9),
            tau_phases=whole(index.get("tau_phases") or 1, 1, 10**9),
            cells=self._cells,
        )

    def _cells(self, blob: Blob, grid: Grid) -> Cells:
        return self._frames.cells(blob, grid)

    def _read_proof(self, index: Any) -> None:
        self._piece(index["proof"], self._speeds, None)

    def _piece(self, stored: Any, speeds: Speeds, last: Pass | None) -> None:
        for each in typed(stored["rounds"], list):
            with reading(f"round {len(self.rounds)}"):
                last = self._round(each, speeds, last)
        if (split := stored["split"]) is None:
            ends_well = stored["rounds"] and last and last.forward
            require(ends_well, "a piece does not end with a forward pass")
            self.last_passes.append(self.passes[-1])
            return
        require(speeds, "this system has no speed to split")
        low, high = speeds[split["speed"]].ticks()
        at = whole(split["at"], low + 1, high - 1)
        for part, ends in zip(split["parts"], ((low, at), (at, high)), strict=True):
            self._piece(part, speeds | {split["speed"]: from_ticks(*ends)}, last)

    def _round(self, stored: Any, speeds: Speeds, last: Pass | None) -> Pass | None:
        grid = self._grid(stored["grid"])
        same = last is None or last.round.grid.edges[1][-1] == grid.edges[1][-1]
        require(same, "its window is not that of the round before")
        policies = [self._policy(policy, grid) for policy in typed(stored["policies"], list)]
        policy_of = _first_holding(policies, self.layers)
        turn_parts = whole(stored["turn_parts"], 1, 64)
        self.rounds.append(Round(len(self.rounds), grid, speeds, turn_parts, policies, policy_of))
        require(typed(stored["passes"], list), "it has no pass")
        for each in stored["passes"]:
            forward = {"forward": True, "backward": False}[each["direction"]]
            sets = [self._sets(s) for s, _ in zip(each["sets"], self.layers, strict=True)]
            last = Pass(len(self.passes), self.rounds[-1], forward, sets, last)
            self.passes.append(last)
        return last

    def _grid(self, stored: Any) -> Grid:
        blobs = tuple(self._frames.blob(stored[name]) for name in self._axes)
        if blobs not in self._grids:
            # A sum that overflows cannot give edges that ascend within the domain.
            edges = [np.cumsum(self._frames.integers(blob, MAX_CELLS[2] + 1)) for blob in blobs]
            self._grids[blobs] = self._spanning(Grid(self._axes, edges))
            total = sum(sum(grid.shape) for grid in self._grids.values())
            require(total <= MAX_EDGES, "the grids are too large")
        return self._grids[blobs]

    def _spanning(self, grid: Grid) -> Grid:
        space, ends = self._system.space, [(int(axis[0]), int(axis[-1])) for axis in grid.edges]
        domain = [Interval(*span).ticks() for span in space.domain]
        if space.radius and space.is_open:
            window = min(ends[1][1], domain[1][1])
            domain[1:] = [(-window, window)] * 2
        require(ends == domain, "the grid is not the domain")
        return grid

    def _turn_range(self, stored: Any) -> Interval:
        low, high = map(signed_rational, typed(stored, list))
        valid = low <= high and max(-low, high) * self._system.period <= MAX_LISTED_TURN
        require(valid, f"{stored!s:.80} is not a range of turn rates")
        return Interval(low, high)

    def _state(self, stored: Any) -> State:
        parts = [stored, stored["intruder"]] if self._system.is_equipped else [stored]
        return tuple(map(self._part, parts))

    def _part(self, stored: Any) -> Part:
        history = [whole(one, 0, len(self._system.table) - 1) for one in stored["history"]]
        require(len(history) == self._pilot.memory, "a history's length is wrong")
        reversals = whole(stored["reversals"], 0, int(self._pilot.single_reversal))
        missed = whole(stored.get("missed", 0), 0, self._pilot.dropped)
        rate = whole(stored["turn_rate"], 0, len(self._turn_rates) - 1) if self._turn_rates else 0
        return Part(self._pilot.state_of(history, reversals, missed), rate)

    def _sets(self, stored: Any) -> dict[State, Blob]:
        return {self._states[key]: self._frames.blob(blob) for key, blob in stored.items()}

    def _tau(self, stored: Any) -> Interval:
        low, high = typed(stored, list)
        endless = high is None and self._system.space.radius
        tau = Interval(rational(low), self._taus.high if endless else rational(high))
        stated = tau.low if endless else tau.high
        valid = tau.low <= tau.high <= self._taus.high and stated < ENDLESS / 2
        require(valid, f"{stored} is not an interval of τ")
        return tau

    def _layer(self, position: int, stored: Any, count: int) -> Layer:
        with reading(f"layer {position}"):
            after = {whole(each, position, count - 1) for each in typed(stored["next"], list)}
            flags = typed(stored["starts"], bool), typed(stored["entry"], bool)
            return Layer(position, self._tau(stored["tau"]), tuple(sorted(after)), *flags)

    def _policy(self, stored: Any, grid: Grid) -> Policy:
        tau, networks = self._tau(stored["tau"]), typed(stored["networks"], list)
        require(len(networks) == len(self._system.table), "a policy lacks a network")
        entries = {Question(at): entry for at, entry in enumerate(networks) if entry is not None}
        last = len(networks) - 1
        for each in stored.get("intruder", []) if self._system.is_equipped else ():
            allowed = tuple(whole(advisory, 0, last) for advisory in each["allowed"])
            question = Question(whole(each["previous"], 0, last), allowed)
            can_be = allowed in map(self._system.open_to_intruder, range(len(networks)))
            require(
                can_be and question not in entries,
                "an intruder's entry has a wrong or repeated key",
            )
            require(not each["network"]["exclusions"], "an intruder's entry has exclusions")
            entries[question] = each["network"]
        # Equal entries become one object, which is checked once for each controller.
        keys = {question: (question.allowed, repr(entry)) for question, entry in entries.items()}
        alike = {keys[question]: entry for question, entry in entries.items()}
        answers = {key: self._answers(entry, grid, tau, key[0]) for key, entry in alike.items()}
        return Policy(tau, {question: answers[key] for question, key in keys.items()})

    def _answers(
        self, stored: Any, grid: Grid, tau: Interval, allowed: tuple[int, ...] | None
    ) -> Answers:
        system, frames = self._system, self._frames
        pairs = zip(stored["possible"], allowed or system.table, strict=True)
        blobs = [None if blob is None else frames.blob(blob) for blob, _ in pairs]
        if "splits" in stored:  # Only a floating-point network has a tree.
            splits, cuts = frames.blob(stored["splits"]), frames.blob(stored["cuts"])
            root = self._spans(stored["box"])
        exclusions = typed(stored.get("exclusions", []), list)

        def possible() -> list[Cells]:
            return [frames.cells(blob, grid) if blob else NO_CELLS for blob in blobs]

        def tree(_: Network) -> Tree:
            require("splits" in stored, "it has no tree")
            meanings = dict(enumerate(places(system))) | {255: LEAF}
            along, children = read_nodes(frames, splits, meanings)
            at = frames.integers(cuts, len(along)).astype(np.float64)
            require(len(at) == len(along), "it has not one cut for each inner node")
            return Tree(box_of(system, root), along, at, children)

        def exclusion(each: Any) -> Exclusion:
            block = [(cell, cell + 1) for cell in typed(each["cell"], list)]
            return read_exclusion(each, grid, block, self._spans(each["box"]), each["margin"])

        return Answers(
            grid,
            system.position_error,
            possible,
            possible,
            tree,
            lambda: map(exclusion, exclusions),
            self._clips_sides,
            allowed,
        )

    def _spans(self, stored: Any) -> dict[str, Interval]:
        spans = {}
        for name, (low, high) in zip(sides(self._system), stored, strict=True):
            spans[name] = from_ticks(whole(low, -MAX_TICKS, MAX_TICKS), whole(high, low, MAX_TICKS))
        return spans


def read_exclusion(
    stored: Any, grid: Grid, block: Any, spans: dict[str, Interval], margin: Any
) -> Exclusion:
    pairs = zip(block, grid.shape, strict=True)
    ends = [(whole(first, 0, n - 1), whole(past, first + 1, n)) for (first, past), n in pairs]
    return Exclusion(stored["advisory"], ends, spans, rational(margin), stored["evidence"])


def _first_holding(policies: list[Policy], layers: list[Layer]) -> list[Policy | None]:
    """Fractions are slow to compare, so each end of an interval is replaced by its rank."""
    spans = [policy.tau for policy in policies] + [layer.tau for layer in layers]
    ends = [end for span in spans for end in (span.low, span.high)]
    rank = {end: at for at, end in enumerate(sorted(set(ends)))}
    offered, wanted = np.split(np.reshape([rank[end] for end in ends], (-1, 2)), [len(policies)])
    held = (np.flatnonzero((offered[:, 0] <= a) & (b <= offered[:, 1])) for a, b in wanted)
    return [policies[found[0]] if len(found) else None for found in held]
