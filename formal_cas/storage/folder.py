"""Writes a result folder: all of it or none of it, and never over a file of the user's.

The new files are first written whole into a work folder inside the destination, which is where a
full disk stops a run. Then renames set the earlier files aside and move the new ones in.
`verdict.json` leaves first and arrives last, so no mixture of the two reads as a verdict. Renames
that did not all happen are undone, at once or, after a kill, by `recover`.
"""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from formal_cas.errors import InputError, ToolError
from formal_cas.storage.drawings import DRAWINGS
from formal_cas.storage.files import locked, remove_abandoned_parts, write_file
from formal_cas.storage.indexes import descriptions_withdrawn
from formal_cas.storage.line_ends import ATTRIBUTES, attributes_for, has_own_attributes
from formal_cas.storage.manifest import (
    MANIFEST,
    file_sha256,
    hashes_of,
    is_plain,
    manifest_of,
    own_files,
    read_manifest,
)

_WORK = ".formal-cas-unfinished"
_JOURNAL = "arriving.json"
# The file that says what kind of result a folder holds.
_KINDS = (
    "verdict.json",
    "rules.json",
    "region.json",
    "sweep.json",
    "fetched.json",
    "repair.json",
    "simulation.json",
    "robustness.json",
)


def require_writable(folder: Path, kind: str, names: Iterable[str] = ()) -> None:
    """Refuse now, before the work, a folder in which `kind` and `names` could not be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is not a folder, so the result cannot go there")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: this folder is read-only, so the result cannot go there")
    recover(folder)
    for other in _KINDS:
        if other != kind and (folder / other).exists():
            raise InputError(f"{folder}: it holds another kind of result ({other}); choose another")
    own = own_files(folder)
    for name in names:
        _refuse_obstacle(folder, name, own)


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace what the tool wrote in `folder` by `files` and their manifest."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with descriptions_withdrawn(folder, hashes_of(files)), locked(folder):
            _undo(folder)
            remove_abandoned_parts(folder)
            try:
                _replace(folder, files)
            finally:
                _undo_despite_ctrl_c(folder)
    except OSError as error:
        raise ToolError(
            f"{folder}: the result could not be written: {error.strerror or error}"
        ) from error


def remove_own_files(folder: Path) -> None:
    """Delete what the tool wrote in `folder`, and the folder if that empties it."""
    if not folder.is_dir():
        return
    with descriptions_withdrawn(folder, {}), locked(folder):
        own = own_files(folder)
        for name in reversed(_in_order(own)):
            (folder / name).unlink()
        _remove_empty_parents(folder, own)
    with suppress(OSError):
        folder.rmdir()


def recover(folder: Path) -> None:
    """Put back the earlier result, if a run was killed while it replaced it."""
    if is_unfinished(folder) and os.access(folder, os.W_OK):
        with locked(folder):
            _undo_despite_ctrl_c(folder)


def is_unfinished(folder: Path) -> bool:
    return os.path.lexists(folder / _WORK)


def _replace(folder: Path, files: Mapping[str, bytes]) -> None:
    own = own_files(folder)
    # The user's own networks may lie just where the proof's copies go. They stay the user's.
    kept = {name for name in files.keys() - own if _holds(folder, name, files[name])}
    arriving = {name: files[name] for name in files.keys() - kept}
    arriving[MANIFEST] = manifest_of(files, kept)
    if ATTRIBUTES in own or not os.path.lexists(folder / ATTRIBUTES):  # A user's own stays.
        arriving[ATTRIBUTES] = attributes_for(files)
    for name in arriving:
        _refuse_obstacle(folder, name, own)
    work = folder / _WORK
    for name, content in arriving.items():
        _write_durably(work / "new" / name, content)
    write_file(work / _JOURNAL, json.dumps(_in_order(arriving)).encode())
    for name in reversed(_in_order(own)):
        _move(folder / name, work / "old" / name)
    for name in _in_order(arriving):
        _move(work / "new" / name, folder / name)
    _remove_empty_parents(folder, own)


def _undo_despite_ctrl_c(folder: Path) -> None:
    try:
        _undo(folder)
    except KeyboardInterrupt:
        _undo(folder)
        raise


def _undo(folder: Path) -> None:
    """Reverse a replacement that is not complete, and remove the work folder."""
    work = folder / _WORK
    if any(path.is_symlink() for path in (work, work / "new", work / "old")) or work.is_file():
        raise InputError(f"{work}: this is not the tool's work folder, and is in its way")
    if (work / _JOURNAL).is_file():
        names = _arriving(folder)
        if names and (work / "new" / names[-1]).exists():
            _take_out(folder, names)
            _put_back(folder)
            _remove_empty_parents(folder, names)
        (work / _JOURNAL).unlink()
    shutil.rmtree(work, ignore_errors=True)


def _arriving(folder: Path) -> list[str]:
    journal = folder / _WORK / _JOURNAL
    try:
        return [name for name in json.loads(journal.read_bytes()) if is_plain(folder, name)]
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{journal}: this is damaged, so the earlier result cannot be put back; "
            f"take what you need from {journal.parent}, and delete it"
        ) from None


def _take_out(folder: Path, names: list[str]) -> None:
    """Move back the files that had arrived. One that has changed since is the user's."""
    new = folder / _WORK / "new"
    hashes, _ = read_manifest(new) or read_manifest(folder) or ({}, None)
    for name in reversed(names):
        if not (new / name).exists() and (folder / name).is_file():
            as_written = file_sha256(folder / name) == hashes.get(name)
            as_written |= name == ATTRIBUTES and has_own_attributes(folder, hashes)
            if as_written or (name == MANIFEST and hashes):
                _move(folder / name, new / name)


def _put_back(folder: Path) -> None:
    old = folder / _WORK / "old"
    aside = [path.relative_to(old).as_posix() for path in old.rglob("*") if path.is_file()]
    for name in aside:
        _refuse_obstacle(folder, name, set())
    for name in _in_order(aside):
        _move(old / name, folder / name)


def _in_order(names: Iterable[str]) -> list[str]:
    """The order of arrival. Files leave in the reverse order, so drawings leave first."""
    return sorted(names, key=lambda n: (n in DRAWINGS, n in _KINDS, n == MANIFEST, n))


def _holds(folder: Path, name: str, content: bytes) -> bool:
    path = folder / name
    alike = is_plain(folder, name) and path.is_file() and path.stat().st_size == len(content)
    return alike and path.read_bytes() == content


def _refuse_obstacle(folder: Path, name: str, own: set[str]) -> None:
    if name in own:
        return
    parents = [folder / parent for parent in Path(name).parents[:-1]]
    blocking = [path for path in parents if path.is_symlink() or path.is_file()]
    if blocking or os.path.lexists(folder / name):
        raise InputError(
            f"{[*blocking, folder / name][0]}: the result would replace this, and it is not as "
            "formal-cas wrote it; move it, or choose another folder"
        )


def _write_durably(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _remove_empty_parents(folder: Path, names: Iterable[str]) -> None:
    for parent in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
