"""One spec with each value of a key, or each pair of values of two: proof folders and an index."""

import json
import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.prove import validate
from formal_cas.proof.verdict import Verdict
from formal_cas.running.engine import Engine
from formal_cas.storage.drawings import is_own_drawing
from formal_cas.storage.folder import remove_own_files, require_writable, write_file, write_folder
from formal_cas.storage.manifest import PROOF_FILES, is_plain

FORMAT, MAP_FORMAT = 1, 2  # for one key, and for two
MOST_VALUES = 1000
_INDEX = "sweep.json"
Varied = tuple[str, Sequence[str]]  # a key and its values


def split_values(text: str) -> list[str]:
    """Cut at each comma that is outside brackets and quotes."""
    values, depth = [""], 0
    for token in re.findall(r'"(?:[^"\\]|\\.)*"|\'[^\']*\'|.', text, re.S):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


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
        self, path: Path, overrides: Sequence[str], varied: Sequence[Varied], out: Path
    ) -> None:
        _check(path, varied)
        self._keys, self._out = [key for key, _ in varied], out
        self._points = list(product(*(values for _, values in varied)))
        self._specs = [
            load_spec(path, [*overrides, *map("{}={}".format, self._keys, point)])
            for point in self._points
        ]
        for spec in self._specs:
            validate(spec)
        self._names = list(map(",".join, product(*(folder_names(*one) for one in varied))))
        require_writable(out, _INDEX)
        self._earlier = _earlier_runs(out)
        for name in self._names:
            require_writable(out / name, "verdict.json", PROOF_FILES)

    def run(self, engine: Engine) -> dict[tuple[str, ...], Verdict]:
        """The verdicts by each key's value. The last key varies fastest."""
        verdicts: dict[tuple[str, ...], Verdict] = {}
        runs = []
        is_map = len(self._keys) > 1
        engine.progress("Values", 0, len(self._points))
        proofs = engine.prove_each(self._specs)
        for point, name, proof in zip(self._points, self._names, proofs, strict=True):
            document = json.loads(proof.verdict.to_json())
            write_folder(self._out / name, proof.files)
            if self._earlier.get(name, document) != document:
                self._remove_index()  # It is no longer true of its folders.
            verdicts[point] = proof.verdict
            where = {"values": point} if is_map else {"value": point[0]}
            runs.append({**where, "folder": name, "verdict": document})
            engine.progress("Values", len(runs), len(self._points))
        index = {
            "format": MAP_FORMAT if is_map else FORMAT,
            "name": self._specs[0].name,
            **({"keys": self._keys} if is_map else {"key": self._keys[0]}),
            "runs": runs,
        }
        self._remove_report()
        text = json.dumps(index, indent=2, ensure_ascii=False) + "\n"
        write_file(self._out / _INDEX, text.encode())
        for name in self._earlier.keys() - set(self._names):
            if is_plain(self._out, name):
                remove_own_files(self._out / name)
        return verdicts

    def _remove_index(self) -> None:
        (self._out / _INDEX).unlink(missing_ok=True)
        self._remove_report()

    def _remove_report(self) -> None:
        if is_own_drawing(self._out / "report.html"):
            (self._out / "report.html").unlink()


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
    path = out / _INDEX
    if not path.exists():
        return {}
    try:
        index = json.loads(path.read_bytes())
        if index["format"] in (FORMAT, MAP_FORMAT):
            return {str(run["folder"]): run["verdict"] for run in index["runs"]}
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(
        f"{path}: the result would replace this, and it is not as formal-cas wrote it; move it, "
        "or choose another folder"
    )
