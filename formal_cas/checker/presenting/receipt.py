"""What was checked, as an in-toto Statement that other tools can sign."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from formal_cas.checker.presenting.checked import Checked, Stated
from formal_cas.checker.reading.folder import MAX_TEXT_BYTES, Folder
from formal_cas.checker.reading.own_spec import OwnSpec
from formal_cas.checker.rejection import UsageError
from formal_cas.checker.verdict import FIGURES, LEAST, WITNESS
from formal_cas.problem.flaws import MALFORMED

STATEMENT = "https://in-toto.io/Statement/v1"
PREDICATE, VERSION = "urn:formal-cas:check:", "v1"
# All of the package's source that the checker runs, relative to the package.
TRUSTED = (
    *("checker", "problem", "__init__.py", "_arrays.py"),
    *("_compiler.py", "_jit.py", "_kernel_digest.py", "_sources.py", "errors.py"),
)


def withdraw_receipt(path: Path, folder: Path) -> None:
    """Remove an earlier receipt before checking, so that it outlives no rejection or crash."""
    try:
        parent = path.parent.resolve()
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise UsageError(f"{path}: its folder does not exist, or cannot be written to")
        if folder.exists() and any(map(folder.samefile, (parent, *parent.parents))):
            raise UsageError(f"{path}: a receipt cannot go in the proof folder, which is only read")
        if os.path.lexists(path) and not _is_receipt(path):
            raise UsageError(f"{path}: this exists and is not a receipt; give another name")
        path.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"{path}: no receipt can be written here ({error.strerror})") from error


def write_receipt(
    path: Path, checked: Checked, stated: Stated, folder: Folder, own: OwnSpec | None
) -> None:
    figures = (*(f"{name}_ft" for name in FIGURES), "cells", "units", LEAST, WITNESS)
    predicate: dict[str, Any] = {
        "name": checked.name,
        "verdict": checked.verdict,
        "proved": checked.exit_code == 0,
        "requirements": checked.requirements,
        "claim": stated.sentence,
        "settings": [asdict(setting) for setting in stated.settings],
        "outside": stated.outside,
        "obligations": checked.obligations,
        "warnings": checked.warnings,
        "figures": {name: getattr(checked, name) for name in figures},
        "folder": {"manifest_sha256": folder.sha256, "spec_sha256": folder.hashes[checked.source]},
        "own_spec": own and {"sha256": own.sha256, "overrides": own.overrides},
        "checker": {"version": _version(), "source_sha256": source_hash(), "sources": TRUSTED},
    }
    if checked.rules:
        predicate["rules"] = [asdict(rule) for rule in checked.rules]
        del predicate["figures"]
    statement = {
        "_type": STATEMENT,
        "subject": [{"name": n, "digest": {"sha256": h}} for n, h in stated.networks.items()],
        "predicateType": PREDICATE + "rules:" * bool(checked.rules) + VERSION,
        "predicate": predicate,
    }
    file = path.open("xb")
    try:
        with file:
            file.write(json.dumps(statement, indent=2).encode() + b"\n")
    except BaseException:
        path.unlink()
        raise


def source_hash() -> str:
    """The SHA-256 of what `sha256sum` prints for the trusted files, in order of their names."""
    root = Path(__file__).parents[2]
    paths = [root / name for name in TRUSTED]
    files = (
        file for path in paths for file in (path.rglob("[!.]*.py") if path.is_dir() else [path])
    )
    names = sorted(file.relative_to(root).as_posix() for file in files)
    lines = (f"{hashlib.sha256((root / n).read_bytes()).hexdigest()}  {n}\n" for n in names)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _version() -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version("formal-cas")
    return None


def _is_receipt(path: Path) -> bool:
    if path.is_file() and not path.is_symlink() and path.stat().st_size <= MAX_TEXT_BYTES:
        with suppress(*MALFORMED):
            found = json.loads(path.read_bytes())
            return found["_type"] == STATEMENT and str(found["predicateType"]).startswith(PREDICATE)
    return False
