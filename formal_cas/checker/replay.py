"""Replays an encounter from its first state and its controls, in exact or interval arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np

from . import horizontal, vertical
from .claim import Claim, later
from .intervals import Interval, cos, hull, show, sin
from .network import Network
from .pilot import Manoeuvre, Pilot, first_pilot, respond
from .rejection import FlawError, number, reading, require, typed

State = dict[str, Interval]  # only x and y are ever wider than a point
TOLERANCE = Fraction(1, 10**6)
RESOLUTION = 2**1000  # x and y are rounded outward to this, which keeps their fractions short
INSTANTS = 32


@dataclass(frozen=True)
class _Step:
    before: State
    after: State
    own: Fraction
    intruder: Fraction


def replay(
    claim: Claim, networks: dict[str, Network], encounter: Any, witness_ft: Fraction, nmac: bool
) -> None:
    """Show that the encounter is real, and comes within `witness_ft`; to an NMAC, if `nmac`."""
    require(encounter["system"] == claim.system, "it is of another system")
    *records, last = typed(encounter["steps"], list)
    require(claim.horizon is None or len(records) <= claim.horizon, "it outlasts the horizon")
    with reading("step 0"):
        written = (records[0] if records else last)["state"]
        first = state = {name: hull(number(written[name])) for name in (*claim.axes, "tau")}
        require(_is_start(claim, state), "its state is not a start")
    pilot, steps = first_pilot(claim), []
    for count, (record, following) in enumerate(zip(records, [*records[1:], last], strict=False)):
        with reading(f"step {count}"):
            require(_inside(claim, state, claim.domain), "its state is outside the domain")
            network = networks[claim.network_file(pilot.history[0], state["tau"].low)]
            pilot, manoeuvre = _decision(claim, network, pilot, state, record)
            control = "accel" if claim.vertical else "turn"
            own, intruder = number(record[control]), number(record[f"intruder_{control}"])
            require(own in claim.controls[manoeuvre.flown], f"{control} is out of range")
            require(intruder in claim.intruder_control, f"intruder_{control} is out of range")
            if claim.vertical:
                after = _climbed(claim, state, manoeuvre, own, intruder)
            else:
                after = _turned(claim, state, own, intruder, Fraction(1))
            after["tau"] = later(state["tau"])
        with reading(f"step {count + 1}"):
            _match(after, following["state"])
        steps.append(_Step(state, after, own, intruder))
        state = after
    for square in _squared_separations(claim, first, steps):
        if square <= witness_ft**2 and (square < claim.separation_ft**2 or not nmac):
            return
    goal = "to an NMAC " * nmac + f"within witness_separation_ft, {show(witness_ft)} ft"
    raise FlawError(f"it does not come {goal}")


def _inside(claim: Claim, state: State, box: list[Interval]) -> bool:
    return all(state[name] in span for name, span in zip(claim.axes, box, strict=True))


def _is_start(claim: Claim, state: State) -> bool:
    tau = state["tau"].low
    if tau not in claim.taus or (claim.whole_tau and tau % 1):
        return False
    width = (vertical if claim.vertical else horizontal).ENTRY_WIDTH_FT
    positions = list(zip(claim.axes, claim.domain, strict=True))[2 if claim.vertical else 1 :]
    depth = min(min(state[n].low - span.low, span.high - state[n].low) for n, span in positions)
    if claim.circle:
        centre, radius = claim.circle
        if (state["x"].low - centre) ** 2 + state["y"].low ** 2 < radius**2:
            return False
    in_time = tau in claim.start_tau or (claim.entry and depth <= width)
    return in_time and _inside(claim, state, claim.start_box)


def _decision(
    claim: Claim, network: Network, pilot: Pilot, state: State, record: Any
) -> tuple[Pilot, Manoeuvre]:
    sensed = dict(state)
    if not claim.vertical and record.get("sensed") is not None:
        allowed = claim.position_error**2 * (state["x"].nearest ** 2 + state["y"].nearest ** 2)
        for name in ("x", "y"):
            sensed[name] = hull(number(record["sensed"][name]))
            require((sensed[name] - state[name]).farthest ** 2 <= allowed, f"sensed {name} is off")
    issued, flown = (claim.advisories.index(record[key]) for key in ("advisory", "flown"))
    for given in _winners(network, sensed):
        after, manoeuvres = respond(claim, pilot, given)
        if after.history[0] == issued:
            allowed_manoeuvres = [m for m in manoeuvres if m.flown == flown]
            require(allowed_manoeuvres, f"the delay does not let the pilot fly {record['flown']}")
            return after, allowed_manoeuvres[0]
    raise FlawError(f"the network does not lead to {record['advisory']}")


def _winners(network: Network, state: State) -> Iterator[int]:
    """The advisories whose score no other exceeds, anywhere in the state's intervals."""
    spans = [network.scaled(name, state[name]) for name in network.inputs]
    unit = lcm(*(end.denominator for span in spans for end in (span.low, span.high)))
    low = np.array([*(int(span.low * unit) for span in spans), unit], object)
    high = np.array([*(int(span.high * unit) for span in spans), unit], object)

    def least(matrix: Any) -> Any:
        return np.maximum(matrix, 0) @ low + np.minimum(matrix, 0) @ high

    for matrix, denominator in network.layers[:-1]:
        one = np.array([low[-1] * denominator], object)
        low, high = (np.append(np.maximum(end, 0), one) for end in (least(matrix), -least(-matrix)))
    scores = network.layers[-1][0]
    return (a for a in range(len(scores)) if min(least(scores[a] - scores)) >= 0)


def _climbed(
    claim: Claim, state: State, manoeuvre: Manoeuvre, accel: Fraction, intruder_accel: Fraction
) -> State:
    intruder, own, h = (state[name].low for name in claim.axes)
    sense, target = claim.senses[manoeuvre.flown], vertical.TARGET_RATES[manoeuvre.flown]
    rate = own + accel
    if sense and manoeuvre.holds and sense * (own - target) >= 0:
        rate = own
    elif sense * (rate - target) > 0 and not claim.full_step:
        rate = Fraction(target)
    intruder_rate, rate = (
        min(max(value, span.low), span.high)
        for value, span in zip((intruder + intruder_accel, rate), claim.domain, strict=False)
    )
    h += (intruder + intruder_rate - own - rate) / 2
    return {"intruder_rate": hull(intruder_rate), "own_rate": hull(rate), "h": hull(h)}


def _turned(claim: Claim, state: State, own: Fraction, intruder: Fraction, time: Fraction) -> State:
    heading, x, y = (state[name] for name in claim.axes)
    turn, intruder_turn = hull(own * time), hull(intruder * time)
    dx, dy = horizontal.translation(claim, heading, turn, intruder_turn, time)
    return {
        "heading": heading + intruder_turn - turn,
        "x": (x * cos(turn) + y * sin(turn) + dx).rounded(RESOLUTION),
        "y": (y * cos(turn) - x * sin(turn) + dy).rounded(RESOLUTION),
    }


def _match(state: State, written: Any) -> None:
    """Compare a replayed state with the written one, and wrap its heading."""
    for name, span in state.items():
        value = number(written[name])
        if name == "heading":
            # At ±180° the written sign decides. Elsewhere only one value is in range.
            span -= hull(360 * round((span.low - value) / 360))
            state[name] = span if span.farthest <= 180 else hull((span.low + 180) % 360 - 180)
        matches = (span - hull(value)).farthest <= TOLERANCE
        require(matches, f"{name} is {show(value)}, but the replay gives {show(span.low)}")


def _squared_separations(claim: Claim, first: State, steps: list[_Step]) -> Iterator[Fraction]:
    """Upper bounds, at instants at which the property applies. The last step comes first."""
    for step in reversed(steps):
        start = Fraction(0) if claim.always else step.before["tau"].low
        if start == 1 and not _inside(claim, step.after, claim.domain):
            continue  # Only the step's end has τ = 0, and there the encounter is over.
        if start <= 1 and claim.vertical:
            before, after = (s["intruder_rate"] - s["own_rate"] for s in (step.before, step.after))
            yield (step.before["h"] + vertical.gain(before.low, after.low, start)).nearest ** 2
        elif start <= 1:
            for instant in range(INSTANTS, int(start * INSTANTS) - 1, -1):
                time = Fraction(instant, INSTANTS)
                yield _square(_turned(claim, step.before, step.own, step.intruder, time))
    if claim.always or first["tau"].low == 0:
        yield _square(first)


def _square(state: State) -> Fraction:
    return sum((state[name].farthest ** 2 for name in ("h", "x", "y") if name in state), Fraction())
