"""The files of ../shared/inputs get the results that its README gives, from verify to check."""

import pytest

import formal_cas
from formal_cas.checker import check
from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import load_network

LIKE_THE_CONTROL = [
    *(f"{stem}.onnx" for stem in ("batch_minus_one", "leftover_bool", "noop_cast", "dropout")),
    *(f"{stem}.onnx" for stem in ("batch_norm", "dynamic_view", "opset6_broadcast", "ppo_action")),
    *(f"{stem}.onnx" for stem in ("keras_jax_normalization", "dueling_head", "actor_critic")),
    *(f"{stem}.onnx" for stem in ("three_inputs", "fused_gemm", "half_weights")),
    *(f"{stem}.onnx" for stem in ("gemm_beta_zero", "normalise_then_clip", "closing_argmax")),
    *("nnet_text_flag.nnet", "nnet_zero_header.nnet", "nnet_short_header.nnet"),
    "leaky_relu.onnx",
]


@pytest.fixture
def verify(shared, tmp_path):
    spec, options = shared / "inputs" / "spec.toml", {"report": False, "cache": False, "jobs": 1}
    return lambda name, *more: formal_cas.verify(
        spec, out=tmp_path, overrides=[f"networks.files={name}", *more], **options
    )


@pytest.mark.long
@pytest.mark.parametrize("arithmetic", ["exact", "float32"])
@pytest.mark.parametrize("name", ["control.onnx", *LIKE_THE_CONTROL])
def test_it_is_safe_and_checks(verify, tmp_path, name, arithmetic):
    assert verify(name, f"networks.arithmetic={arithmetic}").verdict == "safe"
    assert check(tmp_path).verdict == "safe"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("shadowed_bias", "sparse_initializer.*store each weight once"), ("half_unsorted", "float16")],
)
def test_it_is_bad_input(verify, name, cause):
    with pytest.raises(InputError, match=cause):
        verify(f"{name}.onnx")


def test_two_dense_layers_with_no_relu_between_stay_two(shared):
    layers = load_network(shared / "inputs" / "slow_check.onnx").network.layers
    assert [layer.relu for layer in layers] == [True, True, False, True, False]


def test_a_header_of_lone_zeros_gets_a_warning(shared):
    (warning,) = load_network(shared / "inputs" / "nnet_zero_header.nnet").warnings
    assert "no clipping and no scaling" in warning
