"""What was checked, in sentences. Each says no more than `verdict.py` established."""

from fractions import Fraction
from math import floor
from typing import Any

from formal_cas.checker.presenting.checked import Checked, Stated
from formal_cas.checker.reading.subject import Subject
from formal_cas.checker.verdict import AT_TAU0, CONVERGED, FIGURES, LEAST, WITNESS, Findings
from formal_cas.problem.model.system import System
from formal_cas.problem.words import results
from formal_cas.problem.words.claim import claim_of
from formal_cas.problem.words.numbers import quantity


def stated_by(subject: Subject) -> Stated:
    names = (name for names in subject.sources.values() for name in names)
    hashes = {name: subject.folder.hashes[name] for name in sorted(names)}
    return Stated(**vars(claim_of(subject.system, subject.networks)), networks=hashes)


def checked_from(subject: Subject, found: Findings) -> Checked:
    system, stated, figures = subject.system, stated_by(subject), found.figures
    established = ["Every file has the manifest's hash, the log is whole, and the spec is valid."]
    if found.verdict == "safe":
        established += _of_a_proof(system, found)
    if found.replayed:
        within = figures[WITNESS].length if WITNESS in figures else system.required_separation
        ending = ", which is an NMAC." if found.verdict == "unsafe" else "."
        distance = quantity(within, system.units)
        established.append(f"{found.replayed} replays, and comes within {distance}{ending}")
    feet: dict[str, Any] = {
        f"{key}_ft": float(figures[key].feet) if key in figures else None for key in FIGURES
    }
    return Checked(
        verdict=found.verdict,
        name=stated.name,
        claim=stated.lines(),
        obligations=tuple(established),
        cells=found.cells,
        requirements=stated.requirements,
        outside=stated.outside,
        warnings=(*_warnings(system, found), *subject.networks.not_compared),
        vacuous=found.verdict == "safe" and (None if found.applies is None else not found.applies),
        units=system.units,
        min_separation=float(figures[LEAST].length) if LEAST in figures else None,
        witness_separation=float(figures[WITNESS].length) if WITNESS in figures else None,
        **feet,
    )


def _of_a_proof(system: System, found: Findings) -> list[str]:
    figures = found.figures
    lines = [
        "Each forward pass holds every start that the passes before it leave.",
        "No advisory that the certificate leaves out can occur.",
        "Each pass is closed under a step, inside the pass before it.",
    ]
    least = figures[LEAST].length if LEAST in figures else system.required_separation
    if found.applies is not False:
        distance = quantity(least, system.units)
        lines.append(f"The separation is at least {distance} whenever the property applies.")
    for key, sentence in ((AT_TAU0, results.at_tau0), (CONVERGED, results.after_settling)):
        if key in figures:
            # These two are stored in feet only, and have many decimals in another unit.
            rounded = Fraction(floor(figures[key].length * 1000), 1000)
            if rounded > least:
                lines.append(sentence(system, rounded))
    return lines


def _warnings(system: System, found: Findings) -> list[str]:
    lines = []
    if found.applies is False:
        lines.append(results.never_applies(system))
    elif found.verdict == "safe" and found.applies is None:
        lines.append(
            "This folder does not show that any encounter reaches τ = 0 in the domain. If none "
            "does, the proof says nothing about the controller."
        )
    return lines + [results.may_leave_while_near(system)] * found.may_leave_while_near
