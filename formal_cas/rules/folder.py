"""The files of a proof folder for rules. docs/specification/rules-certificate.md defines them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import zstandard

from formal_cas.problem.rules.case import Rule, exact_text
from formal_cas.proof.log import ProofLog, sha256
from formal_cas.queries.cutting.deciding import Decision
from formal_cas.rules.results import piece_counts
from formal_cas.storage.manifest import MANIFEST

FORMAT = 1
RULES = "rules.json"
PROPERTY = "property.vnnlib"
RULE_FILES = (MANIFEST, RULES, "proof.log.jsonl", "certificate/trees.json", "certificate/data.bin")


def proof_files(
    about: Mapping[str, str], rules: Sequence[Rule], decisions: Sequence[Decision], log: ProofLog
) -> dict[str, bytes]:
    """All but the copies of the inputs. `about` opens `rules.json`, and says where those are."""
    data, claims, trees = bytearray(), [], []

    def blob(content: bytes) -> list[int]:
        start = len(data)
        data.extend(zstandard.compress(content))
        return [start, len(data) - start]

    for rule, decision in zip(rules, decisions, strict=True):
        claims.append(_claim(rule, decision))
        trees.append(
            [
                {
                    "codes": blob(tree.codes.astype("<u2").tobytes()),
                    "weights": blob(tree.weights.astype("<f4").tobytes()),
                    "exclusions": tree.evidence,
                }
                for _, tree in sorted(decision.trees.items())
            ]
            if decision.result == "holds"
            else None
        )
        for call in decision.calls:
            log.add("solver", rule=rule.name, **asdict(call))
        log.add("rule", name=rule.name, result=decision.result, seconds=round(decision.seconds, 3))
    claim = json.dumps({"format": FORMAT, **about, "rules": claims}, indent=2, ensure_ascii=False)
    files = {RULES: (claim + "\n").encode()}
    log.add("verdict", sha256=sha256(files[RULES]))
    return files | {
        "certificate/trees.json": json.dumps({"format": FORMAT, "rules": trees}).encode() + b"\n",
        "certificate/data.bin": bytes(data),
        "proof.log.jsonl": log.content(),
    }


def _claim(rule: Rule, decision: Decision) -> dict[str, Any]:
    witness = None
    if decision.witness:
        witness = {"case": decision.witness[0], "point": [*map(exact_text, decision.witness[1])]}
    return {
        "name": rule.name,
        "result": decision.result,
        "witness": witness,
        "reason": decision.reason,
        "cut_short": decision.cut_short,
        "pieces": asdict(piece_counts(decision)),
    }
