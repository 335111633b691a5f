"""Estimates how often conflicts end in an NMAC, an alert or a reversal. Nothing here is proved."""

import csv
import io
import json
import math
import time
from dataclasses import asdict, dataclass
from statistics import NormalDist

import numpy as np

from formal_cas._progress import Progress
from formal_cas.errors import InputError
from formal_cas.problem.model.system import System
from formal_cas.proof.goal import Goal
from formal_cas.reach.search import tuning
from formal_cas.reach.search.conflicts import Conflicts
from formal_cas.reach.search.rates import Outcomes, outcomes
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined

FORMAT = 1
RECORD, TABLE = "simulation.json", "encounters.csv"
# The table of so many takes 100 MB, and their intervals are within ±0.1%.
MOST_ENCOUNTERS = 1_000_000
NOT_PROVED = "These are estimates from simulation. None of them is proved."
# The work of one step of a batch. The time limit is checked between batches.
_BATCH_WORK = 10_000


@dataclass(frozen=True)
class Simulation:
    """Shares are of the encounters, from 0 to 1. None of it is proved."""

    name: str
    units: str
    encounters: int
    """How many were flown: fewer than asked for, if conflicts are rare or the time ran out."""
    drawn: str
    """How they were drawn, in words."""
    nmac_share: float
    alert_share: float
    reversal_share: float
    unequipped_nmac_share: float
    """Of the same encounters, when the ownship flies the first advisory throughout."""
    intervals: dict[str, tuple[float, float]]
    """The 95% interval of each share, by its name."""
    risk_ratio: float | None
    """The NMACs with the controller over those without. None if there are none without."""
    closest: float | None
    """The least separation with the controller. None if the property never applied."""

    def to_json(self) -> str:
        document = {"format": FORMAT, "proved": False, "note": NOT_PROVED, **asdict(self)}
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def wilson_interval(hits: int, count: int) -> tuple[float, float]:
    """The 95% interval of a share. Unlike the normal one, it has a width even with no hit."""
    square = NormalDist().inv_cdf(0.975) ** 2
    spread = math.sqrt(square * (hits * (count - hits) / count + square / 4))
    low, high = ((hits + square / 2 + side * spread) / (count + square) for side in (-1, 1))
    return low if hits else 0.0, high if hits < count else 1.0


def _how_drawn(system: System, near: float) -> str:
    within = f"{near:g} {system.units}"
    state = "a state" if system.clock.greatest == 0 else "a state at τ = 0"
    start = (
        f"{state} drawn evenly within {within} along each axis of position, and flown "
        "straight back to a start"
        if system.space.is_open
        else "a start drawn evenly from [initial]"
    )
    return (
        f"Each encounter is {start}. It is kept if straight flight would bring it within {within}. "
        "Speeds are drawn evenly once. Controls, delays and sensor errors are drawn evenly at each "
        f"step, from seed {system.spec.solver.seed}. "
        + "So are a gust's speed and direction. " * bool(system.gust)
        + "Half of the decisions that may be missed are missed. " * bool(system.pilot.dropped)
        + f"It is flown until {tuning.AFTER_SECONDS} s "
        "after straight flight would have come closest, or until it ends."
        + " Alerts and reversals are the ownship's, and unequipped means both aircraft."
        * system.is_equipped
    )


def _table(system: System, starts: Swarm, equipped: Outcomes, unequipped: Outcomes) -> bytes:
    columns = dict(zip(system.geometry.axes, starts.states.T, strict=True))
    columns = {name: columns[name] for name in system.geometry.state_names}
    columns["tau"] = (starts.tau_steps * float(system.period)).round(9)
    columns |= zip(system.speeds, starts.speeds.T, strict=True)
    columns["simulated_closest"] = equipped.least.round(3)
    columns["simulated_closest_unequipped"] = unequipped.least.round(3)
    columns |= {"alert": equipped.alerted.astype(int), "reversal": equipped.reversed.astype(int)}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue().encode()


def simulate(goal: Goal, count: int, progress: Progress) -> tuple[Simulation, bytes]:
    """The estimates, and a CSV table with a row for each encounter."""
    system, spec = goal.system, goal.spec
    deadline, flown = time.monotonic() + (float(spec.limits.seconds) or math.inf), 0
    simulator = Simulator(system, goal.networks, lambda: progress("Simulation", flown, count))
    random = np.random.default_rng(spec.solver.seed)
    conflicts, batches = Conflicts(simulator, random), list[tuple[Swarm, Outcomes, Outcomes]]()
    while flown < count and not (batches and time.monotonic() > deadline):
        starts = conflicts.starts(min(count - flown, simulator.affordable(_BATCH_WORK)))
        if not len(starts.pilot):
            break
        seed = int(random.integers(2**63))
        with_, without = (outcomes(simulator, starts, seed, one) for one in (True, False))
        batches.append((starts, with_, without))
        flown += len(starts.pilot)
    if not batches:
        raise InputError(
            f"{spec.path()}: no start was found that would come within {conflicts.near:g} "
            f"{system.units} in straight flight, so there is no conflict to simulate"
        )
    starts, equipped, unequipped = map(joined, zip(*batches, strict=True))
    hits = {
        "nmac_share": int((equipped.least < simulator.required).sum()),
        "alert_share": int(equipped.alerted.sum()),
        "reversal_share": int(equipped.reversed.sum()),
        "unequipped_nmac_share": int((unequipped.least < simulator.required).sum()),
    }
    least, without_controller = float(equipped.least.min()), hits["unequipped_nmac_share"]
    result = Simulation(
        name=spec.name,
        units=system.units,
        encounters=flown,
        drawn=_how_drawn(system, conflicts.near),
        **{name: hit / flown for name, hit in hits.items()},
        intervals={name: wilson_interval(hit, flown) for name, hit in hits.items()},
        risk_ratio=hits["nmac_share"] / without_controller if without_controller else None,
        closest=round(least, 2) if math.isfinite(least) else None,
    )
    return result, _table(system, starts, equipped, unequipped)
