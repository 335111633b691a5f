"""What the steps of an encounter record beside the state: decisions, gusts and lagging turns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.geometries.ground import Steps
from formal_cas.problem.model.system import System
from formal_cas.problem.replay.course import flown_controls, gust_of, prefixes


class Advised(NamedTuple):
    """An aircraft that has a controller."""

    name: str
    prefix: str  # of its keys in a step
    control: str

    def advisories(self, system: System, steps: Steps) -> Ints:
        """A row of (issued, flown) for each step that has a decision."""
        keys = self.prefix + "advisory", self.prefix + "flown"
        places = [
            system.advisories.index(step[key]) for step in steps for key in keys if key in step
        ]
        return np.array(places, dtype=np.int64).reshape(-1, 2)

    def missed(self, step: Mapping[str, Any]) -> bool:
        return bool(step.get(f"{self.prefix}missed"))

    def issued(self, step: Mapping[str, Any]) -> str:
        return str(step.get(f"{self.prefix}advisory", "")) + " (missed)" * self.missed(step)


def advised_aircraft(system: System) -> list[Advised]:
    """The ownship, and then an equipped intruder."""
    parts = ("ownship", "intruder"), prefixes(system), system.geometry.control_names
    return [Advised(*one) for one in zip(*parts, strict=False)]


def gust_speeds(system: System, steps: Steps) -> Floats:
    return np.array([np.linalg.norm(list(map(float, gust_of(system, one)))) for one in steps])


def has_lag(system: System) -> bool:
    return system.turn_response < 1


def flown_rates(system: System, steps: Steps) -> Floats:
    """A row for each step but the last, of the ownship's control and the intruder's after lag."""
    return np.array([*flown_controls(system, steps[:-1])], dtype=np.float64).reshape(-1, 2)
