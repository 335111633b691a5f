"""Gets a published set. Nothing is written until every file is at hand and has its hash."""

import hashlib
import json
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.request import urlopen

from formal_cas._progress import Progress
from formal_cas.errors import InputError, ToolError
from formal_cas.problem.text import read_bytes
from formal_cas.published.catalogue import INSTANCES, PublishedSet
from formal_cas.storage.folder import require_writable, write_folder
from formal_cas.storage.manifest import MANIFEST

FORMAT = 1
_HOST = "https://raw.githubusercontent.com"
_NOTICE = "fetched.json"
_MOST_BYTES = 2**22
_PATIENCE_SECONDS = 30


@dataclass(frozen=True)
class Fetched:
    name: str
    origin: str
    licence: str
    credit: str
    spec: Path  # of a benchmark, the list of its instances
    networks: tuple[Path, ...]


def fetch_set(chosen: PublishedSet, out: Path, source: Path | None, progress: Progress) -> Fetched:
    """From the folder `source`, or else from the set's origin."""
    if source is not None and not source.is_dir():
        raise InputError(f"--from {source}: {'not a' if source.exists() else 'no such'} folder")
    statement = INSTANCES if chosen.instances else "spec.toml"
    require_writable(out, _NOTICE, [MANIFEST, _NOTICE, statement])
    hashes, files = chosen.hashes(), {}
    progress("Networks", 0, len(hashes))
    for path, digest in hashes.items():
        content = _copy(chosen, path, digest, source) if source else _download(chosen, path, digest)
        files[chosen.stored_name(path)] = content
        progress("Networks", len(files), len(hashes))
    networks = tuple(out / name for name in files if not name.endswith((".csv", ".vnnlib")))
    about = {key: getattr(chosen, key) for key in ("name", "origin", "licence", "credit")}
    files[_NOTICE] = (json.dumps({"format": FORMAT, **about}, indent=2) + "\n").encode()
    if not chosen.instances:
        files[statement] = chosen.spec().encode()
    write_folder(out, files)
    return Fetched(**about, spec=out / statement, networks=networks)


def _copy(chosen: PublishedSet, path: str, digest: str, source: Path) -> bytes:
    name = PurePosixPath(path).name
    places = [
        source / name,
        source / path,
        source / chosen.stored_name(path),
        source / chosen.name / name,
    ]
    if not (file := next((place for place in places if place.exists()), None)):
        raise InputError(
            f"--from {source}: {name} is not there; {chosen.name} is at {chosen.origin}, "
            f"which `{chosen.clone_command}` copies"
        )
    content = read_bytes(file, _MOST_BYTES)
    if difference := _difference(content, digest):
        raise InputError(f"{file}: {difference}")
    return content


def _download(chosen: PublishedSet, path: str, digest: str) -> bytes:
    address = f"{_HOST}/{chosen.repository}/{chosen.commit}/{path}"
    try:
        with urlopen(address, timeout=_PATIENCE_SECONDS) as response:
            content: bytes = response.read(_MOST_BYTES)
            is_short = response.length and len(content) < _MOST_BYTES
        failure = "the download was cut short" if is_short else _difference(content, digest)
    except (OSError, HTTPException) as error:
        failure = f"the download failed ({error})"
    if failure:
        raise ToolError(
            f"{address}: {failure}. Nothing was written; try again, or get the files another way "
            "and give their folder as --from"
        )
    return content


def _difference(content: bytes, expected: str) -> str:
    if (found := hashlib.sha256(content).hexdigest()) == expected:
        return ""
    if hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest() == expected:
        return (
            "its line ends differ from the published file's; clone with git -c core.autocrlf=false"
        )
    return f"this is not the published file: its SHA-256 is {found}, not {expected}"
