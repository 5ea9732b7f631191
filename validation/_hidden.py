"""A problem with a closed form, and the same with a way of failing that no guide can see."""

import math

import numpy as np
from scipy import stats

import telmops as tm
from telmops.interface.problem import BaseProblem


class Sum(BaseProblem):
    """A damped sum of the ground's pulses, whose last value is normal. It counts its runs."""

    def __init__(self, fails_above=math.inf, gain=1.0):
        super().__init__({1: tm.TimeDomain(tm.WhiteNoise(1.0))}, duration=2.0, dt=0.05)
        lags = self.dt * np.arange(self.steps + 1)
        self.impulse, self.fails_above, self.runs = gain * np.exp(-lags) * np.sin(6 * lags), fails_above, 0
        self.sigma = math.sqrt(2 * math.pi / self.dt) * np.linalg.norm(self.impulse[:-1])

    def shake(self, grounds):
        self.runs += len(grounds)
        x = np.array([np.convolve(each, self.impulse)[: grounds.shape[1]] for each in grounds[..., 0]])
        return np.where(np.logical_or.accumulate(x > self.fails_above, axis=1), np.nan, x)[..., None]

    def _structure_fingerprint(self):
        return {"model": "sum"}


class Hidden(Sum):
    """One motion in thirty passes every threshold, by a variable that no structure feels: the last pulse."""

    def shake(self, grounds):
        x = super().shake(grounds)
        x[grounds[:, -1, 0] > stats.norm.isf(1 / 30) * math.sqrt(2 * math.pi / self.dt), -1] = 9 * self.sigma
        return x
