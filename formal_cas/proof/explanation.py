"""Puts a decision into words: the verdict's reason, and what to try next."""

from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import number
from formal_cas.proof import summary
from formal_cas.proof.attempt import Outcome
from formal_cas.proof.decision import Decision
from formal_cas.proof.goal import Goal
from formal_cas.reach import tuning

_CACHE = "A second run goes on from this one's finished rounds, unless either has --no-cache."


def _count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def _length(system: System, length: float) -> str:
    return f"{length:.10g} {system.units}"


def _required(system: System) -> str:
    return f"{number(system.required_separation)} {system.units} are required"


def safe_reason(system: System, bound: float) -> str:
    wanted = system.spec.property
    who = "Every encounter" if system.space.is_open else "Every encounter that starts in [initial]"
    is_always = wanted.when == "always" or system.clock.greatest == 0
    when = "at every instant" if is_always else "whenever τ = 0"
    if wanted.horizon is not None:
        when += f" in its first {_count(wanted.horizon, 'step')}"
    if not system.space.is_open:
        when += ", until it leaves the domain"
    elif wanted.horizon is None:
        when += ", however long it lasts"
    return f"{who} keeps at least {_length(system, bound)} {when}; {_required(system)}."


def unsafe_reason(system: System, steps: int, closest: float) -> str:
    return (
        f"A real encounter of {number(steps * system.period)} s, replayed rigorously, comes within "
        f"{_length(system, closest)} where {_required(system)}."
    )


def _cause_and_remedy(system: System, decision: Decision) -> tuple[str, str]:
    limits, stopped_by = system.spec.limits, decision.stopped_by
    if stopped_by == Outcome.NO_TIME and not limits.seconds:
        return "limits.seconds = 0 allows no more", "Raise limits.seconds: 0 allows one round."
    if stopped_by == Outcome.NO_TIME:
        cause = f"limits.seconds = {limits.seconds} ran out"
        if not decision.notes:
            return cause, "Raise limits.seconds: no round was finished, so none is in the cache."
        return cause, f"Run it again, or raise limits.seconds. {_CACHE}"
    if stopped_by == Outcome.NO_TIME_AHEAD:
        cause = f"the next round was unlikely to fit in limits.seconds = {limits.seconds}"
        return cause, f"Run it again, or raise limits.seconds. {_CACHE}"
    if stopped_by == Outcome.NO_GAIN:
        return (
            "finer grids hardly raised the bound",
            "A closer encounter may exist; another solver.seed searches elsewhere.",
        )
    if stopped_by == Outcome.NO_MEMORY:
        cause = f"more work would pass limits.memory_gb = {limits.memory_gb}"
        return cause, "Raise limits.memory_gb." + f" {_CACHE}" * bool(decision.notes)
    if system.spec.grid.refine == "off":
        return 'grid.refine is "off"', 'Set grid.refine = "auto".'
    if stopped_by == Outcome.PROVED:
        return "the domain is too small to prove more", "Widen domain.range."
    if stopped_by == Outcome.DROPPED:
        return (
            "the sets of a greater distance grew too large",
            "Narrow the model, as with [initial].",
        )
    return "no grid is finer", "Try solver.exact = true, which solves every open query."


def unknown_reason(goal: Goal, decision: Decision, closest: float | None) -> str:
    system, bound = goal.system, goal.in_units(decision.proof.bound) or 0
    if closest is not None:
        searched = f"the closest real encounter found is {_length(system, closest)}"
    else:
        searched = "no real encounter was found" if decision.searches else "no search was finished"
    return (
        f"The best bound after {_count(len(decision.notes), 'round')} is {_length(system, bound)}, "
        f"where {_required(system)}; {searched}; and {_cause_and_remedy(system, decision)[0]}."
    )


def tightening_advice(system: System, decision: Decision) -> list[str]:
    cause, remedy = _cause_and_remedy(system, decision)
    return [f"Tightening stopped because {cause}. {remedy}"]


def _costly_keys(system: System) -> list[str]:
    """The keys of this spec that make sets larger, and that `margin` can vary."""
    spec = system.spec
    values = {
        "model.delta": spec.model.delta,
        "sensor.position_error": system.position_error,
        "pilot.delay": spec.pilot.delay[1],
    }
    return [key for key, value in values.items() if value]


def unknown_advice(
    system: System, decision: Decision, closest: float | None, graph: summary.Graph | None
) -> list[str]:
    """The remedy for what stopped the run, and then only what its own results suggest."""
    tips = [_cause_and_remedy(system, decision)[1]]
    if closest is not None and closest < tuning.NEAR_MISS * system.required_separation:
        tips.append(
            f"An encounter of {_length(system, closest)} is a near miss, so there may be an NMAC. "
            "Another solver.seed searches elsewhere."
        )
    if graph and (cycle := graph.get("reversal_cycle")):
        where = ", ".join(
            f"{k} from {low:.6g} to {high:.6g}" for k, (low, high) in cycle["cell"].items()
        )
        loop = " → ".join([*cycle["advisories"], cycle["advisories"][0]])
        tips.append(
            f"The advice may keep reversing, as {loop}, with {where}. This is a cycle of cells, "
            "and need not be a real flight; `formal-cas query` shows the advice there."
        )
    was_refining = system.spec.limits.seconds and system.spec.grid.refine == "auto"
    if was_refining and system.spec.grid.preset != "auto":
        tips.append('Set grid.preset = "auto", which looks only at encounters that come close.')
    if decision.proof.split:
        tips.append(
            f"The ranges of speed took {len([*decision.proof.leaves()])} parts, each a proof of "
            "its own. Narrow them, or sweep over single speeds."
        )
    if (decision.is_stalled or decision.dropped) and (keys := _costly_keys(system)):
        tips.append(
            f"The sets were not shrinking. `formal-cas margin` over {' or '.join(keys)} finds how "
            "much can be proved."
        )
    return tips
