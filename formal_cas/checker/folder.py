"""The files of a proof folder: only those that the manifest names, and only with its hashes."""

import hashlib
import json
import os
from decimal import Decimal
from pathlib import Path, PureWindowsPath
from typing import Any

from .rejection import FlawError, reading, require, typed, whole

MAX_TEXT_BYTES = 2**28
MAX_FILE_BYTES = 2**32


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root
        with reading("manifest.json"):
            manifest = parse_json(self._bytes("manifest.json", MAX_TEXT_BYTES))
            whole(manifest["format"], 1, 1)
            self._hashes = typed(manifest["files"], dict)
        for name in self._hashes:
            self.read(name, MAX_FILE_BYTES)
        self._check_log()

    def read(self, name: str, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
        with reading(name):
            require(name in self._hashes, "the manifest does not name it")
            content = self._bytes(name, max_bytes)
            require(_sha256(content) == self._hashes[name], "its hash is not the manifest's")
            return content

    def document(self, name: str) -> dict[str, Any]:
        """A JSON file of format 1."""
        content = self.read(name)
        with reading(name):
            document = typed(parse_json(content), dict)
            require(typed(document["format"], int) == 1, "this checker reads format 1 only")
            return document

    def _bytes(self, name: str, max_bytes: int) -> bytes:
        path = self._root
        try:
            for part in name.split("/"):
                path /= part
                plain = part not in ("", ".", "..") and "\\" not in part
                plain &= not (os.name == "nt" and PureWindowsPath(part).drive)
                require(plain and not path.is_symlink(), "the name may lead outside the folder")
            require(path.is_file(), "it is missing, or not a regular file")
            require(path.stat().st_size <= max_bytes, f"it is larger than {max_bytes} bytes")
            return path.read_bytes()
        except OSError as error:
            raise FlawError(f"it cannot be read ({error.strerror})") from error

    def _check_log(self) -> None:
        previous = "0" * 64
        lines = self.read("proof.log.jsonl").removesuffix(b"\n").split(b"\n")
        for count, line in enumerate(lines, 1):
            with reading(f"proof.log.jsonl, line {count}"):
                event = parse_json(line)
                require(event["previous"] == previous, "the chain of hashes is broken")
            previous = _sha256(line)
        ending = (event.get("event"), event.get("sha256"))
        expected = ("verdict", _sha256(self.read("verdict.json")))
        require(ending == expected, "proof.log.jsonl does not end with the hash of verdict.json")


def parse_json(content: bytes) -> Any:
    return json.loads(content.decode(), parse_float=Decimal, object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Two readers could take different values of a repeated key.
    require(len(dict(pairs)) == len(pairs), "a key is repeated")
    return dict(pairs)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
