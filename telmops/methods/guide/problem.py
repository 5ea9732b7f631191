"""The guide: a cheap problem over the same variables as the true one. It only chooses where to look."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array
from telmops.interface.free_vibration import settled, settling_weights
from telmops.interface.problem import BaseProblem
from telmops.interface.uncertainty import CERTAIN
from telmops.methods.guide import stepping
from telmops.methods.guide.effects import Effects
from telmops.methods.guide.stepping import Equations, Floats

# The arguments of a Guide, after its problem.
GuideConstants = tuple[Equations, Array, Array] | tuple[Equations, Array, Array, Effects]


class Guide(BaseProblem):
    """Its responses are ``at_rest`` plus the ``readout`` of its `stepping.features`, and of any nonlinear ones."""

    notes = ("These are the numbers of a fitted guide, and not of the model.",)

    def __init__(
        self,
        problem: BaseProblem,
        equations: Equations,
        readout: Array,
        at_rest: Array,
        effects: Effects | None = None,
    ) -> None:
        self.share_variables(problem)
        self.equations = equations
        self.readout = readout
        self.at_rest = at_rest
        self._effects = effects
        self._features: Array | None = None  # of the structure that `shake` runs, if it is not the median
        self._collapse: tuple[Array, float, float] | None = None

    def shake(self, grounds: Floats) -> Array:
        return self._shake(grounds, self._own_features(len(grounds)))

    def shake_drawn(self, grounds: Floats, z: Array) -> Array:
        return self._shake(grounds, self.uncertainty.features(z))

    def shake_with(self, grounds: Array, draws: list[Any]) -> Array:
        return self._shake(grounds, self.uncertainty.features_of(self.uncertainty.rows(draws)))

    def with_values(self, values: Mapping[str, float]) -> Self:
        features = self.uncertainty.features_of(self.uncertainty.rows([values]))
        drawn = self._copy(uncertainty=CERTAIN, _features=features)
        drawn.static_response = float(
            max(drawn.shake(np.zeros((1, 3, len(self.shaking.units))))[0, 0], key=abs)
        )
        return drawn

    def collapsing(self, limited: Array, value: float, way: float) -> Self:
        """Its `outlines` go that ``way`` beyond the ``value``, once any of these sums of its modes passes one."""
        if not len(limited):
            return self
        rows = np.pad(limited, ((0, 0), (0, self.readout.shape[1] - limited.shape[1])))
        return self._copy(_collapse=(rows, value, way))

    def outlines(self, grounds: Floats, z: Array) -> Array:
        """The first, lowest, highest and last values."""
        features = self.uncertainty.features(z) if z.size else self._own_features(len(grounds))
        last = np.arange(grounds.shape[1])[-len(settling_weights(self.free_steps)) :]
        readout = np.vstack([self.readout, self._collapse[0]]) if self._collapse else self.readout
        found = self._respond(readout, grounds, features, np.append(0, last))
        ends, extremes = (each[..., : len(self.readout)] for each in found)
        if self.free_steps:  # a residual counts only once it has settled
            outlines = np.stack([ends[:, 0], settled(ends, self.free_steps)], axis=1)
        else:
            outlines = np.concatenate([ends[:, :1], extremes, ends[:, 1:]], axis=1)
        outlines = self._from_rest(outlines[: len(grounds)], features)
        if self._collapse:
            _, value, way = self._collapse
            reach = np.abs(found.extremes[: len(grounds), :, len(self.readout) :]).max(axis=(1, 2))
            # The further it falls, the higher it ranks, since a subset simulation cannot climb among ties.
            beyond = np.abs(value) * np.log(reach[reach > 1])
            outlines[reach > 1, -1, 0] = value + way * beyond
        return outlines

    def _own_features(self, samples: int) -> Array | None:
        return None if self._features is None else self._features.repeat(samples, 0)

    def _shake(self, grounds: Floats, features: Array | None) -> Array:
        return self._from_rest(
            self._respond(self.readout, grounds, features).histories[: len(grounds)], features
        )

    def _respond(
        self,
        readout: Array,
        grounds: Floats,
        features: Array | None,
        instants: NDArray[np.intp] | None = None,
    ) -> stepping.Responses:
        factors = self._effects.factors(features) if self._effects and features is not None else None
        return stepping.respond(self.equations, readout, stepping.in_lanes(grounds), factors, instants)

    def _from_rest(self, moved: Floats, features: Array | None) -> Array:
        if self._effects and features is not None:
            moved = self._effects.responses(moved, features)
        return moved + self.at_rest

    def describe(self) -> dict[str, object]:
        return super().describe() | {"engine": "guide"}
