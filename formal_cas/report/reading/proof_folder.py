"""A proof folder, read for drawing."""

from functools import cached_property
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter

from formal_cas.geometries.drawing import Steps
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet, file_name
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof import certificate, summary, verdict
from formal_cas.reach.search import replay
from formal_cas.report.reading import files
from formal_cas.report.reading.passes import StoredProof
from formal_cas.report.reading.sets import DENSE_FORMAT, SetFile

_INDEX, _DATA, _LOG = "certificate/index.json", "certificate/data.bin", "proof.log.jsonl"
_REQUIRED = ("verdict.json", "spec.toml", "summary.json", _LOG, _INDEX, _DATA)


def parse_verdict(document: object) -> verdict.Verdict:
    return TypeAdapter(verdict.Verdict).validate_python(document)


class ProofFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.hashes = files.checked_hashes(path, _REQUIRED, "formal-cas verify")
        with files.damage_in(path / "verdict.json"):
            self.verdict = parse_verdict(self._document("verdict.json", verdict.FORMAT))
        self.summary = cast("summary.Summary", self._document("summary.json", summary.FORMAT))
        self.log = files.read_lines(path / _LOG)
        self.spec = load_spec(path / "spec.toml")
        self.system = system = system_for(self.spec)
        self.geometry, self.required_ft = system.geometry, float(system.required_separation)
        self.drawing = drawing_for(system.geometry)
        self._require_own_networks()

        self.encounter_name = "counterexample" if self.verdict.verdict == "unsafe" else "closest"
        self.encounter: Steps | None = None
        # The encounter's; with none, the middle of each range.
        self.speeds = {key: float(sum(ends) / 2) for key, ends in system.speeds.items()}
        if (name := f"{self.encounter_name}.json") in self.hashes:
            with files.damage_in(path / name):
                document = self._document(name, replay.FORMAT)
                self.encounter = document["steps"]
                self.speeds |= {key: float(document[key]) for key in self.speeds if key in document}

        index = self._document(_INDEX, DENSE_FORMAT, certificate.FORMAT)
        with files.damage_in(path / _INDEX):
            file = SetFile(path / _DATA, index["format"])
            self.stored = StoredProof(index, file, system, self.summary["rounds"])

    @cached_property
    def networks(self) -> NetworkSet:
        return NetworkSet(self.system)

    @property
    def has_speed_ranges(self) -> bool:
        return any(low < high for low, high in self.system.speeds.values())

    def _document(self, name: str, *known_formats: int) -> dict[str, Any]:
        return files.read_document(self.path / name, *known_formats)

    def _require_own_networks(self) -> None:
        for tau_index in range(self.system.clock.network_count):
            for previous in range(len(self.system.table)):
                name = file_name(self.system, self.spec.networks.files, previous, tau_index)
                if name not in self.hashes:
                    self.spec.refuse("networks.files", f"{name} is no file of this folder")
