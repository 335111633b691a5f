import copy
import json

import pytest
import zstandard

from formal_cas.checker import Rejected, check
from tests.checker.folders import (
    INDEX,
    TICKS,
    append,
    assert_rejected,
    editing,
    read,
    seal,
    store,
)


def frame_stating(size):
    """A frame that states a size and holds one byte."""
    return b"\x28\xb5\x2f\xfd\xe0" + size.to_bytes(8, "little") + b"\x09\x00\x00\x04"


@pytest.mark.parametrize("key", ["possible", "splits"])
@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (frame_stating(2**50), "wrong size"),
        (zstandard.ZstdCompressor(write_content_size=False).compress(b"\4"), "wrong size"),
        (frame_stating(216), "damaged"),
        (zstandard.compress(bytes(216)) + b"more", "damaged"),
        (b"not a frame", "damaged"),
    ],
)
def test_a_frame_is_measured_before_it_is_unpacked(example, key, frame, message):
    with editing(example, INDEX) as index:
        index["policies"][0]["networks"][0][key] = append(example, frame)
    assert_rejected(example, "advisories", message)


def test_spare_bits_must_be_zero(example):
    with editing(example, INDEX) as index:
        index["layers"][0]["sets"]["0"] = store(example, b"\xff" * 24)
    assert_rejected(example, "starts", "spare bits")


def test_a_huge_grid_is_refused_before_any_set_is_made(example):
    with editing(example, INDEX) as index:
        for name in ("own_rate", "h"):
            index["grid"][name][1:-1] = range(100_000)
    assert_rejected(example, "files", "too large")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("format",), 2, "format 1 only"),
        (("grid", "h", 0), -2999 * TICKS, "not the domain"),
        (("grid", "h", 1), 200 * TICKS, "does not ascend"),
        (("layers", 0, "next"), -1, "layer 0"),
        (("layers", 0, "policy"), None, "layer 0"),
        (("layers", 0, "sets", "0"), [0, 10**9], "layer 0"),
        (("layers", 1, "tau"), ["1", "0"], "not an interval"),
        (("layers", 1, "tau"), ["0", "1e999999999"], "not a rational"),
        (("pilot_states", 1, "history"), [0], "repeats"),
        (("pilot_states", 1, "history"), [3, 0], "length"),
    ],
)
def test_a_malformed_index_is_refused(example, path, value, message):
    with editing(example, INDEX) as holder:
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] = value
    assert_rejected(example, "files", message)


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        keys = list(value) if isinstance(value, dict) else range(min(len(value), 1))
        for key in keys:
            yield from places(value[key], (*path, key))


@pytest.mark.parametrize("name", [INDEX, "verdict.json"])
def test_no_value_of_the_wrong_kind_causes_a_crash(example, name):
    document, rejections = read(example, name), 0
    paths = list(places(document))[1:]
    for path in paths:
        for value in (None, -1, 10**400, 0.5, "x", [], {}):
            holder = altered = copy.deepcopy(document)
            for key in path[:-1]:
                holder = holder[key]
            holder[path[-1]] = value
            (example / name).write_text(json.dumps(altered))
            seal(example)
            try:
                check(example, jobs=1)
            except Rejected:
                rejections += 1
    assert rejections > 5 * len(paths)
