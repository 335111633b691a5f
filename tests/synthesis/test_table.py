import tomllib
from pathlib import Path

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.synthesis.table import build_table, read_table
from formal_cas.synthesis.value_iteration import solve
from tests.support.tables import small_settings

SAMPLE = Path(__file__).parent / "samples" / "table-1.npz"


def test_numpy_alone_reads_a_table(tmp_path):
    table = build_table(small_settings("vertical"), tmp_path / "new" / "table.npz")
    with np.load(table.path) as archive:
        assert tomllib.loads(str(archive["settings"]))["grid"]["max_tau"] == 4
        assert archive["own_rate"].tolist() == [-50, -25, 0, 25, 50]
        assert archive["scores_4"].shape == (9, 7, 5, 3, 9)
        assert np.array_equal(archive["scores_4"].ravel(), list(solve(table.process))[4].ravel())
    assert read_table(table.path).settings == table.settings
    assert table.state_count == 9 * 7 * 5 * 3 * 5


def test_the_stored_sample_holds_what_its_settings_give():
    table = read_table(SAMPLE)
    for tau, scores in enumerate(solve(table.process)):
        np.testing.assert_allclose(table.scores(tau).ravel(), scores.ravel(), rtol=1e-5)


def test_an_interrupted_run_keeps_the_old_table(tmp_path):
    def interrupt(task, done, total):
        if done == total:
            raise KeyboardInterrupt

    path = tmp_path / "table.npz"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        build_table(small_settings("vertical"), path, progress=interrupt)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_place_that_cannot_hold_a_table(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a folder"):
        build_table(small_settings("vertical"), tmp_path)
    with pytest.raises(InputError, match="cannot write there"):
        build_table(small_settings("vertical"), tmp_path / "file" / "table.npz")


def test_a_flipped_bit_is_noticed(tmp_path):
    content = bytearray(SAMPLE.read_bytes())
    content[content.index(b"scores_1.npy") + 400] ^= 1
    (tmp_path / "table.npz").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_table(tmp_path / "table.npz").scores(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scores_0": np.zeros(3, np.float32)}, "does not fit"),
        ({"scores_0": np.full((5, 2, 3, 3, 5), np.nan, np.float32)}, "not finite"),
        ({"settings": "system = 3"}, "settings: unknown system"),
        ({"settings": "system = 'horizontal'\nformat = 2"}, "settings: format"),
    ],
)
def test_content_that_makes_no_sense(tmp_path, change, message):
    with np.load(SAMPLE) as archive:
        np.savez(tmp_path / "table.npz", **{**archive, **change})
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "table.npz").scores(0)


def test_files_that_are_no_table(tmp_path):
    np.savez(tmp_path / "other.npz", values=[1])
    (tmp_path / "text").write_text("hello")
    for name, message in [
        ("other.npz", "no settings"),
        ("text", "not a score"),
        ("no", "cannot read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / name)
