import threading

from formal_cas.cli import progress


def test_a_log_gets_a_line_while_a_stage_reports_nothing(monkeypatch):
    lines, is_told = [], threading.Event()
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(progress, "tell", lambda line: (lines.append(line), is_told.set()))
    with progress.progress_bars() as report:
        report("Search", 2, 5)
        for _ in range(2):  # The first line may have been written before the report.
            is_told.clear()
            assert is_told.wait(60)
    assert lines[-1].endswith("s): Search, 2 of 5")
