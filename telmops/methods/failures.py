"""Runs that fail: keeping them from the others, and telling of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from telmops.errors import WorkerError
from telmops.helpers.arguments import Array
from telmops.interface.failures import UNRESOLVED


def failing_alone(analyse: Callable[[Array], Array], samples: Array, shape: tuple[int, int]) -> Array:
    """``analyse(samples)``. A sample that OpenSees cannot even begin is unresolved, with a history of that shape."""
    try:
        return analyse(samples)
    except WorkerError:
        if len(samples) > 1:
            return np.concatenate([failing_alone(analyse, each[None], shape) for each in samples])
    return np.full((1, *shape), UNRESOLVED)


def about_failures(failed: int, unresolved: int, runs: int, failures: str) -> str:
    """The sentences that a result owes. ``unresolved`` are among the ``failed``."""
    said = f"{failed:,} of {runs:,} analyses failed"
    if failures == "survive":
        return f"{said}, and each counts as exceeding only what it had passed by then."
    if not unresolved:
        return f"{said} as the structure collapsed, and each counts as exceeding every threshold."
    others = " The others collapsed, and count as exceeding every threshold." if failed > unresolved else ""
    return (
        f"{said}, {unresolved:,} of them with no sign of a collapse. Those are unresolved: each counts for what it "
        f"had passed by then, and the intervals allow for its passing every threshold.{others}"
    )
