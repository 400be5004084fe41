"""How far a long command has come: a bar on a terminal, and otherwise a line now and then. Both go to stderr."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

_FIRST_ESTIMATE, _FIRST_SIGN_OF_LIFE, _LONGEST_PAUSE = 5.0, 15.0, 600.0  # seconds
_LEAST_WORTH_SAYING = 10.0  # seconds left


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """A function to call with the fraction that is done."""
    if not sys.stderr.isatty():
        with _in_lines(description) as report:
            yield report
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda done: bar.update(task, completed=done)


@contextlib.contextmanager
def _in_lines(description: str) -> Iterator[Callable[[float], None]]:
    """A thread does the talking, as the work may not report for minutes."""
    forecast, start, ended = Forecast(), time.monotonic(), threading.Event()

    def talk() -> None:
        with contextlib.suppress(OSError, ValueError):  # whoever read the stream has gone
            while not ended.wait(1.0):
                if line := forecast.line(time.monotonic() - start):
                    print(f"{description}: {line}", file=sys.stderr, flush=True)

    thread = threading.Thread(target=talk, name="progress", daemon=True)
    thread.start()
    try:
        yield lambda done: forecast.report(time.monotonic() - start, done)
    finally:
        ended.set()
        thread.join()


class Forecast:
    """Decides what to say and when. Times are seconds from the start.

    The pace counts from the first report, which leaves out compiling, setting up, and the work that a resumed folder
    already held. The pauses between lines double, so that a log stays short.
    """

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None
        self._last = 0.0, 0.0
        self._due, self._has_estimated = _FIRST_SIGN_OF_LIFE, False

    def report(self, now: float, done: float) -> None:
        self._last = now, done
        self._first = self._first or self._last

    def line(self, now: float) -> str | None:
        """What to say now, if anything."""
        left, done = self._time_left(now), self._last[1]
        is_news = left is not None and not self._has_estimated and now >= _FIRST_ESTIMATE
        if (now < self._due and not is_news) or (left is not None and left < _LEAST_WORTH_SAYING):
            return None
        self._due, self._has_estimated = now + min(max(now, _FIRST_SIGN_OF_LIFE), _LONGEST_PAUSE), left is not None
        outlook = "too early to tell how long it will take" if left is None else f"about {_rough(left)} left"
        return f"{int(100 * done)}% done after {_rough(now)}; {outlook}"

    def _time_left(self, now: float) -> float | None:
        (begin, before), (end, done) = self._first or self._last, self._last
        # Workers that start together end together, so reports that come close together show no pace.
        if done <= before or end - begin < 0.1 * begin:
            return None
        rest = (1 - done) * (end - begin) / (done - before)
        return max(rest - (now - end), rest / 2)


def _rough(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s"
