import pytest

from formal_cas.geometries.tracks import tracks_of
from formal_cas.report.drawing.raster import Window
from formal_cas.report.policy.planes import advisory_pixels, usual_planes
from formal_cas.report.policy.slices import plane_of_step, slices_figure, telling_steps
from formal_cas.report.reading.proof_folder import ProofFolder


def after_coc(folder, fixed):
    plane = usual_planes(folder.system)[0]._replace(fixed=fixed)
    return advisory_pixels(folder.networks, plane, 100)


def test_an_intruder_just_above_is_drawn_above_and_met_with_a_descent(proof):
    folder = ProofFolder(proof("safe"))
    pixels = after_coc(folder, {"own_rate": 0})
    column = [folder.system.advisories[one] for one in pixels[:, 0]]
    rows = len(column)
    assert [column[row] for row in (0, rows // 4, 3 * rows // 4)] == ["COC", "DES1500", "CL1500"]


def test_the_horizontal_slice_has_x_across(proof):
    folder = ProofFolder(proof("horizontal"))
    alerts = after_coc(folder, {"heading": 90}) > 0
    middle = len(alerts) // 2
    assert alerts[middle, 0] and not alerts[middle, -1] and not alerts[0].any()


def test_the_slices_follow_a_users_own_advisories_and_domain(proof):
    crowded, polar = (ProofFolder(proof(case)) for case in ("crowded", "polar"))
    panels = slices_figure(crowded.networks, crowded.speeds).axes
    assert panels[0].get_title().startswith("After _clear") and len(panels) == 3
    assert panels[0].get_xlabel() == "own rate (ft/s)"  # τ is 0 throughout
    assert slices_figure(polar.networks, polar.speeds).axes[0].get_xlim() == (-3000, 3000)


@pytest.mark.parametrize("case", ["unsafe", "horizontal", "horizontal-unsafe", "metres-unsafe"])
def test_the_plane_of_a_step_shows_the_advisory_that_was_issued_there(proof, case):
    folder = ProofFolder(proof(case))
    system, steps = folder.system, folder.encounter
    for at in telling_steps(system, steps, tracks_of(system, steps, folder.speeds)):
        plane, (x, y) = plane_of_step(system, steps, at, folder.speeds)
        left, right, bottom, top = plane.window
        assert left <= x <= right and bottom <= y <= top
        around = plane._replace(window=Window(x - 1e-3, x + 1e-3, y - 1e-3, y + 1e-3))
        issued = system.advisories.index(steps[at]["advisory"])
        assert issued in advisory_pixels(folder.networks, around, 3)
