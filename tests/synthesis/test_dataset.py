import math

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.synthesis.dataset import Member, dataset_of
from formal_cas.synthesis.table import build_table
from tests.support.tables import small_settings


def made(tmp_path, system, *overrides):
    table = build_table(small_settings(system, *overrides), tmp_path / "table.npz")
    return table, dataset_of(table, table.settings.training)


@pytest.mark.parametrize(
    ("inputs", "state", "node"), [(3, [100, -25, 3], 1), (4, [100, -25, 10, 3], 2)]
)
def test_vertical_inputs_line_up_with_their_scores(tmp_path, inputs, state, node):
    table, dataset = made(tmp_path, "vertical", f"training.inputs={inputs}")
    row = dataset.inputs.tolist().index(state)
    assert np.array_equal(dataset.scores[2, row], table.scores(3)[2, 4, 1, node])


def test_horizontal_inputs_are_cartesian_and_in_radians(tmp_path):
    table, dataset = made(tmp_path, "horizontal")
    (row,) = np.flatnonzero(np.isclose(dataset.inputs, [1000, 1000 * 3**0.5, -math.pi / 2]).all(1))
    member = dataset.members.index(Member(previous=3, tau=2))
    assert np.array_equal(dataset.scores[member, row], table.scores(2)[3, 2, 4, 1])


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_mirror_images_are_found_only_where_the_table_has_them(tmp_path, system):
    _, dataset = made(tmp_path, system)
    assert [dataset.mirror_of(member) for member in range(5)] == [None, None, 1, None, 3]
    mirrored = dataset.inputs[dataset.mirror_states]
    np.testing.assert_allclose(mirrored, dataset.inputs * dataset.mirror_signs, atol=1e-9)
    _, lopsided = made(tmp_path, system, "transitions.intruder.values=[0, 4, 8]")
    assert [lopsided.mirror_of(member) for member in range(5)] == [None] * 5


def test_a_network_for_a_tau_beyond_the_table(tmp_path):
    with pytest.raises(InputError, match="9 is beyond the table"):
        made(tmp_path, "horizontal", "training.taus=[0, 9]")
