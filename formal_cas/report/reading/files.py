"""Reads the files of a result folder, each only if it is as its manifest says."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import zstandard

from formal_cas.errors import InputError
from formal_cas.problem.flaws import MALFORMED, FlawError
from formal_cas.problem.text import read_bytes
from formal_cas.storage.manifest import MANIFEST, file_sha256, is_plain, read_manifest

_MOST_BYTES = 2**28
_MISSHAPEN = (*MALFORMED, FlawError, zstandard.ZstdError)


@contextmanager
def damage_in(path: Path) -> Iterator[None]:
    """Reports content of the wrong shape as a fault of `path`."""
    try:
        yield
    except InputError:
        raise
    except _MISSHAPEN as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split("\n")[0]
        raise InputError(f"{path}: this is not as formal-cas writes it: {cause}") from error


def read_document(path: Path, *known_formats: int) -> dict[str, Any]:
    with damage_in(path):
        document: dict[str, Any] = json.loads(read_bytes(path, _MOST_BYTES))
        if document["format"] not in known_formats:
            raise InputError(
                f"{path}: its format is {document['format']!r}, and this version reads "
                f"format {' or '.join(map(str, known_formats))}"
            )
    return document


def read_lines(path: Path) -> list[dict[str, Any]]:
    with damage_in(path):
        return [json.loads(line) for line in read_bytes(path, _MOST_BYTES).splitlines()]


def checked_hashes(folder: Path, required: Sequence[str], maker: str) -> dict[str, str]:
    """The manifest's hashes, once every file is found to have its own."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    if (manifest := read_manifest(folder)) is None:
        raise InputError(
            f"{folder}: {MANIFEST} is missing or damaged; `{maker}` writes this folder"
        )
    hashes = manifest[0]
    for name in required:
        if name not in hashes:
            raise InputError(f"{folder}: {MANIFEST} lists no {name}; `{maker}` writes one")
    for name, expected in hashes.items():
        path = folder / name
        if not is_plain(folder, name) or not path.is_file():
            raise InputError(f"{path}: {MANIFEST} lists this, but it is no file of the folder")
        try:
            if file_sha256(path) != expected:
                raise InputError(f"{path}: {_change(path, expected)}")
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return hashes


def _change(path: Path, expected: str) -> str:
    if path.stat().st_size <= _MOST_BYTES:
        as_written = path.read_bytes().replace(b"\r\n", b"\n")
        if hashlib.sha256(as_written).hexdigest() == expected:
            return (
                "its line ends were changed, as git does under core.autocrlf=true; commit the "
                "folder's .gitattributes with it, or clone with git -c core.autocrlf=false"
            )
    return "it has changed since it was written, or is damaged"
