"""Holds the reading of a file against onnxruntime, with none of the product's own comparison."""

from fractions import Fraction

import numpy as np

from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import load_network
from tests.problem.controllers.graphs import runtime_outputs

POINTS = (2 * np.random.default_rng(0).normal(size=(4, 3))).astype(np.float32).astype(float)


def read_or_refused(path, **options):
    try:
        return load_network(path, **options)
    except InputError:
        return None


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


def assert_runs_alike(network, proto, results=None, points=POINTS):
    """The first output of onnxruntime is the scores, their Softmax or LogSoftmax, or a winner."""
    outputs = network.outputs(points)
    scores = outputs * network.output_scale + network.output_offset
    operators = {node.op_type for node in proto.graph.node}
    for ours, leads, theirs in zip(
        scores, outputs, results or runtime_outputs(proto, points), strict=True
    ):
        tolerance = 1e-4 * (1 + np.abs(ours).max())
        meanings, log_softmax = [ours], ours - np.logaddexp.reduce(ours)
        meanings += [np.exp(log_softmax)] * bool(operators & {"Softmax", "Sigmoid"})
        meanings += [log_softmax] * bool(operators & {"LogSoftmax", "ReduceLogSumExp", "Log"})
        meanings += [np.exp(log_softmax)] * ("Exp" in operators)
        # A last tanh or sigmoid is left out, as it keeps the order.
        meanings += [np.tanh(ours)] * ("Tanh" in operators)
        meanings += [(1 + np.tanh(ours / 2)) / 2] * ("Sigmoid" in operators)
        value = np.ravel(list(theirs[0][0].values()) if isinstance(theirs[0], list) else theirs[0])
        if len(value) == 1 < len(ours):
            assert (leads.max() - leads[int(value[0])]) * abs(network.output_scale) <= tolerance
        else:
            meanings = [meaning[-len(value) :] for meaning in meanings]
            assert any(np.abs(value - meaning).max() <= tolerance for meaning in meanings)
