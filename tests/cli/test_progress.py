"""What a long command says when there is no terminal."""

import threading

from fmcw.cli import progress
from fmcw.cli.progress import Forecast


def lines(reports, seconds):
    """What is said in each second, given the fractions that are reported then."""
    forecast, said = Forecast(), {}
    for now in range(1, seconds):
        for done in reports.get(now, ()):
            forecast.report(now, done)
        said[now] = forecast.line(now)
    return {now: line for now, line in said.items() if line}


def test_a_short_run_says_nothing():
    assert lines({now: [now / 14] for now in range(1, 15)}, 15) == {}


def test_the_forecast_leaves_out_the_start_and_the_runs_that_were_kept():
    # 40 s of compiling, with half done before; then 1% in each 10 s.
    said = lines({40 + 10 * step: [0.5 + step / 100] for step in range(51)}, 540)
    assert said[15] == "0% done after 15 s; too early to tell how long it will take"
    assert said[50] == "51% done after 50 s; about 8 min left"
    assert list(said) == [15, 30, 50, 100, 200, 400]


def test_workers_that_end_together_show_no_pace():
    said = lines({600: [1 / 16], 601: [2 / 16]}, 1000)
    assert all("too early" in line for line in said.values())


def test_the_line_goes_to_standard_error_while_the_work_is_silent(monkeypatch, capsys):
    spoken = threading.Event()
    monkeypatch.setattr(Forecast, "line", lambda self, now: spoken.set() or "soon")
    with progress.progress_bar("Emulating"):
        assert spoken.wait(60)
    assert capsys.readouterr()[:2] == ("", "Emulating: soon\n")
