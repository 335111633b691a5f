"""What a verdict about a system rests on, as plain sentences."""

from formal_cas.systems.system import System
from formal_cas.systems.wording import number, span

_UNTIL_IT_LEAVES = "The claim holds until the intruder is first outside the domain at a sample."


def _starts(system: System) -> list[str]:
    tau = f"τ = {span(system.start_tau)} s"
    if system.has_entry:
        return [
            f"An encounter starts anywhere in the domain at {tau}, or in its outer "
            f"{number(system.entry_ft)} ft at any τ.",
            "An encounter ends when the intruder is outside the domain at a sample, and the "
            "ownship then flies COC; an intruder that comes back is a new encounter.",
        ]
    ranges = dict(zip(system.axes, system.start_box, strict=True))
    box = ", ".join(f"{name} = {span(ranges[name])}" for name in system.state_names)
    return [
        f"Encounters start only at {box}, {tau}.",
        _UNTIL_IT_LEAVES,
    ]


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
    sentences = [delay, "Before an encounter starts, every advisory was COC."]
    if system.pilot.single_reversal:
        sentences.append(
            "A second reversal since the last COC is replaced by the previous advisory."
        )
    return sentences


def _property(system: System) -> list[str]:
    wanted = system.spec.property
    when = "at any instant" if wanted.when == "always" else "at any instant at which τ = 0"
    return [
        f"An NMAC is a separation below {number(system.required_ft)} ft {when}, "
        "between samples too.",
        "The claim is for all time."
        if wanted.horizon is None
        else f"The claim covers only the first {wanted.horizon} s of an encounter.",
    ]


def assumptions(system: System, *, with_starts: bool = True) -> list[str]:
    return [
        *_property(system),
        "There is one intruder. Once a second, the network for the previous advisory is evaluated "
        "in exact real arithmetic; on a tie, any tied advisory may be issued.",
        f"τ is a {'real' if system.continuous_tau else 'whole'} number of seconds. It counts down "
        "to 0 and stays there.",
        *(_starts(system) if with_starts else [_UNTIL_IT_LEAVES]),
        *system.assumptions(),
        *([] if system.position_error else ["The state is sensed without error."]),
        *_pilot(system),
    ]
