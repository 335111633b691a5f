import numpy as np
import pytest

from formal_cas.cells.grid import TICKS, Grid
from formal_cas.cells.runs import from_keys, keys_of
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.report.drawing import raster
from formal_cas.report.drawing.raster import Canvas, Window
from formal_cas.report.sets.grid_density import density_figure


def grid_of(*edges):
    return Grid(("heading", "x", "y"), tuple((np.array(e) * TICKS).astype(np.int64) for e in edges))


def runs_of(flags):
    return from_keys(keys_of(np.argwhere(flags)))


@pytest.mark.parametrize("seed", range(5))
def test_a_pixel_has_the_bits_of_just_the_cells_that_it_meets(seed):
    random = np.random.default_rng(seed)
    grid = grid_of([0, 1, 2], *(np.cumsum(random.choice([0.01, 0.3, 4], 40)) for _ in range(2)))
    bits = random.choice(np.array([0] * 12 + [1, 2, 4], dtype=np.uint8), grid.shape)
    window = raster.whole(grid).within(Window(7.123, 31.7, 3.21, 1000))
    sets, canvas = (
        [(bit, runs_of(bits == bit)) for bit in (1, 2, 4)],
        Canvas(grid, window, (13, 17)),
    )
    pixels, column = canvas.painted(sets), canvas.column(sets)
    across, up = np.linspace(*window[:2], 14), np.linspace(*window[2:], 18)
    _, x, y = grid.float_edges
    for i, j in np.ndindex(13, 17):
        rows = (x[:-1] < across[i + 1]) & (x[1:] > across[i])
        columns = (y[:-1] < up[j + 1]) & (y[1:] > up[j])
        assert pixels[16 - j, i] == np.bitwise_or.reduce(bits[:, rows][:, :, columns], axis=None)
        assert column[16 - j, 0] == np.bitwise_or.reduce(bits[:, :, columns], axis=None)


def test_one_cell_of_a_very_fine_grid_shows_and_is_framed():
    grid = grid_of(*(np.linspace(-4000, 4000, cells + 1) for cells in (11520, 8000, 32000)))
    cell = from_keys(keys_of(np.array([[11519, 6100, 3000]])))
    pixels = Canvas(grid, raster.whole(grid), (8, 8)).painted([(1, cell)])
    assert np.argwhere(pixels).tolist() == [[7, 6]]
    left, right, bottom, top = raster.around([cell], grid, 100, square=True)
    assert left < -100 < 2101 < right < 3000 and -3500 < bottom < -3250 < 100 < top


def test_headings_count_by_their_width():
    grid = grid_of([-180, -90, -89, 0, 45.5, 180], range(4), range(71))
    flags = np.random.default_rng(0).random(grid.shape) < 0.6
    expected = np.tensordot(np.diff(grid.float_edges[0]), flags, 1) / 360
    share = Canvas(grid, raster.whole(grid), (3, 70)).plane_share(runs_of(flags))[::-1].T
    assert share == pytest.approx(expected)
    assert ((share == 1) == flags.all(axis=0)).all() and ((share > 0) == flags.any(axis=0)).all()


def test_a_plane_of_no_width_counts_in_full():
    grid = grid_of([0, 0], [0, 1], [0, 1, 2])
    share = Canvas(grid, raster.whole(grid), (1, 2)).plane_share(runs_of([[[True, False]]]))
    assert share.tolist() == [[0], [1]]


def test_density_is_cells_in_a_square_of_1000_ft():
    grid = grid_of([-180, 180], [0, 100, 200, 300, 400, 800], [0, 50, 100, 200])
    networks = {"files": "unread.nnet", "inputs": ["x"], "taus": [0]}
    system = system_for(load_spec({"system": "horizontal", "networks": networks}))
    density = density_figure(system, grid).axes[0].images[0].get_array()
    assert [density[0, 0], density[0, -1], density[-1, -1]] == pytest.approx([200, 50, 25])
