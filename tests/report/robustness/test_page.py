from types import SimpleNamespace

import formal_cas
from formal_cas.report.robustness.bars import bars_figure
from formal_cas.running.engine import Engine
from tests.support.commands import made_up_verdict
from tests.support.systems import write_horizontal


def test_the_longest_table_fits_one_sheet_and_no_bar_joins_lags(browser, tmp_path, monkeypatch):
    def prove(engine, goal, verdict_only):
        model, sensor = goal.spec.model, goal.spec.sensor
        size = max(model.delta, model.gust / 20, model.turn_lag / 3, sensor.error.x / 99)
        word = "safe" if size < 1 else "unknown" if size < 2 else "unsafe"
        return SimpleNamespace(verdict=made_up_verdict(word))

    monkeypatch.setattr(Engine, "prove", prove)
    table = formal_cas.robustness(write_horizontal(tmp_path), tmp_path / "out")
    keys = [row.key for row in table.rows]
    panels = dict(zip(keys, bars_figure(table).axes, strict=True))
    bars = [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in panels["model.gust"].patches]
    assert bars == [(0, 15), (40, 50)]
    assert not panels["model.turn_lag"].patches

    browser.open(tmp_path / "out/report.html")
    assert browser.evaluate("document.querySelectorAll('#rows tbody tr').length") == 10
    assert browser.errors == []
    browser.evaluate("document.body.replaceChildren(document.querySelector('header'))")
    assert browser.pdf().count(b"/Type /Page\n") == 1
