"""Takes a folder through the obligations of its verdict, in the specification's order."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from formal_cas.checker.core import scope
from formal_cas.checker.core.cells.intervals import show
from formal_cas.checker.core.certificate import Certificate
from formal_cas.checker.core.coverage import check_coverage
from formal_cas.checker.core.figures import cell_count, check_at_tau0, check_converged
from formal_cas.checker.core.safe import SafetyProof
from formal_cas.checker.core.sets import Sets
from formal_cas.checker.core.tasks import Progress
from formal_cas.checker.reading.folder import Folder, parse_json
from formal_cas.checker.reading.format1 import Format1Reader
from formal_cas.checker.reading.frames import Frames
from formal_cas.checker.reading.index import IndexReader
from formal_cas.checker.reading.subject import Subject
from formal_cas.checker.rejection import number, obligation, reading, require, typed
from formal_cas.problem.model.system import System
from formal_cas.problem.model.units import from_feet, to_feet
from formal_cas.problem.replay.encounter import replay

LEAST, AT_TAU0, CONVERGED = "min_separation", "separation_at_tau0", "converged_separation"
WITNESS = "witness_separation"
FIGURES = (LEAST, AT_TAU0, CONVERGED, WITNESS)
READERS = {1: Format1Reader, 2: IndexReader, 3: IndexReader}


class Figure(NamedTuple):
    """A separation as verdict.json states it. Each of its two forms may be rounded by itself."""

    length: Fraction  # in the spec's units
    feet: Fraction
    checked: Fraction  # the stronger claim of the two, in the spec's units


@dataclass
class Findings:
    verdict: str
    figures: dict[str, Figure]  # those that are established
    cells: int | None = None
    replayed: str | None = None  # the file of an encounter
    applies: bool | None = None  # whether a safe verdict's property ever applies, if that is shown
    may_leave_while_near: bool = False


def check_verdict(subject: Subject, jobs: int, progress: Progress) -> Findings:
    folder, system = subject.folder, subject.system
    with obligation("files"):
        stated = folder.document("verdict.json")
        with reading("verdict.json"):
            found = _read_verdict(stated, system)
    if found.verdict != "safe":
        found.figures.pop(AT_TAU0, None)  # It describes the failed attempt.
        with obligation("figures"):
            require(set(found.figures) <= {WITNESS}, f"an {found.verdict} verdict states a bound")
        _replay(subject, found)
        return found
    with obligation("coverage"):
        check_coverage(subject.networks)
    with obligation("files"):
        certificate = read_certificate(folder, system)
    pool = ThreadPoolExecutor(jobs)
    try:
        proof = SafetyProof(subject.networks, certificate, pool, progress)
        _check_safe(proof, system, found)
    finally:
        pool.shutdown(cancel_futures=True)
    encounter = _replay(subject, found)
    with obligation("figures"):
        _find_scope(proof.sets, encounter, found)
    return found


def read_certificate(folder: Folder, system: System) -> Certificate:
    content = folder.read("certificate/index.json")
    frames = Frames(folder.in_blocks("certificate/data.bin"))
    with reading("certificate/index.json"):
        index = typed(parse_json(content), dict)
        require(typed(index["format"], int) in READERS, "this checker reads formats 1 to 3 only")
        return READERS[index["format"]](index, frames, system).certificate


def _read_verdict(stated: dict[str, Any], system: System) -> Findings:
    verdict, units, figures = stated["verdict"], system.units, {}
    require(verdict in ("safe", "unsafe", "unknown"), "it has no verdict")
    require(stated["name"] == system.spec.name, "its name is not the spec's")
    require(stated.get("units", units) == units, "its units are not the spec's")
    for key in FIGURES:
        length, feet = (
            None if v is None else number(v) for v in (stated.get(key), stated[f"{key}_ft"])
        )
        if length is None and feet is not None:
            length = from_feet(feet, units)
        if length is not None:
            feet = to_feet(length, units) if feet is None else feet
            require(
                0 <= min(length, feet) <= max(length, feet) <= 10**7, "a figure is out of range"
            )
            stronger = (min if key == WITNESS else max)(length, from_feet(feet, units))
            figures[key] = Figure(length, feet, stronger)
    return Findings(verdict, figures, typed(stated["cells"], int) if verdict == "safe" else None)


def _check_safe(proof: SafetyProof, system: System, found: Findings) -> None:
    bounds = {key: figure.checked for key, figure in found.figures.items()}
    least = bounds.get(LEAST, system.required_separation)
    with obligation("starts"):
        proof.check_starts()
    with obligation("advisories"):
        proof.check_advisories()
    with obligation("steps"):
        proof.check_steps()
    with obligation("separation"):
        require(least >= system.required_separation, "its figure is below property.separation")
        proof.check_separation(least)
    with obligation("figures"):
        with reading(f"{AT_TAU0}_ft"):
            if bounds.get(AT_TAU0, 0) > least:
                check_at_tau0(proof.sets, bounds[AT_TAU0])
        with reading(f"{CONVERGED}_ft"):
            # Only without a horizon must every start lead to an invariant.
            is_endless = system.spec.property.horizon is None
            require(is_endless or CONVERGED not in bounds, "it must be null with a horizon")
            if bounds.get(CONVERGED, 0) > least:
                check_converged(proof.sets, bounds[CONVERGED])
        size = cell_count(proof.sets)
        require(found.cells == size, f"cells is {found.cells}, but the finest grid has {size}")


def _replay(subject: Subject, found: Findings) -> dict[str, Any] | None:
    """Replay the encounter that the verdict has, if any, and return it."""
    system, unsafe, witness = subject.system, found.verdict == "unsafe", found.figures.get(WITNESS)
    if not unsafe and not witness:
        return None
    found.replayed = name = "counterexample.json" if unsafe else "closest.json"
    with obligation("counterexample" if unsafe else "figures"):
        encounter = subject.folder.document(name)
        with reading(name):
            closest = replay(system, subject.networks, encounter)
            only = f": its closest is {show(closest)} {system.units}"
            is_nmac = closest < system.required_separation
            require(is_nmac or not unsafe, f"it does not come to an NMAC{only}")
            near = not witness or closest <= witness.checked
            require(near, f"it does not come within the stated witness separation{only}")
    return encounter


def _find_scope(sets: Sets, encounter: dict[str, Any] | None, found: Findings) -> None:
    """Keep a figure about τ = 0 only if some encounter is shown to get there."""
    system = sets.system
    always, reached = system.spec.property.when == "always", scope.some_encounter_reaches_tau0(sets)
    if encounter:
        # It has come to an instant at which the property applies, and has stayed in the domain.
        first, *later = encounter["steps"]
        elapsed = (len(later) - 1) * system.period
        reached |= not always or Fraction(first["state"]["tau"]) <= elapsed
    if always or reached:
        found.applies = True
    elif scope.no_encounter_reaches_tau0(sets):
        found.applies = False
        found.figures.pop(LEAST, None)
    for key in () if reached else (AT_TAU0, CONVERGED):
        found.figures.pop(key, None)
    has_wait = not always and sets.certificate.taus.high > 0
    found.may_leave_while_near = has_wait and scope.edge_distance(sets) < system.required_separation
