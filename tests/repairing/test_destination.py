import pytest

from formal_cas.repairing.destination import SPEC, Destination
from formal_cas.repairing.members import Members
from tests.support.proving import problem_of


@pytest.mark.parametrize("has_own_files", [False, True])
def test_an_intruder_gets_the_new_networks_unless_it_has_its_own(
    write_system, tmp_path, has_own_files
):
    spec, better = write_system(tmp_path / "old", 60), write_system(tmp_path / "new", 400)
    overrides = ["intruder.equipped=true", *["intruder.files='policy.nnet'"] * has_own_files]
    goal, new = problem_of(spec, *overrides), problem_of(better).networks.network(0, 0)
    Destination(tmp_path / "out", Members(goal)).write({0: new}, {})
    written = problem_of(tmp_path / "out" / SPEC).networks
    old, own, its = (one.files[0, 0].sha256 for one in (goal.networks, written, written.intruder))
    assert own != old
    assert its == (old if has_own_files else own)
