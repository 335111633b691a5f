import csv
import json

import pytest

import formal_cas
from formal_cas.cli.app import dispatch
from formal_cas.studies.simulation import wilson_interval

# Head-on, with a miss distance that is evenly spread up to 2000 ft.
SPREAD = ["initial.y=[-2000,2000]", "initial.heading=180"]


@pytest.mark.parametrize("period", [1, 0.2])
def test_a_controller_that_never_alerts_has_the_nmacs_of_the_geometry(tiny, period):
    overrides = [*SPREAD, f"model.period={period}", f"property.horizon={round(45 / period)}"]
    found = formal_cas.simulate(tiny["horizontal-unsafe"], encounters=3000, overrides=overrides)
    assert (found.encounters, found.alert_share, found.risk_ratio) == (3000, 0, 1)
    assert found.nmac_share == pytest.approx(500 / 2000, abs=0.025)
    low, high = found.intervals["nmac_share"]
    assert low < found.nmac_share < high < low + 0.04


def test_a_proved_system_has_no_nmac_and_the_folder_has_every_encounter(tiny, tmp_path, capsys):
    command = [
        "simulate",
        str(tiny["vertical-safe"]),
        "--encounters",
        "500",
        "--out",
        str(tmp_path),
    ]
    assert dispatch([*command, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "simulation.json").read_text())
    assert (printed["proved"], printed["nmac_share"], printed["risk_ratio"]) == (False, 0, 0)
    rows = list(csv.DictReader((tmp_path / "encounters.csv").read_text().splitlines()))
    assert len(rows) == printed["encounters"] == 500
    closest = min(float(row["simulated_closest"]) for row in rows)
    assert 100 < closest == pytest.approx(printed["closest"], abs=0.01)
    assert sum(int(row["alert"]) for row in rows) / 500 == printed["alert_share"] > 0.9
    assert dispatch(command) == 0
    assert "None of them is proved" in capsys.readouterr().out
    assert printed == json.loads((tmp_path / "simulation.json").read_text())


def test_reversals_are_counted(tiny):
    # The intruder is above and sinks: the advisory is down at first, and up once it will be below.
    start = ["initial.h=400", "initial.own_rate=0", "initial.intruder_rate=-70", "initial.tau=8"]
    overrides = [*start, "model.intruder_rate=70"]
    found = formal_cas.simulate(tiny["vertical-safe"], encounters=10, overrides=overrides)
    assert found.reversal_share == 1


def test_the_interval_is_wilsons():
    assert wilson_interval(0, 100) == pytest.approx((0, 0.03699), abs=1e-5)
    assert wilson_interval(50, 100) == pytest.approx((0.40383, 0.59617), abs=1e-5)


@pytest.mark.parametrize("count", [0, -1, 2.5, 10**7])
def test_a_bad_count_is_refused(tiny, count):
    with pytest.raises(formal_cas.InputError, match="expected a whole number"):
        formal_cas.simulate(tiny["vertical-safe"], encounters=count)


def test_starts_that_never_come_near_are_refused(tiny):
    with pytest.raises(formal_cas.InputError, match="no conflict to simulate"):
        formal_cas.simulate(tiny["horizontal-safe"], overrides=["initial.heading=90"])


def test_it_stops_at_the_time_limit_and_says_how_many_it_flew(tiny, caplog):
    limit = ["limits.seconds=0.001"]
    found = formal_cas.simulate(tiny["vertical-safe"], encounters=10**6, overrides=limit)
    assert 0 < found.encounters < 20_000
    assert f"Only {found.encounters} encounters" in caplog.text


def test_it_keeps_out_of_another_result(tiny, tmp_path):
    (tmp_path / "verdict.json").write_text("{}")
    with pytest.raises(formal_cas.InputError, match="another kind of result"):
        formal_cas.simulate(tiny["vertical-safe"], tmp_path)


@pytest.mark.parametrize("setting", ["model.turn_lag=30", "sensor.error.y=9000"])
def test_a_disturbance_brings_the_encounters_closer(tiny, setting):
    calm, disturbed = (
        formal_cas.simulate(tiny["horizontal-safe"], encounters=300, overrides=overrides)
        for overrides in ([], [setting])
    )
    assert disturbed.closest < 0.95 * calm.closest


def test_the_risk_ratio_of_two_equipped_aircraft_is_against_neither_being_equipped(tiny):
    useful, idle = (
        formal_cas.simulate(tiny[name], encounters=500, overrides=["intruder.equipped=true"])
        for name in ("vertical-safe", "vertical-unsafe")
    )
    assert useful.unequipped_nmac_share == idle.nmac_share > 0
    assert useful.risk_ratio < 0.5
