"""Runs the parts of a check that the checker's threads would share."""

import numpy as np

from formal_cas.checker.core.advisories.float32 import (
    deviations_for,
    enclose,
    error_of,
    rough_error_of,
)
from formal_cas.checker.core.advisories.observations import identity
from formal_cas.checker.core.advisories.zonotope import net_of, zonotope_for


def run(task):
    for part in task() or ():
        run(part)


def enclosed(network, box):
    """The zonotope of a box, and the float32 error of each score less each other."""
    net, scores = net_of(network), range(network.output_count)
    zonotope, deviations = zonotope_for(net, identity(len(box))), deviations_for(net)
    assert enclose(box, net, zonotope, deviations)
    errors = np.array(
        [[error_of(net, deviations, a, b) * (a != b) for b in scores] for a in scores]
    )
    rough = np.array([[rough_error_of(deviations, a, b) for b in scores] for a in scores])
    assert (errors <= rough).all()
    return zonotope, errors
