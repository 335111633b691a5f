import json
import math
from dataclasses import replace
from pathlib import Path

import pytest

import formal_cas
from formal_cas._threads import Threads
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.budget import Gauges
from formal_cas.proof.region import find_region
from formal_cas.running.engine import Engine

DRONE = Path(__file__).parents[2] / "proofs/drone.toml"
RIM = [
    {"x": 1499 * math.cos(angle / 10), "y": 1499 * math.sin(angle / 10), "heading": heading}
    for angle in range(-31, 32)
    for heading in range(-179, 180, 7)
]


def region_with_time_for(passes, *overrides):
    """The clock jumps once this many passes have ended."""
    engine, ended, warnings = Engine(Threads(1)), [], []

    def run_rounds(*arguments):
        ended.append(list(engine.run_rounds(*arguments)))
        return ended[-1]

    def progress(task, done, total):
        now[0] += 1000 * (len(ended) > passes or not passes)

    now = [0]
    lent = {"run_rounds": run_rounds, "progress": progress, "warn": warnings.append}
    services = replace(engine.services, gauges=Gauges(lambda: now[0], lambda: 0), **lent)
    return find_region(load_spec(DRONE, overrides), services), warnings


def test_refinement_proves_the_rim_that_verify_proves_and_keeps_the_grid(tmp_path):
    regions = {}
    for refine in ("off", "auto"):
        overrides = [f"grid.refine={refine}"]
        formal_cas.region(DRONE, tmp_path / refine, overrides=overrides, report=False)
        regions[refine] = formal_cas.read_region(tmp_path / refine)
    first, refined = (region.safe_cells(0) for region in regions.values())
    assert not (first & ~refined).any()
    edges = regions["auto"].edges
    rim = tuple(edges[name].searchsorted([one[name] for one in RIM], "right") - 1 for name in edges)
    assert refined[rim].all()
    assert not first[rim].all()
    assert not regions["auto"].is_safe({"x": 250, "y": 0, "heading": 179}, 0)


def test_a_limit_keeps_the_region_so_far():
    region, warnings = region_with_time_for(1)
    first, _ = region_with_time_for(1, "limits.seconds=0")
    assert region.shares == first.shares
    assert json.loads(region.files["region.json"])["layers"][0]["cells"] > 0
    assert ["limits.seconds ended the refinement" in one for one in warnings] == [True]


def test_an_unsafe_system_is_not_refined():
    """No grid could prove all of its starts, so refinement would only end at a limit."""
    _, warnings = region_with_time_for(1, "networks.best=min")
    assert warnings == []


def test_with_no_time_for_its_first_pass_it_is_refused():
    with pytest.raises(formal_cas.InputError, match=r"limits\.seconds"):
        region_with_time_for(0)
