"""Holds the verifier's reading of a file against the checker's, and against onnxruntime."""

from fractions import Fraction

import numpy as np
from formal_cas.checker.intervals import hull

from formal_cas.checker import network as checker
from formal_cas.checker.rejection import FlawError
from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import load_network
from tests.checker.folders import Files, claim_of
from tests.problem.controllers.graphs import runtime_outputs

POINTS = (2 * np.random.default_rng(0).normal(size=(4, 3))).astype(np.float32).astype(float)
# The checker holds rationals, and has no need of these refusals.
ONLY_THE_VERIFIER_REFUSES = ("cannot be held without rounding", "looks truncated")


class _Claim:
    """A claim of three inputs and any number of advisories."""

    def __init__(self, advisories, text):
        self._claim, self.advisories = claim_of("vertical", text), range(advisories)

    def __getattr__(self, name):
        return getattr(self._claim, name)


def read_by_both(path, scores=9, best="max", scaled=False):
    """The verifier's reading, once the checker has the same one; None if both refuse the file."""
    text, options = f'networks.best = "{best}"', {"best": best}
    if scaled:
        text += "\nnetworks.means = [0.1, 0, 2]\nnetworks.ranges = [3, 1, -2]"
        options |= {"means": [Fraction("0.1"), 0, 2], "ranges": [3, 1, -2]}
    try:
        loaded, refusal = load_network(path, **options), ""
        if (len(loaded.network.inputs), loaded.network.output_count) != (3, scores):
            loaded, refusal = None, "its size is not the claim's"
    except InputError as error:
        loaded, refusal = None, str(error)
    try:
        files = Files({path.name: path.read_bytes()})
        theirs = checker.load_network(files, _Claim(scores, text), path.name)
    except FlawError as error:
        assert loaded is None, f"only the checker refuses: {error}"
        return None
    if loaded is None:
        is_excused = any(cause in refusal for cause in ONLY_THE_VERIFIER_REFUSES)
        assert is_excused, f"only the verifier refuses: {refusal}"
        return None
    assert bool(loaded.folded) == bool(theirs.folded), (loaded.folded, theirs.folded)
    for point in POINTS[:2]:
        assert verifiers_neurons(loaded.network, point) == _checkers_neurons(theirs, point)
    return loaded


def verifiers_neurons(network, point):
    """Exactly what a certificate speaks of: each ReLU's argument, and the outputs' differences."""
    exact = np.vectorize(Fraction, otypes=[object])
    values = np.array([one(x) for one, x in zip(network.inputs, exact(point), strict=True)])
    found = []
    for layer in network.layers:
        values = exact(layer.weights) @ values + exact(layer.biases)
        if layer.relu:
            found.append(list(values))
            values = np.maximum(values, 0)
    return [*found, list(values - values[0])]


def _checkers_neurons(network, point):
    pairs = zip(network.inputs, point, strict=True)
    values, found = [network.scaled(name, hull(Fraction(x))).low for name, x in pairs], []
    for matrix, denominator in network.layers:
        found.append([Fraction(total, denominator) for total in matrix @ np.array([*values, 1])])
        values = [max(value, 0) for value in found[-1]]
    return [*found[:-1], [value - found[-1][0] for value in found[-1]]]


def assert_runs_alike(network, proto, results=None, points=POINTS):
    """Each output of onnxruntime is the scores, their Softmax or LogSoftmax, or a winner."""
    outputs = network.outputs(points)
    scores = outputs * network.output_scale + network.output_offset
    operators = {node.op_type for node in proto.graph.node}
    for ours, leads, theirs in zip(
        scores, outputs, results or runtime_outputs(proto, points), strict=True
    ):
        tolerance = 1e-4 * (1 + np.abs(ours).max())
        meanings, log_softmax = [ours], ours - np.logaddexp.reduce(ours)
        meanings += [np.exp(log_softmax)] * bool(operators & {"Softmax", "Sigmoid"})
        meanings += [log_softmax] * ("LogSoftmax" in operators)
        for value in theirs:
            value = np.ravel(list(value[0].values()) if isinstance(value, list) else value)
            if len(value) == 1:
                assert (leads.max() - leads[int(value[0])]) * abs(network.output_scale) <= tolerance
            else:
                assert any(np.abs(value - meaning).max() <= tolerance for meaning in meanings)
