"""What a strategy is, and what it is given to work with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.reach.search import tuning
from formal_cas.reach.search.airspace import Box
from formal_cas.reach.search.choices import Chooser
from formal_cas.reach.search.guide import CellPath, GuideSets
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Plans, Swarm


class Sought(NamedTuple):
    """The separations that are worth looking for."""

    low: float
    high: float
    is_safe: bool = False  # a proof has ruled out anything below `low`


@dataclass(frozen=True)
class Context:
    """Each run of a strategy has its own, so that threads do not change what it finds."""

    simulator: Simulator
    speeds: Box
    work: float  # about how much it may do
    random: np.random.Generator
    sought: Sought
    guide: GuideSets | None = None
    path: CellPath | None = None
    clearance: float = tuning.CLEAR  # that the advisories of an improved plan must have

    @cached_property
    def chooser(self) -> Chooser:
        return Chooser(self.simulator.system, self.random)

    def swarm(self, states: Floats, pilot: Ints, level: int) -> Swarm:
        """These states, at any speeds and any τ of the level."""
        tau_steps = self.simulator.airspace.taus(level, len(pilot), self.random)
        return Swarm(states, self.speeds.sample(len(pilot), self.random), tau_steps, pilot)


# Given the best plans so far, which may be none, it returns plans that begin at real starts.
Strategy: TypeAlias = Callable[[Context, Plans], Plans]
