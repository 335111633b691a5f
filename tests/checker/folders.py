"""Writes and alters proof folders, following docs/specification/certificate.md."""

import hashlib
import json
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import zstandard

from formal_cas.checker import Rejected, check
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import parse_spec

TICKS = 768_000_000
INDEX, DATA, LOG = "certificate/index.json", "certificate/data.bin", "proof.log.jsonl"


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def write_manifest(folder):
    files = {
        path.relative_to(folder).as_posix(): sha256(path.read_bytes())
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name != "manifest.json"
    }
    (folder / "manifest.json").write_text(json.dumps({"format": 1, "files": files}))


def seal(folder):
    """Recompute every hash, as a forger would."""
    first = json.dumps({"event": "start", "previous": "0" * 64})
    claim = "rules.json" if (folder / "rules.json").exists() else "verdict.json"
    verdict = sha256((folder / claim).read_bytes())
    last = json.dumps({"event": "verdict", "sha256": verdict, "previous": sha256(first.encode())})
    (folder / LOG).write_bytes(f"{first}\n{last}\n".encode())
    write_manifest(folder)


def read(folder, name):
    return json.loads((folder / name).read_bytes())


@contextmanager
def editing(folder, name):
    document = read(folder, name)
    yield document
    (folder / name).write_text(json.dumps(document))
    seal(folder)


def replace_text(folder, name, old, new):
    text = (folder / name).read_text(encoding="utf-8")
    assert old in text
    (folder / name).write_text(text.replace(old, new), encoding="utf-8")
    seal(folder)


def append(folder, frame):
    with (folder / DATA).open("ab") as data:
        return [data.tell(), data.write(frame)]


def store(folder, content):
    return append(folder, zstandard.compress(content))


def store_sets(folder, members):
    """`members` is a boolean array that ends in (planes, rows, columns)."""
    spare = [(0, 0)] * (members.ndim - 1) + [(0, -members.shape[-1] % 64)]
    rows = np.packbits(np.pad(members, spare), axis=-1, bitorder="little")
    rows[..., 1:, :] ^= rows[..., :-1, :].copy()
    return store(folder, rows.tobytes())


def load_sets(folder, blob, grid):
    """A boolean array of (sets, planes, rows, columns)."""
    axes = ("heading", "x", "y") if "x" in grid else ("intruder_rate", "own_rate", "h")
    planes, rows, columns = (len(grid[axis]) - 1 for axis in axes)
    content = zstandard.decompress((folder / DATA).read_bytes()[blob[0] : sum(blob)])
    stored = np.frombuffer(content, np.uint8).reshape(-1, planes, rows, -(-columns // 64) * 8)
    bits = np.unpackbits(np.bitwise_xor.accumulate(stored, axis=2), axis=-1, bitorder="little")
    return bits[..., :columns].astype(bool)


@contextmanager
def editing_sets(folder, holder, key, grid):
    members = load_sets(folder, holder[key], grid)
    yield members
    holder[key] = store_sets(folder, members)


def assert_rejected(folder, obligation, message):
    with pytest.raises(Rejected, match=message) as caught:
        check(folder)
    assert caught.value.obligation == obligation
    assert obligation in str(caught.value)


def nnet(layers, limits=None):
    """A .nnet file of (weights, biases) pairs that scales nothing."""
    sizes = [len(layers[0][0][0]), *(len(biases) for _, biases in layers)]
    inputs = sizes[0]
    rows = [[len(layers), inputs, sizes[-1], max(sizes)], sizes, [0]]
    rows += limits or [[-100000] * inputs, [100000] * inputs]
    rows += [[0] * (inputs + 1), [1] * (inputs + 1)]
    for weights, biases in layers:
        rows += [*weights, *([bias] for bias in biases)]
    return "".join(",".join(map(str, row)) + ",\n" for row in rows)


EXAMPLE_SPEC = """\
format = 1
name = "example"
system = "vertical"
networks = { files = "networks/{prev}.nnet", inputs = ["h", "own_rate", "tau"] }
model = { tau = "integer" }
initial = { h = [200, 300], own_rate = [-1, 0], tau = 1 }
property = { horizon = 1 }
"""
EXAMPLE_EVIDENCE = {
    "neuron": [0, 0],
    "inactive": {"path": ["0"], "rivals": ["1", "0", "0", "0", "0", "0", "0", "0", "0"]},
    "active": {"path": ["0"], "rivals": ["1", "0", "0", "1", "0", "0", "0", "0", "0"]},
}


def write_example(folder):
    """One step of VerticalCAS, in format 1. DNC needs an exclusion in column 1."""
    (folder / "networks").mkdir(parents=True)
    (folder / "certificate").mkdir()
    (folder / "spec.toml").write_text(EXAMPLE_SPEC)
    scores = ([[0], [0.5], [0], [1], *[[0]] * 5], [10, 4, *[0] * 7])
    for previous in range(9):
        (folder / f"networks/{previous}.nnet").write_text(nnet([([[1, 0, 0]], [-150]), scores]))

    possible, start, end = np.zeros((9, 1, 3, 5), bool), *np.zeros((2, 1, 3, 5), bool)
    possible[0, :, :, :2] = possible[3, :, :, 1:] = start[0, 1, 2] = end[0, 0, 2:4] = True
    top_rate = 2500 * TICKS // 60
    exclusion = {
        "advisory": 1,
        "cells": [[0, 1], [0, 3], [1, 2]],
        "box": [[0, 0], [-top_rate, top_rate], [100 * TICKS, 200 * TICKS]],
        "tau": ["1", "1"],
        "evidence": EXAMPLE_EVIDENCE,
    }
    network = {
        "possible": store_sets(folder, possible),
        "splits": store(folder, bytes([2, 2, 4, 4, 4])),
        "exclusions": [exclusion],
    }
    first = {"tau": ["1", "1"], "policy": 0, "next": 1, "starts": True, "entry": False}
    last = {"tau": ["0", "0"], "policy": None, "next": None, "starts": False, "entry": False}
    index = {
        "format": 1,
        "grid": {
            "intruder_rate": [0, 0],
            "own_rate": [-top_rate, -TICKS, 0, top_rate],
            "h": [feet * TICKS for feet in (-3000, 100, 200, 300, 400, 3000)],
        },
        "sensed_grid": None,
        "tau_phases": 1,
        "pilot_states": [{"history": [0], "reversals": 0}, {"history": [3], "reversals": 0}],
        "policies": [{"tau": ["1", "1"], "networks": [network] * 9}],
        "layers": [
            first | {"sets": {"0": store_sets(folder, start)}},
            last | {"sets": {"1": store_sets(folder, end)}},
        ],
        "settling_steps": 0,
    }
    verdict = {"format": 1, "name": "example", "verdict": "safe", "cells": 600}
    verdict |= {"min_separation_ft": 200, "separation_at_tau0_ft": 200}
    verdict |= {"converged_separation_ft": None, "witness_separation_ft": None}
    (folder / INDEX).write_text(json.dumps(index))
    (folder / "verdict.json").write_text(json.dumps(verdict))
    seal(folder)
    return folder


def system_from(text):
    return system_for(parse_spec(text, Path("spec.toml")))


def system_of(geometry, text=""):
    """The system of a spec of dotted keys, with networks that are never read."""
    inputs = ["h", "own_rate", "tau"] if geometry == "vertical" else ["x", "y", "heading"]
    lines = [f'name = "test"\nsystem = "{geometry}"\nnetworks.files = "net.nnet"', text]
    return system_from("\n".join([*lines, f"networks.inputs = {inputs}"]))
