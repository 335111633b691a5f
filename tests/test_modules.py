"""A torch module of any class as the controller, and `check --spec` against its own export."""

import pytest

import formal_cas
from formal_cas.checker import Rejected

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore")
SPEC = """
system = "vertical"
networks = { files = "mine.onnx", inputs = ["h", "own_rate", "tau"] }
initial = { h = [-300, 300], own_rate = [-10, 10], tau = 12 }
property.horizon = 13
solver.cross_check = 0
"""
QUICK = {"report": False, "jobs": 1}


def climber():
    """It climbs or descends away from a near intruder."""
    module = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.ReLU(), torch.nn.Linear(2, 9))
    with torch.no_grad():
        module[0].weight[:] = torch.tensor([[1.0, -5, 0], [-1, 5, 0]])
        module[0].bias[:] = 0
        module[2].weight[:] = 0
        module[2].weight[3:5] = torch.tensor([[-0.75, -1], [-1, -0.75]])
        module[2].bias[:] = torch.tensor([0, -1e6, -1e6, 682.5, 682.5, -1e6, -1e6, -1e6, -1e6])
    return module


class Policy(torch.nn.Module):
    def __init__(self, before=lambda self, x: x.clamp(-9000, 9000)):
        super().__init__()
        self.body, self.before = climber(), before

    def forward(self, x):
        return self.body(self.before(self, x)).log_softmax(-1)


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "mine.toml").write_text(SPEC)
    return tmp_path / "mine.toml"


def export(module, spec):
    torch.onnx.export(module, (torch.zeros(1, 3),), spec.with_suffix(".onnx"), dynamo=False)


@pytest.mark.parametrize("as_list", [False, True], ids=["one module", "a list"])
def test_a_proof_from_a_module_is_about_its_own_export_and_no_other(spec, tmp_path, as_list):
    module = climber() if as_list else Policy()
    networks = [module] * 9 if as_list else module
    assert formal_cas.verify(spec, tmp_path / "out", networks=networks, **QUICK).verdict == "safe"
    assert module.training
    export(module, spec)
    said = formal_cas.check(tmp_path / "out", spec=spec).obligations[-1]
    assert "other bytes" in said and "the same layers" in said
    with torch.no_grad():
        next(module.parameters())[0, 2] = 1e-30
    export(module, spec)
    with pytest.raises(Rejected, match=r"is not the same as .*mine\.onnx: layer 1 differs"):
        formal_cas.check(tmp_path / "out", spec=spec)


@pytest.mark.parametrize(
    ("before", "cause"),
    [
        (lambda self, x: x if x.sum() > 0 else -x, "networks: torch cannot export Policy"),
        (lambda self, x: torch.nn.functional.dropout(x, 0.5, self.training), "eval mode"),
    ],
    ids=["a branch on the input", "training mode"],
)
def test_a_module_that_is_not_one_fixed_function_is_refused(spec, before, cause):
    with pytest.raises(formal_cas.InputError, match=cause):
        formal_cas.verify(spec, networks=Policy(before), **QUICK)
