"""The paper's asymmetric loss. With e the network's score less the table's, and N advisories:

    e²                      the best advisory overrated, or another one underrated
    c · (e² + |e|)          another advisory overrated
    c · (N − 1)(e² + |e|)   the best advisory underrated

Only the last two can change which advisory wins. Tensors are `[network, advisory, state]`, and
`best` is 1 for the table's advisory and 0 for the others.
"""

import torch
from torch import Tensor


def asymmetric_loss(errors: Tensor, best: Tensor, asymmetry: float) -> Tensor:
    """The loss of each score."""
    weight = asymmetry * (1 + (errors.shape[1] - 2) * best)
    harmful = torch.where(best == 1, errors < 0, errors >= 0)
    return torch.where(harmful, weight * (errors**2 + errors.abs()), errors**2)


def loss_gradient(errors: Tensor, best: Tensor, asymmetry: float) -> Tensor:
    """The derivative of each score's loss, in arithmetic alone: masks take several times longer."""
    side = 1 - 2 * best  # the sign of an error that does harm
    harmful = (errors * side).sign_().relu_()
    harmless_slope = 2 * errors
    weight = (best * (asymmetry * (errors.shape[1] - 2))).add_(asymmetry)
    return harmless_slope.lerp_(side.add_(harmless_slope).mul_(weight), harmful)
