"""Keeps `train` from replacing a file, unless the file is clearly one that it wrote."""

import json
import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

import tomli_w

from formal_cas.errors import InputError
from formal_cas.problem.text import read_text
from formal_cas.problem.toml import parse_toml
from formal_cas.synthesis.model_card import ModelCard

_MOST_BYTES = 2**28
_SPEC_VALUES = {"format", "name", "system"}
_SPEC_TABLES = {"networks": {"files", "inputs", "taus"}, "model": {"own_speed", "intruder_speed"}}


def refuse_users_files(folder: Path, networks: Iterable[str]) -> None:
    for name in (*networks, "spec.toml", "card.json", "card.md"):
        if os.path.lexists(folder / name) and not _is_own(folder / name):
            raise InputError(
                f"{folder / name}: train would replace this, and it is not as formal-cas wrote "
                "it; move it, or choose another folder"
            )


def _is_own(path: Path) -> bool:
    try:
        text = read_text(path, _MOST_BYTES)
        if path.suffix == ".toml":
            return _is_own_spec(text)
        if path.suffix == ".json":
            return set(json.loads(text)) == {field.name for field in fields(ModelCard)}
    except (ValueError, TypeError, RecursionError):
        return False
    return "Written by formal-cas train." in text[:200].replace("`", "")


def _is_own_spec(text: str) -> bool:
    """Any further key, comment or change of layout is somebody's edit."""
    spec = parse_toml(text)
    values = spec.keys() - _SPEC_TABLES.keys()
    no_more = all(set(spec.get(table, ())) <= keys for table, keys in _SPEC_TABLES.items())
    return values == _SPEC_VALUES and no_more and tomli_w.dumps(spec) == text
