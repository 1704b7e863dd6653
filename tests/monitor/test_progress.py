import io
import sys

from daskfeas import Progress
from daskfeas.monitor import progress, progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_shows_the_digits_won_and_the_time_left(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "_PERIOD", 0.0)
    with progress_bar(1e-6) as callback:
        for k in range(601):  # a digit every 20 s, for 60 s
            assert not callback(Progress(k, 10 ** (-k / 200), 7, k / 10))
        line = terminal.getvalue().split("\r")[-1]
    assert line.startswith(" 50%")
    assert "iteration 600, worst 1.0e-03, 7 violated, about 60 s left" in line


def test_a_pipe_gets_no_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    with progress_bar(1e-6) as callback:
        assert callback is None
