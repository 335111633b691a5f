import numpy as np
import pytest

from formal_cas.cells import bits
from formal_cas.cells.grid import TICKS, Grid
from formal_cas.report import raster
from formal_cas.report.grid_density import density_figure


def grid_of(*edges):
    return Grid(("heading", "x", "y"), tuple((np.array(e) * TICKS).astype(np.int64) for e in edges))


@pytest.mark.parametrize("seed", range(5))
def test_a_pixel_merges_just_the_cells_that_it_meets(seed):
    random = np.random.default_rng(seed)
    grid = grid_of([0, 1], *(np.cumsum(random.choice([0.01, 0.3, 4], 40)) for _ in range(2)))
    shades = random.choice(np.array([0, 0, 0, 0, 1, 2, 4], dtype=np.uint8), grid.shape[1:])
    window = raster.whole(grid).within(raster.Window(7.123, 31.7, 0, 1000))
    pixels = raster.to_pixels(shades, grid, window, (13, 17), np.bitwise_or)
    across, up = np.linspace(*window[:2], 14), np.linspace(*window[2:], 18)
    _, x, y = grid.float_edges
    for i, j in np.ndindex(13, 17):
        rows = (x[:-1] < across[i + 1]) & (x[1:] > across[i])
        columns = (y[:-1] < up[j + 1]) & (y[1:] > up[j])
        assert pixels[16 - j, i] == np.bitwise_or.reduce(shades[np.ix_(rows, columns)], axis=None)


def test_headings_count_by_their_width():
    grid = grid_of([-180, -90, -89, 0, 45.5, 180], range(4), range(71))
    flags = np.random.default_rng(0).random(grid.shape) < 0.6
    expected = np.tensordot(np.diff(grid.float_edges[0]), flags, 1) / 360
    share = raster.plane_share(bits.from_flags(flags), grid)
    assert share == pytest.approx(expected)
    assert ((share == 1) == flags.all(axis=0)).all() and ((share > 0) == flags.any(axis=0)).all()


def test_a_plane_of_no_width_counts_in_full():
    flags = np.array([[[True, False]]])
    share = raster.plane_share(bits.from_flags(flags), grid_of([0, 0], [0, 1], [0, 1, 2]))
    assert share.tolist() == [[1, 0]]


def test_density_is_cells_in_a_square_of_1000_ft():
    grid = grid_of([-180, 180], [0, 100, 200, 300, 400, 800], [0, 50, 100, 200])
    density = density_figure(grid).axes[0].images[0].get_array()
    assert [density[0, 0], density[0, -1], density[-1, -1]] == pytest.approx([200, 50, 25])
