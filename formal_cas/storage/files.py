"""Writes one file, whole or not at all, and lets two runs take turns at a folder."""

import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from formal_cas.errors import ToolError

_PART_NAME = re.compile(r"\.formal-cas-[0-9a-f]{16}\.part")
# Where no lock shows whether a part's writer is alive, this long without a write means it is not.
_ABANDONED_SECONDS = 3600
_held: set[tuple[int, int, int]] = set()  # the thread, device and inode of each locked folder


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` when the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_abandoned_parts(path.parent)
    part = path.with_name(f".formal-cas-{os.urandom(8).hex()}.part")
    try:
        with part.open("xb") as file:
            is_locked = _lock(file.fileno(), wait=True)
            yield file
            file.flush()
            os.fsync(file.fileno())
            if is_locked:  # Once it is closed, another run would take it for abandoned.
                part.replace(path)
        if not is_locked:  # Windows renames no open file.
            part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def write_file(path: Path, content: bytes) -> None:
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            path.write_bytes(content)
            return
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise ToolError(f"{path}: could not be written: {error.strerror or error}") from error


def remove_abandoned_parts(folder: Path) -> None:
    """Delete the half-written files that killed runs left.

    A writer locks its part before it writes a byte, so an unlocked part with content is abandoned.
    """
    for part in folder.glob(".formal-cas-*.part"):
        if _PART_NAME.fullmatch(part.name) and part.is_file():
            with suppress(OSError):
                with part.open("rb") as file:
                    status = os.fstat(file.fileno())
                    is_free = status.st_size > 0 and _lock(file.fileno(), wait=False)
                if is_free or status.st_mtime < time.time() - _ABANDONED_SECONDS:
                    part.unlink()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Other runs and threads wait until the block ends. Lock a folder before any folder in it."""
    if sys.platform == "win32":
        yield
        return
    status = folder.stat()
    if (key := (threading.get_ident(), status.st_dev, status.st_ino)) in _held:
        yield
        return
    descriptor = os.open(folder, os.O_RDONLY)  # A lock on the folder itself leaves no file.
    try:
        _held.add(key)
        _lock(descriptor, wait=True)
        yield
    finally:
        _held.discard(key)
        os.close(descriptor)


def _lock(descriptor: int, *, wait: bool) -> bool:
    """False if another holds the lock, or there are no locks, as on some network file systems."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        return False
    return True
