"""Networks of one shape, evaluated and differentiated together as batched matrix products.

The networks are so small that autograd's bookkeeping and fresh buffers would cost more than the
arithmetic, so the backward pass is written out. Values are `[network, neuron, state]`. Each layer's
input ends with a row of ones, which makes a bias one more column of the weights.
"""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor

from formal_cas.problem.controllers.network import Layer


class Ensemble:
    def __init__(self, count: int, sizes: Sequence[int], generator: torch.Generator) -> None:
        """`count` random networks with these layer sizes, from the inputs to the outputs."""
        shapes = [(count, after + 1, before + 1) for before, after in pairwise(sizes)]
        shapes[-1] = (count, sizes[-1], sizes[-2] + 1)
        # One flat tensor, so that the optimiser takes one step for all layers.
        self.parameters = torch.zeros(sum(a * b * c for a, b, c in shapes))
        self.gradient = torch.zeros_like(self.parameters)
        self._weights = _views(self.parameters, shapes)
        self._gradients = _views(self.gradient, shapes)
        for weights in self._weights[:-1]:
            fan_in = weights.shape[2] - 1
            weights[:, :-1, :-1].normal_(0.0, (2 / fan_in) ** 0.5, generator=generator)
            weights[:, -1, -1] = 1.0  # hands the row of ones on
        self._values: list[Tensor] = []
        self._slopes: list[Tensor] = []

    def forward(self, inputs: Tensor) -> Tensor:
        """The outputs for inputs that end with a row of ones. The next call overwrites them."""
        if not self._values or self._values[0].shape != inputs.shape:
            sizes = [(len(inputs), w.shape[1], inputs.shape[2]) for w in self._weights]
            self._values = [inputs, *(torch.empty(size) for size in sizes)]
            self._slopes = [torch.empty(size) for size in sizes[:-1]]
        self._values[0] = inputs
        for index, weights in enumerate(self._weights):
            torch.bmm(weights, self._values[index], out=self._values[index + 1])
            if index < len(self._weights) - 1:
                self._values[index + 1].relu_()
        return self._values[-1]

    def backward(self, slope: Tensor) -> None:
        """Fill `gradient`, given the loss's slope at each output of the last `forward`."""
        for index in reversed(range(len(self._weights))):
            values = self._values[index]
            torch.bmm(slope, values.mT, out=self._gradients[index])
            if index > 0:
                slope = torch.bmm(self._weights[index].mT, slope, out=self._slopes[index - 1])
                torch.ops.aten.threshold_backward.grad_input(slope, values, 0, grad_input=slope)
        for gradient in self._gradients[:-1]:
            gradient[:, -1].zero_()

    def layers(self, network: int) -> list[Layer]:
        matrices = [weights[network].double().numpy() for weights in self._weights]
        hidden = [Layer(matrix[:-1, :-1], matrix[:-1, -1], True) for matrix in matrices[:-1]]
        return [*hidden, Layer(matrices[-1][:, :-1], matrices[-1][:, -1], False)]


def _views(flat: Tensor, shapes: Sequence[tuple[int, int, int]]) -> list[Tensor]:
    parts = torch.split(flat, [a * b * c for a, b, c in shapes])
    return [part.view(shape) for part, shape in zip(parts, shapes, strict=True)]
