"""A ReLU that is spelled with a comparison: `where(x > 0, x, 0)` or `x * (x > 0)`."""

from formal_cas.problem.controllers.builder import NetworkBuilder, UnsupportedError
from formal_cas.problem.controllers.onnx.node import Node, Shape, spread

# Whether each holds for positive values. At 0 it does not matter, as both sides give 0.
_COMPARISONS = {"Greater": True, "GreaterOrEqual": True, "Less": False, "LessOrEqual": False}


class Masks:
    """The comparisons of the present running tensor with 0."""

    def __init__(self) -> None:
        self._is_positive: dict[str, bool] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._is_positive

    def concern(self, node: Node) -> bool:
        return node.operator in (*_COMPARISONS, "Where") or any(map(self.__contains__, node.names))

    def follow(self, node: Node, result: str, network: NetworkBuilder) -> Shape | None:
        """The shape of the result if the node completes a ReLU, and None if it makes a mask."""
        if node.operator in _COMPARISONS:
            if _zeros(node, 1, node.shape) != node.shape:
                raise _not_relu()
            self._is_positive[result] = _COMPARISONS[node.operator]
            return None
        if node.operator == "Cast" and "to" in node.attributes:
            self._is_positive[result] = self._is_positive[node.names[0]]
            return None
        shape = self._selected(node)
        network.relu()
        return shape

    def _selected(self, node: Node) -> Shape:
        senses = [self._is_positive.get(name) for name in node.names]
        if node.running is None:
            raise _not_relu()
        shape = node.operand(node.running).shape
        if node.operator == "Mul" and True in senses and "axis" not in node.attributes:
            return shape
        forms = (([True, None, None], 1), ([False, None, None], 2))
        if node.operator == "Where" and (senses, node.running) in forms:
            return _zeros(node, 3 - node.running, shape)
        raise _not_relu()


def _zeros(node: Node, position: int, shape: Shape) -> Shape:
    values = node.floats(position)
    if values.any():
        raise _not_relu()
    return spread(values, shape).shape


def _not_relu() -> UnsupportedError:
    return UnsupportedError(
        "a comparison is supported only as a ReLU, where(x > 0, x, 0) or x * (x > 0)",
        "write the activation with relu or clip",
    )
