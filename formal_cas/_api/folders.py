"""The commands that work on a folder and need none of the verifier."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from formal_cas import checker
from formal_cas._api.arguments import SpecLike, StrPath, as_path
from formal_cas._interrupts import interruptible
from formal_cas._progress import Progress
from formal_cas._second_process import map_aside
from formal_cas.errors import InputError, ToolError
from formal_cas.storage.drawings import DRAWINGS, is_own_drawing
from formal_cas.storage.files import locked, remove_abandoned_parts
from formal_cas.storage.folder import recover
from formal_cas.storage.shipped import copy_shipped


@interruptible
def check(
    folder: StrPath,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
    spec: SpecLike | None = None,
    overrides: Sequence[str] = (),
    receipt: StrPath | None = None,
) -> checker.Checked:
    """Establish a proof folder's verdict from its own files alone, or raise `Rejected`.

    It never writes to the folder. With `spec`, the folder must also be about that spec, with its
    `overrides`, and its network files. `receipt` is a file in which to record what was checked.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}; it must be at least 1")
    path = _existing(folder)
    if (path / "sweep.json").is_file() and not (path / "manifest.json").exists():
        raise InputError(f"{path}: this is a sweep; check each of the proof folders in it")
    if (path / "robustness.json").is_file() and not (path / "verdict.json").exists():
        raise InputError(
            f"{path}: a robustness table keeps no proof; verify its spec.toml with --set for a "
            "value, and check that folder"
        )
    record = None if receipt is None else as_path(receipt)
    try:
        with _as_file(spec) as own:
            return checker.check(
                path, jobs=jobs, progress=progress, spec=own, overrides=overrides, receipt=record
            )
    except checker.UsageError as error:
        raise InputError(str(error)) from error
    except OSError as error:
        raise ToolError(f"{error.filename or receipt or path}: {error.strerror}") from error


@contextmanager
def _as_file(spec: SpecLike | None) -> Iterator[Path | None]:
    """The checker reads a spec only from a file, whose hash a receipt records."""
    if not isinstance(spec, Mapping):
        yield None if spec is None else as_path(spec)
        return
    from formal_cas.problem.spec.loading import dump_spec, load_spec

    given = load_spec(spec)
    patterns = {"networks.files": given.networks.files, "intruder.files": given.intruder.files}
    files = [f"{key}={Path(one).absolute().as_posix()}" for key, one in patterns.items() if one]
    with tempfile.TemporaryDirectory(prefix="formal-cas-") as folder:
        path = Path(folder) / "spec.toml"
        path.write_text(dump_spec(load_spec(spec, files)), "utf-8")
        yield path


@interruptible
def write_report(folder: StrPath) -> Path:
    """Draw a result folder's `report.html`, or a region's picture. Returns the file.

    If a run was killed while it replaced the result, the earlier result is put back first.
    """
    path = _existing(folder)
    recover(path)
    for name in DRAWINGS:
        if os.path.lexists(path / name) and not is_own_drawing(path / name):
            raise InputError(f"{path / name}: formal-cas did not write this file; move it first")
    try:
        with locked(path):  # Another run must not replace the result while it is drawn.
            return _draw(path)
    except OSError as error:
        raise ToolError(f"{path}: the report could not be written: {error.strerror}") from error


def _draw(folder: Path) -> Path:
    # matplotlib takes a second to import, which a run with no report need not pay.
    if (folder / "region.json").exists():
        from formal_cas.report.sets.region import write_region_picture

        return write_region_picture(folder)
    if (folder / "rules.json").exists():
        from formal_cas.report.rules.page import write_rules_report

        return write_rules_report(folder)
    if (folder / "robustness.json").exists():
        from formal_cas.report.robustness.page import write_robustness_report

        return write_robustness_report(folder)
    from formal_cas.report import page

    return page.write_report(folder)


def init(folder: StrPath) -> list[Path]:
    """Copy the shipped specs, networks and recorded verdicts into `folder`. Returns the specs."""
    return copy_shipped(as_path(folder))


def prepare_report() -> None:
    """For a process that has time to spare before it draws a proof's report."""
    from formal_cas.report import page

    page.prepare()


def _report_or_warn(folder: Path) -> None:
    """A report that cannot be written is only a warning, since the result is already on disk."""
    try:
        write_report(folder)
    except (InputError, ToolError) as error:
        logging.getLogger("formal_cas").warning("No report was written: %s", error)


def draw_after_proof(folder: Path, progress: Progress | None) -> None:
    if progress:
        progress("Report", 0, None)
    try:
        next(map_aside(_report_or_warn, [folder]))
    except KeyboardInterrupt:
        remove_abandoned_parts(folder)  # The second process is killed, and cannot do it.
        raise
    if progress:
        progress("Report", 1, 1)


def _existing(folder: StrPath) -> Path:
    path = as_path(folder)
    if not path.is_dir():
        raise InputError(f"{path}: {'this is not a folder' if path.exists() else 'no such folder'}")
    return path
