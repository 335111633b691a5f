"""Puts a decision into words: the verdict's reason, and what to try next."""

from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import number
from formal_cas.proof.attempt import Outcome
from formal_cas.proof.decide import Decision
from formal_cas.reach.closeness import in_units
from formal_cas.reach.search.replay import Encounter


def _count(amount: int, noun: str, plural: str) -> str:
    return f"{amount} {noun if amount == 1 else plural}"


def safe_reason(system: System, bound: int) -> str:
    wanted, bound_ft = system.spec.property, in_units(bound)
    who = "Every encounter" if system.space.is_open else "Every encounter that starts in [initial]"
    if bound_ft is None:
        return f"{who} leaves the domain before the property applies."
    when = "at every instant" if wanted.when == "always" else "whenever τ = 0"
    if wanted.horizon is not None:
        when += f" in its first {_count(wanted.horizon, 'step', 'steps')}"
    if not system.space.is_open:
        when += ", until it leaves the domain"
    elif wanted.horizon is None:
        when += ", however long it lasts"
    return (
        f"{who} keeps at least {bound_ft:.10g} ft {when}; "
        f"{number(system.required_separation)} ft are required."
    )


def unsafe_reason(system: System, encounter: Encounter) -> str:
    seconds = len(encounter.document["steps"]) - 1
    return (
        f"A real encounter of {seconds} s, replayed rigorously, comes within "
        f"{encounter.rounded_up_ft:.10g} ft where "
        f"{number(system.required_separation)} ft are required."
    )


def _limit_and_advice(system: System, decision: Decision) -> tuple[str, str]:
    limits = system.spec.limits
    if decision.out_of_time:
        ending = "ran out" if limits.seconds else "allows no more"
        return f"limits.seconds = {limits.seconds} {ending}", "Raise limits.seconds."
    if decision.stopped_by == Outcome.NO_MEMORY:
        return (
            f"the next round would pass limits.memory_gb = {limits.memory_gb}",
            "Raise limits.memory_gb.",
        )
    if system.spec.grid.refine == "off":
        return 'grid.refine is "off"', 'Set grid.refine = "auto".'
    if decision.stopped_by == Outcome.PROVED:
        return "the domain is too small to prove more", "Widen domain.range."
    if decision.stopped_by == Outcome.DROPPED:
        return "a pass aimed further did not die out", "Narrow the model, with [initial] for one."
    return "no grid is finer", "Try solver.exact = true, which solves every open query."


def unknown_reason(system: System, decision: Decision, closest: Encounter | None) -> str:
    rounds = _count(len(decision.notes), "round", "rounds")
    if closest:
        searched = f"the closest real encounter found is {closest.rounded_up_ft:.10g} ft"
    else:
        searched = "no real encounter was found" if decision.searches else "no search was finished"
    return (
        f"The best bound after {rounds} is {in_units(decision.proof.bound):.10g} ft, where "
        f"{number(system.required_separation)} ft are required; {searched}; and "
        f"{_limit_and_advice(system, decision)[0]}."
    )


def advice(system: System, decision: Decision, is_safe: bool) -> list[str]:
    """For a run that a limit stopped."""
    limit, remedy = _limit_and_advice(system, decision)
    if is_safe:
        return [f"Tightening stopped because {limit}. {remedy}"]
    tips = [remedy]
    if system.spec.grid.preset != "auto":
        tips.append('Set grid.preset = "auto", which looks only at encounters that come close.')
    if any(low < high for low, high in system.speeds.values()):
        tips.append("Narrow the ranges of speed, or sweep over single speeds.")
    tips.append("Try another solver.seed: the search for an NMAC is not complete.")
    tips.append("Run `formal-cas margin` over δ or the sensor's error, to see how much is proved.")
    return tips
