"""Hand-made systems for the replay, and a float64 step of the horizontal geometry."""

import cmath
import math

import pytest

from formal_cas.problem.flaws import FlawError
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay.encounter import replay
from formal_cas.problem.spec.loading import parse_spec
from tests.support.systems import write_network


class Case:
    """A spec and an encounter. `networks` has the layers of each file in `networks/`."""

    def __init__(self, folder, spec, networks, document):
        (folder / "networks").mkdir(exist_ok=True)
        for name, layers in networks.items():
            write_network(folder / "networks" / name, layers, [1e6] * len(layers[0][0][0]))
        kind = "horizontal" if "x" in document["steps"][0]["state"] else "vertical"
        self.spec, self._path = f'system = "{kind}"\n{spec}', folder / "spec.toml"
        self.document, self.steps = {"system": kind} | document, document["steps"]

    def replay(self, *overrides):
        system = system_for(parse_spec(self.spec, self._path, overrides))
        return replay(system, NetworkSet(system), self.document)


def expect(case, flaw, *overrides):
    """The replay refuses with this in its message, or with no `flaw` it accepts."""
    if not flaw:
        assert case.replay(*overrides) >= 0
        return
    with pytest.raises(FlawError) as refusal:
        case.replay(*overrides)
    assert flaw in str(refusal.value)


def step(state, turn, speeds, period=1):
    """The state a step later, when the ownship turns and the intruder does not."""
    angle = math.radians(turn * period)
    own = speeds[0] * period * ((cmath.exp(1j * angle) - 1) / (1j * angle) if turn else 1)
    intruder = cmath.rect(speeds[1] * period, math.radians(state["heading"]))
    end = (complex(state["x"], state["y"]) + intruder - own) * cmath.exp(-1j * angle)
    heading = (state["heading"] - turn * period + 180) % 360 - 180
    return {"x": end.real, "y": end.imag, "heading": heading, "tau": max(state["tau"] - period, 0)}


def record(state, advisory, flown, turn):
    return {"state": state, "advisory": advisory, "flown": flown, "turn": turn, "intruder_turn": 0}
