"""The checker accepts just the specs that the verifier does, which is a black box here."""

from random import Random

import pytest
import tomli_w

from formal_cas import InputError
from formal_cas.checker.claim import Claim
from formal_cas.checker.network import load_network
from formal_cas.checker.rejection import FlawError, reading
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.prove import validate
from tests.checker.changes import HORIZONTAL, VERTICAL, nested
from tests.checker.folders import Files, nnet
from tests.checker.specs import generate


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    """A function from a spec's dotted keys to the verifier's refusal and the checker's, or None."""
    root, files = tmp_path_factory.mktemp("specs"), Files()
    for inputs in range(1, 6):
        for outputs in (2, 3, 5, 9):
            (root / f"{inputs}-{outputs}").mkdir()
            content = nnet([([[1] * inputs], [0]), ([[1]] * outputs, [0] * outputs)]).encode()
            for name in {f"{n:{width}}.nnet" for n in range(10) for width in ("", "02")} | {
                "0.txt"
            }:
                files[f"{inputs}-{outputs}/{name}"] = content
                (root / f"{inputs}-{outputs}/{name}").write_bytes(content)

    def verifier(content):
        (root / "a.toml").write_bytes(content)
        try:
            validate(load_spec(root / "a.toml"))
        except InputError as error:
            return str(error)

    def checker(content):
        try:
            with reading("a.toml"):
                claim = Claim(content)
                for name in set(claim.network_files().values()):
                    load_network(files, claim, name)
        except FlawError as flaw:
            return str(flaw)

    return lambda spec: [side(tomli_w.dumps(nested(spec)).encode()) for side in (verifier, checker)]


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_both_accept_the_same_specs(refusals, system):
    results = [(spec, *refusals(spec)) for spec in generate(system, Random(0), 400)]
    differences = [result for result in results if bool(result[1]) != bool(result[2])]
    assert not differences, "\n".join(map(str, differences[:20]))
    assert 0.25 < sum(not refusal for _, refusal, _ in results) / len(results) < 0.75


@pytest.mark.parametrize(
    ("spec", "least"),
    [
        (VERTICAL, 40),
        (VERTICAL | {"initial.tau": [0, 4.5]}, 5),
        (HORIZONTAL, 80),
        (HORIZONTAL | {"initial.tau": [0, 5]}, 5),
    ],
)
def test_both_refuse_a_horizon_before_every_start_has_tau_0(refusals, spec, least):
    files = "3-9/0.nnet" if spec["system"] == "vertical" else "3-5/0.nnet"
    spec = spec | {"name": "a", "networks.files": files, "grid.preset": "coarse"}
    assert refusals(spec | {"property.horizon": least}) == [None, None]
    assert all("horizon" in said for said in refusals(spec | {"property.horizon": least - 1}))
