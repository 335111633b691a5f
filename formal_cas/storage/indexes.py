"""A sweep's index and a repair's report describe proof folders that lie beside them.

Each is removed before such a folder changes, so that it never outlives what it describes.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from formal_cas.storage.drawings import REPORT, remove_own_drawing
from formal_cas.storage.files import locked
from formal_cas.storage.manifest import is_plain, read_manifest

SWEEP_INDEX = "sweep.json"
SWEEP_FORMAT, MAP_FORMAT = 1, 2  # for one key, and for two
_LOG = "proof.log.jsonl"


def indexed_runs(folder: Path) -> dict[str, Any] | None:
    """The verdict that a sweep's index gives each folder. None if there is no index of ours."""
    if not (folder / SWEEP_INDEX).is_file():
        return None
    try:
        index = json.loads((folder / SWEEP_INDEX).read_bytes())
        if index["format"] in (SWEEP_FORMAT, MAP_FORMAT):
            return {str(run["folder"]): run["verdict"] for run in index["runs"]}
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        pass
    return None


def holds_another_verdict(sweep: Path, name: str, verdict: Any) -> bool:
    """Whether a run's folder contradicts the index. A missing or damaged one says nothing."""
    path = f"{name}/verdict.json"
    if not is_plain(sweep, path) or not (sweep / path).is_file():
        return False
    try:
        return bool(json.loads((sweep / path).read_bytes()) != verdict)
    except (OSError, ValueError, RecursionError):
        return False


def substance(hashes: dict[str, str]) -> dict[str, str]:
    """The hashes that two runs with one result share: all but the log's, which holds times."""
    return {name: digest for name, digest in hashes.items() if name != _LOG}


@contextmanager
def descriptions_withdrawn(folder: Path, coming: dict[str, str]) -> Iterator[None]:
    """For a block that gives `folder` the files with the hashes `coming`."""
    folder = folder.resolve()
    parent = folder.parent
    is_of_repair = folder.name == "proof" and (parent / "repair.json").is_file()
    if not is_of_repair and not (parent / SWEEP_INDEX).is_file():
        yield
        return
    with locked(parent):
        is_of_sweep = folder.name in (indexed_runs(parent) or ())
        present, _ = read_manifest(folder) or ({}, None)
        if (is_of_sweep or is_of_repair) and substance(present) != substance(coming):
            remove_own_drawing(parent / REPORT)
            if is_of_sweep:
                (parent / SWEEP_INDEX).unlink()
        yield
