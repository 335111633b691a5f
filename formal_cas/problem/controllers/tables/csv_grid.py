"""Reads a CSV file whose rows are a full grid, in any order."""

from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_CSV_VALUES
from formal_cas.problem.controllers.tables.csv_text import CsvText


class Grid(NamedTuple):
    names: list[str]
    """What the file calls each input."""
    axes: tuple[Floats, ...]
    scores: NDArray[Any]
    """As `[previous, *axes, advisory]`. There is one previous advisory if it does not matter."""
    has_scores: bool = True


def read_csv(content: bytes, path: Path, input_count: int, advisories: Sequence[str]) -> Grid:
    places = {name.casefold(): place for place, name in enumerate(advisories)}
    text = CsvText(
        content,
        path,
        lambda cells: len(cells) > 1 and ("advisory" in cells or {*places} <= {*cells}),
    )
    last = [name.casefold() for name in text.header[input_count:]]
    has_previous = last[:1] == ["prev"]
    last = last[has_previous:]
    has_scores = last != ["advisory"]
    if has_scores and sorted(last) != sorted(places):
        found = f"line {text.line} has {', '.join(text.header)}" if text.header else "there is none"
        raise InputError(
            f"{path}: a table's header has a column for each of the {input_count} networks.inputs; "
            "then prev, if it matters; then advisory, or a column for each of "
            f"{', '.join(advisories)}. But {found}"
        )

    def advisory(cell: str) -> int:
        if cell.casefold() not in places:
            raise text.error(f"{cell[:40]!r} is none of the advisories, {', '.join(advisories)}")
        return places[cell.casefold()]

    readers = [*[text.number] * input_count, *[advisory] * has_previous]
    readers += [text.number] * len(last) if has_scores else [advisory]
    values, lines = array("d"), array("q")
    for cells in text.rows():
        values.extend([read(cell) for read, cell in zip(readers, cells, strict=True)])
        lines.append(text.line)
        if len(values) > MAX_CSV_VALUES:
            raise text.error(f"the table has more than the limit of {MAX_CSV_VALUES:,} values")
    if not lines:
        raise text.error("the table has no rows")
    table, key_count = np.frombuffer(values).reshape(len(lines), -1), input_count + has_previous
    axes = [np.unique(column) for column in table.T[:input_count]]
    axes += [np.arange(float(len(advisories)))] * has_previous

    def described(key: Sequence[float]) -> str:
        shown = [repr(float(value)).removesuffix(".0") for value in key[:input_count]]
        shown += [advisories[int(value)] for value in key[input_count:]]
        return ", ".join(f"{name} = {one}" for name, one in zip(text.header, shown, strict=False))

    order = np.lexsort(table.T[:key_count][::-1])
    keys = table[order, :key_count]
    for at in np.flatnonzero((keys[1:] == keys[:-1]).all(axis=1))[:1]:
        first, second = lines[order[at]], lines[order[at + 1]]
        raise text.error(f"{described(keys[at])} is on line {first} too; keep one row", second)
    if (missing := _first_missing(keys, axes)) is not None:
        raise InputError(
            f"{path}: there is no row for {described(missing)}; the rows must be a full grid, "
            f"which for their values is {' × '.join(str(len(axis)) for axis in axes)}"
        )
    if has_scores:
        scores = table[order][:, [key_count + last.index(name) for name in places]]
    else:
        scores = np.eye(len(advisories), dtype=np.float32)[table[order, -1].astype(np.int64)]
    scores = scores.reshape(*map(len, axes[:input_count]), -1, len(advisories))
    return Grid(
        text.header[:input_count], tuple(axes[:input_count]), np.moveaxis(scores, -2, 0), has_scores
    )


def _first_missing(keys: Floats, axes: list[Floats]) -> list[float] | None:
    """The first grid point that the sorted, distinct keys lack. The grid may be huge."""
    expected, rest = np.empty((len(keys) + 1, len(axes))), np.arange(len(keys) + 1)
    for column in reversed(range(len(axes))):
        rest, places = np.divmod(rest, len(axes[column]))
        expected[:, column] = axes[column][places]
    differs = np.append((keys != expected[:-1]).any(axis=1), rest[-1] == 0)
    return list(expected[differs.argmax()]) if differs.any() else None
