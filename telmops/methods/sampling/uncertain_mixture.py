"""The density that importance sampling draws from, where the structure is uncertain.

A design-point motion is in tune with one structure, and does little to another whose period is a tenth longer. So
the structure is drawn first, around a design point's. The motion then comes from that point's `Mixture`, stretched
in time to suit the structure's period::

    q(u, z) = π₀ φ(u) φ(z) + Σ π_d φ(z − z_d) q_d(u | z)
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.sampling import runs
from telmops.methods.sampling.chains import Rows
from telmops.methods.sampling.design_points import DesignPoints
from telmops.methods.sampling.mixture import Mixture, defensive_share, random_choices
from telmops.methods.telm import linear_system

# The periods that have a mixture: so many to each side, a step apart. That is in standard deviations of ln ω, but
# no less than a damping ratio or so, within which two structures answer alike.
_TUNINGS, _STEP = 5, 0.5


class _Tuned:
    """The mixtures of one threshold's design points. Each is made when it is first needed."""

    def __init__(self, problem: BaseProblem, points: DesignPoints, event: str, slopes: Array) -> None:
        """``slopes`` are ``d ln ω/df``, ``(parameters, modes)``."""
        self.points, self._event = points, event
        self._shaking, self._uncertainty = problem.shaking, problem.uncertainty
        first, frequencies = points.barriers[0], problem.frequencies()
        moments = linear_system.moments(first.impulse, self._shaking, first.step * problem.dt)
        self._slopes = np.zeros(len(slopes))
        if len(frequencies):
            self._slopes = slopes[:, np.abs(frequencies - 2 * np.pi * moments.mean_rate).argmin()]
        deviation = float(np.linalg.norm(self._slopes @ self._uncertainty.root))
        self._step = max(_STEP * deviation, moments.bandwidth**2 / 2, 1e-3)
        self._mixtures: dict[int, Mixture] = {}

    def groups(self, z: Array) -> list[tuple[Mixture, Rows]]:
        """The mixture that suits each structure, with the rows that it suits."""
        change = self._uncertainty.features(z) - self._uncertainty.features(self.points.z)
        steps = np.einsum("sp,p->s", change, self._slopes) / self._step
        tunings = np.clip(np.rint(steps), -_TUNINGS, _TUNINGS).astype(int)
        return [
            (self._mixture(each), np.flatnonzero(tunings == each)) for each in np.unique(tunings).tolist()
        ]

    def _mixture(self, tuning: int) -> Mixture:
        if tuning not in self._mixtures:
            factor, points, first = np.exp(tuning * self._step), self.points, self.points.barriers[0]
            barriers = [
                replace(each, impulse=linear_system.stretched(each.impulse, factor))
                for each in points.barriers
            ]
            u = linear_system.retuned(points.u, first.impulse, self._shaking, first.step, factor)
            self._mixtures[tuning] = Mixture(self._shaking, [DesignPoints(u, tuple(barriers))], self._event)
        return self._mixtures[tuning]


class UncertainMixture:
    def __init__(self, problem: BaseProblem, points: list[DesignPoints], event: str) -> None:
        self._size, self._motion = problem.n_variables, problem.shaking.motion.n_variables
        self.defensive, shares = defensive_share(points), np.array([each.share for each in points])
        self._shares = (1 - self.defensive) * shares / (shares.sum() or 1.0)
        slopes = problem.frequency_effects()
        self._tuned = [_Tuned(problem, each, event, slopes) for each in points]

    def draw(self, key: runs.Key, samples: range) -> Array:
        """These samples, which lie within one block."""
        whole = runs.normals((*key, 0), samples, self._size)
        u, z = np.split(whole, [self._motion], axis=1)
        chosen = np.searchsorted(np.cumsum(self._shares), random_choices((*key, 2), samples), side="right")
        uniform = random_choices((*key, 1), samples)
        for k, tuned in enumerate(self._tuned):
            own = np.flatnonzero(chosen == k)
            z[own] += tuned.points.z
            for mixture, rows in tuned.groups(z[own]):
                u[own[rows]] = mixture.centred(u[own[rows]], uniform[own[rows]])
        return whole

    def weights(self, whole: Array) -> Array:
        """``φ/q``."""
        ratios, (u, z) = np.full(len(whole), self.defensive), np.split(whole, [self._motion], axis=1)
        for share, tuned in zip(self._shares, self._tuned, strict=True):
            by_structure = share * np.exp(np.einsum("sp,p->s", z - tuned.points.z / 2, tuned.points.z))
            for mixture, rows in tuned.groups(z):
                ratios[rows] += by_structure[rows] / mixture.weights(u[rows])
        return 1 / ratios


def mixture_for(problem: BaseProblem, points: list[DesignPoints], event: str) -> Mixture | UncertainMixture:
    return (
        UncertainMixture(problem, points, event)
        if problem.is_uncertain
        else Mixture(problem.shaking, points, event)
    )
