"""Talking to a Dask scheduler. Each wait has a time limit, since Dask has none by default."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from typing import Any

from telmops.errors import AnalysisError, InputError
from telmops.workers.pool import patience
from telmops.workers.waiting import has_ended, in_background

ASK_SECONDS = 5  # between two questions to the scheduler, during a run
_PARTING_SECONDS = 2


def is_client(executor: Any) -> bool:
    """Known by a method, so that Dask need not be imported."""
    return hasattr(executor, "nthreads")


def _started(kind: Any, address: str, seconds: float) -> Any:
    """A client that fails to start is closed here. Left to the garbage collector, it can block the next one's start."""
    client = kind.__new__(kind)
    try:
        client.__init__(address, timeout=seconds, set_as_default=False)
    except Exception:
        close(client)
        raise
    return client


def connect(address: str, seconds: float) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'telmops[dask]'.") from None
    if not address.strip():
        raise InputError("The scheduler's address is empty: give the one that 'dask scheduler' prints.")
    # Dask's own limit does not end the wait for a server that accepts and says nothing.
    attempt = in_background(_started, Client, address, seconds)
    cause = f"nothing came back in {seconds:g} s"
    try:
        if has_ended(attempt, seconds):
            return attempt.result()
    except Exception as error:  # of any type, if another kind of server has that port
        cause = str(error) or type(error).__name__
    raise InputError(f"No Dask scheduler answers at {address} ({cause}): give the address that it printed.")


def _silent() -> AnalysisError:
    return AnalysisError(
        f"The Dask scheduler has not answered for {patience():g} s: check it and the network, and run again. "
        "If it only needs longer, set the environment variable TELMOPS_TIMEOUT (seconds)."
    )


def threads(client: Any) -> int:
    """Of all the workers. Raises if the scheduler does not say."""
    try:
        return sum(client.nthreads(callback_timeout=patience()).values())
    except TimeoutError:
        raise _silent() from None


def result(client: Any, task: Any) -> Any:
    """A task may take any time, as long as the scheduler still answers."""
    while not task.done():
        try:
            task.exception(timeout=ASK_SECONDS)  # waits, and fetches nothing
        except TimeoutError:
            threads(client)
    try:
        return task.result(timeout=patience())
    except TimeoutError:
        if task.status == "error":  # the task's own
            raise
        raise _silent() from None


def cancel(client: Any, tasks: Iterable[Any]) -> None:
    """It waits for no answer. A scheduler that has gone cannot be told, which is no further error."""
    with contextlib.suppress(Exception):
        client.cancel(list(tasks))


def close(client: Any) -> None:
    with contextlib.suppress(Exception):
        client.close(timeout=_PARTING_SECONDS)
