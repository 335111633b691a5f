"""Turns callers' arguments into the types that the rest of the package takes."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from formal_cas.errors import InputError

StrPath: TypeAlias = str | os.PathLike[str]


def as_path(path: StrPath) -> Path:
    text = os.fspath(path)
    if not text or "\0" in text:  # Path("") is the current folder, which an unset variable is not.
        raise InputError(f"{text!r} is not the name of a file or folder")
    return Path(text)


def as_cache(cache: StrPath | bool) -> Path | bool:
    return cache if isinstance(cache, bool) else as_path(cache)


def as_list(texts: Iterable[str]) -> list[str]:
    """One string stands for itself, not for its letters."""
    return [texts] if isinstance(texts, str) else list(texts)
