import shutil

import pytest

import formal_cas
from formal_cas.checker import Rejected, UsageError, check
from formal_cas.checker.__main__ import main
from formal_cas.checker.reading.own_spec import compared
from tests.checker.changes import CHANGES, both
from tests.checker.folders import EXAMPLE_SPEC
from tests.checker.tiny import write_horizontal

# The files that these choose are compared instead.
ONLY_CHOOSE_FILES = ("networks.files", "networks.first_index")


@pytest.fixture
def own(example, tmp_path):
    """The example's system, under other names, with other numbering, and spelled another way."""
    (tmp_path / "mine").mkdir()
    for previous in range(9):
        shutil.copy(example / f"networks/{previous}.nnet", tmp_path / f"mine/n{previous + 1}.nnet")
    text = EXAMPLE_SPEC.replace('"networks/{prev}.nnet"', r"'mine\n{prev}.nnet', first_index = 1")
    text = text.replace('name = "example"', 'grid.preset = "coarse"\npilot.delay = [0, 0]')
    (tmp_path / "own.toml").write_text(text.replace("200", "2e2"), "utf-16", newline="\r\n")
    return tmp_path / "own.toml"


def test_the_same_claim_written_another_way_is_accepted(example, own):
    assert "those of own.toml" in check(example, spec=own).obligations[-1]


def test_a_folder_of_the_verifier_is_about_its_spec_and_overrides(tmp_path):
    spec, out = write_horizontal(tmp_path / "in"), tmp_path / "out"
    overrides = ["model.turn.wl=[1, 1.5]", "model.delta=0.1", "property.when=always"]
    formal_cas.verify(spec, out=out, overrides=overrides, report=False, cache=False)
    assert check(out, spec=spec, overrides=overrides).verdict == "safe"
    with pytest.raises(Rejected, match=r"model\.delta is 0\.1 in the folder and 0 in yours"):
        check(out, spec=spec)


@pytest.mark.parametrize("change", [c for c in CHANGES if c[0] not in ONLY_CHOOSE_FILES])
def test_a_change_to_any_key_is_a_difference(change):
    before, after = map(compared, both(*change))
    assert before != after


def test_every_difference_is_named(example, own, capsys):
    (own.parent / "mine/n4.nnet").write_text("another network")
    changes = ["--set", "initial.h=[199, 300]", "--set", "networks.best=min"]
    assert main([str(example), "--spec", str(own), *changes]) == 5
    said = capsys.readouterr().err
    assert "obligation 'spec'" in said and "networks.best is max in the folder and min" in said
    assert "initial.h is [200, 300] in the folder and [199, 300] in yours" in said
    assert "networks/3.nnet is not the same as" in said and said.count("is not the same") == 1


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.detla=1", "model.detla: unknown key"),
        ("model.delta", "expected key=value"),
        ("system.x=1", "is not a table"),
        ("networks.first_index=2", "n10.nnet is missing"),
    ],
)
def test_a_fault_in_the_reviewers_spec_is_no_rejection(example, own, override, message):
    with pytest.raises(UsageError, match=message):
        check(example, spec=own, overrides=[override])


def test_a_spec_that_cannot_be_read_is_bad_usage(example, own, capsys):
    own.write_text("#" * 2**20 + "\n")
    for spec, message in [(own, "limit of 1 MB"), (own.parent, "not a file")]:
        assert main([str(example), "--spec", str(spec)]) == 2
        assert message in capsys.readouterr().err


def test_an_override_needs_a_spec(example):
    with pytest.raises(UsageError, match="--spec"):
        check(example, overrides=["model.delta=1"])
