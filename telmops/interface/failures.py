"""A run that fails is a collapse, or is unresolved: the solver gave up with the structure still standing.

A history is NaN from the step at which its analysis failed, and a plain NaN is a collapse. An unresolved run has a NaN
with other bits, as R's NA has. Copies and arithmetic keep them, so only code that counts runs need know of two kinds.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array

COLLAPSE_DRIFT = 0.1  # a storey's drift ratio

_BITS = np.uint64(0x7FFC_0000_0000_0000)
UNRESOLVED = float(_BITS.view(np.float64))


def are_unresolved(histories: Array) -> NDArray[np.bool_]:
    """For each sample of ``(samples, steps + 1, ...)``."""
    ends = np.abs(histories[:, -1], dtype=np.float64).reshape(len(histories), -1)
    return np.asarray((ends.view(np.uint64) == _BITS).any(axis=1))
