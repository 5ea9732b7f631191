"""What every engine offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.failures import STOPPED
from telmops.interface.linearisation import GradientCost, Linearisation
from telmops.model.model import Model
from telmops.model.responses import Terms
from telmops.motion.base import Direction


@dataclass(frozen=True)
class Setup:
    """What an engine is built for: a model, the directions of shaking or forces, the outputs and the time step."""

    model: Model
    directions: tuple[Direction, ...]
    outputs: tuple[Terms, ...]
    dt: float
    # The dissipated energy, step by step, that an (element, material slot) is given in place of its own.
    energies: dict[tuple[int, int], Array] = field(default_factory=dict)
    # A run stops, as a collapse, once the magnitude of any of these outputs has passed the limit.
    limited: tuple[int, ...] = ()
    limit: float = math.inf
    # If only peaks are wanted, the steps over which a run must show that it `has_peaked`. It may then hold still.
    peak_window: int = 0

    def stopped(self, histories: Array) -> Array:
        """Cut them, in place, where that happened. The step that passed the limit stays, unless it is the last."""
        if not self.limited or not histories.size:
            return histories
        watched = histories if len(self.limited) == histories.shape[2] else histories[..., self.limited]
        if max(np.fmax.reduce(watched, axis=None), -np.fmin.reduce(watched, axis=None)) > self.limit:
            beyond = np.fmax.reduce(np.abs(watched), axis=2) > self.limit
            for run in np.flatnonzero(beyond.any(axis=1)):
                histories[run, min(beyond[run].argmax() + 1, beyond.shape[1] - 1) :] = STOPPED
        return histories


class Engine(ABC):
    """A ground motion has shape ``(steps + 1, directions)``, in the model's units.

    A history is NaN from the step at which its analysis failed: `UNRESOLVED`, unless the structure collapsed.
    Engines pickle, and are safe in threads.
    """

    name: str
    gradient_cost: GradientCost

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @abstractmethod
    def histories(self, grounds: Array) -> Array:
        """``(samples, steps + 1, directions)`` to ``(samples, steps + 1, outputs)``, on one core."""

    def linearise(self, ground: Array) -> Linearisation:
        return Linearisation(self.histories, ground)


class Unsupported(Exception):
    """This engine cannot run this model. The message says which command is in the way."""
