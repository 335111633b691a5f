"""A proof folder, read for drawing."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter

from formal_cas._arrays import Bits
from formal_cas.cells.grid import Interval
from formal_cas.proof import certificate, summary, verdict
from formal_cas.reach.search import replay
from formal_cas.report import stored
from formal_cas.spec.loading import load_spec
from formal_cas.systems.network_set import NetworkSet, file_name
from formal_cas.systems.registry import system_for

_INDEX, _DATA, _LOG = "certificate/index.json", "certificate/data.bin", "proof.log.jsonl"
_REQUIRED = ("verdict.json", "spec.toml", "summary.json", _LOG, _INDEX, _DATA)


@dataclass(frozen=True)
class StoredLayer:
    tau: Interval
    next: int | None
    sets: list[tuple[int, list[int]]]  # the previous advisory and the blob of each pilot state


def parse_verdict(document: object) -> verdict.Verdict:
    return TypeAdapter(verdict.Verdict).validate_python(document)


class ProofFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.hashes = stored.checked_hashes(path, _REQUIRED, "formal-cas verify")
        with stored.damage_in(path / "verdict.json"):
            self.verdict = parse_verdict(self._document("verdict.json", verdict.FORMAT))
        self.summary = cast("summary.Summary", self._document("summary.json", summary.FORMAT))
        self.log = stored.read_lines(path / _LOG)
        self.spec = load_spec(path / "spec.toml")
        self.system = system_for(self.spec)
        self.required_ft = float(self.system.required_ft)
        self.networks = self._networks()

        self.encounter_name = "counterexample" if self.verdict.verdict == "unsafe" else "closest"
        self.encounter: list[dict[str, Any]] | None = None
        if (name := f"{self.encounter_name}.json") in self.hashes:
            with stored.damage_in(path / name):
                self.encounter = self._document(name, replay.FORMAT)["steps"]

        index = self._document(_INDEX, certificate.FORMAT)
        with stored.damage_in(path / _INDEX):
            self.grid = stored.stored_grid(index["grid"], self.system.axes)
            previous = [state["history"][0] for state in index["pilot_states"]]
            self.pilot_states = len(previous)
            self.tau_phases = int(index["tau_phases"])
            self.layers = [
                StoredLayer(
                    stored.stored_tau(layer["tau"]),
                    layer["next"],
                    [(previous[int(state)], blob) for state, blob in layer["sets"].items()],
                )
                for layer in index["layers"]
            ]

    def cells(self, blob: list[int]) -> Bits:
        return stored.read_set(self.path / _DATA, blob, self.grid)

    def _document(self, name: str, known_format: int) -> dict[str, Any]:
        return stored.read_document(self.path / name, known_format)

    def _networks(self) -> NetworkSet:
        settings = self.spec.networks
        for tau in settings.taus or (0,):
            for previous in range(len(self.system.advisories)):
                name = file_name(settings.files, settings.first_index + previous, tau)
                if name not in self.hashes:
                    self.spec.refuse("networks.files", f"{name} is no file of this folder")
        return NetworkSet(self.system)
