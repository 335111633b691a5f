"""In words: what the controller is, what it is given, and how the pilot follows it."""

from collections.abc import Iterator

from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.words.numbers import number
from formal_cas.problem.words.stated import Setting, say


def settings(system: System, networks: NetworkSet) -> Iterator[Setting]:
    yield _delay(system)
    yield _reversals(system)
    yield from _controller(system, networks)
    yield from _inputs(system, networks)
    yield _arithmetic(system, networks)


def _delay(system: System) -> Setting:
    least, most = system.spec.pilot.delay
    if not most:
        text = "each advisory at once, with no delay"
    elif least == most:
        text = f"the advisory issued exactly {number(most)} s earlier"
    else:
        text = (
            f"an advisory issued {number(least)} to {number(most)} s earlier. The delay is a whole "
            "number of steps, chosen anew at each"
        )
    return say("Pilot", f"The pilot flies {text}.", "pilot.delay", least > 0 or not most)


def _reversals(system: System) -> Setting:
    text = "Any number of reversals (advisories of the opposite sense to the one before) may occur."
    if is_single := system.spec.pilot.single_reversal:
        text = (
            "After one reversal (an advisory of the opposite sense to the one before), logic "
            "outside the controller replaces any other by the previous advisory, until "
            f"{system.advisories[0]} is issued. The aircraft must have that logic."
        )
    return say("Reversals", text, "pilot.single_reversal", is_single)


def _kind(system: System, networks: NetworkSet, whose: str) -> Setting:
    nouns = " or a ".join(dict.fromkeys(file.controller.noun for file in networks.files.values()))
    text, clock = (
        f"{whose} controller is a {nouns}, which gives each advisory a score.",
        system.clock,
    )
    if by_previous := "{prev" in networks.pattern:
        text += " There is one for each previous advisory."
    if "{tau" in networks.pattern:
        how = "to the nearest (the lower on a tie)" if clock.rounds_to_nearest else "down to one"
        taus = ", ".join(map(number, clock.network_taus))
        text += f" Which is used depends on τ{' too' * by_previous}, rounded {how} of {taus} s."
    return say("Controller", text, "networks.taus networks.tau_rounding")


def _controller(system: System, networks: NetworkSet) -> Iterator[Setting]:
    given = system.spec.networks
    for its_networks, whose in zip(networks.aircraft, ("The", "The intruder's"), strict=False):
        yield _kind(system, its_networks, whose)
    text = f"It is read from {given.files}"
    if "{prev" in given.files:
        text += f", with the advisories numbered from {given.first_index} in the order above"
    if "{tau_index" in given.files:
        text += f", with the values of τ numbered from {given.first_index}"
    if given.output is not None:
        text += f", up to the graph's output {given.output!r}"
    yield say("Files", f"{text}.", "networks.files networks.first_index networks.output")


def _inputs(system: System, networks: NetworkSet) -> Iterator[Setting]:
    inputs, has_angles = system.spec.networks.inputs, "°" in system.geometry.units.values()
    text = (
        f"The controller is given these, in order: {'; '.join(inputs)}. Lengths are in "
        f"{system.units}{', and angles in radians' * has_angles}."
    )
    yield say("Inputs", text, "networks.inputs")
    for text in networks.assumptions:
        yield say("Inputs", text, "networks.means networks.ranges networks.lookup")


def _arithmetic(system: System, networks: NetworkSet) -> Setting:
    best = "least" if system.spec.networks.best == "min" else "greatest"
    text = f"The controller is evaluated {networks.arithmetic.words}"
    if networks.arithmetic.rounds:
        text += ". Each input, such as a range or a bearing, is exact until that one rounding"
    else:
        text += ", not in floating point"
    text += f". The {best} score wins, and on a tie any tied advisory may be issued."
    is_ideal = not networks.arithmetic.rounds
    return say("Arithmetic", text, "networks.best networks.arithmetic", is_ideal)
