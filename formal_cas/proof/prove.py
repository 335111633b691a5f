"""From a spec to a verdict and the files of its proof folder."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, Literal

from formal_cas._progress import Progress
from formal_cas._threads import Threads
from formal_cas.errors import ToolError
from formal_cas.proof import explanation
from formal_cas.proof.certificate import certificate_files
from formal_cas.proof.decide import Decider, Decision, nmac_threshold_ft
from formal_cas.proof.log import ProofLog, sha256
from formal_cas.proof.problem import Problem, Services
from formal_cas.proof.stored_inputs import input_files
from formal_cas.proof.summary import Summary
from formal_cas.proof.verdict import Verdict
from formal_cas.queries.advisory_sets import Classifier
from formal_cas.queries.query import CrossChecks
from formal_cas.reach.chain import shortest_chain
from formal_cas.reach.forward import Limit, Run, floor_ft, settle
from formal_cas.reach.graph import analyse
from formal_cas.reach.search.replay import Encounter
from formal_cas.spec.schema import Spec
from formal_cas.systems.assumptions import assumptions


@dataclass(frozen=True)
class Proof:
    verdict: Verdict
    summary: Summary
    encounter: dict[str, Any] | None  # the counterexample, or the closest found
    files: dict[str, bytes]  # all of the folder but its manifest


def validate(spec: Spec) -> None:
    """Raise the InputError that `prove` would."""
    Problem(spec)


def _answer(
    decision: Decision, closest: Encounter | None
) -> tuple[Literal["safe", "unsafe", "unknown"], str]:
    run = decision.run
    bound_ft = floor_ft(run.bound_ft)
    if closest and (bound_ft is None or closest.separation_ft < Fraction(str(bound_ft))):
        raise ToolError(
            f"a real encounter comes within {closest.rounded_up_ft} ft, "
            f"but the reachable sets bound the separation by {bound_ft} ft"
        )
    if run.is_safe:
        return "safe", explanation.safe_reason(run)
    if closest and closest.separation_ft < run.abstraction.system.required_ft:
        return "unsafe", explanation.unsafe_reason(run, closest)
    return "unknown", explanation.unknown_reason(decision)


def _argument(run: Run, limit: Limit | None) -> dict[str, Any]:
    """Why no more steps are needed."""
    if run.invariant is None:
        return {"ends_by": "horizon", "steps": run.abstraction.system.spec.property.horizon}
    closed = run.reached[run.invariant]
    return {
        "ends_by": "a set at τ = 0 that holds its own image",
        "sha256": closed.digest,
        "steps_to_close": closed.steps,
        "steps_to_limit_set": limit.steps if limit and limit.is_settled else None,
    }


def _json(document: object) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


def prove(
    spec: Spec,
    *,
    threads: Threads,
    classifier: Classifier,
    progress: Progress,
    warn: Callable[[str], None],
    cross_checks: CrossChecks,
    verdict_only: bool = False,
) -> Proof:
    """`verdict_only` leaves out the closest encounter, the limit set, the graph and the chain."""
    log, problem = ProofLog(threads.jobs), Problem(spec)
    services = Services(threads, classifier, progress, warn, cross_checks)
    for warning in problem.networks.warnings:
        warn(warning)
    files = input_files(problem)
    assumed = (*assumptions(problem.system), *problem.networks.assumptions)
    log.add("inputs", sha256={name: sha256(content) for name, content in files.items()})
    log.add("assumptions", assumptions=assumed)

    decider = Decider(problem, services, log)
    decision = decider.decide(verdict_only)
    run, closest = decision.run, decider.finder.closest
    answer, reason = _answer(decision, closest)
    decider.solvers.cross_check(run.abstraction.policies)

    limit = graph = chain = None
    if run.invariant is not None and not verdict_only:
        if answer == "safe":
            limit = settle(run, run.invariant, services.ticker("Limit set"))
        graph = analyse(run, run.invariant, limit, spec.limits.graph_nodes)
    if answer == "unknown" and not verdict_only:
        within_ft = nmac_threshold_ft(problem.system.required_ft)
        links = shortest_chain(run, within_ft, services.ticker("Shortest chain"))
        chain = explanation.chain_summary(run, links)
    cut_short = decision.out_of_time or decider.solvers.timed_out
    summary = explanation.summarise(decision, limit, graph, chain, cut_short)
    verdict = Verdict(
        name=spec.name,
        verdict=answer,
        reason=reason,
        min_separation_ft=floor_ft(run.bound_ft) if answer == "safe" else None,
        separation_at_tau0_ft=None if answer == "unsafe" else floor_ft(run.at_tau0_ft),
        converged_separation_ft=floor_ft(limit.separations_ft[-1]) if limit else None,
        witness_separation_ft=closest.rounded_up_ft if closest else None,
        cells=problem.cells(run.abstraction.resolution),
        queries=decider.solvers.counts(run.abstraction.policies),
        assumptions=assumed,
    )

    files |= certificate_files(run, limit.steps if limit else 0)
    files["summary.json"] = _json(summary)
    files["verdict.json"] = verdict.to_json().encode()
    if closest:
        name = "counterexample.json" if answer == "unsafe" else "closest.json"
        files[name] = _json(closest.document)
    log.add("queries", **asdict(verdict.queries))
    for figures, reached in zip(summary["layers"], run.reached, strict=True):
        log.add("step", **figures, sha256=reached.digest)
    log.add("argument", **_argument(run, limit), graph=summary["graph"], reason=reason)
    log.add("verdict", verdict=answer, sha256=sha256(files["verdict.json"]))
    files["proof.log.jsonl"] = log.content()
    return Proof(verdict, summary, closest.document if closest else None, files)
