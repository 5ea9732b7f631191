"""The benchmark oscillator without yielding, and its probabilities computed without telmops."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import linalg, stats

import telmops as tm

MASS, DAMPING, STIFFNESS = 3.0e5, 1.5e5, 2.1e7


def _build() -> None:
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", MASS)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, STIFFNESS)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    ops.rayleigh(DAMPING / MASS, 0.0, 0.0, 0.0)


@functools.cache
def model() -> tm.Model:
    return tm.Model.from_function(_build)


class Rectified(tm.Problem):
    """Its samples give the response's magnitude. A search sees only the response itself, so it finds one side."""

    def shake(self, grounds: np.ndarray) -> np.ndarray:
        return np.abs(super().shake(grounds))


class Linear:
    """Under white noise of 1 m²/s³ the response at the steps is ``rows @ u``, by Newmark's own recursion."""

    def __init__(self, steps: int, dt: float, kind: type[tm.Problem] = tm.Problem) -> None:
        shaking = {1: tm.TimeDomain(tm.WhiteNoise(1.0))}
        self.problem = kind(model(), shaking, tm.Displacement(2, 1), steps * dt, dt)
        c, k, x, v, a, pulse = DAMPING / MASS, STIFFNESS / MASS, 0.0, 0.0, 0.0, []
        for load in -math.sqrt(2 * math.pi / dt) * np.eye(1, steps)[0]:
            x, v = x + dt * v + dt**2 * a / 4, v + dt * a / 2
            a = (load - c * v - k * x) / (1 + c * dt / 2 + k * dt**2 / 4)
            x, v = x + dt**2 * a / 4, v + dt * a / 2
            pulse.append(x)
        self.rows = linalg.toeplitz(pulse, np.zeros(steps))
        self.sigma = np.linalg.norm(self.rows, axis=1)

    def tail_threshold(self, probability: float) -> float:
        return float(stats.norm.isf(probability) * self.sigma[-1])

    def first_passage(self, threshold: float, samples: int = 20_000) -> tuple[float, float]:
        """The probability and its standard error, by the estimator of Au and Beck (2001) for linear systems.

        It is the sum of all the steps' probabilities times the mean of 1/(the number of steps beyond), given
        that one of them is. That ratio is bounded, so its error is known, and near 1 % at these many samples.
        """
        rng, each = np.random.default_rng(2001), stats.norm.sf(threshold / self.sigma)
        covariance, inverse_counts = self.rows @ self.rows.T, []
        for _ in range(samples // 1000):
            step = rng.choice(len(each), 1000, p=each / each.sum())
            x = rng.standard_normal((1000, len(each))) @ self.rows.T
            beyond = stats.norm.isf((1 - rng.random(1000)) * each[step]) * self.sigma[step]
            x += ((beyond - x[np.arange(1000), step]) / self.sigma[step] ** 2)[:, None] * covariance[step]
            inverse_counts.extend(1 / (np.abs(x) > threshold).sum(axis=1))
        return 2 * each.sum() * np.mean(inverse_counts), 2 * each.sum() * stats.sem(inverse_counts)
