"""Telling the user what long work will cost, and how far it is. Short work says nothing.

The cost is a line on the error stream, terminal or not. Then a terminal gets a bar, and a log a line now and then.
"""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from telmops.helpers import parallel

QUIET_SECONDS = 1.0  # before a bar shows
LONG_SECONDS = 10.0  # work that takes less is not announced
_MOST_SILENCE = 8.0
_TIMING_SECONDS = 2.0  # of work, before its pace is believed
# Between two lines of a log. The gap grows with the time spent, so that a week's work writes few.
_LEAST_GAP, _MOST_GAP = 30.0, 3600.0
_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))

_current: ContextVar[Advance | None] = ContextVar("current", default=None)


def duration(seconds: float) -> str:
    """In words, to two digits."""
    shortest = ("s", 1) if seconds >= 1 else ("ms", 1e-3)
    unit, size = next((each for each in _UNITS if seconds >= 2 * each[1]), shortest)
    return f"{float(f'{seconds / size:.2g}'):,g} {unit}"


def _say(line: str) -> None:
    if sys.stderr and not parallel.inside_task():
        with contextlib.suppress(OSError, ValueError):  # a closed stream is no reason to stop the work
            print(line, file=sys.stderr, flush=True)


def announce(work: str, seconds: float, *, shared: bool = True) -> bool:
    """Say what work will take, if that is long. ``seconds`` is on one core; it may be ``shared`` among them all."""
    if seconds < LONG_SECONDS or parallel.inside_task() or _has_said_its_cost(_current.get()):
        return False
    cores = parallel.width() if shared else 1
    if seconds / cores < LONG_SECONDS:
        return False
    _say(f"{work}, about {duration(seconds / cores)}{f' on {cores} cores' if cores > 1 else ''}.")
    return True


@contextlib.contextmanager
def reassuring(work: str) -> Iterator[None]:
    """For work whose pace nobody can see, such as a user's script: a line now and then says that it goes on."""
    ended, start = threading.Event(), time.monotonic()

    def speak() -> None:
        while not ended.wait(_MOST_SILENCE):
            _say(f"{work}: {duration(time.monotonic() - start)} so far.")

    threading.Thread(target=speak, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _has_said_its_cost(work: Advance | None) -> bool:
    """It, or some work that it is a part of."""
    return work is not None and (work.has_spoken or _has_said_its_cost(work.outer))


class _Pace:
    """How fast work goes. The time up to its first advance and its longest pause may be compiling, and do not count."""

    def __init__(self) -> None:
        self.seconds, self.amount = 0.0, 0.0
        self._last: float | None = None
        self._longest = (0.0, 0.0)

    def add(self, amount: float, now: float) -> None:
        if self._last is not None:
            (seconds, amount), self._longest = sorted([(now - self._last, amount), self._longest])
            self.seconds, self.amount = self.seconds + seconds, self.amount + amount
        self._last = now


class Advance:
    """Call it with each amount of work done."""

    def __init__(
        self, description: str = "", total: float | None = None, outer: Advance | None = None
    ) -> None:
        self.outer, self.has_spoken = outer, False
        self.bar: Any = None
        self._description, self._total, self._done, self._pace = description, total, 0.0, _Pace()
        self._started = self._last_line = time.monotonic()

    def __call__(self, amount: float) -> None:
        now, self._done = time.monotonic(), self._done + amount
        self._pace.add(amount, now)
        if self._is_line_due(now) and (state := self._state(now)):
            _say(f"{self._description}: {state}.")
            self.has_spoken, self._last_line = True, now
        if self.bar is not None:
            self.bar.advance(self.bar.task_ids[0], amount)
            if now - self._started > QUIET_SECONDS:
                self.bar.start()

    def _is_line_due(self, now: float) -> bool:
        if not self._description or self._pace.seconds < _TIMING_SECONDS or _has_said_its_cost(self.outer):
            return False
        gap = min(max(self._last_line - self._started, _LEAST_GAP), _MOST_GAP)
        return not self.has_spoken or (self.bar is None and now - self._last_line >= gap)

    def _state(self, now: float) -> str:
        """Empty if the work is not long."""
        done, total, pace = self._done, self._total, self._pace
        if total is None or done > total or not pace.amount:
            return (
                f"{done:,.0f} done in {duration(now - self._started)}" if pace.seconds >= LONG_SECONDS else ""
            )
        left = (total - done) * pace.seconds / pace.amount
        if left < LONG_SECONDS:
            return ""
        return f"{done:,.0f} of {total:,.0f} done, about {duration(left)} more at this pace"


def _new_bar(description: str, total: float | None) -> Any:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    bar.add_task(description, total=total)
    return bar


@contextlib.contextmanager
def progress(description: str, total: float | None, seconds: float = 0.0) -> Iterator[Advance]:
    """Work of ``total`` units, or of an unknown number.

    With the ``seconds`` that one core would need, its cost is said before it starts. Without, it is said as soon
    as the first units show the pace. Work inside other work gets no bar, and speaks only if that has not.
    """
    advance = Advance(description, total, _current.get())
    if total:
        advance.has_spoken = announce(f"{description}: {total:,.0f} to do", seconds)
    if advance.outer is None and not parallel.inside_task() and sys.stderr and sys.stderr.isatty():
        advance.bar = _new_bar(description, total)
    token = _current.set(advance)
    try:
        yield advance
    finally:
        _current.reset(token)
        if advance.bar is not None:
            advance.bar.stop()
