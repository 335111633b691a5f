"""Decides the `[[rules]]` of a spec."""

from typing import NamedTuple

import tomli_w

from formal_cas._progress import Progress
from formal_cas._threads import usable_cores
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.rules.stated import read_rules
from formal_cas.problem.spec.schema import Spec
from formal_cas.proof.log import ProofLog
from formal_cas.proof.stored_inputs import spec_and_networks
from formal_cas.queries.query import SolverSettings
from formal_cas.rules.folder import proof_files
from formal_cas.rules.results import RuleResult, piece_counts, witness_of
from formal_cas.rules.together import deciding


class Decided(NamedTuple):
    results: tuple[RuleResult, ...]
    files: dict[str, bytes]  # of the proof folder


class SpecRules:
    """Making one reads the rules and the networks, so bad input is refused before any work."""

    def __init__(self, spec: Spec) -> None:
        if not spec.rules:
            spec.refuse("rules", "the spec has none; add a [[rules]] table for each")
        self.networks = NetworkSet(system_for(spec))
        self.rules = read_rules(self.networks)

    def decide(self, jobs: int | None, progress: Progress | None) -> Decided:
        system, spec = self.networks.system, self.networks.system.spec
        settings = SolverSettings(spec.solver.milp, spec.solver.seed, float(spec.limits.seconds))
        log = ProofLog(jobs or usable_cores())
        with deciding([(rule, settings) for rule in self.rules], "auto", jobs, progress) as made:
            decisions = list(made)
        results = tuple(
            RuleResult(
                rule.name,
                decision.result,
                decision.witness
                and witness_of(system, rule.cases[decision.witness[0]], decision.witness[1]),
                rule.words,
                decision.reason,
                decision.cut_short,
                rule.requirements,
                piece_counts(decision),
                round(decision.seconds, 3),
            )
            for rule, decision in zip(self.rules, decisions, strict=True)
        )
        files = spec_and_networks(self.networks)
        stated = [rule.model_dump(exclude_none=True) for rule in spec.rules]
        files["spec.toml"] += "".join(_table(rule) for rule in stated).encode()
        about = {"name": spec.name, "source": "spec.toml"}
        return Decided(results, files | proof_files(about, self.rules, decisions, log))


def _table(rule: dict[str, object]) -> str:
    """Written by itself, so that it can follow the spec's last table."""
    where = rule.pop("where")
    assert isinstance(where, dict)
    return f"\n[[rules]]\n{tomli_w.dumps(rule)}\n[rules.where]\n{tomli_w.dumps(where)}"
