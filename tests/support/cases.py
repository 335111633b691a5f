"""Cases of small networks, and a plain reader of their trees that shares none of the engine."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from formal_cas.problem.rules.case import Case
from formal_cas.queries import box_answer
from tests.support.evidence import evidence_holds


def case_of(network, box, condition, **others):
    return Case(network, tuple(f"X_{k}" for k in range(len(box))), box, condition, **others)


def answer_box(network, box, engine, settings):
    """For a bare network. A witness is just its point."""
    cases = {a: [case_of(network, box, a)] for a in range(network.output_count)}
    answer = box_answer.answer_box(cases, engine, settings)
    return replace(answer, witnesses={a: point for a, (_, point) in answer.witnesses.items()})


def tree_holds(case, tree):
    """As docs/specification/rules-certificate.md says, for a ReLU network in exact arithmetic.

    Bounds are taken in float64 with no allowance, which the engine's clearance leaves room for.
    """
    codes, weights, exclusions = (list(part)[::-1] for part in tree)
    waiting = [case.box]
    while waiting:
        box, code = waiting.pop(), codes.pop()
        if code == 65535:
            if not _bound(case, box, weights.pop().astype(float)) < 0:
                return False
        elif code == 65534:
            if not evidence_holds(
                case.controller, box, case.comparisons, exclusions.pop()["evidence"]
            ):
                return False
        else:
            low, high = box[code]
            for side in (((low + high) / 2, high), (low, (low + high) / 2)):
                waiting.append((*box[:code], side, *box[code + 1 :]))
    return not (codes or weights or exclusions)


def _bound(case, box, weights):
    layers = case.controller.layers
    sides = [one.interval(*side) for one, side in zip(case.controller.inputs, box, strict=True)]
    middle = np.array([float((low + high) / 2) for low, high in sides])
    half = np.array([float(Fraction(high - low) / 2) for low, high in sides])
    centre, noises, lines = middle, np.diag(half), []
    for layer in layers:
        centre, noises = layer.weights @ centre + layer.biases, layer.weights @ noises
        low, high = centre - abs(noises).sum(axis=1), centre + abs(noises).sum(axis=1)
        is_open, is_on = layer.relu & (low < 0) & (high > 0), (low >= 0) | (not layer.relu)
        slope = np.where(is_open, high / np.where(is_open, high - low, 1), is_on)
        gap = np.where(is_open, -slope * low, 0)
        centre, noises = (
            slope * centre + gap / 2,
            np.hstack([slope[:, None] * noises, np.diag(gap / 2)]),
        )
        lines.append((slope, gap, np.maximum(0, 8 * slope - 7)))
    c = weights @ np.array([one.coefficients for one in case.comparisons], float)
    backward = constant = weights @ np.array([one.constant for one in case.comparisons], float)
    forward = constant + c @ centre + abs(c @ noises).sum()
    for layer, (upper, gap, lower) in zip(layers[::-1], lines[::-1], strict=True):
        backward += np.maximum(c, 0) @ gap
        c = c * np.where(c >= 0, upper, lower)
        backward, c = backward + c @ layer.biases, c @ layer.weights
    return min(forward, backward + c @ middle + abs(c) @ half) if min(weights) >= 0 else np.inf
