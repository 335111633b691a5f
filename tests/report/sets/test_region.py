import pytest
from matplotlib.colors import to_hex
from PIL import Image

import formal_cas
from formal_cas.report.reading.safe_region import read_region
from formal_cas.report.sets.region import region_figure, write_region_picture
from formal_cas.storage.drawings import is_own_drawing
from tests.support.proving import system_of
from tests.support.systems import write_horizontal, write_vertical

SAFE_COLOUR = "#dff0e3"


def horizontal_for_all_time(folder):
    spec = write_horizontal(folder)
    spec.write_text(spec.read_text().replace("horizon = 45", ""))
    return spec


@pytest.mark.parametrize(
    ("write", "overrides", "far", "colliding"),
    [
        (write_vertical, [], {"h": -2500, "own_rate": 0}, {"h": 0, "own_rate": 0}),
        (
            horizontal_for_all_time,
            [
                "grid.heading=[-90, -1, 1, 90]",
                "grid.x=[-9000, -2000, 0, 2000]",
                "grid.y=[-900, 900, 15000, 20000]",
            ],
            {"x": -9500, "y": 24000, "heading": 45},
            {"x": 0, "y": 0, "heading": 0},
        ),
    ],
)
def test_a_region_is_read_and_drawn(tmp_path, write, overrides, far, colliding):
    folder, overrides = tmp_path / "region", [*overrides, 'name="$\\\\nope$ 東"']
    shares = formal_cas.region(
        write(tmp_path), folder, overrides=overrides, report=False, cache=False
    )
    region = read_region(folder)
    assert region.safe_cells(sum(shares[0][0]) / 2).mean() == pytest.approx(shares[0][1])
    assert region.is_safe(far, 0) and not region.is_safe(colliding, 0)

    picture = write_region_picture(folder)
    assert is_own_drawing(picture) and Image.open(picture).width > 1000
    panels = region_figure(region, system_of(folder / "spec.toml")).axes
    assert len(panels) == 6 and panels[0].get_title().startswith("τ = 0 s")
    image = panels[0].images[0]
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array() / 255
    origin = pixels[
        int(len(pixels) * top / (top - bottom)), int(len(pixels) * left / (left - right))
    ]
    assert to_hex(origin) != SAFE_COLOUR
    assert (to_hex(pixels[0, 0]) == SAFE_COLOUR) == region.safe_cells(0)[:, 0, -1].all()
