"""A labelled cell leaves out some advisories. This checks that none of those can win in it."""

from dataclasses import fields
from functools import partial
from itertools import chain
from threading import local
from typing import Any, NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.checker.core.advisories.direct import DirectLabels
from formal_cas.checker.core.advisories.exclusions import Exclusion, check_evidence, require_margin
from formal_cas.checker.core.advisories.float32 import Bounds, deviations_for, require_float32
from formal_cas.checker.core.advisories.functions import ACTIVATIONS, ELU
from formal_cas.checker.core.advisories.leaves import (
    NO_ROOM,
    PARTED,
    STRAY_CUT,
    Walk,
    first_unproved,
    walk_for,
)
from formal_cas.checker.core.advisories.observations import program_for
from formal_cas.checker.core.advisories.strips import TASK_STRIPS, Views
from formal_cas.checker.core.advisories.tree import LEAF, MAX_DEPTH, Tree, box_of, places
from formal_cas.checker.core.advisories.views import Sensor, Strips
from formal_cas.checker.core.advisories.zonotope import net_of, zonotope_for
from formal_cas.checker.core.cells.intervals import Interval, hull
from formal_cas.checker.core.cells.runs import Cells, both, union
from formal_cas.checker.core.certificate import ENDLESS, Answers
from formal_cas.checker.core.tasks import Tasks
from formal_cas.checker.rejection import reading, require, require_covered, whole
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.quantised import QuantisedNetwork
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet

WORKSPACE_STRIPS = 2**22
# A subtree with more than TASK_NODES nodes becomes two tasks. Each has a copy of its strips, so to
# bound the memory none is split below TASK_DEPTH.
TASK_NODES, TASK_DEPTH = 2**12, 10
# The fields of a controller and of its parts that the checks take into account.
FIELDS = {"inputs", "layers", "output_scale", "output_offset", "closing_error"}
FIELDS |= {"scale", "offset", "minimum", "maximum", "weights", "biases", "relu", "kinds", "alphas"}
FIELDS |= {"axes", "scores", "lookup", "has_scores"}
FIELDS |= {"input_step", "input_limits", "steps", "slack", "limits", "first", "least", "most"}


def controller_for(networks: NetworkSet, previous: int, tau: Interval) -> Controller:
    first, last = map(networks.system.clock.network_index, (tau.low, tau.high))
    controller, *others = {networks.files[previous, at].controller for at in range(first, last + 1)}
    require(not others, "its interval selects more than one network")
    return controller


def seen_tau(system: System, tau: Interval) -> Interval:
    """What the observations are given during a policy's interval."""
    if tau.high < ENDLESS:
        return tau
    require(tau.low >= system.clock.observed_until, "an observation changes during its interval")
    return hull(tau.low)


class Subtree(NamedTuple):
    node: int
    size: int  # about how many inner nodes it has
    depth: int
    box: Floats


class NetworkLabels:
    """The check of a floating-point network. `fixed` has the ranges of τ and the speeds."""

    @staticmethod
    def check_coverage(network: Network) -> None:
        for kind in sorted({kind for layer in network.layers for kind in layer.kinds.tolist()}):
            name = next((one.name.lower() for one in Kind if one == kind), kind)
            require_covered(kind in ACTIVATIONS, f"the activation {name}")
        alphas = np.concatenate([layer.alphas[layer.kinds == ELU] for layer in network.layers])
        require_covered(((alphas > 0) & (alphas <= 2)).all(), "an ELU with α outside (0, 2]")

    def __init__(
        self,
        networks: NetworkSet,
        network: Network,
        answers: Answers,
        fixed: dict[str, Interval],
        previous: int,
    ) -> None:
        self._system = system = networks.system
        self._network, self._answers, self._previous = network, answers, previous
        self._views, self._rounds = Views(system, answers, fixed), networks.arithmetic.rounds
        self._net, self._kept = net_of(network), local()
        if self._rounds:
            require_float32(self._net)
        self._program = program_for(
            system.observations, places(system), previous, network.inputs, answers.clips_sides
        )

    def check(self) -> Tasks:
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
        tree = self._answers.tree(self._network)

        def test(strips: Strips) -> Tasks:
            self._views.require_inside(strips, tree.box)
            count = len(tree.cuts)
            return self._test(tree, Subtree(0 if count else LEAF, count, 0, tree.box), strips)

        return self._views.left_out(possible, test)

    def _check_exclusion(self, exclusion: Exclusion) -> None:
        system, network, cells = self._system, self._network, exclusion.cells()
        whole(exclusion.advisory, 0, len(system.table) - 1)
        strips = self._views.strips(cells[::2], cells[1::2], 0)
        self._views.require_inside(strips, box_of(system, exclusion.spans))
        observed = exclusion.observed(system.observations, self._previous)
        if self._rounds:
            require_margin(network, observed, exclusion.advisory, exclusion.margin)
        check_evidence(
            exclusion.evidence, network, observed, exclusion.comparisons(network.output_count)
        )

    def _test(self, tree: Tree, subtree: Subtree, strips: Strips) -> Tasks:
        is_large = subtree.size > TASK_NODES or len(strips) > TASK_STRIPS
        only_parts, at = is_large and subtree.depth < TASK_DEPTH, NO_ROOM
        # No level of the tree needs more room than the strips take again.
        size, kept = min(WORKSPACE_STRIPS, (MAX_DEPTH + 2) * len(strips)), self._kept
        if not hasattr(kept, "room") or len(kept.room) < size:  # Each thread has its own.
            kept.room, kept.workspace = np.empty((size, 6), np.uint32), self._new_workspace()
        room, (sensor, bounds, walk) = kept.room[:size], kept.workspace
        if len(strips) <= len(room) // 2:
            room[: len(strips)] = strips
            walk.nodes[0], walk.boxes[0] = (subtree.node, 0, len(strips)), subtree.box
            at = first_unproved(tree, sensor, room, bounds, walk, only_parts)
        require(at != STRAY_CUT, "a cut is outside its node's range")
        parts = [(subtree, half) for half in np.array_split(strips, 2)] if at == NO_ROOM else []
        if at == PARTED:
            upper = walk.nodes[0, 0]  # Nodes are numbered in preorder.
            below = subtree.size - 1 if upper == LEAF else upper - subtree.node - 1
            for place, size in ((1, below), (0, subtree.size - 1 - below)):
                node, start, end = walk.nodes[place].tolist()
                child = Subtree(node, size, subtree.depth + 1, walk.boxes[place].copy())
                parts += [(child, room[start:end].copy())] * (start < end)
        elif at != NO_ROOM:
            self._views.require_proved(room, at)
        return iter([partial(self._test, tree, *part) for part in parts])

    def _new_workspace(self) -> tuple[Sensor, Bounds, Walk]:
        net, program, sensor = self._net, self._program, self._views.sensor
        zonotope = zonotope_for(net, program._replace(forms=program.forms.copy()))
        bounds = net, zonotope, deviations_for(net) if self._rounds else None
        walk = walk_for(sensor, len(program.variables), self._network.output_count)
        return sensor._replace(scratch=sensor.fixed.copy()), bounds, walk


# For each kind of controller, its check. Each has `check_coverage` and `check`, as the one above.
CONTROLLERS: dict[type, Any] = {Network: NetworkLabels}
CONTROLLERS |= dict.fromkeys((Table, QuantisedNetwork), DirectLabels)


def require_controller_covered(controller: Controller) -> None:
    require_covered(type(controller) in CONTROLLERS, f"a {controller.noun}")
    lists = (getattr(controller, name, ()) for name in ("inputs", "layers", "steps"))
    parts: list[Any] = [controller, *chain(*lists)]
    for part in parts:
        for field in (field for field in fields(part) if field.name not in FIELDS):
            is_default = np.array_equal(getattr(part, field.name), field.default)  # type: ignore[arg-type]
            require_covered(is_default, f"a {controller.noun} with {field.name}")
    CONTROLLERS[type(controller)].check_coverage(controller)
