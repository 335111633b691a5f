"""A proof folder, read for drawing."""

from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from formal_cas.geometries.ground import Steps
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet, file_name
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof import summary, verdict
from formal_cas.reach.search import replay
from formal_cas.report.drawing import text
from formal_cas.report.reading import files
from formal_cas.report.reading.passes import StoredProof
from formal_cas.report.reading.sets import DENSE_FORMAT, SetFile
from formal_cas.report.views.registry import view_for

_INDEX, _DATA, _LOG = "certificate/index.json", "certificate/data.bin", "proof.log.jsonl"
_CERTIFICATE_FORMATS = (DENSE_FORMAT, 2, 3)
_REQUIRED = ("verdict.json", "spec.toml", "summary.json", _LOG, _INDEX, _DATA)


def parse_verdict(document: object) -> verdict.Verdict:
    return TypeAdapter(verdict.Verdict).validate_python(document)


def stored_system(folder: Path, hashes: dict[str, str]) -> System:
    """The system of a folder's spec, which may name only networks that the manifest lists."""
    system = system_for(spec := load_spec(folder / "spec.toml"))
    patterns = {"networks.files": spec.networks.files, "intruder.files": spec.intruder.files}
    uses = product(range(len(system.table)), range(system.clock.network_count))
    for (key, pattern), use in product(patterns.items(), uses):
        if pattern is not None and (name := file_name(system, pattern, *use)) not in hashes:
            spec.refuse(key, f"{name} is no file of this folder")
    return system


class ProofFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.hashes = files.checked_hashes(path, _REQUIRED, "formal-cas verify")
        with files.damage_in(path / "verdict.json"):
            self.verdict = parse_verdict(self._document("verdict.json", verdict.FORMAT))
        with files.damage_in(path / "summary.json"):
            self.summary = summary.upgraded(self._document("summary.json", summary.FORMAT))
        self.log = files.read_lines(path / _LOG)
        self.system = system = stored_system(path, self.hashes)
        self.spec = system.spec
        self.geometry, self.required = system.geometry, float(system.required_separation)
        self.view = view_for(system)

        self.encounter_name = "counterexample" if self.verdict.verdict == "unsafe" else "closest"
        self.encounter: Steps | None = None
        # These are the encounter's speeds. With no encounter, each is the middle of its range.
        self.speeds = {key: float(sum(ends) / 2) for key, ends in system.speeds.items()}
        if (name := f"{self.encounter_name}.json") in self.hashes:
            with files.damage_in(path / name):
                document = self._document(name, replay.FORMAT)
                self.encounter = document["steps"]
                self.speeds |= {key: float(document[key]) for key in self.speeds if key in document}

        index = self._document(_INDEX, *_CERTIFICATE_FORMATS)
        with files.damage_in(path / _INDEX):
            file = SetFile(path / _DATA, index["format"])
            self.stored = StoredProof(index, file, system, self.summary["rounds"])

    @cached_property
    def networks(self) -> NetworkSet:
        return NetworkSet(self.system)

    @property
    def has_speed_ranges(self) -> bool:
        return any(low < high for low, high in self.system.speeds.values())

    def distance(self, value: float | None) -> str:
        return text.distance(value, self.system.units)

    def _document(self, name: str, *known_formats: int) -> dict[str, Any]:
        return files.read_document(self.path / name, *known_formats)
