"""What a verdict about a system rests on, as plain sentences."""

from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import number, span

_UNTIL_IT_LEAVES = "The claim holds until the intruder is first outside the domain at a sample."


def _starts(system: System) -> list[str]:
    space, geometry, first = system.space, system.geometry, system.advisories[0]
    tau = f"τ = {span(system.clock.start)} s"
    any_tau = "" if system.clock.greatest == 0 else " at any τ"
    if space.is_open and space.radius:
        return [
            f"An encounter starts anywhere outside the domain{any_tau}. No network is asked "
            f"there, and {first} is issued."
        ]
    if space.is_open:
        anywhere = (
            f"anywhere in the domain at {tau}, or in its" if space.start_box else "only in the"
        )
        return [
            f"An encounter starts {anywhere} outer {number(space.entry.width)} ft{any_tau}.",
            "An encounter ends when the intruder is outside the domain at a sample, and the "
            f"ownship then flies {first}; an intruder that comes back is a new encounter.",
        ]
    ranges = dict(zip(geometry.axes, space.start_box or space.domain, strict=True))
    box = ", ".join(f"{name} = {span(ranges[name])}" for name in geometry.state_names)
    return [f"Encounters start only at {box}, {tau}.", _UNTIL_IT_LEAVES]


def _pilot(system: System) -> list[str]:
    least, most = system.pilot.delay
    if most == 0:
        delay = "The pilot flies each advisory at once."
    elif least == most:
        delay = f"The pilot flies the advisory issued {most} s before."
    else:
        delay = (
            f"The pilot flies the advisory issued {least} to {most} s before, "
            "chosen anew each second."
        )
    first = system.advisories[0]
    sentences = [delay, f"Before an encounter starts, every advisory was {first}."]
    if system.pilot.single_reversal:
        sentences.append(
            f"A second reversal since the last {first} is replaced by the previous advisory."
        )
    return sentences


def _property(system: System) -> list[str]:
    wanted = system.spec.property
    when = "at any instant" if wanted.when == "always" else "at any instant at which τ = 0"
    return [
        f"An NMAC is a separation below {number(system.required_separation)} ft {when}, "
        "between samples too.",
        "The claim is for all time."
        if wanted.horizon is None
        else f"The claim covers only the first {wanted.horizon} s of an encounter.",
    ]


def _arithmetic(system: System) -> str:
    if system.spec.networks.arithmetic == "float32":
        return (
            "in exact arithmetic or in IEEE 754 binary32, with sums in any order, fused or not, "
            "and subnormals kept or flushed"
        )
    return "in exact real arithmetic"


def _tau(system: System) -> str:
    if system.clock.greatest == 0:
        return "τ is always 0."
    kind = "real" if system.clock.continuous else "whole"
    return f"τ is a {kind} number of seconds. It counts down to 0 and stays there."


def assumptions(system: System, *, with_starts: bool = True) -> list[str]:
    return [
        *_property(system),
        "There is one intruder. Once a second, the network for the previous advisory is evaluated "
        f"{_arithmetic(system)}; on a tie, any tied advisory may be issued.",
        _tau(system),
        *(_starts(system) if with_starts else [_UNTIL_IT_LEAVES]),
        *system.geometry.assumptions(system),
        *([] if system.position_error else ["The state is sensed without error."]),
        *_pilot(system),
    ]
