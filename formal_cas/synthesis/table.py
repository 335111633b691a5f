"""The score table's file: a NumPy .npz archive that `numpy.load` opens.

`settings` is the TOML text that made it, with the format's version and the system. `advisories`
and one array for each axis of the grid follow, then `scores_0`, `scores_1` and so on: for each τ,
float32 scores as `[previous, first axis, second axis, third axis, advisory]`. A member for each τ
lets both the writer and a reader hold one layer at a time.
"""

import os
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

from formal_cas._progress import Progress, silent
from formal_cas.errors import InputError, ToolError
from formal_cas.problem.toml import parse_toml
from formal_cas.storage.files import replacing
from formal_cas.synthesis.horizontal import horizontal_process
from formal_cas.synthesis.process import Process, Singles
from formal_cas.synthesis.settings import Settings, VerticalSettings, load_settings, with_text
from formal_cas.synthesis.value_iteration import solve
from formal_cas.synthesis.vertical import vertical_process


@dataclass(frozen=True)
class Table:
    path: Path
    settings: Settings
    process: Process

    @property
    def state_count(self) -> int:
        process = self.process
        return int(np.prod(process.shape)) * len(process.advisories) * (process.max_tau + 1)

    def scores(self, tau: int) -> Singles:
        """One layer, as `[previous, first axis, second axis, third axis, advisory]`."""
        name, count = f"scores_{tau}", len(self.process.advisories)
        scores = _member(self.path, name)
        if scores.shape != (count, *self.process.shape, count) or scores.dtype != np.float32:
            raise InputError(f"{self.path}: {name}: does not fit the table's own settings")
        if not np.isfinite(scores).all():
            raise InputError(f"{self.path}: {name}: holds a score that is not finite")
        return scores


def process_of(settings: Settings) -> Process:
    if isinstance(settings, VerticalSettings):
        return vertical_process(settings)
    return horizontal_process(settings)


def build_table(
    settings: Settings, path: Path, jobs: int | None = None, progress: Progress = silent
) -> Table:
    """Solve the decision process and write its table. A failed run leaves `path` as it was."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; the table is one file")
    process = process_of(settings)
    count = len(process.advisories)
    writing = ExitStack()
    try:
        file = writing.enter_context(replacing(path))
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from error
    try:
        with writing, zipfile.ZipFile(file, "w") as archive:
            _add(archive, "settings", np.array(tomli_w.dumps(settings.model_dump())))
            _add(archive, "advisories", np.array(process.advisories))
            for name, axis in process.axes.items():
                _add(archive, name, axis)
            for tau, scores in enumerate(solve(process, jobs or os.cpu_count() or 1, progress)):
                _add(archive, f"scores_{tau}", scores.reshape(count, *process.shape, count))
    except OSError as error:
        raise ToolError(f"{path}: writing the table failed: {error.strerror}") from error
    return Table(path, settings, process)


def read_table(path: Path) -> Table:
    """Open a table. Its scores are read when asked for."""
    text, source = str(_member(path, "settings")), f"{path}: settings"
    try:
        preset = load_settings(str(parse_toml(text).get("system")))
    except ValueError as error:
        raise InputError(f"{source}: {error}") from error
    settings = with_text(preset, text, source)
    return Table(path, settings, process_of(settings))


def _add(archive: zipfile.ZipFile, name: str, array: NDArray[Any]) -> None:
    # A ZipInfo of one's own has a fixed date, so equal settings give equal bytes.
    with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
        np.lib.format.write_array(member, array, allow_pickle=False)


def _member(path: Path, name: str) -> NDArray[Any]:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)
    except OSError as error:
        raise InputError(f"{path}: cannot read the table: {error.strerror}") from error
    except KeyError as error:
        raise InputError(f"{path}: not a whole score table: it has no {name}") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError) as error:
        raise InputError(f"{path}: not a score table, or a damaged one: {error}") from error
