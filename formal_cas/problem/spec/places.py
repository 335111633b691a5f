"""Where each key of a spec was set, for messages. tomllib keeps no line numbers."""

import re
from dataclasses import dataclass, field

_PART = r"""[^\s."'=\[\]#,{}]++|"[^"]*+"|'[^']*+'"""
_KEY = rf"(?:{_PART})(?:\s*+\.\s*+(?:{_PART})){{0,8}}"
_TABLE = re.compile(rf"\s*+\[\[?\s*+({_KEY})\s*+\]")
_ASSIGNMENT = re.compile(rf"\s*+({_KEY})\s*+=")


@dataclass(frozen=True)
class Places:
    """The line, or the `--set`, of each dotted key. Keys are held in lower case."""

    lines: dict[str, int] = field(default_factory=dict)
    overridden: tuple[str, ...] = ()

    def describe(self, key: str) -> str:
        """`, line 7`, `, --set` or nothing, to follow the file's name."""
        parts = key.lower().split(".")
        enclosing = [".".join(parts[:length]) for length in range(len(parts), 0, -1)]
        if any(name in self.overridden for name in enclosing):
            return ", --set"
        if enclosing[0] not in self.lines and any(
            name.startswith(f"{enclosing[0]}.") for name in self.overridden
        ):
            return ", --set"
        return next((f", line {self.lines[name]}" for name in enclosing if name in self.lines), "")


def key_lines(text: str) -> dict[str, int]:
    """The first line of each table and key in valid TOML. An inline table counts as one key."""
    lines: dict[str, int] = {}
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := _TABLE.match(line):
            parts = table = _parts(match.group(1))
        elif match := _ASSIGNMENT.match(line):
            parts = table + _parts(match.group(1))
        else:
            continue
        for length in range(1, len(parts) + 1):
            lines.setdefault(".".join(parts[:length]), number)
    return lines


def _parts(key: str) -> list[str]:
    return [part.strip("\"'").lower() for part in re.findall(_PART, key)]
