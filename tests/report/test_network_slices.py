from formal_cas.report.network_slices import advisory_pixels
from formal_cas.report.proof_folder import ProofFolder


def test_an_intruder_just_above_is_drawn_above_and_met_with_a_descent(proof):
    folder = ProofFolder(proof("safe"))
    pixels = advisory_pixels(folder.system, folder.networks, "COC", {"own_rate": 0})
    column = [folder.system.advisories[one] for one in pixels[:, 0]]
    rows = len(column)
    assert [column[row] for row in (0, rows // 4, 3 * rows // 4)] == ["COC", "DES1500", "CL1500"]


def test_the_horizontal_slice_has_x_across(proof):
    folder = ProofFolder(proof("horizontal"))
    alerts = advisory_pixels(folder.system, folder.networks, "COC", {"heading": 90}) > 0
    middle = len(alerts) // 2
    assert alerts[middle, 0] and not alerts[middle, -1] and not alerts[0].any()
