from pathlib import Path

import formal_cas

SPEC = Path(__file__).parents[2] / "proofs/quadcopter.toml"


def test_a_rule_over_every_heading_is_decided_though_only_its_sine_and_cosine_are_seen():
    rule = (
        'rules=[{name="quiet", after=["STRAIGHT"], only=["STRAIGHT"], '
        "where={x=[-250, -200], y=[-50, 50]}}]"
    )
    decided = formal_cas.decide_rules(SPEC, overrides=[rule, "limits.seconds=20"])
    assert [one.result for one in decided] == ["holds"]
