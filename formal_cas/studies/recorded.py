"""A verdict with its inputs: as `recorded/NAME.json` holds it, or as a proof folder does."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.problem.text import read_text
from formal_cas.proof import verdict as verdicts
from formal_cas.proof.verdict import Verdict
from formal_cas.storage.files import write_file
from formal_cas.storage.folder import is_unfinished
from formal_cas.storage.manifest import file_sha256, is_plain, read_manifest
from formal_cas.studies.fingerprint import Inputs, inputs_of

FORMAT = 1
_MOST_BYTES = 2**24
_MALFORMED = (ValueError, TypeError, KeyError, AttributeError, RecursionError)


@dataclass(frozen=True)
class Record:
    verdict: Verdict
    inputs: Inputs
    cut_short: bool = False  # by a time limit


def write_record(path: Path, record: Record) -> None:
    document = {"format": FORMAT, "verdict": json.loads(record.verdict.to_json())}
    document |= asdict(record.inputs) | ({"cut_short": True} if record.cut_short else {})
    text = json.dumps(document, indent=2, ensure_ascii=False)
    write_file(path, (text + "\n").encode())


def read_record(path: Path) -> Record:
    text = read_text(path, _MOST_BYTES)
    try:
        document = _of_format(json.loads(text), FORMAT)
        settings, networks = (
            {key: str(value) for key, value in document[part].items()}
            for part in ("settings", "networks")
        )
        cut_short = document.get("cut_short") is True
        return Record(_verdict(document["verdict"]), Inputs(settings, networks), cut_short)
    except _MALFORMED as error:
        raise InputError(
            f"{path}: this is not a recorded verdict ({_cause(error)}); regress --update writes one"
        ) from None


def read_proved(folder: Path) -> Record:
    """The verdict and inputs of a proof folder whose hashes hold. It does not check the proof."""
    if is_unfinished(folder):
        raise InputError(
            f"{folder}: a run has not finished writing it; verify the spec again, or put the "
            "earlier result back with formal-cas report"
        )
    hashes, _ = read_manifest(folder) or ({}, None)
    if "verdict.json" not in hashes:
        raise InputError(f"{folder}: there is no proof folder here; verify the spec first")
    for name, expected in hashes.items():
        present = is_plain(folder, name) and (folder / name).is_file()
        if not present or file_sha256(folder / name) != expected:
            raise InputError(f"{folder / name}: it is missing or damaged; verify the spec again")
    text = read_text(folder / "verdict.json", _MOST_BYTES)
    try:
        verdict = _verdict(json.loads(text))
    except _MALFORMED as error:
        raise InputError(f"{folder / 'verdict.json'}: not a verdict ({_cause(error)})") from None
    inputs = inputs_of(load_spec(folder / "spec.toml"))
    return Record(verdict, inputs, _was_cut_short(folder / "summary.json"))


def _was_cut_short(summary: Path) -> bool:
    text = read_text(summary, _MOST_BYTES)
    try:
        return bool(json.loads(text)["cut_short"])
    except _MALFORMED as error:
        raise InputError(f"{summary}: not a summary ({_cause(error)})") from None


def _verdict(document: Any) -> Verdict:
    fields = _of_format(document, verdicts.FORMAT)
    verdict = Verdict.from_document(fields)
    if verdict.units not in ("ft", "m"):
        raise ValueError(f"the units are {verdict.units!r}")
    if verdict.verdict not in ("safe", "unsafe", "unknown"):
        raise ValueError(f"the verdict is {verdict.verdict!r}")
    for key, value in fields.items():
        # NaN would compare as never having fallen.
        is_number = type(value) in (int, float) and math.isfinite(value)
        if "separation" in key and value is not None and not is_number:
            raise ValueError(f"{key} is {value!r}")
    return verdict


def _of_format(document: Any, known: int) -> dict[str, Any]:
    if document["format"] != known:
        raise ValueError(f"its format is {document['format']!r}, and this version reads {known}")
    return {key: value for key, value in document.items() if key != "format"}


def _cause(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error)
