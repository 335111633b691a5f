from formal_cas.geometries.registry import drawing_for
from formal_cas.report.policy.slices import advisory_pixels, pixel_states, slices_figure
from formal_cas.report.reading.proof_folder import ProofFolder


def after_coc(folder, fixed):
    states = pixel_states(drawing_for(folder.geometry).slices(folder.system), fixed, 100)
    return advisory_pixels(folder.networks, 0, states, folder.speeds)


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
