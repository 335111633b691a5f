"""Teaches one network its lessons, and holds it to its original's answers elsewhere.

The scores of these networks are close, so a plain gradient step moves their boundaries far. Each
layer's step is therefore preconditioned, by Kronecker factors of the curvature, so that it changes
the winner's lead about equally in any direction. Leads are measured against a typical small one.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from formal_cas._arrays import Flags, Floats
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.network import AnyLayer, Network
from formal_cas.reach.meter import Heartbeat
from formal_cas.repairing.lessons import Lessons
from formal_cas.repairing.network_files import kind_of

_STEPS, _BATCH, _CURVATURE_SAMPLES = 250, 384, 4000
# The unit is the lead that this share of the anchors fall short of.
_UNIT_SHARE = 0.05
_MARGIN, _STEP_SIZE, _DAMPING, _DRIFT_WEIGHT = 0.5, 0.5, 1e-2, 0.01
_OFF_SLOPE = 0.3
# Inputs evaluated at once, so that a large network needs little memory.
_ROWS_AT_ONCE = 1000


class Curriculum(NamedTuple):
    """What one network is trained on."""

    original: Network
    anchors: Floats
    lessons: Lessons
    weight: float  # of all the lessons, against all the anchors


def _mapped(network: Network, points: Floats) -> torch.Tensor:
    columns = [one.approximate(points[:, i]) for i, one in enumerate(network.inputs)]
    return torch.tensor(np.stack(columns, axis=1), dtype=torch.float32)


def _matrices(network: Network) -> list[torch.Tensor]:
    """Each layer's weights, with its biases as the last column."""
    return [
        torch.tensor(np.column_stack([one.weights, one.biases]), dtype=torch.float32)
        for one in network.layers
    ]


def _relu(sums: torch.Tensor) -> torch.Tensor:
    """Where a whole layer is off, the scores are constant and no lesson could be learnt. There it
    passes on a slope as if it were on, though its values stay 0."""
    is_off = (sums <= 0).all(dim=1, keepdim=True)
    return sums.relu() + _OFF_SLOPE * is_off * (sums - sums.detach())


def _activated(layer: AnyLayer, sums: torch.Tensor) -> torch.Tensor:
    functions = torch.nn.functional
    match kind_of(layer):
        case Kind.RELU:
            return _relu(sums)
        case Kind.LEAKY:
            return functions.prelu(sums, torch.tensor(layer.alphas, dtype=torch.float32))
        case Kind.TANH:
            return sums.tanh()
        case Kind.SIGMOID:
            return sums.sigmoid()
        case Kind.ELU:
            return functions.elu(sums, float(layer.alphas[0]))
        case Kind.SILU:
            return functions.silu(sums)
        case Kind.GELU:
            return functions.gelu(sums)
        case Kind.GELU_TANH:
            return functions.gelu(sums, approximate="tanh")
    return sums


def _trace(
    network: Network, matrices: Sequence[torch.Tensor], values: torch.Tensor
) -> list[tuple[torch.Tensor, torch.Tensor]]:
    """Each layer's inputs and its sums."""
    trace = []
    for layer, matrix in zip(network.layers, matrices, strict=True):
        sums = torch.nn.functional.linear(values, matrix[:, :-1], matrix[:, -1])
        trace.append((values, sums))
        values = _activated(layer, sums)
    return trace


def _scores(network: Network, points: torch.Tensor, heartbeat: Heartbeat) -> torch.Tensor:
    matrices, scores = _matrices(network), []
    for part in torch.split(points, _ROWS_AT_ONCE):
        heartbeat()
        scores.append(_trace(network, matrices, part)[-1][1])
    return torch.cat(scores)


def _lead(scores: torch.Tensor, acceptable: torch.Tensor) -> torch.Tensor:
    best = scores.masked_fill(~acceptable, -torch.inf).max(dim=1).values
    return best - scores.masked_fill(acceptable, -torch.inf).max(dim=1).values


def _whitening(samples: torch.Tensor) -> torch.Tensor:
    moments = samples.double().T @ samples.double() / len(samples)
    sizes, directions = torch.linalg.eigh(moments)
    damped = sizes.clamp(min=0) + _DAMPING * (sizes.mean() if sizes.mean() > 0 else 1.0)
    return torch.as_tensor(directions * damped.rsqrt()).float()


def _coordinates(
    network: Network, points: torch.Tensor, acceptable: torch.Tensor, unit: float
) -> list[tuple[torch.Tensor, torch.Tensor]]:
    """For each layer, the factors on the left and on the right of its change."""
    trace = _trace(network, _matrices(network), points.clone().requires_grad_())
    leads = _lead(trace[-1][1], acceptable) / unit
    slopes = torch.autograd.grad(leads.sum(), [sums for _, sums in trace])
    return [
        (_whitening(slope), _whitening(torch.nn.functional.pad(values.detach(), (0, 1), value=1)).T)
        for (values, _), slope in zip(trace, slopes, strict=True)
    ]


@contextmanager
def _one_thread() -> Iterator[None]:
    """So that the order of each sum does not depend on how many cores there are."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def is_learnt(network: Network, lessons: Lessons) -> Flags:
    parts = np.array_split(lessons.inputs, len(lessons.inputs) // _ROWS_AT_ONCE + 1)
    given = np.concatenate([network.outputs(part).argmax(axis=1) for part in parts])
    return np.asarray(lessons.acceptable[np.arange(len(given)), given])


def _as_float32(values: torch.Tensor) -> Floats:
    return values.detach().numpy().astype(np.float64)


@_one_thread()
def trained(
    network: Network,
    curriculum: Curriculum,
    random: np.random.Generator,
    heartbeat: Heartbeat = lambda: None,
) -> Network:
    """Its weights are float32 numbers."""
    anchors, points = (
        _mapped(network, curriculum.anchors),
        _mapped(network, curriculum.lessons.inputs),
    )
    old_scores = _scores(curriculum.original, anchors, heartbeat)
    winners = torch.nn.functional.one_hot(old_scores.argmax(dim=1), network.output_count).bool()
    old_leads, acceptable = _lead(old_scores, winners), torch.tensor(curriculum.lessons.acceptable)
    unit = float(old_leads.quantile(_UNIT_SHARE)) or float(old_leads.mean()) or 1.0
    start = _matrices(network)
    shortfalls = _MARGIN - _lead(_scores(network, points, heartbeat), acceptable) / unit

    # Anchors near a boundary, and lessons that are not yet safely learnt, are drawn more often.
    def draws(chances: torch.Tensor, count: int) -> torch.Tensor:
        shares = chances.double().numpy()
        return torch.tensor(random.choice(len(shares), (_STEPS, count), p=shares / shares.sum()))

    held = draws(0.1 + 1 / (1 + (old_leads / (2 * unit)) ** 2), _BATCH)
    taught = draws(0.15 + (shortfalls > 0).float(), _BATCH)
    some_held, some_taught = (
        held.ravel()[:_CURVATURE_SAMPLES],
        taught.ravel()[: _CURVATURE_SAMPLES // 8],
    )
    factors = _coordinates(
        network,
        torch.cat([anchors[some_held], points[some_taught]]),
        torch.cat([winners[some_held], acceptable[some_taught]]),
        unit,
    )
    changes = [torch.zeros_like(matrix, requires_grad=True) for matrix in start]

    def matrices() -> list[torch.Tensor]:
        parts = zip(start, factors, changes, strict=True)
        return [matrix + left @ change @ right for matrix, (left, right), change in parts]

    size = _STEP_SIZE / sum(change.numel() for change in changes) ** 0.5
    optimiser = torch.optim.Adam(changes, lr=size, fused=True)
    for step, (kept, learnt) in enumerate(zip(held, taught, strict=True)):
        heartbeat()
        optimiser.param_groups[0]["lr"] = size * min(step / 10 + 0.1, 1 - step / _STEPS)
        scores = _trace(network, matrices(), torch.cat([anchors[kept], points[learnt]]))[-1][1]
        leads = _lead(scores, torch.cat([winners[kept], acceptable[learnt]])) / unit
        lost = ((old_leads[kept] / unit).clamp(max=_MARGIN) - leads[:_BATCH]).relu().log1p()
        missed = (_MARGIN - leads[_BATCH:]).relu().log1p()
        drift = ((scores[:_BATCH] - old_scores[kept]) / unit).square().mean(dim=1).log1p()
        optimiser.zero_grad()
        (lost + curriculum.weight * missed + _DRIFT_WEIGHT * drift).mean().backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    layers = (
        replace(layer, weights=_as_float32(matrix[:, :-1]), biases=_as_float32(matrix[:, -1]))
        for matrix, layer in zip(matrices(), network.layers, strict=True)
    )
    return replace(network, layers=tuple(layers))
