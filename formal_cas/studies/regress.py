"""Compares the specs of a folder with the verdicts recorded beside them."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from formal_cas.errors import InputError
from formal_cas.problem.model.units import from_feet, to_feet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.prove import validate
from formal_cas.proof.verdict import Verdict
from formal_cas.running.engine import Engine
from formal_cas.storage.folder import require_writable, write_folder
from formal_cas.storage.manifest import PROOF_FILES
from formal_cas.studies.fingerprint import inputs_of
from formal_cas.studies.recorded import Record, read_proved, read_record, write_record
from formal_cas.studies.recorded_rules import RuleComparison, RuleRegression

TOLERANCE_FT = 1.0
_FIGURES = {
    "min_separation": "min separation",
    "separation_at_tau0": "separation at τ = 0",
    "converged_separation": "converged separation",
}


@dataclass(frozen=True)
class Comparison:
    """`name` is the spec file's stem. `recorded` or `current` is None where it does not exist."""

    name: str
    recorded: Verdict | None
    current: Verdict | None
    regressions: tuple[str, ...]
    changed_inputs: tuple[str, ...]
    seconds: float
    cut_short: bool = False  # A limit ended the current run early.
    recorded_cut_short: bool = False
    requirements: tuple[str, ...] = ()
    rules: tuple[RuleComparison, ...] = ()  # Their regressions are among the spec's.


def regressions(recorded: Verdict, current: Verdict, tolerance_ft: float) -> tuple[str, ...]:
    if recorded.verdict != current.verdict:
        return (f"the verdict changed from {recorded.verdict} to {current.verdict}",)
    if current.verdict != "safe":
        return ()  # Only a safe verdict's figures are proved.
    found, units = [], current.units
    tolerance = float(from_feet(Fraction(tolerance_ft), units))
    for field, words in _FIGURES.items():
        before, now = getattr(recorded, field), getattr(current, field)
        if before is None or now is None:
            continue
        before = float(from_feet(to_feet(Fraction(before), recorded.units), units))
        if (fall := before - now) > tolerance:
            found.append(f"{words} fell by {fall:.1f} {units}, from {before:.1f} to {now:.1f}")
    return tuple(found)


class Regression:
    """Making one loads every spec, so that bad input is refused before any is verified."""

    def __init__(
        self,
        folder: Path,
        only: Sequence[str],
        overrides: Sequence[str],
        *,
        out: Path | None,
        proved: Path | None,
    ) -> None:
        if out and proved:
            raise InputError("--out writes proof folders and --proved reads them; give only one")
        self._folder, self._out, self._proved = folder, out, proved
        paths = _spec_paths(folder, only)
        self._specs = {name: load_spec(path, overrides) for name, path in paths.items()}
        for name, spec in self._specs.items():
            validate(spec)
            if out:
                require_writable(out / name, "verdict.json", PROOF_FILES)
        self._rules = {
            name: RuleRegression(
                spec, folder / "recorded/rules" / f"{name}.json", name, out, proved
            )
            for name, spec in self._specs.items()
        }
        recorded = [] if only else sorted((folder / "recorded").glob("*.json"))
        self._orphans = [path.stem for path in recorded if path.stem not in paths]

    def run(self, engine: Engine, *, update: bool, tolerance_ft: float) -> list[Comparison]:
        if not 0 <= tolerance_ft < math.inf:
            raise InputError(f"--tolerance is {tolerance_ft}; it must be 0 ft or more")
        records = {name: self._recorded(name, update) for name in [*self._specs, *self._orphans]}
        comparisons: list[Comparison] = []
        for name, spec in self._specs.items():
            engine.progress("Specs", len(comparisons), len(self._specs))
            start = time.monotonic()
            rules = self._rules[name].run(engine.services.threads.jobs, update=update)
            of_rules = tuple(one.regression for one in rules if one.regression)
            reworded = tuple(one.change for one in rules if one.change)
            if self._rules[name].stands_alone:
                seconds = time.monotonic() - start
                comparisons.append(
                    Comparison(name, None, None, of_rules, reworded, seconds, rules=rules)
                )
                continue
            current, recorded = self._current(name, engine), records[name]
            found: tuple[str, ...] = ("no verdict is recorded; regress --update records one",)
            if recorded:
                found = regressions(recorded.verdict, current.verdict, tolerance_ft)
            elif update:
                found = ()
            changes = tuple(current.inputs.changes_from(recorded.inputs)) if recorded else ()
            if update:
                write_record(self._record_path(name), current)
            comparisons.append(
                Comparison(
                    name=name,
                    recorded=recorded.verdict if recorded else None,
                    current=current.verdict,
                    regressions=found + of_rules,
                    changed_inputs=changes + reworded,
                    seconds=time.monotonic() - start,
                    cut_short=current.cut_short,
                    recorded_cut_short=bool(recorded and recorded.cut_short),
                    requirements=spec.requirements,
                    rules=rules,
                )
            )
        engine.progress("Specs", len(comparisons), len(self._specs))
        for name in self._orphans:
            if recorded := records[name]:
                if update:
                    self._record_path(name).unlink()
                    (self._folder / "recorded/rules" / f"{name}.json").unlink(missing_ok=True)
                else:
                    gone = ("its spec is gone; regress --update drops the record",)
                    comparisons.append(Comparison(name, recorded.verdict, None, gone, (), 0.0))
        return comparisons

    def _recorded(self, name: str, update: bool) -> Record | None:
        path = self._record_path(name)
        try:
            return read_record(path) if path.exists() else None
        except InputError:
            if update or name in self._orphans:
                return None
            raise

    def _current(self, name: str, engine: Engine) -> Record:
        spec = self._specs[name]
        inputs = inputs_of(spec)
        if self._proved:
            record = read_proved(self._proved / name)
            if changes := inputs.changes_from(record.inputs):
                raise InputError(
                    f"{self._proved / name}: this proof is not of {spec.path()} as it is now "
                    f"({'; '.join(changes)}); verify it again"
                )
            return record
        proof = engine.prove(spec)
        if self._out:
            write_folder(self._out / name, proof.files)
        return Record(proof.verdict, inputs, proof.summary["cut_short"])

    def _record_path(self, name: str) -> Path:
        return self._folder / "recorded" / f"{name}.json"


def _spec_paths(folder: Path, only: Sequence[str]) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    files = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
    paths = {path.stem: path for path in files if not path.name.startswith(".")}
    if not paths:
        hint = f"; try {folder / 'proofs'}" if any(folder.glob("proofs/*.toml")) else ""
        raise InputError(f"{folder}: it holds no spec, which is a .toml file{hint}")
    wanted = [name if name in paths else name.removesuffix(".toml") for name in only]
    for name in wanted:
        if name not in paths:
            raise InputError(f"{folder}, --only {name}: no such spec among {', '.join(paths)}")
    return {name: paths[name] for name in wanted or paths}
