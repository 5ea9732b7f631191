"""Intensity measures: of each motion, and the median of a random one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector, one_of, positive
from telmops.interface.problem import BaseProblem
from telmops.motion.base import of_ground
from telmops.motion.measures import response_spectrum
from telmops.motion.units import GRAVITY

Periods: TypeAlias = float | Sequence[float] | None

OF_A_MOTION = ("pga", "sa", "average_sa")
_SAME_PERIOD = 0.005  # relative; a period is often rounded
SAMPLES, _BATCH = 2000, 100  # motions: enough to fix the median to about 1 %, a few at a time to save memory


def checked_intensities(intensities: ArrayLike) -> Array:
    given = finite_vector("intensities", intensities)
    if given.min() <= 0:
        raise InputError(f"intensities holds {given.min():g}: give positive numbers.")
    return given


def with_dispersion_parts(fits: pd.DataFrame, by_motion: ArrayLike) -> pd.DataFrame:
    """``by_motion`` is the dispersion of the median structure. The parts add as squares."""
    by_motion = np.minimum(by_motion, fits["dispersion"])
    return fits.assign(
        dispersion_motion=by_motion, dispersion_structure=np.sqrt(fits["dispersion"] ** 2 - by_motion**2)
    )


def horizontal_columns(directions: Sequence[int], dimensions: int, up: int | None) -> list[int]:
    """Those of a motion that its intensity is measured on. Without a horizontal one, the first."""
    columns = [k for k, direction in enumerate(directions) if direction <= dimensions and direction != up]
    if not columns and directions[0] > dimensions:
        raise InputError("Only rotations are shaken, which have no PGA or Sa: use measure='scale'.")
    return columns or [0]


@dataclass(frozen=True)
class Measure:
    """``"average_sa"`` is the geometric mean of Sa at several periods."""

    name: str
    period: Periods
    damping: float

    def __post_init__(self) -> None:
        one_of("measure", self.name, ("scale", *OF_A_MOTION))
        if self.name == "sa":
            if self.period is None:
                raise InputError("measure is 'sa', but period is missing: give it, in seconds.")
            if np.ndim(self.period):
                raise InputError("period is a list: give one period, or use measure='average_sa'.")
            object.__setattr__(self, "period", positive("period", self.period))
        elif self.name == "average_sa":
            if self.period is None or np.size(self.period) < 2:
                raise InputError(
                    "measure is 'average_sa', so period is the list of periods to average: give two or more."
                )
            periods = [positive("period", each) for each in finite_vector("period", self.period).tolist()]
            object.__setattr__(self, "period", tuple(sorted(periods)))
        elif self.period is not None:
            raise InputError(f"period is given, but measure is {self.name!r}: use measure='sa'.")
        if self.period is not None:
            response_spectrum(np.ones(3), 0.01, self.period, damping=self.damping)

    @classmethod
    def of_a_motion(cls, name: str, period: Periods, damping: float) -> Measure:
        """One that each motion has, and so not a scale factor."""
        return cls(one_of("measure", name, OF_A_MOTION), period, damping)

    @classmethod
    def in_settings(cls, settings: dict[str, Any]) -> Measure:
        return cls(settings["measure"], settings["period"], settings["damping"])

    @property
    def settings(self) -> dict[str, Any]:
        """As results and checkpoints record them."""
        period = list(self.period) if isinstance(self.period, tuple) else self.period
        return {"measure": self.name, "period": period, "damping": self.damping}

    @property
    def periods(self) -> Array:
        """The peak ground acceleration is Sa at zero."""
        return np.atleast_1d(np.asarray(self.period or 0.0, dtype=float))

    @property
    def symbol(self) -> str:
        periods, damping = self.periods, f"{100 * self.damping:g} %"
        if self.name == "average_sa":
            return f"average Sa({len(periods)} periods, {periods[0]:g} to {periods[-1]:g} s, {damping})"
        return f"Sa({periods[0]:g} s, {damping})" if self.name == "sa" else "PGA"

    @property
    def label(self) -> str:
        """Of a random motion as a whole."""
        return "scale factor of the motion [-]" if self.name == "scale" else f"median {self.own_label}"

    @property
    def own_label(self) -> str:
        return f"{self.symbol} [g]"

    def is_same(self, other: Measure) -> bool:
        return (
            self.name == other.name
            and (self.name == "pga" or self.damping == other.damping)
            and self.periods.shape == other.periods.shape
            and np.allclose(self.periods, other.periods, rtol=_SAME_PERIOD, atol=0)
        )

    def of_motions(self, motions: Array, dt: float) -> Array:
        """In g, from ``(..., instants, components)`` in m/s². It is the geometric mean of the components'."""
        peaks = response_spectrum(motions.mT, dt, self.periods, damping=self.damping)
        return np.prod(peaks ** (1 / (peaks.shape[-2] * peaks.shape[-1])), axis=(-2, -1)) / GRAVITY

    def of(self, problem: BaseProblem, seed: int) -> float:
        """The median over random motions."""
        if self.name == "scale":
            return 1.0
        motion, rng = problem.shaking.motion, np.random.default_rng(seed)
        intensity_of = self.reader(problem)
        batches = (rng.standard_normal((_BATCH, motion.n_variables)) for _ in range(SAMPLES // _BATCH))
        return float(np.median([intensity_of(motion.apply(u)) for u in batches]))

    def reader(self, problem: BaseProblem) -> Callable[[Array], Array]:
        """From the problem's motions, in m/s², to their intensities. `BaseProblem.normalised` takes it."""
        shaking = problem.shaking
        if shaking.has_forces:
            raise InputError(
                f"The excitation has Forces, which have no {self.symbol} and would be scaled with any ground motion: "
                "use a fragility against measure='scale'."
            )
        columns = horizontal_columns(
            of_ground(shaking.motion.directions), shaking.dimensions, problem.up_direction
        )
        return partial(self._of_columns, columns, problem.dt)

    def _of_columns(self, columns: list[int], dt: float, motions: Array) -> Array:
        return self.of_motions(motions[..., columns], dt)
