"""The nodes that end a graph by choosing the winner, which leave the order of the scores alone."""

import math
from enum import Enum
from typing import Literal

import numpy as np

from formal_cas.problem.controllers.builder import NetworkBuilder, UnsupportedError
from formal_cas.problem.controllers.onnx.node import SHAPING, Node, Shape, Variable, reshaped
from formal_cas.problem.controllers.onnx.operators import cast
from formal_cas.problem.controllers.onnx.signatures import ONLY_RELU
from formal_cas.problem.controllers.onnx.tensors import element_type

OPENERS = ("Softmax", "LogSoftmax", "ArgMax", "ArgMin", "Sigmoid", "ZipMap")
Best = Literal["max", "min"]
_INT64 = np.dtype(np.int64)


class _Role(Enum):
    SCORES = "the scores"
    CHOICE = "the choice"
    TABLE = "a table of scores"
    SECOND_CLASS = "a Sigmoid"
    FIRST_CLASS = "1 − Sigmoid"


class ClosingChoice:
    """Follows what each value from the last running tensor on stands for."""

    def __init__(self, scores: str, network: NetworkBuilder, best: Best) -> None:
        self._roles = {scores: _Role.SCORES}
        self._network = network
        self._best = best

    def __contains__(self, name: str) -> bool:
        return name in self._roles

    def follow(self, node: Node, result: str, operand: Variable) -> Variable:
        """`operand` is the first of the node's that is not a constant."""
        roles = [self._roles.get(name) for name in node.names]
        self._roles[result], shape, dtype = self._result(node, roles, operand)
        return Variable(shape, dtype)

    def check_output(self, name: str) -> None:
        role = self._roles.get(name)
        if role in (_Role.SECOND_CLASS, _Role.FIRST_CLASS):
            raise UnsupportedError(f"the output {name!r} is {role.value}", ONLY_RELU)
        if role is None:
            raise UnsupportedError(
                f"the output {name!r} is neither the scores nor the choice", "export only those"
            )

    def _result(
        self, node: Node, roles: list[_Role | None], operand: Variable
    ) -> tuple[_Role, Shape, np.dtype[np.generic]]:
        shape, dtype = operand.shape, operand.dtype
        match node.operator, roles:
            case "Softmax" | "LogSoftmax", [_Role.SCORES]:
                self._require_best(node, "max")
                _axis(node, shape, -1 if node.opset >= 13 else 1, or_earlier=node.opset < 13)
                self._network.log.fold(f"a closing {node.operator}")
                return _Role.SCORES, shape, dtype
            case "ArgMax" | "ArgMin", [_Role.SCORES]:
                self._require_best(node, "max" if node.operator == "ArgMax" else "min")
                _axis(node, shape, 0)
                rank = len(shape) - (not node.attributes.get("keepdims", 1))
                return _Role.CHOICE, (1,) * rank, _INT64
            case "ArrayFeatureExtractor", [None, _Role.CHOICE]:
                labels = node.operand(0)
                self._require_indices(labels.tolist() if labels.dtype.kind == "i" else None)
                return _Role.CHOICE, (1, 1), labels.dtype
            case "ZipMap", [_Role.SCORES]:
                _axis(node, shape, -1)
                is_named = "classlabels_strings" in node.attributes
                self._require_indices(None if is_named else node.attribute("classlabels_int64s"))
                return _Role.TABLE, shape, dtype
            case "Cast", [_Role.CHOICE] if element_type(node.attribute("to")).kind == "i":
                return _Role.CHOICE, shape, element_type(node.attribute("to"))
            case "Cast", [_Role.SCORES | _Role.CHOICE as role]:
                return role, shape, cast(node)
            case operator, [_Role.SCORES | _Role.CHOICE as role, *_] if operator in SHAPING:
                return role, reshaped(node).shape, dtype
        return (*self._two_classes(node, roles, shape), dtype)

    def _two_classes(
        self, node: Node, roles: list[_Role | None], shape: Shape
    ) -> tuple[_Role, Shape]:
        """(1 − p, p) with p = sigmoid(z) has the order of (0, z)."""
        match node.operator, roles:
            case "Sigmoid", [_Role.SCORES] if shape == (1, 1) and len(self._roles) == 1:
                self._require_best(node, "max")
                self._network.dense(np.array([[0.0], [1.0]]))
                self._network.log.fold("a closing Sigmoid")
                self._roles.clear()  # z alone is no longer the scores.
                return _Role.SECOND_CLASS, shape
            case "Sub", [None, _Role.SECOND_CLASS] if "axis" not in node.attributes:
                one = node.floats(0)
                if one.ndim <= 2 and one.ravel().tolist() == [1]:
                    return _Role.FIRST_CLASS, shape
            case "Concat", [_Role.FIRST_CLASS, _Role.SECOND_CLASS]:
                if node.attribute("axis") in (1, -1):
                    return _Role.SCORES, (1, 2)
        if node.operator == "Sigmoid" or _Role.SECOND_CLASS in roles:
            raise UnsupportedError(
                "a Sigmoid is supported only to choose of two classes", ONLY_RELU
            )
        raise UnsupportedError(
            "it follows a Softmax or ArgMax, which may only close the graph",
            "export the network up to its scores",
        )

    def _require_best(self, node: Node, best: Best) -> None:
        if best != self._best:
            raise UnsupportedError(
                f"{node.operator} favours the {'greatest' if best == 'max' else 'least'} score, "
                f'but networks.best is "{self._best}"',
                f'set networks.best = "{best}", or export the network up to its scores',
            )

    def _require_indices(self, labels: object) -> None:
        if labels != list(range(self._network.width)):
            raise UnsupportedError(
                "its class labels are not 0, 1, 2, …, so the scores may not be in the advisories' "
                "order",
                "train with each advisory's position, from 0, as its label",
            )


def _axis(node: Node, shape: Shape, default: int, *, or_earlier: bool = False) -> None:
    """Requires that the node compares all the scores with one another."""
    axis, count = node.attributes.get("axis", default), math.prod(shape)
    if -len(shape) <= axis < len(shape):
        compared = shape[axis:] if or_earlier else (shape[axis],)
        if count in compared:
            return
    raise UnsupportedError(
        f"its axis {axis} is not the one that holds all the scores, in the shape {list(shape)}",
        "apply it along the scores, or export the network without it",
    )
