import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import zstandard

from formal_cas.errors import InputError
from formal_cas.report.reading.safe_region import read_region

# A pilot who never accelerates, on 3 × 3 cells: only those that surely move apart are safe.
SAMPLE = Path(__file__).parent / "region_format_1"
SPARSE_SAMPLE = SAMPLE.with_name("region_format_2")
SAFE_CELLS = [[[False, False, True], [False, False, False], [True, False, False]]]


@pytest.mark.parametrize("sample", [SAMPLE, SPARSE_SAMPLE])
def test_each_format_reads(sample):
    region = read_region(str(sample))
    assert (region.name, region.system, region.required_ft) == ("sample", "vertical", 100)
    assert region.edges["h"].tolist() == [-3000, -200, 200, 3000]
    assert region.taus == [(tau, tau) for tau in range(41)]
    assert region.safe_cells(7).tolist() == SAFE_CELLS


def test_the_sample_reads_by_the_documented_format_alone():
    offset, length = json.loads((SAMPLE / "region.json").read_bytes())["layers"][0]["set"]
    frame = (SAMPLE / "region.bin").read_bytes()[offset : offset + length]
    words = np.frombuffer(zstandard.decompress(frame), "<u8").reshape(1, 3, 1)
    rows = np.bitwise_xor.accumulate(words, axis=1).view(np.uint8)
    assert np.unpackbits(rows, axis=2, count=3, bitorder="little").tolist() == SAFE_CELLS


@pytest.mark.parametrize(
    ("h", "own_rate", "is_safe"),
    [
        (500, -10, True),
        (500, 10, False),
        (200, -1, True),  # a corner of a safe cell
        (199.999999999, -1, False),
        (-200, 1, True),
        (3000.001, -10, False),
    ],
)
def test_a_state_is_safe_if_a_safe_cell_holds_it(h, own_rate, is_safe):
    assert read_region(SAMPLE).is_safe({"h": h, "own_rate": own_rate}, 3) is is_safe


@pytest.mark.parametrize(
    ("h", "own_rate", "is_safe"),
    [(200, -1.5, True), (200, -1, False), (-200, 1, False), (-201, 1, True), (3000, -2, True)],
)
def test_in_format_2_a_cell_holds_its_low_edges_only(h, own_rate, is_safe):
    assert read_region(SPARSE_SAMPLE).is_safe({"h": h, "own_rate": own_rate}, 3) is is_safe


@pytest.mark.parametrize("tau", [2.5, 41, -1, float("nan")])
def test_a_tau_without_a_set_is_refused(tau):
    with pytest.raises(InputError, match="no set for τ"):
        read_region(SAMPLE).safe_cells(tau)


def test_damage_is_bad_input(tmp_path, rewrite):
    folder = shutil.copytree(SAMPLE, tmp_path / "region")
    rewrite(folder, "region.json", lambda index: index["layers"][0].update(cells=3))
    with pytest.raises(InputError, match="τ = 40 is damaged"):
        read_region(folder).safe_cells(40)
    (folder / "region.bin").write_bytes(b"")
    with pytest.raises(InputError, match=r"region\.bin: it has changed"):
        read_region(folder)
