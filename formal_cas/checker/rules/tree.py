"""A case holds if its tree cuts the box into pieces, and each piece passes its leaf's test."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from fractions import Fraction
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.direct import Direct, direct_for, may_give
from formal_cas.checker.core.advisories.exclusions import check_evidence, require_margin
from formal_cas.checker.core.advisories.float32 import (
    Deviations,
    deviations_for,
    require_float32,
)
from formal_cas.checker.core.advisories.functions import RELU, TINY
from formal_cas.checker.core.advisories.labels import require_controller_covered
from formal_cas.checker.core.advisories.observations import Program, identity, program_for
from formal_cas.checker.core.advisories.zonotope import Net, Zonotope, net_of, zonotope_for
from formal_cas.checker.core.cells.intervals import TICKS, Interval
from formal_cas.checker.reading.frames import Frames
from formal_cas.checker.rejection import (
    FlawError,
    rational,
    reading,
    require,
    typed,
)
from formal_cas.checker.rules.bounds import Condition, is_excluded
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.quantised import QuantisedNetwork
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.observations.parsing import ExpressionError
from formal_cas.problem.rules.case import Box, Case

BOUNDS_LEAF, SOLVER_LEAF = 65535, 65534
MAX_HALVINGS, MAX_NODES, MAX_WEIGHTS = 48, 2**24, 2**26
BATCH_NODES = 2**12  # between two looks at whether the check was stopped
PAUSED, AT_SOLVER_LEAF, UNPROVED, MALFORMED = range(4)
NODE, DEPTH, WEIGHTS_USED = range(3)


class Walk(NamedTuple):
    counts: Ints  # the next NODE, its DEPTH, and the WEIGHTS_USED
    path: Ints  # for each node above, twice its side, plus 1 in its upper half
    shares: Floats  # of each side of the root: where the piece begins, and its width; exact
    root: Floats  # of each side: its low end and its width, in the nearest floats
    box: Floats  # encloses the piece


Bounds = tuple[Condition, tuple[Net, Zonotope, Deviations | None]]
Tests = tuple[Bounds | None, tuple[Direct, int] | None]  # of a network, and of any other controller


def _tests_for(case: Case, program: Program) -> Tests:
    network, rounds = case.controller, case.arithmetic.rounds
    if isinstance(network, Table | QuantisedNetwork):
        return None, (direct_for(network, program, case.arithmetic), typed(case.condition, int))
    assert isinstance(network, Network)
    net = net_of(network)
    if rounds:
        require_float32(net)
    rows = np.array([[*c, d] for c, d, _ in case.comparisons], float)
    condition = Condition(
        rows.reshape(-1, network.output_count + 1),
        typed(case.condition, int) if rounds else 0,
        bool(case.is_direct and net.kinds.max() <= RELU),
        np.zeros((2, net.biases.shape[1])),
    )
    return (
        condition,
        (net, zonotope_for(net, program), deviations_for(net) if rounds else None),
    ), None


class CaseProof:
    def __init__(self, case: Case) -> None:
        require_controller_covered(case.controller)
        sides, maps = len(case.box) + case.signs, getattr(case.controller, "inputs", ())
        if case.observations is None:
            unit, program = 1, identity(len(case.box), maps)
        else:
            observed = case.observations, list(range(sides)), case.previous
            unit, program = TICKS, program_for(*observed, maps, case.is_direct)
        self._case, self._tests = case, _tests_for(case, program)
        root = [(low * unit, (high - low) * unit) for low, high in case.box]
        self._walk = Walk(
            np.zeros(3, np.int64),
            np.zeros(MAX_HALVINGS * sides, np.int64),
            np.array([(0.0, 1.0)] * sides),
            np.array(root + [(-1, 2)] * case.signs, float),
            np.zeros((sides, 2)),
        )

    def check(self, stored: Any, frames: Frames, stopped: Event) -> None:
        with frames.opened(frames.blob(stored["codes"]), 2 * MAX_NODES) as content:
            codes = content.view("<u2").astype(np.uint16)
        with frames.opened(frames.blob(stored["weights"]), 4 * MAX_WEIGHTS) as content:
            weights = content.view("<f4").astype(np.float32)
        require((weights >= 0).all(), "a weight is negative")  # An infinite one fails its leaf.
        exclusions = typed(stored["exclusions"], list)
        needed = np.count_nonzero(codes == BOUNDS_LEAF) * len(self._case.comparisons)
        counts = len(weights), len(exclusions)
        fits = counts == (int(needed), int(np.count_nonzero(codes == SOLVER_LEAF)))
        require(fits, "its weights and exclusions are not those of its leaves")
        for exclusion, piece in zip(exclusions, self._pieces(codes, weights, stopped), strict=True):
            with reading(f"the solver's leaf at {self._describe()}"):
                self._check_exclusion(exclusion, piece)

    def _pieces(
        self, codes: NDArray[np.uint16], weights: NDArray[np.float32], stopped: Event
    ) -> Iterator[Box]:
        """Test each bounds leaf, and give the piece of each solver leaf."""
        counts, outcome = self._walk.counts, PAUSED
        while counts[NODE] < len(codes) and outcome != MALFORMED:
            if stopped.is_set():
                raise CancelledError
            outcome = _advance(codes, weights, self._walk, self._tests)
            unproved = outcome == UNPROVED and self._describe()
            require(not unproved, f"the bounds do not exclude {unproved}")
            if outcome == AT_SOLVER_LEAF:
                yield self._piece()
                _leave(self._walk)
        is_whole = len(codes) and outcome != MALFORMED and not counts[DEPTH]
        require(is_whole, "its codes are not one whole tree")

    def _check_exclusion(self, stored: Any, piece: Box) -> None:
        case, network, margin = self._case, self._case.controller, rational(stored["margin"])
        require(isinstance(network, Network), f"a {network.noun} has no solver's leaf")
        assert isinstance(network, Network)
        try:
            observed = list(case.inputs(piece))
        except ExpressionError as error:
            raise FlawError(error.cause) from None
        if case.arithmetic.rounds:
            require_margin(network, observed, typed(case.condition, int), margin)
        assumed = [one._replace(constant=one.constant + margin) for one in case.comparisons]
        check_evidence(stored["evidence"], network, observed, assumed)

    def _piece(self) -> Box:
        shares = (map(Fraction, (t, t + width)) for t, width in self._walk.shares.tolist())
        sides = zip(self._case.box, shares, strict=False)
        return tuple(
            (low + a * (high - low), low + b * (high - low)) for (low, high), (a, b) in sides
        )

    def _describe(self) -> str:
        sides = [
            f"{n} {Interval(*s)}" for n, s in zip(self._case.variables, self._piece(), strict=True)
        ]
        return ", ".join(sides[:8]) + ", …" * (len(sides) > 8) or "its only point"


@hot
def _advance(
    codes: NDArray[np.uint16],
    weights: NDArray[np.float32],
    walk: Walk,
    tests: Tests,
) -> int:
    """Go on through the tree, and stop at a leaf that the bounds do not settle.

    Bounds: `path` has room for the most halvings of each side, and there are weights for each leaf.
    """
    counts, path, shares, root, box = walk
    for node in range(counts[NODE], min(counts[NODE] + BATCH_NODES, len(codes))):
        code = np.int64(codes[node])
        if node and not counts[DEPTH]:
            return MALFORMED
        counts[NODE] = node + 1
        if code == SOLVER_LEAF:
            return AT_SOLVER_LEAF
        if code != BOUNDS_LEAF:
            if code >= len(shares) or shares[code, 1] <= 2.0**-MAX_HALVINGS:
                return MALFORMED
            shares[code, 1] /= 2
            path[counts[DEPTH]] = 2 * code
            counts[DEPTH] += 1
            continue
        for side in range(len(box)):
            low, width, share = root[side, 0], root[side, 1], shares[side, 0]
            pad = 2.0**-50 * (abs(low) + width) + TINY  # twice what the roundings can cost
            box[side, 0] = low + share * width - pad
            box[side, 1] = low + (share + shares[side, 1]) * width + pad
        if not _passes(box, weights, counts, tests[0], tests[1]):
            return UNPROVED
        _leave(walk)
    return PAUSED


@inlined
def _passes(
    box: Floats,
    weights: NDArray[np.float32],
    counts: Ints,
    bounds: Bounds | None,
    direct: tuple[Direct, int] | None,
) -> bool:
    """The test of a bounds leaf. numba compiles nothing for the one that is None."""
    if bounds is not None:
        used = counts[WEIGHTS_USED]
        counts[WEIGHTS_USED] += len(bounds[0].comparisons)
        return is_excluded(box, weights[used : counts[WEIGHTS_USED]], bounds[0], bounds[1])
    if direct is not None:
        return not may_give(box, 1 << direct[1], direct[0])
    return False


@hot
def _leave(walk: Walk) -> None:
    """From a leaf to the next upper half, or after the last leaf to depth 0."""
    counts, path, shares = walk.counts, walk.path, walk.shares
    while counts[DEPTH]:
        above = path[counts[DEPTH] - 1]
        side = shares[above >> 1]
        if not above & 1:
            path[counts[DEPTH] - 1], side[0] = above + 1, side[0] + side[1]
            return
        side[0], side[1] = side[0] - side[1], 2 * side[1]
        counts[DEPTH] -= 1
