import numpy as np

from formal_cas.problem.controllers.nnet.format import read_nnet
from formal_cas.repairing.lessons import Lessons
from formal_cas.repairing.training import Curriculum, is_learnt, trained
from tests.support.systems import write_network


def test_a_lesson_is_learnt_where_a_whole_layer_is_off(tmp_path):
    # The second advisory wins above 0.6. Below 0.5 the one hidden unit is off.
    write_network(tmp_path / "one.nnet", [([[1]], [-0.5]), ([[0], [1]], [0.1, 0])], [1.0])
    network, random = read_nnet(tmp_path / "one.nnet"), np.random.default_rng(0)
    anchors = np.concatenate([np.linspace(-1, 0, 200), np.linspace(0.6, 1, 200)])[:, None]
    inputs = np.linspace(0.35, 0.45, 50)[:, None]
    lessons = Lessons(np.zeros(50, dtype=int), inputs, np.tile([False, True], (50, 1)))
    taught = trained(network, Curriculum(network, anchors, lessons, 0.1), random)
    assert is_learnt(taught, lessons).all()
    assert not taught.outputs(anchors[:200]).argmax(axis=1).any()
