"""Has the independent checker replay an encounter that the verifier found."""

import json

from formal_cas.checker import check
from formal_cas.proof.stored_inputs import input_files
from tests.checker.folders import seal


def assert_checker_accepts(problem, encounter, folder):
    """As an unsafe verdict if it is an NMAC, and as the witness of an unknown one if not."""
    is_nmac = encounter.separation < problem.system.required_separation
    verdict = {
        "format": 1,
        "name": problem.spec.name,
        "verdict": "unsafe" if is_nmac else "unknown",
    }
    verdict |= dict.fromkeys(["min_separation_ft", "separation_at_tau0_ft"])
    verdict |= {"converged_separation_ft": None, "witness_separation_ft": encounter.rounded_up}
    files = input_files(problem) | {
        "verdict.json": json.dumps(verdict).encode(),
        "counterexample.json" if is_nmac else "closest.json": json.dumps(
            encounter.document
        ).encode(),
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    seal(folder)
    check(folder, jobs=1)
