from itertools import pairwise

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from formal_cas.report.drawing import style


@pytest.mark.parametrize("limits", [(-60760, 60760), (-10000, 30000), (0, 40), (-0.125, 0.25)])
@pytest.mark.parametrize(("count", "width"), [(3, 2.5), (6, 1.24)])
def test_no_label_touches_another_in_its_panel_or_the_next(limits, count, width):
    with style.house_style():
        figure, panels = style.tiled(count, count, width, 2.5)
        for panel in panels:
            panel.set_xlim(limits)
        FigureCanvasAgg(figure).draw()
        boxes = [label.get_window_extent() for one in panels for label in one.get_xticklabels()]
    assert len(boxes) >= count * (2 if width > 2 else 1)
    assert all(left.x1 + 2 < right.x0 for left, right in pairwise(boxes))
