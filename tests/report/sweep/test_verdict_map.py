from dataclasses import replace

from formal_cas.report.drawing import style
from formal_cas.report.sweep.verdict_map import map_figure
from tests.support.commands import made_up_verdict


def test_each_verdict_is_marked_at_its_own_pair_and_only_a_decided_one_has_a_figure():
    words = {("10", "b"): "unsafe", ("10", "a"): "unknown", ("9", "b"): "safe", ("9", "a"): "safe"}
    verdicts = {
        pair: replace(made_up_verdict(word), witness_separation_ft=7.25)
        for pair, word in words.items()
    }
    with style.house_style():
        (panel,) = map_figure(["first", "second"], verdicts).axes
    across = [label.get_text() for label in panel.get_xticklabels()]
    up = [label.get_text() for label in panel.get_yticklabels()]
    assert (panel.get_xlabel(), across) == ("first", ["9", "10"])
    assert (panel.get_ylabel(), up) == ("second", ["b", "a"])

    def pair_at(x, y):
        return across[round(x)], up[round(y)]

    marked = {
        pair_at(*place): line.get_label().partition(":")[0]
        for line in panel.lines
        for place in line.get_xydata()
    }
    assert marked == words
    figures = {pair_at(*text.get_position()): text.get_text() for text in panel.texts}
    assert figures == {("10", "b"): "7.25 ft", ("9", "b"): "200 ft", ("9", "a"): "200 ft"}
