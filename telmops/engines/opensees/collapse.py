"""Whether a run that stalled had brought the structure down, or only the solver."""

from __future__ import annotations

import math

import numpy as np

from telmops.engines.base import Setup
from telmops.engines.opensees.survey import as_acceleration
from telmops.engines.opensees.transient import Displacements
from telmops.engines.watch import model_storeys
from telmops.helpers.arguments import Array
from telmops.interface.failures import COLLAPSE_DRIFT, DIVERGED, UNRESOLVED

_OVERFLOWING = 1e100  # a response that grows until it is NaN has passed this


def ending(setup: Setup, ground: Array, history: Array, end: Displacements) -> float:
    """The NaN that its history ends in: a plain one if a storey has leant or sunk by `COLLAPSE_DRIFT` of its height."""
    # Unless its weight drives it, no mass gets faster than ∫|a| dt, and so none goes further than this.
    sizes = [as_acceleration(setup.model, each) for each in setup.directions]
    shaken = sizes * ground[: np.isfinite(history).all(axis=1).sum()]
    reach = np.cumsum(np.linalg.norm(shaken, axis=1)).sum() * setup.dt**2
    furthest = max(math.hypot(*each) for each in end.values())
    if (np.abs(history) > _OVERFLOWING).any() or furthest > max(reach, setup.model.units_per_metre):
        return DIVERGED
    for storey in model_storeys(setup.model):
        for line in storey.lines:
            if math.dist(end[line.top], end[line.bottom]) >= COLLAPSE_DRIFT * (line.height or math.inf):
                return math.nan
    return UNRESOLVED
