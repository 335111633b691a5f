"""Turns what tomllib and pydantic find into one plain message."""

import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from formal_cas.problem.spec.schema import Spec
from formal_cas.problem.spec.values import BACKSLASH_ADVICE, shown

# difflib's own threshold for a close match. Below it, a suggestion misleads more than it helps.
_LIKE_ENOUGH = 0.6
_CAUSES = {
    "missing": "this key is required",
    "greater_than": "must be above {gt}, not {value}",
    "greater_than_equal": "must be at least {ge}, not {value}",
    "less_than": "must be below {lt}, not {value}",
    "less_than_equal": "must be at most {le}, not {value}",
    "literal_error": "must be {expected}, not {value}",
    "too_short": "has too few values; the least is {min_length}",
    "too_long": "has too many values; the limit is {max_length}",
    "string_too_long": "is too long; the limit is {max_length} characters",
    "string_type": "expected text in quotes, not {value}",
    "tuple_type": "expected a list in brackets, with any text in quotes, not {value}",
    "dict_type": "expected a table, not {value}",
    "model_type": "expected a table, not {value}",
    "value_error": "{error}",
}


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that is most like `word`, whatever their letter case."""
    return max(known, key=lambda candidate: _likeness(word, candidate))


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first[:100].lower(), second.lower()).ratio()


def explain_invalid(error: ValidationError) -> tuple[str, str]:
    """The dotted key and the cause of the error that the user should fix first."""
    # A newer format explains its unknown keys, and a misspelt key explains a missing one.
    fault = min(
        error.errors(),
        key=lambda one: (one["loc"] != ("format",), one["type"] != "extra_forbidden"),
    )
    key = ".".join(part for part in fault["loc"] if isinstance(part, str))
    cause = _cause(key, fault)
    match fault["loc"]:
        case ("advisories", int(place), *_):
            cause = f"in advisory {place + 1}, {cause}"
        case ("rules", int(place), *_):
            cause = f"in rule {place + 1}, {cause}"
    return key, cause


def _cause(key: str, fault: ErrorDetails) -> str:
    if fault["type"] == "extra_forbidden":
        return f"unknown key; {_known_instead(key)}"
    if fault["type"] not in _CAUSES:
        return fault["msg"]
    cause = _CAUSES[fault["type"]].format(value=shown(fault["input"]), **fault.get("ctx", {}))
    if key == "format" and fault["type"] == "literal_error":
        cause += "; a later format needs a later version of formal-cas"
    if fault["type"] == "model_type":
        cause += f"; {_keys_of(key)}"
    return cause


def _known_instead(key: str) -> str:
    section, _, name = key.rpartition(".")

    def score(candidate: str) -> float:
        # A key may be misspelt, be under the wrong heading, or have a dot for an underscore.
        its_section, _, its_name = candidate.rpartition(".")
        is_joined = bool(section) and its_name == key.replace(".", "_")
        return _likeness(name, its_name) + 0.15 * (its_section == section) + is_joined

    best = max(known_keys(), key=score)
    its_section, _, its_name = best.rpartition(".")
    if _likeness(name, its_name) < _LIKE_ENOUGH and its_name != key.replace(".", "_"):
        return f"no known key is like it, and {_keys_of(section)}"
    is_elsewhere = section and its_section != section
    return f"the nearest known one is {best}" + (
        f", and {_keys_of(section)}" if is_elsewhere else ""
    )


def _keys_of(section: str) -> str:
    parts = (one.rpartition(".") for one in known_keys())
    names = [name for its_section, _, name in parts if its_section == section]
    return f"{f'[{section}]' if section else 'the top level'} has {', '.join(names)}"


def known_keys(section: type[BaseModel] = Spec, prefix: str = "") -> Iterator[str]:
    """Every dotted key and table of a spec."""
    for name, field in section.model_fields.items():
        yield prefix + name
        for kind in _sections_in(field.annotation):
            yield from known_keys(kind, f"{prefix}{name}.")


def _sections_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _sections_in(part)


def explain_syntax(error: Exception, text: str) -> str:
    """What follows the file's name when its text is not TOML."""
    match = re.fullmatch(
        r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.S
    )
    if match is None:
        return f": not valid TOML: {error}"
    lines = text.rstrip("\n").split("\n")
    number = min(int(match.group(2) or len(lines)), len(lines))
    cause, line = match.group(1), lines[number - 1]
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        cause = "this key or table is given twice"
    elif "\\" in line and ("hex" in cause or "scaped" in cause):
        cause = BACKSLASH_ADVICE
    elif odd := re.search("[“”‘’„\u2212\u2013\u00a0\u202f\u200b\ufeff]", line.partition("#")[0]):
        cause = f"it holds the typographic character U+{ord(odd.group()):04X}; retype it in ASCII"
    elif re.search(r"=\s*[+-]?\d+,\d", line):
        cause = "write a number with a decimal point, and a list in brackets"
    elif cause == "Invalid value":
        cause = "invalid value; text needs quotes, and the rest is written as true, false or 0.5"
    return f", line {number}: not valid TOML: {cause[0].lower()}{cause[1:]}: {shown(line.strip())}"
