from itertools import pairwise

import pytest

from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.sets.shrinking import PassPanels


@pytest.mark.parametrize(
    "case", ["tightened", "auto", pytest.param("pieces", marks=pytest.mark.long)]
)
def test_each_pass_is_drawn_inside_the_one_before(proof, case):
    folder = ProofFolder(proof(case))
    panels, passes = PassPanels(folder), folder.stored.passes
    window = panels.window(passes[0])
    drawn = [panels.pixels(one, window, (97, 89)) > 0 for one in passes]
    assert drawn[-1].sum() < drawn[0].sum()
    assert not any((later & ~earlier).any() for earlier, later in pairwise(drawn))
    titles = [panel.get_title() for panel in panels.shrinking(passes[:2]).axes]
    assert ["reachable" in title for title in titles] == [case == "tightened", False]


@pytest.mark.long
def test_the_passes_of_a_part_have_its_speeds(proof):
    stored = ProofFolder(proof("pieces")).stored
    low, high = stored.passes[-1].speeds["own_speed"]
    assert stored.parts > 1 and high - low <= 4 and 196 <= low < high <= 204
    assert stored.bound == 500
