"""From a spec to a verdict and the files of its proof folder."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, astuple, dataclass
from typing import Any, Literal

from formal_cas.cells.grid import TICKS
from formal_cas.errors import ToolError
from formal_cas.problem.spec.schema import Spec
from formal_cas.problem.words.claim import assumptions
from formal_cas.proof import explanation, summary
from formal_cas.proof.certificate import certificate_files, tau_phases
from formal_cas.proof.cross_check_sample import cross_check_sample
from formal_cas.proof.decide import Decider, Decision
from formal_cas.proof.findings import Findings, examine, round_figures
from formal_cas.proof.goal import Goal
from formal_cas.proof.log import ProofLog, sha256
from formal_cas.proof.services import Services
from formal_cas.proof.solvers import Solvers
from formal_cas.proof.stored_inputs import input_files
from formal_cas.proof.verdict import QueryCounts, Verdict
from formal_cas.queries.settle import require_solver
from formal_cas.reach.closeness import ENDLESS, in_units
from formal_cas.reach.search.replay import Encounter

_Answer = Literal["safe", "unsafe", "unknown"]


@dataclass(frozen=True)
class Proof:
    verdict: Verdict
    summary: summary.Summary
    encounter: dict[str, Any] | None  # the counterexample, or the closest found
    files: dict[str, bytes]  # all of the folder but its manifest


def validate(spec: Spec) -> None:
    """Raise the InputError that `prove` would."""
    Goal(spec)


def _answer(goal: Goal, decision: Decision, closest: Encounter | None) -> tuple[_Answer, str]:
    system, bound = goal.system, decision.proof.bound
    if closest and closest.separation_ft * TICKS < bound:
        raise ToolError(
            f"a real encounter comes within {closest.rounded_up_ft} ft, "
            f"but the passes bound the separation by {in_units(bound)} ft"
        )
    if bound >= goal.required:
        return "safe", explanation.safe_reason(system, bound)
    if closest and closest.separation_ft < system.required_separation:
        return "unsafe", explanation.unsafe_reason(system, closest)
    return "unknown", explanation.unknown_reason(system, decision, closest)


def _paper_figures(goal: Goal, bound: int, found: Findings, answer: _Answer) -> list[float | None]:
    """At τ = 0, and over the limit set. The proved bound holds for both, if they say less."""
    if answer != "safe":
        return [
            None if answer == "unsafe" or found.at_tau0 is None else in_units(found.at_tau0),
            None,
        ]
    wanted = goal.spec.property
    reaches_zero = wanted.horizon is None or wanted.horizon >= goal.system.clock.start[1]
    at_tau0 = found.at_tau0 if found.at_tau0 is not None else 0 if reaches_zero else ENDLESS
    converged = (
        found.limit.separations[-1] if found.limit else 0 if wanted.horizon is None else ENDLESS
    )
    return [in_units(max(figure, bound)) for figure in (at_tau0, converged)]


def _cross_checked(
    goal: Goal, services: Services, decision: Decision
) -> tuple[int, list[dict[str, Any]]]:
    """The count of queries that both solvers answered, and every solver call of the run."""
    solvers = Solvers(goal)
    drawn = cross_check_sample(goal, services, decision.proof)
    heartbeat = services.heartbeat_for("Cross-check", min(len(drawn), goal.spec.solver.cross_check))
    answered = solvers.cross_check(drawn, services.cross_checks, heartbeat)
    return answered, [
        call for note in decision.notes for call in note.round.solver_calls
    ] + solvers.calls


def _warn_of_failures(calls: Iterable[dict[str, Any]], warn: Callable[[str], None]) -> None:
    failed = {
        (c["solver"], c["result"]): c
        for c in reversed([*calls])
        if c["result"] in ("timeout", "error")
    }
    for call in failed.values():
        warn(
            f"{call['solver']} gave no answer ({call['detail'] or call['result']}). "
            "An open query that a solver fails on stays possible, which is sound."
        )


def _log_work(
    log: ProofLog, decision: Decision, figures: summary.Summary, calls: list[dict[str, Any]]
) -> None:
    for (done, _), facts in zip(decision.notes, figures["rounds"], strict=True):
        log.add("round", **facts, sha256=[one.digest for one in done.passes])
    log.add("search", searches=decision.searches, dropped_passes=decision.dropped)
    for call in calls:
        log.add("solver_call", **call)
    for layer in figures["layers"]:
        log.add("step", **layer)


def _json(document: object) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


def prove(spec: Spec, services: Services, *, verdict_only: bool = False) -> Proof:
    """`verdict_only` leaves out tightening, the limit set, the graph and the chain."""
    log, goal = ProofLog(services.threads.jobs), Goal(spec)
    require_solver(spec.solver.milp)
    for warning in goal.networks.warnings:
        services.warn(warning)
    files, system = input_files(goal), goal.system
    assumed = tuple(assumptions(system, goal.networks))
    log.add("inputs", sha256={name: sha256(content) for name, content in files.items()})
    log.add("assumptions", assumptions=assumed)

    decider = Decider(goal, services)
    decision, closest = decider.decide(verdict_only), decider.finder.closest
    answer, reason = _answer(goal, decision, closest)
    cross_checked, calls = _cross_checked(goal, services, decision)
    _warn_of_failures(calls, services.warn)
    found, proof = examine(goal, services, decision, answer, verdict_only), decision.proof

    is_stopped = answer != "unsafe" and (decision.out_of_time or decision.stopped_by)
    figures = summary.Summary(
        format=summary.FORMAT,
        system=spec.system,
        advisories=list(system.advisories),
        required_ft=float(system.required_separation),
        rounds=round_figures(goal, decision),
        layers=found.layers,
        settling_ft=list(map(in_units, found.limit.separations)) if found.limit else [],
        graph=found.graph,
        chain=found.chain,
        cut_short=(decision.out_of_time and spec.limits.seconds > 0)
        or any(call["result"] == "timeout" for call in calls),
        advice=explanation.advice(system, decision, answer == "safe")
        if is_stopped and (answer == "unknown" or spec.grid.tighten)
        else [],
    )
    stages = [done.stage for done in proof.all_rounds()] or [proof.stage]
    largest = max(stages, key=lambda stage: stage.grid.size)._replace(tau_phases=tau_phases(proof))
    counts = [sum(astuple(done.queries)[kind] for done in proof.all_rounds()) for kind in range(5)]
    at_tau0_ft, converged_ft = _paper_figures(goal, proof.bound, found, answer)
    verdict = Verdict(
        name=spec.name,
        verdict=answer,
        reason=reason,
        min_separation_ft=in_units(proof.bound) if answer == "safe" else None,
        separation_at_tau0_ft=at_tau0_ft,
        converged_separation_ft=converged_ft,
        witness_separation_ft=closest.rounded_up_ft if closest else None,
        cells=goal.cells(largest),
        queries=QueryCounts(*counts, cross_checked=cross_checked),  # type: ignore[misc]
        assumptions=assumed,
    )

    files |= certificate_files(system, proof, found.limit.steps if found.limit else 0)
    files |= {"summary.json": _json(figures), "verdict.json": verdict.to_json().encode()}
    if closest:
        files["counterexample.json" if answer == "unsafe" else "closest.json"] = _json(
            closest.document
        )
    _log_work(log, decision, figures, calls)
    log.add("queries", **asdict(verdict.queries))
    log.add("argument", graph=found.graph, reason=reason)
    log.add("verdict", verdict=answer, sha256=sha256(files["verdict.json"]))
    files["proof.log.jsonl"] = log.content()
    return Proof(verdict, figures, closest.document if closest else None, files)
