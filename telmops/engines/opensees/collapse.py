"""Whether a run that stalled had brought the structure down, or only the solver."""

from __future__ import annotations

import contextlib
import math
from functools import lru_cache

import numpy as np

from telmops.engines.base import Setup
from telmops.engines.opensees.floors import up_direction
from telmops.engines.opensees.storeys import storey_drifts
from telmops.engines.opensees.transient import Displacements
from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.interface.failures import COLLAPSE_DRIFT
from telmops.model.model import Model
from telmops.model.responses import Drift

_OVERFLOWING = 1e100  # a response that grows until it is NaN has passed this


def has_collapsed(setup: Setup, ground: Array, history: Array, end: Displacements) -> bool:
    """If a storey has leant or sunk by `COLLAPSE_DRIFT` of its height, or the run has diverged."""
    if (np.abs(history) > _OVERFLOWING).any():
        return True
    # Unless its weight drives it, no mass gets faster than ∫|a| dt, and so none goes further than this.
    shaken = ground[: np.isfinite(history).all(axis=1).sum()]
    reach = np.cumsum(np.linalg.norm(shaken, axis=1)).sum() * setup.dt**2
    if any(math.hypot(*each) > max(reach, setup.model.units_per_metre) for each in end.values()):
        return True
    return any(
        math.dist(end[line.top], end[line.bottom]) >= COLLAPSE_DRIFT * (line.height or math.inf)
        for line in _column_lines(setup.model)
    )


@lru_cache(maxsize=4)
def _column_lines(model: Model) -> list[Drift]:
    """None if the model has no storeys, or they have no height."""
    lines = []
    for dof in set(range(1, model.layout.dimensions + 1)) - {up_direction(model)}:
        with contextlib.suppress(InputError):
            lines += [line for storey in storey_drifts(model, dof) for line in storey.lines]
    return lines
