"""Random motions that are each scaled to one intensity, as records are."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.interface.uncertainty import CERTAIN
from telmops.methods.guide.problem import SHARED
from telmops.methods.intensity import Gauge
from telmops.methods.sampling import runs
from telmops.methods.sampling.guided.pool import Pool
from telmops.methods.sampling.guided.rounds import Round
from telmops.methods.sampling.guided.sampler import Sampler
from telmops.methods.sampling.guided.schedule import Step


class OwnIntensity(BaseProblem):
    """A problem whose every motion is first scaled to 1 g. Its `scaled` multiplies that intensity."""

    def __init__(self, whole: BaseProblem, gauge: Gauge) -> None:
        vars(self).update({name: getattr(whole, name) for name in SHARED.split()}, _last_run=None)
        self._whole, self._gauge, self._intensity = whole, gauge, 1.0

    def _at_intensity(self, grounds: Array) -> Array:
        factors = self._intensity / self._gauge.read(self, grounds)
        return grounds * factors.astype(grounds.dtype)[:, None, None]

    def shake(self, grounds: Array) -> Array:
        return self._whole.shake(self._at_intensity(grounds))

    def shake_drawn(self, grounds: Array, z: Array) -> Array:
        return self._whole.shake_drawn(self._at_intensity(grounds), z)

    def outlines(self, grounds: Array, z: Array) -> Array:
        return self._whole.outlines(self._at_intensity(grounds), z)

    @property
    def static_responses(self) -> Array:
        return self._whole.static_responses

    @property
    def is_fast(self) -> bool:
        return self._whole.is_fast

    def seconds_for(self, runs: float) -> float:
        return self._whole.seconds_for(runs)

    def scaled(self, scale: float) -> Self:
        return self._copy(_intensity=scale * self._intensity)

    def at_median(self) -> Self:
        return self._copy(_whole=self._whole.at_median(), uncertainty=CERTAIN)


@dataclass(frozen=True, kw_only=True)
class OwnIntensitySampler(Sampler):
    """Its ``scales`` are intensities in g."""

    gauge: Gauge

    def _at_scale(self, u: Array, scale: Array | float) -> Array:
        return self.gauge.scaled_variables(self.problem, u, scale) if len(u) else u

    def _pools(self, guide: BaseProblem, last: Round, step: Step, key: runs.Key) -> tuple[list[Pool], Array]:
        return super()._pools(OwnIntensity(guide, self.gauge), last, step, key)
