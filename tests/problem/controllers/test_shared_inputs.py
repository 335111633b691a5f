"""The files of ../shared/inputs get the results that its README gives, from verify to check."""

import pytest

import formal_cas
from formal_cas.checker import check
from formal_cas.errors import InputError
from tests.problem.controllers.agreement import read_by_both

LIKE_THE_CONTROL = [
    *(f"{stem}.onnx" for stem in ("batch_minus_one", "leftover_bool", "noop_cast", "dropout")),
    *(f"{stem}.onnx" for stem in ("batch_norm", "dynamic_view", "opset6_broadcast")),
    *("closing_argmax.onnx", "nnet_text_flag.nnet", "nnet_zero_header.nnet"),
]


@pytest.fixture
def verify(shared, tmp_path):
    spec, options = shared / "inputs" / "spec.toml", {"report": False, "cache": False}
    return lambda name: formal_cas.verify(
        spec, out=tmp_path, overrides=[f"networks.files={name}"], **options
    )


@pytest.mark.parametrize("name", ["control.onnx", *LIKE_THE_CONTROL])
def test_it_is_safe_and_checks(verify, tmp_path, name):
    assert verify(name).verdict == "safe"
    assert check(tmp_path).verdict == "safe"


def test_a_shadowed_bias_is_bad_input(verify):
    with pytest.raises(InputError, match=r"sparse_initializer.*store each weight once"):
        verify("shadowed_bias.onnx")


def test_two_dense_layers_with_no_relu_between_are_read_alike(shared):
    assert read_by_both(shared / "inputs" / "slow_check.onnx")


def test_a_header_of_lone_zeros_gets_a_warning(shared):
    (warning,) = read_by_both(shared / "inputs" / "nnet_zero_header.nnet").warnings
    assert "no clipping and no scaling" in warning
