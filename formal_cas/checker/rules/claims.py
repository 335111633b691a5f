"""Reads the rules from the folder's source, and establishes the result that it claims for each."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any, NamedTuple

from formal_cas.checker.core.coverage import check_coverage
from formal_cas.checker.core.tasks import Progress, run_in_order
from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.reading.frames import Frames
from formal_cas.checker.reading.subject import Subject, sources_of
from formal_cas.checker.rejection import (
    FlawError,
    obligation,
    reading,
    require,
    signed_rational,
    typed,
    whole,
)
from formal_cas.checker.rules.tree import CaseProof
from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import LoadedNetwork, compare_with_runtime, load_network
from formal_cas.problem.rules.case import Case, Point, Rule
from formal_cas.problem.rules.stated import read_rules
from formal_cas.problem.rules.vnnlib import read_property

PROPERTY = "property.vnnlib"


class Claim(NamedTuple):
    rule: Rule
    result: str
    witness: tuple[Case, Point] | None


class Claims:
    """Either `subject` has the spec, or `network` is the one that a VNN-LIB property is about."""

    def __init__(self, folder: Folder) -> None:
        self.folder, stated = folder, folder.document("rules.json")
        self.subject: Subject | None = None
        self.network: LoadedNetwork | None = None
        with reading("rules.json"):
            self.source, self.name = stated["source"], typed(stated["name"], str)
            require(self.source in ("spec.toml", PROPERTY), "its source is unknown")
            network = typed(stated["network"], str) if self.source == PROPERTY else None
        try:
            rules = self._read_spec() if network is None else self._read_property(network)
        except InputError as error:
            raise FlawError(str(error)) from error
        with reading("rules.json"):
            names = [claim["name"] for claim in typed(stated["rules"], list)]
            require(names == [rule.name for rule in rules], f"its rules are not {self.source}'s")
            self.claims = list(map(_claim, rules, stated["rules"]))

    def _read_spec(self) -> tuple[Rule, ...]:
        self.subject = subject = Subject(self.folder)
        self.files = [name for names in subject.sources.values() for name in names]
        self.not_compared = subject.networks.not_compared
        require(self.name == subject.system.spec.name, "rules.json: its name is not the spec's")
        require(subject.system.spec.rules, "spec.toml has no rule")
        return read_rules(subject.networks)

    def _read_property(self, network: str) -> tuple[Rule, ...]:
        folder = self.folder
        self.name, self.network = PROPERTY, load_network(folder.path_of(network))
        self.files = [*sources_of(folder, network, self.network), PROPERTY]
        self.not_compared = compare_with_runtime(self.network)
        return (read_property(folder.read(PROPERTY), folder.root / PROPERTY, self.network).rule,)

    def check(self, jobs: int, progress: Progress) -> None:
        with obligation("counterexample"):
            for rule, _, witness in self.claims:
                breaks = not witness or witness[0].is_broken_at(witness[1])
                require(breaks, f"the witness of rule {rule.name!r} does not break it")
        if all(claim.result != "holds" for claim in self.claims):
            return
        with obligation("coverage"):
            if self.subject:
                check_coverage(self.subject.networks)
        with obligation("files"):
            frames, trees = Frames(self.folder.in_blocks("certificate/data.bin")), self._trees()
        stopped = Event()

        def check(place: str, case: Case, tree: Any) -> None:
            with reading(place):
                CaseProof(case).check(tree, frames, stopped)

        with obligation("advisories"), ThreadPoolExecutor(jobs) as pool:
            try:
                run_in_order(pool, progress, "Checking rules", [partial(check, *t) for t in trees])
            finally:
                stopped.set()  # A flaw, or Ctrl-C, need not wait for the other cases.

    def _trees(self) -> list[tuple[str, Case, Any]]:
        stored = self.folder.document("certificate/trees.json")
        found: list[tuple[str, Case, Any]] = []
        with reading("certificate/trees.json"):
            for (rule, result, _), trees in zip(self.claims, stored["rules"], strict=True):
                if result == "holds":
                    is_whole = len(typed(trees, list)) == len(rule.cases)
                    require(is_whole, f"rule {rule.name!r} has not one tree for each case")
                    places = (f"rule {rule.name!r}, case {at}" for at in range(len(trees)))
                    found += zip(places, rule.cases, trees, strict=True)
        return found


def _claim(rule: Rule, stated: Any) -> Claim:
    result, witness = stated["result"], stated["witness"]
    require(result in ("holds", "broken", "unknown"), f"rule {rule.name!r} has no result")
    has_one = witness is not None
    require(has_one == (result == "broken"), "a rule must have a witness just if it is broken")
    if not has_one:
        return Claim(rule, result, None)
    case = rule.cases[whole(witness["case"], 0, len(rule.cases) - 1)]
    return Claim(rule, result, (case, tuple(map(signed_rational, typed(witness["point"], list)))))
