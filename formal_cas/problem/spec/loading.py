"""Reads a spec file with its overrides, and writes one with every key spelled out."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from formal_cas.errors import InputError
from formal_cas.problem.spec.messages import explain_invalid, explain_syntax
from formal_cas.problem.spec.places import Places, key_lines
from formal_cas.problem.spec.schema import Spec
from formal_cas.problem.spec.values import shown
from formal_cas.problem.text import read_text
from formal_cas.problem.toml import parse_toml

MAX_SPEC_BYTES = 2**20
_DICTIONARY = Path("spec")  # what messages call a spec that is no file
_DEEPEST = 8  # No key of a spec is nested this deep.
_ADVISORY_TABLES = (["model", "accel"], ["model", "turn"])


def parse_value(text: str) -> Any:
    """The value of `--set key=value`: TOML, else a string."""
    try:
        document = parse_toml(f"value = {text}", Decimal)
    except ValueError:
        return text
    return document["value"] if len(document) == 1 else text


def load_spec(source: Path | Mapping[str, Any], overrides: Iterable[str] = ()) -> Spec:
    """Read a spec file, or a dictionary of the same keys, whose paths begin at the current folder.

    Each override is `key=value`, with a dotted key. A later one replaces an earlier one.
    """
    if isinstance(source, Mapping):
        return _validated(_copied(source, _DEEPEST), "", _DICTIONARY, overrides)
    return parse_spec(read_text(Path(source), MAX_SPEC_BYTES), Path(source), overrides)


def parse_spec(text: str, path: Path, overrides: Iterable[str] = ()) -> Spec:
    """As `load_spec`, for text that has already been read from `path`."""
    try:
        document = parse_toml(text, Decimal)
    except ValueError as error:
        raise InputError(f"{path}{explain_syntax(error, text)}") from None
    return _validated(document, text, path, overrides)


def _validated(document: dict[str, Any], text: str, path: Path, overrides: Iterable[str]) -> Spec:
    document.setdefault("name", path.stem)
    places = Places(key_lines(text), tuple(_apply(one, document, path) for one in overrides))
    try:
        spec = Spec.model_validate(document)
    except ValidationError as error:
        key, cause = explain_invalid(error)
        printable = key if key.isprintable() and 0 < len(key) <= 60 else shown(key)
        raise InputError(f"{path}{places.describe(key)}: {printable}: {cause}") from None
    spec._path, spec._places = path, places
    _check_scaling(spec)
    return spec


def dump_spec(spec: Spec) -> str:
    """TOML that loads to the same values, with every default written out."""
    return tomli_w.dumps(spec.resolved())


def _copied(value: Any, depth: int) -> Any:
    """A Python value as TOML would give it. Overrides then leave the caller's own unchanged."""
    if not depth:
        raise InputError(f"{_DICTIONARY}: its dictionaries and lists are nested too deeply")
    value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's arrays and numbers
    if isinstance(value, Mapping):
        given = ((key, one) for key, one in value.items() if one is not None)
        return {str(key): _copied(one, depth - 1) for key, one in given}
    if isinstance(value, list | tuple):
        return [_copied(one, depth - 1) for one in value]
    return str(value) if isinstance(value, Path) else value


def _apply(override: str, document: dict[str, Any], path: Path) -> str:
    """Sets one value in the document, and returns its dotted key in lower case."""
    key, equals, text = override.partition("=")
    *sections, name = parts = [part.strip() for part in key.split(".")]
    if not equals or not all(parts):
        raise InputError(
            f"{path}, --set {shown(override)}: expected key=value, as in model.delta=1.5"
        )
    table = document
    for section in sections:
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise InputError(f"{path}, --set {shown(override)}: {shown(section)} is not a table")
    if sections in _ADVISORY_TABLES:
        name = next((known for known in table if known.upper() == name.upper()), name)
    value = parse_value(text.strip())
    table[name] = text.strip() if parts == ["name"] and not isinstance(value, str) else value
    return ".".join(parts).lower()


def _check_scaling(spec: Spec) -> None:
    networks = spec.networks
    for key, values, other in (
        ("networks.means", networks.means, networks.ranges),
        ("networks.ranges", networks.ranges, networks.means),
    ):
        if values is not None and other is None:
            spec.refuse(key, "networks.means and networks.ranges must be given together")
        if values is not None and len(values) != len(networks.inputs):
            spec.refuse(
                key, f"has {len(values)} values, but networks.inputs has {len(networks.inputs)}"
            )
    if 0 in (networks.ranges or ()):
        spec.refuse("networks.ranges", "a range cannot be 0, since an input is divided by it")
