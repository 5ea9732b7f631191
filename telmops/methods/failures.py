"""Runs that bring OpenSees down."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from telmops.errors import WorkerError, WorkerKilled
from telmops.helpers.arguments import Array


def failing_alone(analyse: Callable[[Array], Array], samples: Array, shape: tuple[int, int]) -> Array:
    """``analyse(samples)``. A sample that brings OpenSees down fails alone: its history, of that shape, is NaN."""
    try:
        return analyse(samples)
    except WorkerKilled:
        raise
    except WorkerError:
        if len(samples) > 1:
            return np.concatenate([failing_alone(analyse, each[None], shape) for each in samples])
    return np.full((1, *shape), np.nan)
