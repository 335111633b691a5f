"""Turns callers' arguments into the types that the rest of the package takes."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from formal_cas.errors import InputError

StrPath: TypeAlias = str | os.PathLike[str]
# A spec file, or a dictionary with the same keys.
SpecLike: TypeAlias = StrPath | Mapping[str, Any]


def as_path(path: StrPath) -> Path:
    text = os.fspath(path)
    if not text or "\0" in text:  # Path("") is the current folder, which an unset variable is not.
        raise InputError(f"{text!r} is not the name of a file or folder")
    return Path(text)


def as_spec(spec: SpecLike) -> Path | Mapping[str, Any]:
    return spec if isinstance(spec, Mapping) else as_path(spec)


def as_cache(cache: StrPath | bool) -> Path | bool:
    return cache if isinstance(cache, bool) else as_path(cache)


def as_list(texts: Iterable[str]) -> list[str]:
    """One string stands for itself, not for its letters."""
    return [texts] if isinstance(texts, str) else list(texts)
