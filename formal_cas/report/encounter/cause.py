"""What the controller and the pilot did before the closest approach, in a few sentences.

They describe one encounter. None says that another choice would have kept the aircraft apart.
"""

import math
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.problem.model.system import System
from formal_cas.report.drawing.text import seconds
from formal_cas.report.encounter.steps import Advised, advised_aircraft, gust_speeds, has_lag


def decisions_before_closest(system: System, tracks: Tracks) -> int:
    """How many steps had begun before the closest approach."""
    return math.ceil(round(float(tracks.times[tracks.closest]) / float(system.period), 6))


def what_happened(system: System, steps: Steps, tracks: Tracks) -> list[str]:
    steps = steps[: decisions_before_closest(system, tracks)]
    if not steps:
        return ["The aircraft are closest at the very start, before any advisory can act."]
    sentences = list(_conflict(system, steps))
    for aircraft in advised_aircraft(system):
        sentences += _advice(system, aircraft, steps, tracks)
        sentences += _lapses(system, aircraft, steps)
    if strongest := gust_speeds(system, steps).max():
        sentences.append(f"Gusts reached {strongest:.3g} {system.units}/s.")
    if has_lag(system):
        sentences.append(f"Turns lagged by {float(system.spec.model.turn_lag):g} s.")
    return sentences


def _whose(system: System, aircraft: Advised) -> str:
    return f"{aircraft.name}'s " * system.is_equipped


def _conflict(system: System, steps: Steps) -> Iterator[str]:
    if not system.is_equipped:
        return
    senses = np.array([advisory.sense for advisory in system.table])
    own, other = (senses[one.advisories(system, steps)[:, 0]] for one in advised_aircraft(system))
    conflicting = system.geometry.conflicting_senses
    if count := int((own * other == conflicting).sum()):
        how = "the same sense" if conflicting > 0 else "opposite senses"
        yield (
            f"The two aircraft had conflicting advisories, of {how}, for "
            f"{seconds(float(count * system.period))} s in all."
        )


def _advice(system: System, aircraft: Advised, steps: Steps, tracks: Tracks) -> list[str]:
    period, closest_s = float(system.period), float(tracks.times[tracks.closest])
    issued, whose = aircraft.advisories(system, steps)[:, 0].tolist(), _whose(system, aircraft)
    if not any(issued):
        return [
            f"The {whose}controller never alerted. It gave {system.advisories[0]} for all the "
            f"{seconds(closest_s)} s up to the closest approach."
        ]

    def before(step: int) -> str:
        return f"{seconds(closest_s - step * period)} s before the closest approach"

    first = next(step for step, advisory in enumerate(issued) if advisory)
    apart = f"{tracks.separations[tracks.samples[first]]:,.0f} {system.units} apart"
    if tau := float(steps[first]["state"]["tau"]):
        apart += f" and τ = {seconds(tau)} s"
    sentences = [
        f"The {whose}first alert was {system.advisories[issued[first]]}, {before(first)}, with "
        f"the aircraft {apart}."
    ]
    if reversals := sum(system.pilot.is_reversal(*pair) for pair in pairwise(issued)):
        sentences.insert(0, f"The {whose}controller reversed its advice {_times(reversals)}.")
    runs = [(advisory, len(list(run))) for advisory, run in groupby(issued[first:])]
    last, since = runs[-1][0], len(issued) - runs[-1][1]
    if gaps := sum(not advisory for advisory, _ in runs[:-1]):
        sentences.append(f"It dropped the alert and raised it again {_times(gaps)}.")
    if not last:
        sentences.append(f"It dropped the alert for good {before(since)}.")
    elif len(runs) == 1:
        sentences.append("It held that advisory to the end.")
    else:
        sentences.append(f"The last change was to {system.advisories[last]}, {before(since)}.")
    return sentences


def _lapses(system: System, aircraft: Advised, steps: Steps) -> Iterator[str]:
    whose, (issued, flown) = _whose(system, aircraft), aircraft.advisories(system, steps).T
    if missed := sum(map(aircraft.missed, steps)):
        yield f"The {whose}controller missed its decision in {missed:,} of {len(steps):,} steps."
    if late := int((issued != flown).sum()):
        yield (
            f"Because of the delay, the {whose}pilot flew an earlier advisory for "
            f"{seconds(float(late * system.period))} s in all."
        )


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
