"""The files of a proof folder: only those that the manifest names, and only with its hashes."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

from formal_cas.checker.rejection import FlawError, reading, require, typed, whole

MAX_TEXT_BYTES = 2**28
MAX_FILE_BYTES = 2**32
BLOCK_BYTES = 2**14
UNFINISHED = ".formal-cas-unfinished"


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        # Recovery may put other files in the place of those that are seen now.
        require(
            not os.path.lexists(root / UNFINISHED),
            f"the folder is unfinished: it has {UNFINISHED}, left by a run that was stopped or is "
            "still going. To recover it, run `formal-cas report` on it, or verify into it again",
        )
        with reading("manifest.json"):
            with _opened(self._inside("manifest.json"), MAX_TEXT_BYTES) as file:
                content = file.read()
            manifest, self.sha256 = parse_json(content), _sha256(content)
            whole(manifest["format"], 1, 1)
            self.hashes = typed(manifest["files"], dict)
        self._hashed: dict[tuple[str, int], Blocks] = {}
        self.claim = "rules.json" if "rules.json" in self.hashes else "verdict.json"

    def check_whole(self) -> None:
        both = all(os.path.lexists(self.root / name) for name in ("rules.json", "verdict.json"))
        require(not both, "it has both rules.json and verdict.json")
        for name in self.hashes:
            self.in_blocks(name)
        self._check_log()

    def read(self, name: str, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
        return self.in_blocks(name, max_bytes)[:]

    def in_blocks(self, name: str, max_bytes: int = MAX_FILE_BYTES) -> "Blocks":
        """The file, hashed as a stream, to be read a part at a time."""
        path = self.path_of(name)
        if (name, max_bytes) in self._hashed:
            return self._hashed[name, max_bytes]
        with reading(name):
            blocks, expected = Blocks(path, max_bytes), self.hashes[name]
            is_whole = blocks.sha256 == expected
            cause = "" if is_whole else _line_ends(blocks, expected)
            require(is_whole, f"its hash is not the manifest's{cause}")
        self._hashed[name, max_bytes] = blocks
        return blocks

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

    def _check_log(self) -> None:
        previous = "0" * 64
        lines = self.read("proof.log.jsonl").removesuffix(b"\n").split(b"\n")
        for count, line in enumerate(lines, 1):
            with reading(f"proof.log.jsonl, line {count}"):
                event = parse_json(line)
                require(event["previous"] == previous, "the chain of hashes is broken")
            previous = _sha256(line)
        ending = (event.get("event"), event.get("sha256"))
        expected = ("verdict", _sha256(self.read(self.claim)))
        require(ending == expected, f"proof.log.jsonl does not end with the hash of {self.claim}")


class Blocks:
    """A file that is sliced like bytes. Each part is checked to be what was hashed at first."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self._path, self._size, self._digests = path, 0, list[bytes]()
        whole_file = hashlib.sha256()
        with _opened(path, max_bytes) as file:
            while self._size <= max_bytes and (block := file.read(BLOCK_BYTES)):
                whole_file.update(block)
                self._digests.append(hashlib.sha256(block).digest())
                self._size += len(block)
        self.sha256 = whole_file.hexdigest()

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        first, blocks = start // BLOCK_BYTES, []
        with _opened(self._path, MAX_FILE_BYTES) as file:
            file.seek(first * BLOCK_BYTES)
            for digest in self._digests[first : -(-stop // BLOCK_BYTES)]:
                blocks.append(file.read(BLOCK_BYTES))
                same = hashlib.sha256(blocks[-1]).digest() == digest
                require(same, "the file changed while it was checked")
        return b"".join(blocks)[start - first * BLOCK_BYTES : stop - first * BLOCK_BYTES]


@contextmanager
def _opened(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    try:
        require(path.stat().st_size <= max_bytes, f"it is larger than {max_bytes} bytes")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise FlawError(f"it cannot be read ({error.strerror})") from error


def _line_ends(blocks: Blocks, expected: str) -> str:
    """The cause, if the file has the expected hash once its line ends are changed back."""
    as_lf, as_crlf, held = hashlib.sha256(), hashlib.sha256(), b""
    for start in range(0, len(blocks), 2**20):
        text = (held + blocks[start : start + 2**20]).replace(b"\r\n", b"\n")
        text, held = (text[:-1], b"\r") if text.endswith(b"\r") else (text, b"")
        as_lf.update(text)
        as_crlf.update(text.replace(b"\n", b"\r\n"))
    if held or expected not in (as_lf.hexdigest(), as_crlf.hexdigest()):
        return ""
    return (
        ", because its line ends were changed, as Git does with core.autocrlf. Commit the folder "
        "as it was written, with a .gitattributes that says `* -text`, and check it out again"
    )


def parse_json(content: bytes) -> Any:
    return json.loads(content.decode(), parse_float=Decimal, object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Two readers could take different values of a repeated key.
    require(len(dict(pairs)) == len(pairs), "a key is repeated")
    return dict(pairs)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
