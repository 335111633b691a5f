"""What is added to the problem's definition is refused until the checker has its obligation."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
from pydantic import BaseModel, create_model

from formal_cas.checker import Rejected
from formal_cas.checker.core.coverage import check_coverage
from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.reading.own_spec import compared
from formal_cas.checker.reading.subject import Subject
from formal_cas.checker.rejection import FlawError
from formal_cas.checker.verdict import check_verdict
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.network import MixedLayer, Network
from formal_cas.problem.observations.parsing import Operation
from tests.checker import proofs


@pytest.fixture
def subject(tmp_path):
    return Subject(Folder(proofs.example().write(tmp_path)))


class Weather(BaseModel):
    wind: int = 0


def extended(table, default, value):
    """A table of a spec, as it is once the schema has a further key."""
    wider = create_model("Wider", __base__=type(table), novel=(object, default))
    return wider.model_construct(**dict(table), novel=value)


def with_key(system, place, default, value):
    spec = system.spec
    if place == "advisories":
        changed = (spec.advisories[0], extended(spec.advisories[1], default, value))
    else:
        changed = extended(getattr(spec, place) if place else spec, default, value)
    return replace(system, spec=spec.model_copy(update={place: changed}) if place else changed)


def assert_refused(subject, feature):
    with pytest.raises(FlawError, match=f"this checker has no obligation for {feature}"):
        check_coverage(subject.networks)


@pytest.mark.parametrize("place", ["", "model", "domain", "initial", "advisories"])
@pytest.mark.parametrize(
    ("default", "value"),
    [(0, 1), (None, Weather()), (Weather(), Weather(wind=1)), ((), (Weather(),))],
)
def test_a_new_key_is_refused_and_compared_unless_it_has_its_default(
    subject, place, default, value
):
    usual, changed = (with_key(subject.system, place, default, one) for one in (default, value))
    subject.networks.system = usual
    check_coverage(subject.networks)
    subject.networks.system = changed
    assert_refused(subject, f"{place}.?novel")
    assert compared(usual) != compared(changed)


def test_a_new_key_on_which_no_claim_rests_is_left_alone(subject):
    subject.networks.system = changed = with_key(subject.system, "limits", 0, 1)
    check_coverage(subject.networks)
    assert compared(changed) == compared(subject.system)


def test_a_new_value_is_refused(subject):
    spec = subject.system.spec
    networks = spec.networks.model_copy(update={"arithmetic": "bfloat16"})
    subject.networks.system = replace(
        subject.system, spec=spec.model_copy(update={"networks": networks})
    )
    assert_refused(subject, "networks.arithmetic")


@pytest.mark.parametrize(
    ("operation", "feature"),
    [(Operation("variable", name="novel"), "the input"), (Operation("exp", (0,)), "the operation")],
)
def test_a_new_variable_or_operation_is_refused(subject, operation, feature):
    observations = subject.system.observations
    program = observations.program._replace(operations=(operation,))
    vars(subject.system)["observations"] = replace(observations, program=program)
    assert_refused(subject, feature)


def test_limits_that_the_checker_relies_on_are_its_own(subject):
    system = subject.system
    wide = replace(system.space, domain=(*system.space.domain[:2], (-1, 10**6 + 1)))
    subject.networks.system = replace(system, space=wide)
    assert_refused(subject, "a system with numbers this large")
    between = replace(system.clock, start=(Fraction(1, 2), Fraction(1, 2)))
    subject.networks.system = replace(system, clock=between)
    assert_refused(subject, "a start between")


@dataclass(frozen=True, eq=False)
class Oracle(Network):
    noun = "crystal ball"


@dataclass(frozen=True, eq=False)
class NoisyLayer(MixedLayer):
    noise: float = 0.0


def with_controller(subject, change):
    loaded = subject.networks.files[1, 0]
    subject.networks.files[1, 0] = replace(loaded, controller=change(loaded.controller))
    return subject


def with_layer(subject, kind, noise=0.0, alpha=1.0):
    first = NoisyLayer(np.eye(1), np.zeros(1), np.array([kind]), np.array([alpha]), noise)
    return with_controller(subject, lambda one: replace(one, layers=(first, one.layers[-1])))


def test_a_new_activation_or_field_of_a_layer_is_refused(subject):
    check_coverage(with_layer(subject, 0).networks)
    assert_refused(with_layer(subject, 0, noise=1.0), "a network with noise")
    assert_refused(with_layer(subject, 99), "the activation")
    assert_refused(with_layer(subject, Kind.ELU, alpha=-1.0), "an ELU")


def test_a_new_kind_of_controller_rejects_the_folder(subject):
    with_controller(subject, lambda network: Oracle(network.inputs, network.layers))
    with pytest.raises(Rejected, match=r"'coverage' is broken: .* obligation for a crystal ball"):
        check_verdict(subject, 1, print)
