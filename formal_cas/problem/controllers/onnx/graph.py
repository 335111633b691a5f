"""Reads an ONNX file as a controller. docs/specification/controllers.md defines the forms."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from google.protobuf.message import DecodeError  # type: ignore[import-untyped,unused-ignore]
from onnx import ModelProto

from formal_cas.errors import InputError
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.building.affine import Affine, Neurons, as_affine
from formal_cas.problem.controllers.building.integers import Scaled
from formal_cas.problem.controllers.building.layers import InputMapsDifferError, network_of
from formal_cas.problem.controllers.building.vector import Context, UnsupportedError, Vector
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.onnx.endings import OUTPUTS, UP_TO_SCORES, Best, Role, as_ending
from formal_cas.problem.controllers.onnx.linear import ROUNDED_FACTORS
from formal_cas.problem.controllers.onnx.node import Tensor
from formal_cas.problem.controllers.onnx.schema import checked
from formal_cas.problem.controllers.onnx.tensors import TensorReader
from formal_cas.problem.controllers.onnx.walk import NodeError, Walk, graph_inputs
from formal_cas.problem.controllers.quantised import QuantisedNetwork

# A softmax takes a few steps, each off by at most 2^-20 of a log-probability, which is above −7
# for the top score.
SOFTMAX_ERROR = 2.0**-16
_GENERAL_ADVICE = "export the network again, in a form that docs/specification/controllers.md lists"


@dataclass(frozen=True)
class Graph:
    """An ONNX file as it was read."""

    controller: Network | QuantisedNetwork
    external_files: dict[str, bytes]
    notes: tuple[str, ...]
    """What the claim must say about the reading."""
    output: str
    scores: str | None
    """The name of a tensor whose values are the controller's last scores, if there is one."""
    exact_scores: bool
    """Whether the output's values are exactly the controller's scores."""
    maps_inputs: bool
    """Whether all that the graph does to single inputs is in the controller's input maps."""
    rounds_a_softmax: bool


def read_graph(
    content: bytes,
    path: Path,
    best: Best,
    output: str | None = None,
    *,
    rounds: bool = False,
    maps_inputs: bool = True,
) -> Graph:
    """The controller in a file's bytes. `best` is only held against the graph's ending.

    `output` names a tensor, by default the first output. `Context` explains the keywords.
    """
    try:
        model = checked(ModelProto.FromString(content))
        tensors = TensorReader(path, len(content))
        count = sum(math.prod(shape) for shape, _ in graph_inputs(model).values())
        # A quantised network is defined with its roundings, whatever the arithmetic.
        rounds |= any(node.op_type == "QuantizeLinear" for node in model.graph.node)
        try:
            return _read(model, tensors, best, output, Context(count, rounds, maps_inputs))
        except InputMapsDifferError:
            return _read(model, tensors, best, output, Context(count, rounds, maps_inputs=False))
    except DecodeError:
        raise InputError(
            f"{path}: this is not an ONNX model, or it is truncated; copy or export it again"
        ) from None
    except UnsupportedError as error:
        place = error.place if isinstance(error, NodeError) else ""
        raise InputError(
            f"{path}{place}: {error.cause}; {error.advice or _GENERAL_ADVICE}"
        ) from None


def _read(
    model: ModelProto, tensors: TensorReader, best: Best, output: str | None, context: Context
) -> Graph:
    outputs = [value.name for value in model.graph.output]
    output = outputs[0] if output is None else output
    if output not in outputs and all(output not in node.output for node in model.graph.node):
        raise UnsupportedError(
            f"it has no output {output!r}", f"set networks.output to one of {outputs}"
        )
    walk = Walk(model, tensors, best, context)
    ending = as_ending(walk.result(output))
    if ending.role not in OUTPUTS:
        raise UnsupportedError(
            f"the output {output!r} is neither the scores nor the choice",
            f"set networks.output to another of {outputs}, or {UP_TO_SCORES}",
        )
    if context.rounds and ending.exact_only:
        raise UnsupportedError(
            f"rounding in its closing {ending.exact_only} could change the winner", UP_TO_SCORES
        )
    error = SOFTMAX_ERROR if context.rounds and ending.rounds else 0.0
    scores, controller, is_exact = _controller(ending.scores, error)
    if context.rounded_a_factor:
        walk.notes[ROUNDED_FACTORS] = None
    named = (
        n for n, one in walk.values.items() if isinstance(one, Tensor) and one.vector is scores
    )
    is_exact &= scores is ending.scores and ending.role == Role.SCORES and not walk.notes
    notes, name = tuple(walk.notes), next(named, None)
    return Graph(
        controller, tensors.files, notes, output, name, is_exact, context.maps_inputs, error > 0
    )


def _controller(scores: Vector, error: float) -> tuple[Vector, Network | QuantisedNetwork, bool]:
    """The values that the controller ends in, the controller, and whether it has them exactly."""
    if isinstance(scores, Scaled):
        return scores, scores.finished(error), False
    last = as_affine(scores)
    if not last.context.rounds and (opened := _before_a_last_squashing(last)):
        before, ordered = opened
        network, _ = network_of(ordered)
        flips = math.prod(factor for factor, _ in last.closing) < 0
        return before, network.negated() if flips else network, False
    network, is_exact = network_of(last)
    return scores, replace(network, closing_error=error / abs(network.output_scale)), is_exact


def _before_a_last_squashing(last: Affine) -> tuple[Affine, Affine] | None:
    """The sums z of a last tanh or sigmoid, and values from z that have the scores' order."""
    if len(last.terms) != 1:
        return None
    ((source, weights),) = last.terms.items()
    if not isinstance(source, Neurons) or source.kind not in (Kind.TANH, Kind.SIGMOID):
        return None
    if last.is_bare and np.array_equal(weights, np.eye(source.size)):
        return source.sums, source.sums
    # scikit-learn's two classes, (1 − p, p) with p = sigmoid(z), have the order of (0, z).
    if (source.kind, weights.tolist(), last.biases.tolist()) == (Kind.SIGMOID, [[-1], [1]], [1, 0]):
        return source.sums, source.sums.dense(np.array([[0.0], [1.0]]))
    return None
