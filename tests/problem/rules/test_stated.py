from fractions import Fraction

import pytest

from formal_cas.errors import InputError
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.rules.stated import read_rules
from formal_cas.problem.spec.loading import dump_spec, load_spec
from tests.support.networks import box_of
from tests.support.rules import QUIET, write_rules
from tests.support.systems import write_horizontal


def rules_of(path, *overrides):
    return read_rules(NetworkSet(system_for(load_spec(path, overrides))))


def test_a_rule_has_a_case_for_each_previous_and_forbidden_advisory(tmp_path):
    quiet, noisy = rules_of(write_rules(tmp_path))
    assert [(case.previous, case.condition) for case in quiet.cases] == [
        (previous, advisory) for previous in range(3) for advisory in (1, 2)
    ]
    assert quiet.cases[0].box == box_of((400, 1000), (-40, 40))
    assert [(case.previous, case.condition) for case in noisy.cases] == [(1, 2)]
    assert noisy.words.startswith("After CLIMB, with h from -1000 to 1000 ft, own_rate from")
    assert noisy.words.endswith("never gives DESCEND.")


def test_no_dump_of_a_spec_has_its_rules(tmp_path):
    with_rules = dump_spec(load_spec(write_rules(tmp_path)))
    assert with_rules == dump_spec(load_spec(write_rules(tmp_path, "")))


def horizontal(tmp_path, where, *overrides):
    rule = f'rules=[{{name="r", after="COC", never="SL", where={{{where}}}}}]'
    return rules_of(write_horizontal(tmp_path), rule, *overrides)[0].cases


@pytest.mark.parametrize(
    ("rounding", "tau", "expected"),
    [
        ("down", "[1, 4.9]", [1]),
        ("down", "[1, 5]", [1, 5]),
        ("nearest", "[1, 2.5]", [1]),
        ("nearest", "[1, 2.6]", [1, Fraction("2.6")]),
    ],
)
def test_there_is_a_case_for_each_file_that_tau_selects(tmp_path, rounding, tau, expected):
    cases = horizontal(tmp_path, f"tau={tau}", f"networks.tau_rounding={rounding}")
    assert [case.tau for case in cases] == expected


def test_where_tau_is_observed_too_a_witness_must_select_its_file(tmp_path):
    first, second = horizontal(tmp_path, "tau=[1, 9]", 'networks.inputs=["x", "y", "tau"]')
    place = first.variables.index("tau")
    assert (first.box[place], second.box[place]) == ((1, 5), (5, 9))
    at_five = tuple(Fraction(5) for _ in range(3))
    assert (first.is_broken_at(at_five), second.is_broken_at(at_five)) == (False, True)


def test_range_is_no_free_variable_beside_x_and_y(tmp_path):
    [case] = horizontal(tmp_path, "tau=0", 'networks.inputs=["x", "hypot(x, y)", "range / 2"]')
    assert case.variables == ("x", "y")
    assert case.inputs(box_of((3, 3), (4, 4))) == box_of((3, 3), (5, 5), ("2.5", "2.5"))


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (
            QUIET.replace('["COC"]', '["CLIMBB"]'),
            "rule 'quiet-when-far', only: 'CLIMBB' is none of",
        ),
        (QUIET.replace('["COC"]', '["COC", "climb", "DESCEND"]'), "says nothing"),
        (QUIET.replace('["COC"]', "[]"), "too few values"),
        (QUIET + 'never = ["CLIMB"]', "in rule 1, give either `only` or `never`"),
        (QUIET + "after = []", "too few values"),
        (QUIET.replace("h =", "height ="), "'height': the variables are h, own_rate"),
        (QUIET.replace("[400, 1000]", "[400, 10]"), "the low end 400 is above"),
        (QUIET.replace("h =", "H = 3, h ="), "given twice"),
        (QUIET.replace("where", "were"), "the nearest known one is rules.where"),
        (QUIET + QUIET, "'quiet-when-far' is listed twice"),
    ],
)
def test_a_bad_rule_is_refused(tmp_path, rules, cause):
    with pytest.raises(InputError, match=cause):
        rules_of(write_rules(tmp_path, rules))
