"""Indexes and frames that are malformed, or hostile."""

import copy
import json

import numpy as np
import pytest
import zstandard

from formal_cas.checker import Rejected, check
from formal_cas.checker.core import pilot
from formal_cas.checker.core.cells import grid, runs
from formal_cas.checker.core.cells.grid import Grid
from formal_cas.checker.reading import index as index_reader
from formal_cas.checker.reading.frames import Frames
from formal_cas.checker.rejection import FlawError
from tests.checker import proofs
from tests.checker.folders import INDEX, append, assert_rejected, editing, read, seal
from tests.checker.proofs import axis, encoded, members_of

ROUND, NETWORK = ("proof", "rounds", 1), ("proof", "rounds", 1, "policies", 0, "networks", 0)


def put(holder, path, value):
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value


def frame_stating(size):
    """A frame that states a size and holds one byte."""
    return b"\x28\xb5\x2f\xfd\xe0" + size.to_bytes(8, "little") + b"\x09\x00\x00\x04"


@pytest.mark.parametrize("path", [("possible", 1), ("splits",), ("cuts",)])
@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (frame_stating(2**50), "wrong size"),
        (zstandard.ZstdCompressor(write_content_size=False).compress(b"\4"), "wrong size"),
        (frame_stating(8), "damaged"),
        (zstandard.compress(bytes(8)) + b"more", "damaged"),
        (zstandard.compress(bytes(8)) + bytes(2000), "far longer than its content"),
        (b"not a frame", "damaged"),
    ],
)
def test_a_frame_is_measured_before_it_is_unpacked(tmp_path, path, frame, message):
    proof = proofs.example()
    put(proof.index, NETWORK, proofs.labels([None, {(0, 1, 1)}], [[90, 120]], [0, 255, 255], [99]))
    with editing(proof.write(tmp_path), INDEX) as index:
        put(index, NETWORK + path, append(tmp_path, frame))
    assert_rejected(tmp_path, "advisories", message)


GRID = Grid(("heading", "x", "y"), [np.arange(3), np.arange(4), np.arange(201)])


def decoded(content):
    frame = zstandard.compress(bytes(content))
    return Frames(frame).cells((0, len(frame)), GRID)


@pytest.mark.parametrize("share", [0, 0.003, 0.1, 0.99, 1])
def test_a_set_is_read_as_it_was_written(share):
    chosen = np.random.default_rng(1).random(GRID.shape) < share
    members = set(map(tuple, np.argwhere(chosen).tolist()))
    assert members_of(decoded(encoded(members, GRID.rows))) == members


@pytest.mark.parametrize(
    "content",
    [
        [0, 1, 0, 2],  # no line
        [7, 1, 0, 2],  # past the last line
        [1, 0],  # no run
        [1, 1, 1, 2],  # column −1
        [1, 1, 0, 146, 3],  # column 201
        [1, 1, 2, 2],  # an empty run
        [1, 2, 0, 2, 2, 4],  # runs that touch
        [1, 1, 0],
        [1],
        [1, 1, 0, 2, 129],
        [129, *[128] * 7, 0, 1, 0, 2],
    ],
)
def test_a_malformed_set_is_refused(content):
    with pytest.raises(FlawError, match="not a set of this grid"):
        decoded(content)


def test_random_bytes_give_a_valid_set_or_none():
    rng, valid = np.random.default_rng(2), 0
    for _ in range(3000):
        try:
            cells = decoded(
                rng.choice([1, 1, 1, 2, 2, 0, 4, 9, 130, 255], rng.integers(13)).tolist()
            )
        except FlawError:
            continue
        valid += len(cells) > 0
        assert (np.diff(cells) > 0).all()
        assert all(np.less(cell, GRID.shape).all() for cell in members_of(cells))
    assert valid > 5


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("format",), 4, "formats 1 to 3 only"),
        ((*ROUND, "grid", "h"), axis(-399, 400), "not the domain"),
        ((*ROUND, "grid", "h"), axis(-400, 90, 90, 400), "h is no axis"),
        ((*ROUND, "grid", "h"), np.array([0, 2**62, 2**62, 2**62, 2**62 + 1]), "h is no axis"),
        ((*ROUND, "grid", "h"), np.array([-(2**62), 2**62, 2**62]), "h is no axis"),
        ((*ROUND, "grid", "h"), axis(-400), "no cell, or too many"),
        ((*ROUND, "grid", "own_rate"), np.ones(2**20 + 2, np.int64), "no cell, or too many"),
        ((*ROUND, "passes"), [], "no pass"),
        ((*ROUND, "passes", 0, "direction"), "backward", "does not end with a forward pass"),
        ((*ROUND, "passes", 0, "sets"), [{}], "malformed"),
        ((*ROUND, "passes", 0, "sets", 0, "0"), [0, 10**9], "is not in"),
        ((*ROUND, "turn_parts"), 0, "is not in"),
        ((*ROUND, "policies", 0, "networks"), [None], "lacks a network"),
        ((*NETWORK, "possible"), [None], "malformed"),
        (("proof", "rounds"), [], "does not end with a forward pass"),
        (("proof", "split"), {"parts": []}, "no speed to split"),
        (("layers", 1, "next"), [0], "layer 1"),
        (("layers", 1, "tau"), ["1", "0"], "not an interval"),
        (("layers", 1, "tau"), ["0", "2"], "not an interval"),
        (("layers", 1, "tau"), ["0", None], "malformed"),
        (("layers", 1, "tau"), ["0", "1e999999999"], "not a rational"),
        (("pilot_states", 1, "history"), [0], "repeats"),
        (("pilot_states", 1, "history"), [1, 0], "length"),
    ],
)
def test_a_malformed_index_is_refused(tmp_path, path, value, message):
    proof = proofs.example()
    put(proof.index, path, value)
    assert_rejected(proof.write(tmp_path), "files", message)


@pytest.mark.parametrize(
    ("splits", "cuts", "message"),
    [
        ([], [], "one whole tree"),
        ([0, 255], [100], "one whole tree"),
        ([255, 255], [], "one whole tree"),
        ([1, 255, 255], [100], "one whole tree"),
        ([0] * 251 + [255] * 252, [100] * 251, "one whole tree"),
        ([0, 255, 255], [], "one cut for each"),
        ([0, 255, 255], [121], "outside its node"),
    ],
)
def test_a_malformed_tree_is_refused(tmp_path, splits, cuts, message):
    proof = proofs.example()
    put(proof.index, NETWORK, proofs.labels([None, {(0, 1, 1)}], [[90, 120]], splits, cuts))
    assert_rejected(proof.write(tmp_path), "advisories", message)


@pytest.mark.parametrize(
    ("module", "limit", "obligation", "message"),
    [
        (index_reader, "MAX_EDGES", "files", "grids are too large"),
        (runs, "MAX_RUNS", "starts", "too many runs"),
        (grid, "MAX_LINKS", "starts", "too finely"),
        (pilot, "MAX_PILOTS", "steps", "too many states"),
    ],
)
def test_each_size_has_a_limit(tmp_path, monkeypatch, module, limit, obligation, message):
    proofs.example().write(tmp_path)
    monkeypatch.setattr(module, limit, 1)
    assert_rejected(tmp_path, obligation, message)


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        keys = (
            list(value)
            if isinstance(value, dict)
            else range(len(value))[-1 if path[-1] == "rounds" else 0 :][:1]
        )
        for key in keys:
            yield from places(value[key], (*path, key))


@pytest.mark.parametrize(("version", "name"), [(1, INDEX), (2, INDEX), (2, "verdict.json")])
def test_no_value_of_the_wrong_kind_causes_a_crash(example, tmp_path, version, name):
    example = example if version == 1 else proofs.example().write(tmp_path / "second")
    document, rejections = read(example, name), 0
    paths = list(places(document))[1:]
    for path in paths:
        for value in (None, -1, 10**400, 0.5, "x", [], {})[:: 3 - version]:
            put(altered := copy.deepcopy(document), path, value)
            (example / name).write_text(json.dumps(altered))
            seal(example)
            try:
                check(example, jobs=1)
            except Rejected:
                rejections += 1
    assert rejections > 2 * len(paths)
