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
UNFINISHED = ".formal-cas-unfinished"


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.names_read: list[str] = []
        # Recovery may put other files in the place of those that are seen now.
        require(
            not os.path.lexists(root / UNFINISHED),
            f"the folder is unfinished: it has {UNFINISHED}, left by a run that was stopped or is "
            "still going. To recover it, run `formal-cas report` on it, or verify into it again",
        )
        with reading("manifest.json"):
            content = self._bytes("manifest.json", MAX_TEXT_BYTES)
            manifest, self.sha256 = parse_json(content), _sha256(content)
            whole(manifest["format"], 1, 1)
            self.hashes = typed(manifest["files"], dict)

    def check_whole(self) -> None:
        for name in self.hashes:
            self.read(name, MAX_FILE_BYTES)
        self._check_log()

    def read(self, name: str, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
        with reading(name):
            require(name in self.hashes, "the manifest does not name it")
            content = self._bytes(name, max_bytes)
            require(_sha256(content) == self.hashes[name], "its hash is not the manifest's")
            self.names_read.append(name)
            return content

    def document(self, name: str) -> dict[str, Any]:
        """A JSON file of format 1."""
        content = self.read(name)
        with reading(name):
            document = typed(parse_json(content), dict)
            require(typed(document["format"], int) == 1, "this checker reads format 1 only")
            return document

    def path_of(self, name: str) -> Path:
        """The place of a regular file of the folder that the manifest names."""
        with reading(name):
            require(name in self.hashes, "the manifest does not name it")
            return self._inside(name)

    def _inside(self, name: str) -> Path:
        path = self.root
        try:
            for part in name.split("/"):
                path /= part
                plain = part not in ("", ".", "..") and "\\" not in part
                plain &= not (os.name == "nt" and PureWindowsPath(part).drive)
                require(plain and not path.is_symlink(), "the name may lead outside the folder")
            require(path.is_file(), "it is missing, or not a regular file")
        except OSError as error:
            raise FlawError(f"it cannot be read ({error.strerror})") from error
        return path

    def _bytes(self, name: str, max_bytes: int) -> bytes:
        path = self._inside(name)
        try:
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
