"""A spec made ready to work on: its system, its networks, and their abstraction on any grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from formal_cas._progress import Progress
from formal_cas._threads import Threads
from formal_cas.cells.grid import Grid
from formal_cas.queries.advisory_sets import Classifier
from formal_cas.queries.blocks import Effort
from formal_cas.queries.query import CrossChecks
from formal_cas.reach.abstraction import Abstraction, Resolution
from formal_cas.reach.forward import Tick
from formal_cas.reach.policies import Policies, Slot, tasks_for
from formal_cas.reach.schedule import plan_layers
from formal_cas.spec.schema import Spec
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.registry import system_for
from formal_cas.systems.system import System

# Halving cells is affordable where the decision boundaries are lines, not surfaces.
_FLAT_EFFORT = Effort(blur=0.01, bisections=8)
_SOLID_EFFORT = Effort(blur=0.15, bisections=0)
_PROGRAM_GB = 0.5
# Copies of a reachable set in a step, and of one network's sets while a few are classified.
_WORKING_SETS, _CLASSIFIED_SETS = 6, 12
_COMPRESSED_SHARE = 0.05


@dataclass(frozen=True)
class Services:
    """What a caller lends to a run. None of it changes the result."""

    threads: Threads
    classifier: Classifier
    progress: Progress
    warn: Callable[[str], None]
    cross_checks: CrossChecks = field(default_factory=dict)

    def ticker(self, task: str, total: int | None = None, then: Tick = lambda: None) -> Tick:
        steps = count(1)

        def tick() -> None:
            self.progress(task, next(steps), total)
            then()

        return tick


def effort_for(grid: Grid) -> Effort:
    return _FLAT_EFFORT if grid.shape[0] == 1 else _SOLID_EFFORT


def memory_gb(system: System, resolution: Resolution, layers: int) -> float:
    """An estimate of the peak, which does not depend on the machine."""
    advisories, states = len(system.advisories), system.pilot.state_count
    unpacked = states * _WORKING_SETS + advisories * (advisories + _CLASSIFIED_SETS)
    packed = _COMPRESSED_SHARE * layers * min(states, 4 * advisories**2)
    plane_floats = 8 * math.prod(resolution.grid.shape[1:])
    return _PROGRAM_GB + 8 * (resolution.grid.words * (unpacked + packed) + plane_floats) / 1e9


class Problem:
    """Making one finds every fault of the spec and its networks."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.system = system = system_for(spec)
        grid = system.first_grid()
        if spec.initial and spec.grid.refine == "auto":
            grid = grid.with_edges(system.natural_edges())
        self.first_resolution = Resolution(
            grid, spec.grid.tau_phases if system.continuous_tau else 1
        )
        if (needed_gb := self.memory_gb(self.first_resolution)) > spec.limits.memory_gb:
            spec.refuse(
                "limits.memory_gb",
                f"a grid of {' × '.join(map(str, grid.shape))} cells with "
                f"{system.pilot.state_count} pilot states needs about {needed_gb:.1f} GB, more "
                f"than the limit of {spec.limits.memory_gb} GB; raise the limit, or take a coarser "
                "grid or a shorter pilot.delay",
            )
        if not system.start_cells(grid).any():
            spec.refuse("initial", "leaves no state to start from")
        self.networks = NetworkSet(system)

    def memory_gb(self, resolution: Resolution) -> float:
        return memory_gb(
            self.system, resolution, len(plan_layers(self.system, resolution.tau_phases))
        )

    def cells(self, resolution: Resolution) -> int:
        layers = (
            self.system.greatest_tau * resolution.tau_phases if self.system.tau_is_an_axis else 1
        )
        return resolution.grid.size * layers

    def abstraction(
        self,
        resolution: Resolution,
        services: Services,
        *,
        focus: Callable[[Slot], bytes | None] = lambda slot: None,
        then: Tick = lambda: None,
    ) -> Abstraction:
        system, grid = self.system, resolution.grid
        layers = plan_layers(system, resolution.tau_phases)
        taus = dict.fromkeys(system.policy_tau(one.tau) for one in layers if one.next is not None)
        slots = [(tau, previous) for tau in taus for previous in range(len(system.advisories))]
        sensing = system.sensing(grid)
        effort = effort_for(grid)
        tasks = tasks_for(system, self.networks, sensing.sensed_grid, slots, effort, focus)
        tick = services.ticker("Advisory sets", len(tasks), then)
        found = {}
        for slot, advisory_sets in zip(slots, services.classifier(tasks), strict=True):
            found[slot] = advisory_sets
            tick()
        policies = Policies(system, sensing, grid, found)
        return Abstraction(system, resolution, layers, policies, services.threads)
