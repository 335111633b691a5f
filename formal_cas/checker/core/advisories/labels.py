"""A labelled cell leaves out some advisories. This checks that none of those can win in it."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import fields
from itertools import pairwise
from threading import Event
from typing import Any

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.checker.core.advisories.exclusions import Exclusion, check_evidence
from formal_cas.checker.core.advisories.float32 import bound_errors, deviations_for, require_float32
from formal_cas.checker.core.advisories.leaves import (
    HOLDS,
    NO_ROOM,
    STRAY_CUT,
    first_outside,
    first_unproved,
    walk_for,
)
from formal_cas.checker.core.advisories.tree import MAX_DEPTH, Tree, box_of
from formal_cas.checker.core.advisories.views import (
    ABOVE,
    BELOW,
    FIRST,
    PAD,
    PAST,
    SIDE,
    WANTED,
    Sensor,
    Strips,
)
from formal_cas.checker.core.advisories.zonotope import ACTIVATIONS, net_of, propagate, zonotope_for
from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.checker.core.cells.runs import COLUMN_MASK, Cells, both, key_of, place_of, union
from formal_cas.checker.core.certificate import Answers
from formal_cas.checker.rejection import FlawError, reading, require, require_covered, whole
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.network_set import NetworkSet

BATCH_KEYS, WORKSPACE_STRIPS = 2**18, 2**22
# The fields of a network, its input maps and its layers that the bounds take into account.
NETWORK_FIELDS = {"inputs", "layers", "output_scale", "output_offset", "closing_error"}
NETWORK_FIELDS |= {"scale", "offset", "minimum", "maximum"}
NETWORK_FIELDS |= {"weights", "biases", "relu", "kinds", "alphas"}


def controller_for(networks: NetworkSet, previous: int, tau: Interval) -> Controller:
    first, last = map(networks.system.clock.network_index, (tau.low, tau.high))
    controller, *others = {networks.files[previous, at].controller for at in range(first, last + 1)}
    require(not others, "its interval selects more than one network")
    return controller


class NetworkLabels:
    """The check of a floating-point network. `fixed` has the ranges of τ and the speeds."""

    @staticmethod
    def check_coverage(network: Network) -> None:
        for part in (network, *network.inputs, *network.layers):
            for field in (field for field in fields(part) if field.name not in NETWORK_FIELDS):
                is_default = np.array_equal(getattr(part, field.name), field.default)  # type: ignore[arg-type]
                require_covered(is_default, f"a network with {field.name}")
        for kind in sorted({kind for layer in network.layers for kind in layer.kinds.tolist()}):
            name = next((one.name.lower() for one in Kind if one == kind), kind)
            require_covered(kind in ACTIVATIONS, f"the activation {name}")

    def __init__(
        self, networks: NetworkSet, network: Network, answers: Answers, fixed: dict[str, Interval]
    ) -> None:
        self._system, self._network, self._answers = networks.system, network, answers
        self._inputs, self._rounds = self._system.spec.networks.inputs, networks.arithmetic.rounds
        self._grid = grid = answers.grid
        self._net = net = net_of(self._system, network)
        if self._rounds:
            require_float32(net)
        self._bounds = net, zonotope_for(net), deviations_for(net, self._rounds)
        self._polar = bool({"range", "bearing"} & {*self._inputs})
        self._sensor = Sensor(
            np.append(grid.edges[0], grid.edges[0][-1]),
            grid.edges[1],
            grid.edges[2],
            grid.targets[2],
            box_of(self._system, fixed),
            float(answers.position_error),
            PAD if self._polar or answers.position_error else 0.0,
        )
        self._walk = walk_for(net, self._sensor)

    def check(self, stopped: Event) -> None:
        """Once `stopped` is set, the check is given up, within a batch."""
        possible = self._answers.possible()
        exempt: list[list[Cells]] = [[] for _ in possible]
        with reading("its exclusions"):
            exclusions = list(self._answers.exclusions())
        for count, exclusion in enumerate(exclusions):
            with reading(f"exclusion {count}"):
                self._check_exclusion(exclusion)
                exempt[exclusion.advisory].append(exclusion.cells())
        if exclusions:
            labelled = union(possible)
            pairs = zip(possible, exempt, strict=True)
            possible = [union([cells, both(union(more), labelled)]) for cells, more in pairs]
        tree = self._answers.tree(self._net)
        for batch in _batches(possible):
            if stopped.is_set():
                raise CancelledError
            strips = self._strips(*_left_out(batch))
            self._require_inside(strips, tree.box)
            self._test(tree, strips)

    def _check_exclusion(self, exclusion: Exclusion) -> None:
        box, cells = box_of(self._system, exclusion.spans), exclusion.cells()
        whole(exclusion.advisory, 0, len(self._system.table) - 1)
        self._require_inside(self._strips(cells[::2], cells[1::2], 0), box)
        if self._rounds:
            net, zonotope, deviations = self._bounds
            bounded = propagate(net, box, zonotope) and bound_errors(net, box, zonotope, deviations)
            error = float(deviations.errors[exclusion.advisory].max())
            require(bounded and error <= exclusion.margin, "its margin is below float32's error")
        check_evidence(exclusion, self._network, self._inputs)

    def _strips(self, starts: Cells, ends: Cells, wanted: Cells | int) -> Strips:
        strips = np.zeros((len(starts), 6), np.uint32)
        strips[:, 0], strips[:, 1], strips[:, FIRST] = place_of(starts)
        strips[:, PAST], strips[:, WANTED] = ends & COLUMN_MASK, wanted
        if "heading" in self._inputs and self._grid.half_open:
            # The first plane also holds 180°, and a network may be given either sign.
            seam = strips[strips[:, 0] == 0]
            seam[:, 0] = self._grid.planes
            strips = np.vstack([strips, seam])
        if self._polar:
            ys, reach = self._sensor.columns, np.inf if self._sensor.error else 0
            above, below = (
                strips[ys[strips[:, PAST]] >= -reach],
                strips[ys[strips[:, FIRST]] <= reach],
            )
            above[:, SIDE], below[:, SIDE] = ABOVE, BELOW
            strips = np.vstack([above, below])
        return strips

    def _require_inside(self, strips: Strips, box: Floats) -> None:
        at = first_outside(self._sensor, strips, box, self._walk.last_view)
        if at != HOLDS:
            raise FlawError(f"its box does not hold each view of {self._describe(strips[at])}")

    def _test(self, tree: Tree, strips: Strips) -> None:
        # No level of the tree needs more room than the strips take again.
        room = np.empty((min(WORKSPACE_STRIPS, (MAX_DEPTH + 2) * len(strips)), 6), np.uint32)
        at = NO_ROOM
        if len(strips) <= len(room) // 2:
            room[: len(strips)] = strips
            at = first_unproved(tree, self._sensor, room, len(strips), self._bounds, self._walk)
        require(at != STRAY_CUT, "a cut is outside its node's range")
        if at >= 0:
            advisory = self._system.advisories[int(room[at, WANTED]).bit_length() - 1]
            cell = self._describe(room[at])
            raise FlawError(f"{advisory} is left out of {cell}, and is not excluded")
        del room
        if at == NO_ROOM:
            for half in np.array_split(strips, 2):
                self._test(tree, half)

    def _describe(self, strip: Strips) -> str:
        plane, row, column = strip[:3].tolist()
        return self._grid.describe(key_of(plane % self._grid.planes, row, column))


# For each kind of controller, its check. Each has `check_coverage` and `check`, as the one above.
CONTROLLERS: dict[type, Any] = {Network: NetworkLabels}


def _batches(sets: list[Cells]) -> Iterator[list[Cells]]:
    """The sets, a range of lines at a time."""
    marks = np.sort(np.concatenate([cells[::1024] for cells in sets]))
    ends = [0, *(marks[BATCH_KEYS // 1024 :: BATCH_KEYS // 1024] & ~COLUMN_MASK), 2**62]
    for span in pairwise(ends):
        yield [cells[slice(*np.searchsorted(cells, span))] for cells in sets]


def _left_out(possible: list[Cells]) -> tuple[Cells, Cells, Cells]:
    """The start and end of each run of labelled cells that are alike, and what it leaves out."""
    keys, every = np.concatenate(possible), 2 ** len(possible) - 1
    bits = np.repeat(1 << np.arange(len(possible)), [len(cells) for cells in possible])
    order = np.argsort(keys, kind="stable")
    keys, given = keys[order], np.bitwise_xor.accumulate(bits[order])[:-1]
    kept = (keys[:-1] < keys[1:]) & (given != 0) & (given != every)
    return keys[:-1][kept], keys[1:][kept], every ^ given[kept]
