"""One spec with each value of a key, or each pair of values of two: proof folders and an index."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from formal_cas.errors import InputError, ToolError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.prove import validate
from formal_cas.proof.verdict import Verdict
from formal_cas.running.engine import Engine
from formal_cas.storage.drawings import REPORT, remove_own_drawing
from formal_cas.storage.files import locked, write_file
from formal_cas.storage.folder import remove_own_files, require_writable, write_folder
from formal_cas.storage.indexes import (
    MAP_FORMAT,
    SWEEP_FORMAT,
    SWEEP_INDEX,
    indexed_runs,
    substance,
)
from formal_cas.storage.line_ends import ATTRIBUTES, attributes_for
from formal_cas.storage.manifest import PROOF_FILES, hashes_of, is_plain, read_manifest

MOST_VALUES = 1000
Varied = tuple[str, Sequence[str]]  # a key and its values


def folder_names(key: str, values: Sequence[str]) -> list[str]:
    """Names that every file system takes, and tells apart whatever it does with letter case."""
    stem = key.rpartition(".")[2]
    names = [re.sub(r"[^A-Za-z0-9.+-]+", "_", f"{stem} {v}")[:80].strip("_.") for v in values]
    if len({name.lower() for name in names}) < len(names) or not all(names):
        return [f"{number}_{name}" for number, name in enumerate(names, 1)]
    return names


class Sweep:
    """Making one refuses any bad value or destination, so that none is met after hours of work."""

    def __init__(
        self,
        source: Path | Mapping[str, Any],
        overrides: Sequence[str],
        varied: Sequence[Varied],
        out: Path,
    ) -> None:
        _check(source if isinstance(source, Path) else Path("spec"), varied)
        self._keys, self._out = [key for key, _ in varied], out
        self._points = list(product(*(values for _, values in varied)))
        self._specs = [
            load_spec(source, [*overrides, *map("{}={}".format, self._keys, point)])
            for point in self._points
        ]
        for spec in self._specs:
            validate(spec)
        self._names = list(map(",".join, product(*(folder_names(*one) for one in varied))))
        require_writable(out, SWEEP_INDEX)
        self._earlier = _earlier_runs(out)
        for name in self._names:
            require_writable(out / name, "verdict.json", PROOF_FILES)

    def run(self, engine: Engine) -> dict[tuple[str, ...], Verdict]:
        """The verdicts by each key's value. The last key varies fastest."""
        verdicts: dict[tuple[str, ...], Verdict] = {}
        runs, written = [], {}
        is_map = len(self._keys) > 1
        engine.progress("Values", 0, len(self._points))
        proofs = engine.prove_each(self._specs)
        for point, name, proof in zip(self._points, self._names, proofs, strict=True):
            document = json.loads(proof.verdict.to_json())
            self._out.mkdir(parents=True, exist_ok=True)
            with locked(self._out):  # Another sweep may be about to write its index.
                write_folder(self._out / name, proof.files)
            written[name] = substance(hashes_of(proof.files))
            verdicts[point] = proof.verdict
            where = {"values": point} if is_map else {"value": point[0]}
            runs.append({**where, "folder": name, "verdict": document})
            engine.progress("Values", len(runs), len(self._points))
        index = {
            "format": MAP_FORMAT if is_map else SWEEP_FORMAT,
            "name": self._specs[0].name,
            **({"keys": self._keys} if is_map else {"key": self._keys[0]}),
            "runs": runs,
        }
        with locked(self._out):
            self._write_index(index, written)
        return verdicts

    def _write_index(self, index: dict[str, Any], written: dict[str, dict[str, str]]) -> None:
        for name, hashes in written.items():
            present, _ = read_manifest(self._out / name) or ({}, None)
            if substance(present) != hashes:
                raise ToolError(
                    f"{self._out / name}: another run changed this folder during the sweep, so no "
                    f"{SWEEP_INDEX} was written; give each run its own --out"
                )
        remove_own_drawing(self._out / REPORT)
        if not os.path.lexists(self._out / ATTRIBUTES):
            write_file(self._out / ATTRIBUTES, attributes_for([SWEEP_INDEX]))
        text = json.dumps(index, indent=2, ensure_ascii=False) + "\n"
        write_file(self._out / SWEEP_INDEX, text.encode())
        for name in self._earlier.keys() - written.keys():
            if is_plain(self._out, name):
                remove_own_files(self._out / name)


def _check(path: Path, varied: Sequence[Varied]) -> None:
    for key, values in varied:
        place = f"{path}, --vary {key}"
        if not 0 < len(values) <= MOST_VALUES or not all(values):
            raise InputError(f"{place}: expected 1 to {MOST_VALUES} values, none of them empty")
        if repeated := [value for value in values if values.count(value) > 1]:
            raise InputError(f"{place}: {repeated[0]} is listed twice")
    if len(varied) == 2:
        (first, across), (second, up) = varied
        place = f"{path}, --vary {first} and {second}"
        outer, inner = sorted("".join(key.lower().split()) + "." for key in (first, second))
        if inner.startswith(outer):
            raise InputError(f"{place}: one would replace the other; vary two different keys")
        if (pairs := len(across) * len(up)) > MOST_VALUES:
            raise InputError(f"{place}: {pairs} pairs of values, and the most is {MOST_VALUES}")


def _earlier_runs(out: Path) -> dict[str, Any]:
    """The verdict in each folder of the sweep that is already in `out`."""
    path = out / SWEEP_INDEX
    if not path.exists():
        return {}
    if (runs := indexed_runs(out)) is not None:
        return runs
    raise InputError(
        f"{path}: the result would replace this, and it is not as formal-cas wrote it; move it, "
        "or choose another folder"
    )
