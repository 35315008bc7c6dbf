import io

from tepga.model.progress import Progress
from tepga.report.progress import watch


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_log_gets_a_line_every_five_seconds_and_none_before():
    stream = io.StringIO()
    with watch(stream, clock=iter([0, 1, 4, 6, 7, 12]).__next__) as watcher:
        for step in range(5):
            watcher(Progress(f"generation {step}", 589, evaluations=1200))
    assert stream.getvalue().splitlines() == [
        "generation 2, best 589, 1,200 evaluations, 6 s",
        "generation 4, best 589, 1,200 evaluations, 12 s",
    ]


def test_a_terminal_gets_a_live_line(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stream = Terminal()
    with watch(stream) as watcher:
        watcher(Progress("searching", 589))
    assert "searching, best 589" in stream.getvalue()
