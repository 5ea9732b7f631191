"""A progress bar that shows only on a terminal, and only once the work has proved long."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

QUIET_SECONDS = 1.0

_showing: ContextVar[bool] = ContextVar("showing", default=False)


@contextlib.contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield ``advance(amount)``. A bar inside another stays hidden."""
    if _showing.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    bar = Progress(
        *Progress.get_default_columns(), TimeElapsedColumn(), console=Console(stderr=True), transient=True
    )
    task = bar.add_task(description, total=total)
    started = time.monotonic()

    def advance(amount: float) -> None:
        bar.advance(task, amount)
        if time.monotonic() - started > QUIET_SECONDS:
            bar.start()

    token = _showing.set(True)
    try:
        yield advance
    finally:
        _showing.reset(token)
        bar.stop()
