"""Hashes of the package's own code, so that nothing made by other code is ever reused."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(
    rb"^[ \t]*(?:from (formal_cas[\w.]*) import (\([^)]*\)|.*)|import (formal_cas[\w.]*))", re.M
)


def source_digest(module: str, root: Path = _ROOT) -> str:
    """SHA-256 of a module's source and of every module of the package that it leads to."""
    digests: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in digests and (found := _read(name, root)):
            digests[name], imported = found
            waiting += imported
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@cache
def _read(module: str, root: Path) -> tuple[str, list[str]] | None:
    """A module's hash, and the names that it imports, some of which are modules."""
    path = root.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return None
    source = path.read_bytes().replace(b"\r\n", b"\n")
    imported = []
    for parent, names, plain in _IMPORT.findall(source):
        imported += [plain or parent]
        imported += [parent + b"." + name for name in re.findall(rb"\w+", names)]
    return hashlib.sha256(source).hexdigest(), [name.decode() for name in imported]
