"""The claim in plain sentences: everything in the spec on which its truth depends."""

from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.words import controller, disturbances, encounters
from formal_cas.problem.words.stated import Claim, Setting, printable, say

# Settings are given in the order of their topics. Every topic must be here.
_TOPICS = (
    *("Requirements", "Property", "Duration", "τ", "Domain", "Starts", "Advisories", "Advisory"),
    *("Intruder", "Speeds", "Gusts", "Sensors", "Pilot", "Reversals", "Response"),
    *("Controller", "Files", "Inputs", "Arithmetic"),
)


def claim_of(system: System, networks: NetworkSet) -> Claim:
    spec = system.spec
    sentence, outside = encounters.sentence(system), _outside(system, networks)
    return Claim(spec.name, spec.requirements, sentence, _settings(system, networks), outside)


def assumptions(system: System, networks: NetworkSet, *, with_starts: bool = True) -> list[str]:
    """The sentences that a verdict stores. They name no file, so moving one changes no verdict.

    A safe region has no starts of its own, and leaves them out.
    """
    left_out = {"Requirements", "Files"} | (set() if with_starts else {"Starts", "Duration"})
    found = [s.text for s in _settings(system, networks) if s.topic not in left_out]
    return found if with_starts else [*found, encounters.duration(system, comes_back=False)]


def speeds(system: System) -> str | None:
    """The sentence on speeds, in a geometry that has them."""
    return next((s.text for s in system.geometry.assumptions(system) if s.topic == "Speeds"), None)


def warnings(system: System) -> list[str]:
    """Defaults that the spec's author has probably not noticed."""
    spec = system.spec
    unset = [key for key in system.speeds if key not in spec.model.model_fields_set]
    if not (spec.advisories and unset):
        return []
    keys = " or ".join(f"model.{key}" for key in unset)
    return [
        f"The spec has its own advisories but no {keys}, so the built-in system's is used. "
        f"{speeds(system)} The verdict holds at no other speeds."
    ]


def _settings(system: System, networks: NetworkSet) -> tuple[Setting, ...]:
    found = [
        *encounters.settings(system),
        *system.geometry.assumptions(system),
        *disturbances.settings(system),
        *controller.settings(system, networks),
    ]
    if names := ", ".join(f'"{name}"' for name in system.spec.requirements):
        text = f"The spec's author names {names}. That the claim meets them is not checked."
        found.append(say("Requirements", text, "requirements"))
    return tuple(sorted(found, key=lambda setting: _TOPICS.index(setting.topic)))


def _outside(system: System, networks: NetworkSet) -> tuple[str, ...]:
    wanted, is_zero = system.spec.property, system.clock.greatest == 0
    apart = f"{encounters.other_direction(system)}ly"
    arithmetic = " or ".join(dict.fromkeys([networks.arithmetic.name, "exact"]))
    lines = [
        "Encounters that begin in any other way.",
        "What happens once the intruder is outside the domain, however near it is then."
        * encounters.ends_outside(system),
        f"Separation while τ is above 0, when the aircraft are taken to be apart {apart}."
        * (wanted.when != "always" and not is_zero),
        "Encounters in which τ is ever above 0." * is_zero,
        f"Anything after the first {encounters.horizon(system)}." * (wanted.horizon is not None),
        "A pilot who ignores an advisory, or follows it later or less well than stated.",
        "An intruder that ignores its advisories, has another controller, or decides at other "
        "instants."
        if system.is_equipped
        else "An intruder that manoeuvres more than stated, as it may under advisories of its own.",
        "A message of coordination that is late or lost."
        * (system.spec.intruder.coordination != "none"),
        "Sensor errors or missed decisions beyond those stated, and a τ that runs otherwise.",
        f"Arithmetic other than {arithmetic}, which can give another advisory where two scores "
        "are close.",
        f"A second intruder, terrain, {'stronger gusts' if system.gust else 'wind'}, changes of "
        "speed, and logic that overrides an advisory.",
        "Needless alerts: a system that always alerts can be safe.",
    ]
    return tuple(printable(line) for line in lines if line)
