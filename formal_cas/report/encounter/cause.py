"""What the controller and the pilot did before the closest approach, in a few sentences.

They describe one encounter. None says that another choice would have kept the aircraft apart.
"""

import math
from itertools import groupby, pairwise

from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.problem.model.system import System
from formal_cas.report.drawing.text import seconds


def decisions_before_closest(system: System, tracks: Tracks) -> int:
    """How many steps had begun before the closest approach."""
    return math.ceil(round(float(tracks.times[tracks.closest]) / float(system.period), 6))


def what_happened(system: System, steps: Steps, tracks: Tracks) -> list[str]:
    steps = steps[: decisions_before_closest(system, tracks)]
    if not steps:
        return ["The aircraft are closest at the very start, before any advisory can act."]
    period, closest_s = float(system.period), float(tracks.times[tracks.closest])
    issued = [system.advisories.index(step["advisory"]) for step in steps]
    if not any(issued):
        return [
            f"The controller never alerted. It gave {system.advisories[0]} for all the "
            f"{seconds(closest_s)} s up to the closest approach."
        ]

    def before(step: int) -> str:
        return f"{seconds(closest_s - step * period)} s before the closest approach"

    first = next(step for step, advisory in enumerate(issued) if advisory)
    apart = f"{tracks.separations[tracks.samples[first]]:,.0f} {system.units} apart"
    if tau := float(steps[first]["state"]["tau"]):
        apart += f" and τ = {seconds(tau)} s"
    sentences = [
        f"The first alert was {steps[first]['advisory']}, {before(first)}, with the aircraft "
        f"{apart}."
    ]
    if reversals := sum(system.pilot.is_reversal(*pair) for pair in pairwise(issued)):
        sentences.insert(0, f"The controller reversed its advice {_times(reversals)}.")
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
    if late := sum(step["flown"] != step["advisory"] for step in steps):
        sentences.append(
            f"Because of the delay, the pilot flew an earlier advisory for "
            f"{seconds(late * period)} s in all."
        )
    return sentences


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
