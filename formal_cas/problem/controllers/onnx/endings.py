"""The nodes that end a graph without changing the winner, such as Softmax and ArgMax."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Literal

import numpy as np
from onnx import TensorProto

from formal_cas.problem.controllers.building.vector import UnsupportedError, Vector
from formal_cas.problem.controllers.onnx.linear import reduced_axes
from formal_cas.problem.controllers.onnx.node import Node, Shape, Tensor
from formal_cas.problem.controllers.onnx.shapes import MOVING, moved
from formal_cas.problem.controllers.onnx.tensors import element_type

Best = Literal["max", "min"]
UP_TO_SCORES = "export the network up to its scores"
OPENING = (
    *("Softmax", "LogSoftmax", "Exp", "ReduceMax", "ReduceLogSumExp"),
    *("ArgMax", "ArgMin", "ai.onnx.ml.ZipMap"),
)


class Role(Enum):
    # One value for each score, in the scores' order.
    SCORES = auto()
    LOGS = auto()  # Scores less one number, so that the top one is near 0.
    SHARES = auto()  # Their exponentials, such as probabilities.
    # The same value for all scores.
    TOP = auto()  # A maximum, or a log-sum-exp.
    TOTAL = auto()  # The sum of the shares.
    LOG_TOTAL = auto()
    # Nothing more can be computed from these.
    CHOICE = auto()
    LABELLED = auto()


_ORDERED = (Role.SCORES, Role.LOGS, Role.SHARES)
OUTPUTS = (*_ORDERED, Role.CHOICE, Role.LABELLED)
# The role of a result, by the operator and its operands' roles. These are the steps of a softmax
# as libraries write it, in which rounding can only tie scores that are very close.
_STEPS: dict[tuple[object, ...], Role] = {
    **{
        (operator, scores): result
        for scores in (Role.SCORES, Role.LOGS)
        for operator, result in {
            "Softmax": Role.SHARES,
            "LogSoftmax": Role.LOGS,
            "ReduceMax": Role.TOP,
            "ReduceLogSumExp": Role.TOP,
        }.items()
    },
    ("Sub", Role.SCORES, Role.TOP): Role.LOGS,
    ("Sub", Role.LOGS, Role.TOP): Role.LOGS,
    ("Exp", Role.LOGS): Role.SHARES,
    ("ReduceSum", Role.SHARES): Role.TOTAL,
    ("Div", Role.SHARES, Role.TOTAL): Role.SHARES,
    ("Log", Role.SHARES): Role.LOGS,
    ("Log", Role.TOTAL): Role.LOG_TOTAL,
    ("Sub", Role.LOGS, Role.LOG_TOTAL): Role.LOGS,
    ("Add", Role.TOP, Role.LOG_TOTAL): Role.TOP,
    ("Add", Role.LOG_TOTAL, Role.TOP): Role.TOP,
}
# These keep the order too, but only in exact arithmetic.
_EXACT_STEPS: dict[tuple[object, ...], Role] = {
    ("Exp", Role.SCORES): Role.SHARES,
    ("Softmax", Role.SHARES): Role.SHARES,
    ("LogSoftmax", Role.SHARES): Role.LOGS,
    ("Sub", Role.SCORES, Role.LOG_TOTAL): Role.LOGS,
}


@dataclass(frozen=True, eq=False)
class Ending:
    """A value that is computed from the scores and has not changed their order."""

    role: Role
    scores: Vector
    shape: Shape
    dtype: np.dtype[Any]
    values: object
    """Stands for these very numbers. A TOP has that of the numbers whose top it is."""
    rounds: bool = False
    """Whether arithmetic has been done on the scores."""
    exact_only: str = ""
    """An operator on the way whose rounding could change the winner by any amount."""


def as_ending(value: Tensor | Ending) -> Ending:
    if isinstance(value, Ending):
        return value
    return Ending(Role.SCORES, value.vector, value.shape, value.dtype, value.vector)


def follow(node: Node, best: Best) -> Ending:
    """The result of a node that opens the ending, or that takes a part of it."""
    parts = [as_ending(one) for one in node.operands if isinstance(one, Tensor | Ending)]
    first, roles, operator = parts[0], [part.role for part in parts], node.operator
    is_ordered, size = first.role in _ORDERED, math.prod(first.shape)
    if operator in MOVING and len(parts) == node.result_count == 1 and node.varies(0):
        (numbers,) = moved(node, np.arange(size).reshape(first.shape))
        if not is_ordered or numbers.ravel().tolist() == list(range(size)):
            return replace(first, shape=numbers.shape)
    elif operator == "Cast":
        allowed = [TensorProto.FLOAT, TensorProto.DOUBLE]
        allowed += [TensorProto.INT32, TensorProto.INT64] * (first.role == Role.CHOICE)
        if node.attribute("to") in allowed:
            return replace(first, dtype=element_type(node.attribute("to")))
    elif operator in ("ArgMax", "ArgMin") and is_ordered:
        _require_best(node, "max" if operator == "ArgMax" else "min", best)
        _require_all_scores(first.shape, [node.attributes.get("axis", 0)])
        shape = (1,) * (len(first.shape) - (not node.attributes.get("keepdims", 1)))
        return replace(first, role=Role.CHOICE, shape=shape, dtype=np.dtype(np.int64))
    elif operator == "ai.onnx.ml.ArrayFeatureExtractor" and roles == [Role.CHOICE]:
        _require_labels(node.integers(0) if node.constant(0).ndim == 1 else None, first)
        return replace(first, shape=(1, 1), dtype=node.constant(0).dtype)
    elif operator == "ai.onnx.ml.ZipMap" and is_ordered:
        _require_all_scores(first.shape, [-1])
        is_named = "classlabels_strings" in node.attributes
        _require_labels(None if is_named else node.attribute("classlabels_int64s"), first)
        return replace(first, role=Role.LABELLED)
    elif operator == "Max" and roles == [Role.TOP] and len(node.operands) == 2:
        if (other := node.constant(int(node.varies(0)))).size == 1 and other.item() == -np.inf:
            return replace(first, shape=np.broadcast_shapes(first.shape, other.shape))
    elif (operator, *roles) in _STEPS | _EXACT_STEPS and node.varies(0):
        return _step(node, parts, best)
    raise UnsupportedError(
        "it follows a softmax or a maximum, which may only end a graph", UP_TO_SCORES
    )


def _step(node: Node, parts: list[Ending], best: Best) -> Ending:
    key, first, last = (node.operator, *(part.role for part in parts)), parts[0], parts[-1]
    role, shape = (_STEPS | _EXACT_STEPS)[key], first.shape
    if role == Role.TOP or "Softmax" in node.operator:  # Rounding ties the lowest scores.
        _require_best(node, "max", best)
    if node.operator.startswith("Reduce"):
        axes = reduced_axes(node, len(shape))
        _require_all_scores(shape, axes)
        shape = np.empty(shape).any(axes, keepdims=bool(node.attributes.get("keepdims", 1))).shape
    elif "Softmax" in node.operator:
        axis = node.attributes.get("axis", -1 if node.opset >= 13 else 1)
        # Before opset 13 it compares along all the axes from this one.
        later = range(axis + 1, len(shape) if axis >= 0 else 0) if node.opset < 13 else ()
        _require_all_scores(shape, [axis, *later])
    elif len(parts) == 2:
        shape = np.broadcast_shapes(shape, last.shape)
        if "axis" in node.attributes or (
            role in _ORDERED and math.prod(shape) != first.scores.size
        ):
            raise UnsupportedError("it repeats the scores", UP_TO_SCORES)
    top = next((part for part in parts if part.role == Role.TOP), first)
    is_steady = key in _STEPS and first.scores is last.scores
    is_steady &= node.operator != "Sub" or top.values is first.values
    exact_only = first.exact_only or last.exact_only or ("" if is_steady else node.operator)
    values = top.values if role == Role.TOP else object()
    return Ending(role, first.scores, shape, first.dtype, values, True, exact_only)


def _require_best(node: Node, favoured: Best, best: Best) -> None:
    if favoured != best:
        raise UnsupportedError(
            f"{node.operator} favours the {'greatest' if favoured == 'max' else 'least'} score, "
            f'but networks.best is "{best}"',
            f'set networks.best = "{favoured}", or {UP_TO_SCORES}',
        )


def _require_labels(labels: object, ending: Ending) -> None:
    if labels != list(range(ending.scores.size)):
        raise UnsupportedError(
            "its class labels are not 0, 1, 2, …, so the scores may be in another order",
            "train with each advisory's position, from 0, as its label",
        )


def _require_all_scores(shape: Shape, axes: Any) -> None:
    """Requires that a node along these axes compares all the scores with one another."""
    rank = len(shape)
    in_range = all(-rank <= axis < rank for axis in axes)
    if not in_range or math.prod(shape[a] for a in {a % rank for a in axes}) != math.prod(shape):
        raise UnsupportedError(
            f"its axes {list(axes)} do not hold all the scores, in the shape {list(shape)}",
            f"apply it along the scores, or {UP_TO_SCORES}",
        )
