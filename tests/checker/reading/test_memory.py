"""A small folder must not make the checker take much memory."""

import os
import tracemalloc

import numpy as np
import pytest
import zstandard

from formal_cas.checker import check
from formal_cas.checker.reading import frames
from tests.checker import proofs
from tests.checker.core.test_safe import NETWORKS, TURNS
from tests.checker.folders import DATA, INDEX, append, assert_rejected, editing, seal
from tests.checker.proofs import Proof, layer, piece, round_of, ticks
from tests.checker.reading.test_index import NETWORK, put

MEGABYTE = 2**20
LITTLE = 80 * MEGABYTE  # Reading a network reserves 64 MB, of which it touches little.


@pytest.fixture
def folder(tmp_path):
    """The kernels are loaded by now, so they are not counted."""
    check(proofs.example().write(tmp_path))
    return tmp_path


def peak_of(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def zeros(megabytes):
    packer = zstandard.ZstdCompressor().compressobj(megabytes * MEGABYTE)
    return b"".join(packer.compress(bytes(MEGABYTE)) for _ in range(megabytes)) + packer.flush()


@pytest.mark.parametrize("path", [("possible", 1), ("splits",), ("cuts",)])
def test_a_frame_of_zeros_is_not_unpacked_whole(folder, path):
    with editing(folder, INDEX) as index:
        put(index, NETWORK + path, append(folder, zeros(128)))
    message = "malformed within its first|wrong size"
    assert peak_of(lambda: assert_rejected(folder, "advisories", message)) < LITTLE


def test_the_start_of_a_sound_frame_is_not_taken_for_a_fault(folder, monkeypatch):
    monkeypatch.setattr(frames, "FIRST_TRIAL_BYTES", 1)
    proof = proofs.example()
    network = proof.rounds[1]["policies"][0]["networks"][0]
    network |= proofs.labels(network["possible"], [[90, 120]], [0, 255] * 9 + [255], range(91, 100))
    assert check(proof.write(folder)).verdict == "safe"


def test_the_shared_large_frame_is_rejected_at_once(folder, shared):
    def reject():
        assert_rejected(shared / "faults/large-frame", "advisories", "the frame at 37378")

    reject()  # It may load further kernels.
    assert peak_of(reject) < 2 * LITTLE


def test_padding_is_hashed_as_a_stream(folder):
    os.truncate(folder / DATA, 100 * MEGABYTE)
    seal(folder)
    assert peak_of(lambda: check(folder, jobs=1)) < LITTLE


def test_the_starts_of_a_huge_grid_are_not_listed_to_see_that_a_set_lacks_them(folder):
    edges = {"heading": (-180, 180), "x": (-10000, 40000), "y": (-25000, 25000)}
    grid = {
        n: np.diff(np.linspace(*ticks(*e), 4001, dtype=int), prepend=0) for n, e in edges.items()
    }
    layers = [layer(0, 80, [0], starts=True, entry=True)]
    Proof(TURNS, NETWORKS, layers, piece(round_of(grid, "forward"))).write(folder)
    assert peak_of(lambda: assert_rejected(folder, "starts", "lacks the start")) < LITTLE
