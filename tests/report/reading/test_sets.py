import numpy as np
import pytest
import zstandard

from formal_cas.cells.grid import Grid
from formal_cas.cells.runs import from_keys, keys_of
from formal_cas.report.reading.sets import SetFile


@pytest.mark.parametrize("columns", [1, 63, 64, 65, 128])
@pytest.mark.parametrize("share", [0, 0.5, 0.97, 1])
def test_a_dense_set_of_format_1_comes_as_the_runs_of_its_cells(tmp_path, columns, share):
    flags = np.random.default_rng(columns).random((3, 5, columns)) < share
    rows = np.packbits(np.pad(flags, ((0, 0), (0, 0), (0, -columns % 64))), 2, "little")
    rows[:, 1:] ^= rows[:, :-1].copy()
    size = (tmp_path / "data.bin").write_bytes(zstandard.compress(rows.tobytes()))
    grid = Grid(("a", "b", "c"), tuple(np.arange(cells + 1) for cells in flags.shape))
    cells = SetFile(tmp_path / "data.bin", 1).cells([0, size], grid)
    assert cells.tolist() == from_keys(keys_of(np.argwhere(flags))).tolist()
