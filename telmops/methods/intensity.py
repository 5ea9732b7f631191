"""The intensity measure of a random motion at a scale of one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector, one_of, positive
from telmops.interface.problem import BaseProblem
from telmops.motion.measures import response_spectrum
from telmops.motion.units import GRAVITY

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


def fit_remarks(fits: pd.DataFrame) -> list[str]:
    said = []
    for fit in fits.dropna(subset="median").to_dict("records"):
        remark = "Lognormal fit at {threshold:g}: median {median:.4g}, dispersion {dispersion:.3f}"
        if np.isfinite(fit.get("dispersion_motion", np.nan)):
            remark += (
                " ({dispersion_motion:.3f} from the motion, {dispersion_structure:.3f} from the structure)"
            )
        said.append(remark.format_map(fit) + ".")
    return said


@dataclass(frozen=True)
class Measure:
    name: str
    period: float | None
    damping: float

    def __post_init__(self) -> None:
        one_of("measure", self.name, ("scale", "pga", "sa"))
        if self.name == "sa":
            if self.period is None:
                raise InputError("measure is 'sa', but period is missing: give it, in seconds.")
            response_spectrum(np.ones(3), 0.01, positive("period", self.period), damping=self.damping)
        elif self.period is not None:
            raise InputError(f"period is given, but measure is {self.name!r}: use measure='sa'.")

    @property
    def label(self) -> str:
        if self.name == "sa":
            return f"median Sa({self.period:g} s, {100 * self.damping:g} %) [g]"
        return "median PGA [g]" if self.name == "pga" else "scale factor of the motion [-]"

    def of(self, problem: BaseProblem, seed: int) -> float:
        """The median over random motions. With two horizontal directions, of their geometric mean."""
        if self.name == "scale":
            return 1.0
        motion, rng = problem.shaking.motion, np.random.default_rng(seed)
        # The last axis of a plane or spatial model is taken as vertical.
        horizontal = max(1, problem.shaking.dimensions - 1)
        columns = [k for k, direction in enumerate(motion.directions) if direction <= horizontal]
        if not columns and motion.directions[0] in problem.shaking.rotations:
            raise InputError(f"Only rotations are shaken, which have no {self.name!r}: use measure='scale'.")
        peaks = []
        for _ in range(SAMPLES // _BATCH):
            ground = motion.apply(rng.standard_normal((_BATCH, motion.n_variables)))[..., columns or [0]]
            peaks.append(response_spectrum(ground.mT, motion.dt, self.period or 0.0, damping=self.damping))
        return float(np.median(np.prod(peaks, axis=-1) ** (1 / len(columns or [0])))) / GRAVITY
