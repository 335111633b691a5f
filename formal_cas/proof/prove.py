"""From a spec to a verdict and the files of its proof folder."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, astuple, dataclass
from typing import Any, Literal

from formal_cas.cells.grid import TICKS
from formal_cas.errors import ToolError
from formal_cas.problem.spec.schema import Spec
from formal_cas.problem.words.claim import assumptions
from formal_cas.proof import explanation, summary, vacuity
from formal_cas.proof.budget import Budget
from formal_cas.proof.certificate import certificate_files, tau_phases
from formal_cas.proof.cross_check import CrossChecker
from formal_cas.proof.decide import Decider
from formal_cas.proof.decision import Decision
from formal_cas.proof.encounter_table import as_csv, columns_of
from formal_cas.proof.findings import Examiner, Findings
from formal_cas.proof.goal import Goal
from formal_cas.proof.lengths import in_feet
from formal_cas.proof.log import ProofLog, sha256
from formal_cas.proof.searching import rounded_up
from formal_cas.proof.services import Services
from formal_cas.proof.solvers import Call
from formal_cas.proof.stored_inputs import input_files
from formal_cas.proof.verdict import QueryCounts, Verdict, with_encounter
from formal_cas.queries.settle import require_solver
from formal_cas.reach.closeness import ENDLESS

_Answer = Literal["safe", "unsafe", "unknown"]


@dataclass(frozen=True)
class Proof:
    verdict: Verdict
    summary: summary.Summary
    encounter: dict[str, Any] | None  # the counterexample, or the closest found
    files: dict[str, bytes]  # all of the folder but its manifest


def validate(spec: Spec) -> Goal:
    """Raise the InputError that `prove` would. Proving the result saves reading it all again."""
    return Goal(spec)


def _closest(goal: Goal, decision: Decision) -> float | None:
    return rounded_up(decision.closest, goal.system.units)


def _answer(goal: Goal, decision: Decision) -> _Answer:
    system, bound, closest = goal.system, decision.proof.bound, decision.closest
    if closest and closest.separation * TICKS < bound:
        raise ToolError(
            f"a real encounter comes within {_closest(goal, decision)} {system.units}, "
            f"but the passes bound the separation by {goal.in_units(bound)} {system.units}"
        )
    if bound >= goal.required:
        return "safe"
    return "unsafe" if closest and closest.separation < system.required_separation else "unknown"


def _reason(goal: Goal, decision: Decision, answer: _Answer, caveats: list[str]) -> str:
    bound, closest = goal.in_units(decision.proof.bound), _closest(goal, decision)
    if answer == "safe":
        proved = [] if bound is None else [explanation.safe_reason(goal.system, bound)]
        return " ".join([*proved, *caveats])
    if answer == "unsafe" and decision.closest and closest is not None:
        steps = len(decision.closest.document["steps"]) - 1
        return explanation.unsafe_reason(goal.system, steps, closest)
    return explanation.unknown_reason(goal, decision, closest)


def _paper_figures(
    goal: Goal, decision: Decision, found: Findings, answer: _Answer
) -> tuple[int, int]:
    """The bounds at τ = 0 and over the limit set, each ENDLESS where there is none."""
    if answer != "safe":
        return ENDLESS if answer == "unsafe" or found.at_tau0 is None else found.at_tau0, ENDLESS
    if found.misses_tau_zero or vacuity.none_found(goal, decision):
        return ENDLESS, ENDLESS
    horizon, system = goal.spec.property.horizon, goal.system
    reaches_zero = horizon is None or horizon * system.period >= system.clock.start[1]
    at_tau0 = found.at_tau0 if found.at_tau0 is not None else 0 if reaches_zero else ENDLESS
    converged = found.limit.separations[-1] if found.limit else 0 if horizon is None else ENDLESS
    # The proved bound holds for both, and may say more than they do.
    return max(at_tau0, decision.proof.bound), max(converged, decision.proof.bound)


def _warn_of_failures(calls: Iterable[Call], warn: Callable[[str], None]) -> None:
    failed = {
        (call["solver"], call["result"]): call
        for call in reversed([*calls])
        if call["result"] in ("timeout", "error")
    }
    for call in failed.values():
        warn(
            f"{call['solver']} gave no answer ({call['detail'] or call['result']}). "
            "An open query that a solver fails on stays possible, which is sound."
        )


def _summary(
    goal: Goal, decision: Decision, answer: _Answer, found: Findings, cut_short: bool
) -> summary.Summary:
    system, advice = goal.system, []
    if answer == "unknown":
        advice = explanation.unknown_advice(system, decision, _closest(goal, decision), found.graph)
    elif answer == "safe" and decision.stopped_by and goal.spec.grid.tighten:
        advice = explanation.tightening_advice(system, decision)
    settling = list(map(goal.in_units, found.limit.separations)) if found.limit else []
    return summary.Summary(
        format=summary.FORMAT,
        system=goal.spec.system,
        advisories=list(system.advisories),
        units=system.units,
        required=float(system.required_separation),
        required_ft=in_feet(float(system.required_separation), system.units),
        rounds=decision.round_figures(),
        layers=found.layers,
        settling=settling,
        settling_ft=[in_feet(bound, system.units) for bound in settling],
        graph=found.graph,
        chain=found.chain,
        cut_short=cut_short or decision.cut_short or found.cut_short,
        advice=advice,
    )


def _json(document: object) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


def prove(spec: Spec | Goal, services: Services, *, verdict_only: bool = False) -> Proof:
    """`verdict_only` leaves out tightening, the limit set, the graph and the chain."""
    log, goal = ProofLog(services.threads.jobs), spec if isinstance(spec, Goal) else Goal(spec)
    budget = Budget(goal.spec.limits, services.gauges, goal.reading_seconds)
    require_solver(goal.spec.solver.milp)
    for warning in goal.warnings:
        services.warn(warning)
    files, system, units = input_files(goal), goal.system, goal.system.units
    assumed = tuple(assumptions(system, goal.networks))
    log.add("inputs", sha256={name: sha256(content) for name, content in files.items()})
    log.add("assumptions", assumptions=assumed)

    decision = Decider(goal, services, budget, log).decide(verdict_only)
    answer = _answer(goal, decision)
    examiner = Examiner(goal, services, decision, budget, log)
    examiner.test_vacuity(answer)
    proof, closest = decision.proof, _closest(goal, decision)
    cross_checker = CrossChecker(goal, services, proof, budget)
    found = examiner.examine(answer, verdict_only)
    checked = cross_checker.finish(log)
    calls = [call for note in decision.notes for call in note.round.solver_calls] + checked.calls
    _warn_of_failures(calls, services.warn)
    caveats = vacuity.caveats(goal, decision) if answer == "safe" else []
    for caveat in caveats:
        services.warn(caveat)

    stages = [done.stage for done in proof.all_rounds()] or [proof.stage]
    largest = max(stages, key=lambda stage: stage.grid.size)._replace(tau_phases=tau_phases(proof))
    counts = [sum(astuple(done.queries)[kind] for done in proof.all_rounds()) for kind in range(5)]
    at_tau0, converged = map(goal.in_units, _paper_figures(goal, decision, found, answer))
    least = goal.in_units(proof.bound) if answer == "safe" else None
    verdict = Verdict(
        name=goal.spec.name,
        verdict=answer,
        reason=_reason(goal, decision, answer, caveats),
        min_separation_ft=in_feet(least, units),
        separation_at_tau0_ft=in_feet(at_tau0, units),
        converged_separation_ft=in_feet(converged, units),
        witness_separation_ft=in_feet(closest, units, math.ceil),
        cells=goal.cells(largest),
        queries=QueryCounts(*counts, cross_checked=checked.answered),  # type: ignore[misc]
        assumptions=assumed,
        units=units,
        min_separation=least,
        witness_separation=closest,
    )

    timed_out = checked.cut_short or any(call["result"] == "timeout" for call in calls)
    figures = _summary(goal, decision, answer, found, timed_out)
    encounter = decision.closest.document if decision.closest else None
    files |= certificate_files(goal.networks, proof, found.limit.steps if found.limit else 0)
    files |= {"summary.json": _json(figures), "verdict.json": verdict.to_json().encode()}
    if encounter:
        stem = "counterexample" if answer == "unsafe" else "closest"
        columns = columns_of(system, encounter)
        files |= {f"{stem}.json": _json(encounter), f"{stem}.csv": as_csv(columns)}
        verdict = with_encounter(verdict, {name: one.values for name, one in columns.items()})
    log.add("queries", **asdict(verdict.queries))
    log.add("argument", graph=found.graph, reason=verdict.reason)
    log.add("verdict", verdict=answer, sha256=sha256(files["verdict.json"]))
    files["proof.log.jsonl"] = log.content()
    return Proof(verdict, figures, encounter, files)
