import json
import shutil

import numpy as np
import pytest

from formal_cas import write_report
from formal_cas.errors import InputError
from formal_cas.report.drawing import style
from formal_cas.report.reading.proof_folder import parse_verdict
from formal_cas.report.sweep.page import Run, sweep_figure

VALUES = {"unsafe": "12", "safe": "0", "unknown": "4"}


def verdict_of(folder):
    return json.loads((folder / "verdict.json").read_bytes())


def test_it_has_a_row_a_value_and_links_to_the_reports_that_exist(proof, tmp_path):
    runs = [
        {"value": v, "folder": f"run #{v}", "verdict": verdict_of(proof(c))}
        for c, v in VALUES.items()
    ]
    index = {"format": 1, "name": "deltas", "key": "model.delta", "runs": runs}
    (tmp_path / "sweep.json").write_text(json.dumps(index))
    shutil.copytree(proof("safe"), tmp_path / "run #0")
    shutil.copytree(proof("unknown"), tmp_path / "run #4", ignore=shutil.ignore_patterns("*.html"))
    page = write_report(tmp_path).read_text("utf-8")
    for case, value in VALUES.items():
        assert f'>{value}</td><td class="{case}">{case}</td>' in page
    assert f"<td>{runs[1]['verdict']['min_separation_ft']:g} ft</td>" in page
    assert page.count("/report.html") == page.count('href="./run%20%230/report.html"') == 1
    common, _, own = page.partition("own settings")
    assert "The intruder flies level." in common and "The intruder flies level." not in own
    assert "from -7 to 7" in own and "from -7 to 7" not in common
    assert own.count("Its folder is missing") == 1
    assert not any(run["verdict"]["reason"][:30] in page for run in runs)


def test_the_plot_is_in_order_of_value_and_proves_only_what_is_safe(proof):
    runs = [Run(v, v, parse_verdict(verdict_of(proof(c))), 100.0, None) for c, v in VALUES.items()]
    with style.house_style():
        lines = {line.get_label(): line for line in sweep_figure("δ", runs).axes[0].lines}
    proved = lines["proved separation"]
    assert proved.get_xdata().tolist() == [0, 4, 12]
    np.testing.assert_equal(proved.get_ydata(), [runs[1].verdict.min_separation_ft, np.nan, np.nan])
    assert lines["required"].get_ydata().tolist() == [100] * 3


@pytest.mark.parametrize(
    "text",
    [
        '{"format": 1, "name": "a", "key": "b", "ru',
        "[]",
        '{"format": 2}',
        '{"format": 1, "name": "a", "key": "b", "runs": []}',
        '{"format": 1, "name": "", "key": "", "runs": [{"value": 1, "folder": "", "verdict": 1}]}',
    ],
)
def test_a_damaged_index_is_bad_input(tmp_path, text):
    (tmp_path / "sweep.json").write_text(text)
    with pytest.raises(InputError, match=r"sweep\.json: "):
        write_report(tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_an_index_that_its_folder_contradicts_gets_no_page_and_loses_the_old_one(proof, tmp_path):
    runs = [{"value": "0", "folder": "run", "verdict": verdict_of(proof("safe"))}]
    index = {"format": 1, "name": "deltas", "key": "model.delta", "runs": runs}
    (tmp_path / "sweep.json").write_text(json.dumps(index))
    page = write_report(tmp_path)
    shutil.copytree(proof("unsafe"), tmp_path / "run")
    with pytest.raises(InputError, match="out of date"):
        write_report(tmp_path)
    assert not page.exists()
