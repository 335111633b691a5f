"""`manifest.json`: the hash of each file of a result, and so which files are the tool's own."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from formal_cas.storage.drawings import DRAWINGS, is_own_drawing
from formal_cas.storage.line_ends import ATTRIBUTES, has_own_attributes

FORMAT = 1
MANIFEST = "manifest.json"
PROOF_FILES = (MANIFEST, "spec.toml", "verdict.json", "proof.log.jsonl", "summary.json")
REGION_FILES = (MANIFEST, "spec.toml", "region.json", "region.bin")
# A folder has one of these, which says what it is about.
_STATEMENTS = {"spec.toml", "property.vnnlib", "instances.csv"}
_MOST_BYTES = 2**24


def hashes_of(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(files[name]).hexdigest() for name in sorted(files)}


def manifest_of(files: Mapping[str, bytes], kept: Iterable[str] = ()) -> bytes:
    """`kept` names those of the files that the user had already put there."""
    hashes = hashes_of(files)
    document = {"format": FORMAT, "files": hashes, **({"kept": sorted(kept)} if kept else {})}
    return (json.dumps(document, indent=2) + "\n").encode()


def read_manifest(folder: Path) -> tuple[dict[str, str], set[str]] | None:
    """The hashes and the kept names, or None where there is no manifest of ours."""
    path = folder / MANIFEST
    try:
        if path.is_symlink() or not path.is_file() or path.stat().st_size > _MOST_BYTES:
            return None
        document = json.loads(path.read_bytes())
        if document["format"] == FORMAT and _STATEMENTS & document["files"].keys():
            return dict(document["files"].items()), set(document.get("kept", ()))
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    return None


def own_files(folder: Path) -> set[str]:
    """The files in `folder` that the tool wrote, and so may replace or delete."""
    if (manifest := read_manifest(folder)) is None:
        return set()
    hashes, kept = manifest
    present = {n for n in hashes.keys() - kept if is_plain(folder, n) and (folder / n).is_file()}
    # A changed spec or network is somebody's edit. Any other changed file is damage, to repair.
    inputs = {
        name
        for name in present
        if name in _STATEMENTS
        or name.startswith("networks/")
        or name.endswith((".onnx", ".vnnlib"))
    }
    edited = {name for name in inputs if file_sha256(folder / name) != hashes[name]}
    drawings = {name for name in DRAWINGS if is_own_drawing(folder / name)}
    attributes = {ATTRIBUTES} if has_own_attributes(folder, hashes) else set()
    return (present - edited) | drawings | attributes | {MANIFEST}


def is_plain(folder: Path, name: str) -> bool:
    """Whether a relative name stays inside the folder, through no link."""
    path = folder
    for part in name.split("/"):
        path /= part
        if part in ("", ".", "..") or path.name != part or "\0" in part or path.is_symlink():
            return False
    return True


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
