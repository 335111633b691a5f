"""The outcome of `regress` as a table, JSON, JUnit XML and Markdown."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any
from xml.etree import ElementTree

from formal_cas.cli.terminal import printable, table
from formal_cas.cli.wording import with_unit
from formal_cas.problem.model.units import from_feet
from formal_cas.proof.verdict import Verdict
from formal_cas.studies.recorded_rules import RuleComparison
from formal_cas.studies.regress import Comparison

_HEADER = ("spec", "recorded", "now", "recorded separation", "separation now", "result")
_ALIGN = "<<<>><"
_REQUIREMENTS_HEADER = ("requirement", "spec", "verdict", "against the record")
_RULES_HEADER = ("spec", "rule", "recorded", "now", "result")
_CUT_SHORT = "a time limit cut this run short, so its result depends on the machine's speed"


@dataclass(frozen=True)
class Outcome:
    comparisons: Sequence[Comparison]
    tolerance_ft: float
    updated: bool

    @property
    def failed(self) -> list[Comparison]:
        return [] if self.updated else [one for one in self.comparisons if one.regressions]

    def lines(self) -> list[str]:
        lines = table(_HEADER, map(self._row, self.comparisons), _ALIGN)
        if rows := self._rule_rows():
            lines += ["", *table(_RULES_HEADER, rows, "<<<<<")]
        if rows := self._requirement_rows():
            lines += ["", *table(_REQUIREMENTS_HEADER, rows, "<<<<")]
        for one in self.comparisons:
            if details := _details(one):
                lines += ["", f"{one.name}:", *(f"  {detail}" for detail in details)]
        return [*lines, "", self._conclusion()]

    def document(self) -> dict[str, Any]:
        specs = [
            {
                "name": one.name,
                "recorded": json.loads(one.recorded.to_json()) if one.recorded else None,
                "current": json.loads(one.current.to_json()) if one.current else None,
                "regressions": one.regressions,
                "changed_inputs": one.changed_inputs,
                "cut_short": one.cut_short,
                "recorded_cut_short": one.recorded_cut_short,
                "requirements": one.requirements,
            }
            | ({"rules": [*map(asdict, one.rules)]} if one.rules else {})
            for one in self.comparisons
        ]
        requirements = [
            {
                "requirement": requirement,
                "spec": one.name,
                "verdict": _word(one.current),
                "cut_short": one.cut_short,
                "passed": one not in self.failed,
            }
            for requirement, one in self._by_requirement()
        ] + [
            {
                "requirement": requirement,
                "spec": one.name,
                "rule": rule.name,
                "verdict": rule.current,
                "cut_short": rule.cut_short,
                "passed": self.updated or not rule.regression,
            }
            for requirement, one, rule in self._by_rule_requirement()
        ]
        return {
            "passed": not self.failed,
            "updated": self.updated,
            "tolerance_ft": self.tolerance_ft,
            "specs": specs,
            "requirements": requirements,
        }

    def junit(self) -> bytes:
        """A suite for each spec, since Jenkins' xUnit schema allows properties only in a suite."""
        root = ElementTree.Element("testsuites", self._totals("regress", self.comparisons))
        for one in self.comparisons:
            # XML has no way to write a control character, even escaped.
            name, details = printable(one.name), "\n".join(map(printable, _details(one)))
            suite = ElementTree.SubElement(root, "testsuite", self._totals(name, [one]))
            suite.append(_properties(one))
            # GitLab shows no property, but it shows the class of every case.
            kind = f"formal-cas.{one.current.verdict if one.current else 'no-spec'}"
            case = ElementTree.SubElement(
                suite, "testcase", classname=kind, name=name, time=f"{one.seconds:.3f}"
            )
            limit = [_CUT_SHORT] if one.cut_short else []
            if one in self.failed:
                message = printable("; ".join([*limit, *one.regressions]))
                ElementTree.SubElement(case, "failure", message=message).text = details
            if one.current:
                said = f"{one.current.name}: {one.current.verdict}. {one.current.reason}"
                ElementTree.SubElement(case, "system-out").text = "\n".join(
                    [printable(said), *limit]
                )
        ElementTree.indent(root)
        return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"

    def _totals(self, name: str, comparisons: Sequence[Comparison]) -> dict[str, str]:
        return {
            "name": f"formal-cas {name}",
            "tests": str(len(comparisons)),
            "failures": str(sum(one in self.failed for one in comparisons)),
            "errors": "0",
            "time": f"{sum(one.seconds for one in comparisons):.3f}",
        }

    def markdown(self) -> str:
        lines = ["## formal-cas regress", "", self._conclusion(), ""]
        lines += _markdown_table(_HEADER, map(self._row, self.comparisons), _ALIGN)
        if rows := self._rule_rows():
            lines += ["", *_markdown_table(_RULES_HEADER, rows, "<<<<<")]
        if rows := self._requirement_rows():
            lines += ["", *_markdown_table(_REQUIREMENTS_HEADER, rows, "<<<<")]
        for one in self.comparisons:
            if details := _details(one):
                lines += ["", f"### {_as_text(one.name)}", ""]
                lines += [f"- {_as_text(detail)}" for detail in details]
        return "\n".join(lines) + "\n"

    def _row(self, one: Comparison) -> list[str]:
        pair = one.recorded, one.current
        return [
            one.name,
            *map(_word, pair),
            *(with_unit(v.min_separation, v.units) if v else "-" for v in pair),
            self._result(one),
        ]

    def _result(self, one: Comparison) -> str:
        result = "recorded" if self.updated else "REGRESSION" if one.regressions else "ok"
        return f"{result}, cut short" if one.cut_short else result

    def _by_requirement(self) -> list[tuple[str, Comparison]]:
        pairs = [(name, one) for one in self.comparisons for name in one.requirements]
        return sorted(pairs, key=lambda pair: pair[0])

    def _requirement_rows(self) -> list[list[str]]:
        return [
            [requirement, one.name, _word(one.current), self._result(one)]
            for requirement, one in self._by_requirement()
        ] + [
            [requirement, f"{one.name}: {rule.name}", rule.current or "-", self._rule_result(rule)]
            for requirement, one, rule in self._by_rule_requirement()
        ]

    def _by_rule_requirement(self) -> list[tuple[str, Comparison, RuleComparison]]:
        rules = [(one, rule) for one in self.comparisons for rule in one.rules]
        found = [(name, one, rule) for one, rule in rules for name in rule.requirements]
        return sorted(found, key=lambda row: row[0])

    def _rule_rows(self) -> list[list[str]]:
        return [
            [
                one.name,
                rule.name,
                rule.recorded or "-",
                rule.current or "-",
                self._rule_result(rule),
            ]
            for one in self.comparisons
            for rule in one.rules
        ]

    def _rule_result(self, rule: RuleComparison) -> str:
        result = "recorded" if self.updated else "REGRESSION" if rule.regression else "ok"
        return f"{result}, cut short" if rule.cut_short else result

    def _conclusion(self) -> str:
        count, short = len(self.comparisons), sum(one.cut_short for one in self.comparisons)
        limit = f" Cut short by a time limit: {short} of {count}." if short else ""
        if self.updated:
            return f"Verdicts recorded: {count}.{limit}"
        found = f"Regressions: {len(self.failed)} of {count}." if self.failed else "No regression."
        return f"{found}{limit} A fall in separation of up to {self._tolerance()} is tolerated."

    def _tolerance(self) -> str:
        """In each unit that the specs use."""
        units = sorted({one.current.units for one in self.comparisons if one.current}) or ["ft"]
        feet = Fraction(self.tolerance_ft)
        return " or ".join(f"{float(from_feet(feet, unit)):g} {unit}" for unit in units)


def _word(verdict: Verdict | None) -> str:
    return verdict.verdict if verdict else "-"


def _details(one: Comparison) -> list[str]:
    details = [_CUT_SHORT] if one.cut_short else []
    details += [*one.regressions, *(f"changed input: {change}" for change in one.changed_inputs)]
    if one.regressions and one.recorded and one.current:
        if one.recorded_cut_short:
            details.append("a time limit cut the recorded run short")
        elif not one.changed_inputs and not one.cut_short:
            details.append("no input differs; another version of the tool may have made the record")
    return details


def _properties(one: Comparison) -> ElementTree.Element:
    """A case passes when its verdict is the recorded one, so it says which verdict that is."""
    properties = ElementTree.Element("properties")
    pairs = [("verdict", _word(one.current)), ("cut_short", json.dumps(one.cut_short))]
    for rule in one.rules:
        pairs.append(("rule", f"{rule.name}: {rule.current or '-'}"))
        pairs += [("requirement", name) for name in rule.requirements]
    for name, value in pairs + [("requirement", name) for name in one.requirements]:
        ElementTree.SubElement(properties, "property", name=name, value=printable(value))
    return properties


def _markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> list[str]:
    rule = ["---:" if side == ">" else "---" for side in align]
    cells = [header, rule, *(list(map(_as_text, row)) for row in rows)]
    return [f"| {' | '.join(row)} |" for row in cells]


def _as_text(text: str) -> str:
    """Character references are text to every Markdown reader, in a table as well."""
    return re.sub(r"[\\`*_\[\]<>&|~#!$@]|:(?! )", lambda m: f"&#{ord(m[0])};", printable(text))
