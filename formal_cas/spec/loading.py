"""Reads a spec file with its overrides, and writes one with every key spelled out."""

import tomllib
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from formal_cas._text import read_text
from formal_cas.errors import InputError
from formal_cas.spec.schema import Spec

_MOST_BYTES = 4_000_000


def parse_value(text: str) -> Any:
    """The value of `--set key=value`: TOML, else a string."""
    try:
        return tomllib.loads(f"value = {text}", parse_float=Decimal)["value"]
    except tomllib.TOMLDecodeError:
        return text


def load_spec(path: Path, overrides: Iterable[str] = ()) -> Spec:
    """Each override is `key=value`, with a dotted key."""
    try:
        document = tomllib.loads(read_text(path, _MOST_BYTES), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    document.setdefault("name", path.stem)
    for override in overrides:
        key, _, text = override.partition("=")
        *sections, name = key.strip().split(".")
        table = document
        for section in sections:
            table = table.setdefault(section, {})
        table[name] = parse_value(text)
    try:
        spec = Spec.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    spec._path = path
    return spec


def dump_spec(spec: Spec) -> str:
    """TOML that loads to an equal spec, with every default written out."""
    return tomli_w.dumps(spec.model_dump(exclude_none=True))
