"""What a user sees on standard error while a command works: warnings and progress."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from formal_cas._progress import Progress
from formal_cas.cli.terminal import printable, tell

if TYPE_CHECKING:
    import rich.progress

# The bars of these tasks stay in view, above the bar of the current stage.
_OUTER_TASKS = ("Specs", "Values")
# Often enough to show that a CI job is alive, and seldom enough to keep its log short.
_SECONDS_BETWEEN_LINES = 30.0


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"warning: {record.getMessage()}")


class _Bars:
    def __init__(self, display: "rich.progress.Progress") -> None:
        self._display = display
        self._shown: dict[str, rich.progress.TaskID] = {}
        self._lock = threading.Lock()

    def __call__(self, task: str, done: int, total: int | None) -> None:
        with self._lock:
            if task not in self._shown:
                for finished in [name for name in self._shown if name not in _OUTER_TASKS]:
                    self._display.remove_task(self._shown.pop(finished))
                self._shown[task] = self._display.add_task(printable(task), total=total)
            self._display.update(self._shown[task], completed=done, total=total)


class _Lines:
    """Progress for a log file: a plain line now and then, even while a stage reports nothing."""

    def __init__(self) -> None:
        self._stage, self._finished = "Starting", threading.Event()
        self._writer = threading.Thread(target=self._write, daemon=True)

    def __call__(self, task: str, done: int, total: int | None) -> None:
        self._stage = f"{task}, {done:,} of {total:,}" if total else task

    def __enter__(self) -> "_Lines":
        self._writer.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._finished.set()
        self._writer.join()

    def _write(self) -> None:
        start = time.monotonic()
        while not self._finished.wait(_SECONDS_BETWEEN_LINES):
            tell(f"working ({time.monotonic() - start:.0f} s): {self._stage}")


@contextmanager
def warnings_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("formal_cas"), _Warnings(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_bars(compiles_ahead: bool = False) -> Iterator[Progress]:
    """With `compiles_ahead`, a second process compiles the kernels that a proof needs later."""
    from formal_cas.cli.compiling import compiling_announced

    with compiling_announced(compiles_ahead):
        if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
            with _Lines() as lines:
                yield lines
            return
        from rich import console, progress

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
        )
        colours = None if os.environ.get("NO_COLOR") else "auto"
        with progress.Progress(
            *columns,
            console=console.Console(stderr=True, color_system=colours),  # type: ignore[arg-type]
            transient=True,
            refresh_per_second=4,
            redirect_stdout=sys.stdout.isatty(),
        ) as display:
            yield _Bars(display)
