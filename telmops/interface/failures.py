"""How a run ends: the structure stands, or collapses, or the solver gives up with it still standing.

A history is NaN from the step at which its run ended early, and the NaN's spare bits say why, as those of R's NA do.
Copies and arithmetic keep them, so only code that counts runs need know. A plain NaN is a collapse.
"""

from __future__ import annotations

import enum
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array

COLLAPSE_DRIFT = 0.1  # a storey's drift ratio


class Criterion(NamedTuple):
    """A run has collapsed, and stops, once the magnitude of any of the ``responses`` passes the ``limit``."""

    responses: tuple[Any, ...] = ()
    limit: float = math.inf
    words: str = ""  # such as "a storey's drift ratio passed 0.1"
    is_default: bool = True  # neither given, nor raised to a threshold
    is_of_response: bool = False  # whether the limit is a value of the problem's own response too
    storeys: dict[str, Any] = {}  # noqa: RUF012 (by label: the drifts whose peaks and residuals each run keeps)
    peaks_only: bool = False  # a run may then end once it has peaked, and tells no last value and no residual


class Outcome(enum.IntEnum):
    """Files hold these numbers."""

    STOOD = 0
    STOPPED = 1  # at the limit of the criterion
    STALLED = 2  # with the structure near collapse
    DIVERGED = 3
    UNRESOLVED = 4


_BITS = {
    Outcome.STOPPED: np.uint64(0x7FFA_0000_0000_0000),
    Outcome.DIVERGED: np.uint64(0x7FF9_0000_0000_0000),
    Outcome.UNRESOLVED: np.uint64(0x7FFC_0000_0000_0000),
}
STOPPED, DIVERGED, UNRESOLVED = (float(bits.view(np.float64)) for bits in _BITS.values())


def outcomes(histories: Array) -> NDArray[np.int8]:
    """For each sample of ``(samples, steps + 1, ...)``."""
    ends = np.abs(histories[:, -1], dtype=np.float64).reshape(len(histories), -1)
    found = np.zeros(len(ends), np.int8)
    if np.isfinite(ends).all():
        return found
    found[np.isinf(ends).any(axis=1)] = Outcome.DIVERGED
    found[np.isnan(ends).any(axis=1)] = Outcome.STALLED
    for outcome, bits in _BITS.items():
        found[(ends.view(np.uint64) == bits).any(axis=1)] = outcome
    return found


def are_unresolved(histories: Array) -> NDArray[np.bool_]:
    return outcomes(histories) == Outcome.UNRESOLVED
