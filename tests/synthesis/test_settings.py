import re

import pytest

from formal_cas.errors import InputError
from formal_cas.synthesis.settings import load_settings


def test_a_file_changes_the_preset_and_an_override_changes_the_file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("[costs]\nalert = 1\nreversal = 2\nconflict.weight = 3\n")
    costs = load_settings("horizontal", path, ["costs.reversal=4"]).costs
    assert (costs.alert, costs.reversal, costs.strengthening) == (1, 4, 0.001)
    assert (costs.conflict.weight, costs.conflict.time_s) == (3, 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("costs.revesal = 1", "costs.revesal: unknown key; the nearest is reversal"),
        ("cost.alert = 1", "cost: unknown key; the nearest is costs"),
        ("costs.alert = -1", "costs.alert: Input should be greater than or equal to 0"),
        ("costs.alert = nan", "costs.alert: Input should be"),
        ("costs.alert = true", "costs.alert: Input should be a valid number"),
        ("grid.h = [0, 50, 50]", "grid.h: the values must start at 0 and rise"),
        ("grid.h = [-50, 0, 50]", "grid.h: the values must start at 0 and rise"),
        ("transitions.coc.values = [0]", "transitions.coc: each value needs one probability"),
        (
            "transitions.coc.probabilities = [1, 1, 0]",
            "transitions.coc: the probabilities sum to 2",
        ),
        ("training.inputs = 5", "training.inputs: Input should be 3 or 4"),
        ('system = "horizontal"', "system: Input should be 'vertical'"),
        ("format = 2", "format: Input should be 1"),
        ("[costs", "not valid TOML"),
    ],
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=re.escape(f"{path}: {message}")):
        load_settings("vertical", path)


def test_bad_arguments(tmp_path):
    with pytest.raises(InputError, match="choose vertical or horizontal"):
        load_settings("diagonal")
    with pytest.raises(InputError, match="no such file"):
        load_settings("vertical", tmp_path / "absent.toml")
    with pytest.raises(InputError, match="--set steps: expected key=value"):
        load_settings("vertical", overrides=["steps"])
