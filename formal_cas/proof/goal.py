"""A *goal* is a spec made ready to prove: its system and its controllers, read and validated."""

import hashlib
from fractions import Fraction
from functools import cached_property

from formal_cas.cells.grid import ticks_above, ticks_below
from formal_cas.geometries.automaton import automaton_of
from formal_cas.geometries.proving import Stage
from formal_cas.geometries.registry import gridding_for
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.axes import COLUMN
from formal_cas.problem.model.clock import check_horizon
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import dump_spec
from formal_cas.problem.spec.schema import Limits, Spec
from formal_cas.problem.words import claim
from formal_cas.proof.budget import PROGRAM_BYTES, working_seconds
from formal_cas.reach.closeness import ENDLESS, in_units, lattice_above, lattice_of

MOST_PILOT_STATES = 1 << 20
# What 64 cells take in one pilot state when the sets fill the grid, as in a preset's first pass.
_BYTES_A_WORD = 48


class Goal:
    def __init__(self, spec: Spec) -> None:
        began, self.spec = working_seconds(), spec
        self.system = system = system_for(spec)
        check_horizon(spec, system.clock)
        self.gridding = gridding_for(system)
        self.lattice = lattice_of(system.units)
        self.required = self.distance(system.required_separation)
        self.is_auto = spec.grid.preset == "auto"
        if (states := automaton_of(system).state_count) > MOST_PILOT_STATES:
            causes = {
                "pilot.delay": spec.pilot.delay[1],
                "model.turn_lag": system.turn_response < 1,
                "sensor.dropped": spec.sensor.dropped,
                "intruder.equipped": system.is_equipped,
            }
            first, *others = (key for key, is_cause in causes.items() if is_cause)
            spec.refuse(
                first,
                f"{''.join(f'with {key}, ' for key in others)}it gives the pilot {states:,} "
                f"states, and a proof can have {MOST_PILOT_STATES:,}; shorten it",
            )
        self.farthest = self._farthest()
        if self.is_auto:
            self._refuse_edges()
        else:
            self._check_memory(self.gridding.preset())
        self.networks = NetworkSet(system)
        self.reading_seconds = working_seconds() - began

    def distance(self, length: Fraction | float) -> int:
        """A length in ticks, rounded up to one that a verdict can state."""
        return lattice_above(length, self.system.units)

    def in_units(self, bound: int) -> float | None:
        """A bound in the spec's unit, rounded down. None where no cell limits it."""
        return in_units(bound, self.system.units)

    @property
    def warnings(self) -> list[str]:
        return [*claim.warnings(self.system), *self.networks.warnings]

    @property
    def bytes_for_sets(self) -> float:
        return float(self.spec.limits.memory_gb) * 1e9 - PROGRAM_BYTES

    def first_stage(self, distance: int, reach: int) -> Stage:
        return self.gridding.first(distance, reach) if self.is_auto else self.gridding.preset()

    def _farthest(self) -> int:
        """The greatest separation that a proof can give: a step short of a disc's edge."""
        space = self.system.space
        if not (space.radius and space.is_open):
            return ENDLESS
        step = sum(
            ticks_above(self.system.period * high) for _, high in self.system.speeds.values()
        )
        return max(ticks_below(space.radius) - step, 0) // self.lattice * self.lattice

    def _refuse_edges(self) -> None:
        for axis in self.system.geometry.axes:
            if getattr(self.spec.grid, axis):
                self.spec.refuse(
                    f"grid.{axis}",
                    'under grid.preset = "auto" the tool chooses its own edges; to give yours, '
                    'set the preset to "paper" or "coarse"',
                )

    def _check_memory(self, stage: Stage) -> None:
        grid, states = stage.grid, automaton_of(self.system).state_count
        words = grid.lines * -(-grid.shape[COLUMN] // 64)
        needed_gb = (PROGRAM_BYTES + _BYTES_A_WORD * words * states) / 1e9
        if needed_gb > self.spec.limits.memory_gb:
            self.spec.refuse(
                "limits.memory_gb",
                f"a grid of {' × '.join(map(str, grid.shape))} cells with {states} pilot states "
                f"needs about {needed_gb:.1f} GB, more than the limit of "
                f"{self.spec.limits.memory_gb} GB; raise the limit, or take a coarser grid, "
                'grid.preset = "auto" or a shorter pilot.delay',
            )

    @cached_property
    def digest(self) -> str:
        """A hash of all that a round's result depends on, but for its task and the code."""
        networks = self.spec.networks.model_copy(update={"files": "x.nnet"})
        grid = type(self.spec.grid)(preset=self.spec.grid.preset)
        neutral = {
            "name": "x",
            "requirements": (),
            "limits": Limits(),
            "networks": networks,
            "grid": grid,
        }
        files = [
            # The scaling of a network's scores bears on their rounding.
            (key, one.digest, isinstance(one, Network) and (one.output_scale, one.output_offset))
            for aircraft in self.networks.aircraft
            for key, one in ((key, file.controller) for key, file in aircraft.files.items())
        ]
        text = dump_spec(self.spec.model_copy(update=neutral)) + repr(files)
        return hashlib.sha256(text.encode()).hexdigest()

    def cells(self, stage: Stage) -> int:
        """The size of a grid, with τ as an axis where the networks take it as an input."""
        clock = self.system.clock
        return stage.grid.size * (
            1 if clock.network_taus else max(clock.horizon_steps, 1) * stage.tau_phases
        )
