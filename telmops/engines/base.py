"""What every engine offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from telmops.helpers.arguments import Array
from telmops.interface.linearisation import GradientCost, Linearisation
from telmops.model.model import Model
from telmops.model.responses import Terms


@dataclass(frozen=True)
class Setup:
    """What an engine is built for: a model, the directions of shaking, the outputs and the time step."""

    model: Model
    directions: tuple[int, ...]
    outputs: tuple[Terms, ...]
    dt: float
    # The dissipated energy, step by step, that an (element, material slot) is given in place of its own.
    energies: dict[tuple[int, int], Array] = field(default_factory=dict)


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
