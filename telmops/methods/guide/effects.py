"""How a structure's random parameters act on its guide.

With f their features, each spring's stiffness and yield strain, the damping, and each response are multiplied by
``exp(f · effect)``. The hardening and the responses at rest move in proportion to f.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telmops.helpers.arguments import Array
from telmops.methods.guide import stepping
from telmops.methods.guide.springs import Constants, Springs
from telmops.methods.guide.training import NONLINEAR, TrainingRuns, fit_readout, readout_errors

# With more parameters times springs than this, a parameter acts alike on all the springs, which bounds the fit.
_MOST_PAIRS = 48
_LARGEST = 2.5  # the logarithm of a factor
_RIDGE = 0.01


class Effects(NamedTuple):
    """All but the last have a row for each parameter."""

    stiffness: Array  # a column for each spring
    yield_strain: Array
    hardening: Array  # one column: the share of the way to a linear spring
    damping: Array  # one column
    gains: Array  # a column for each response
    at_rest: Array
    drag: Array  # of each mode: the share of its step's matrix that is damping

    def factors(self, features: Array) -> Array:
        """What `stepping.respond` takes, for each row of features."""
        stiffness, strain, damping = (
            np.exp(np.clip(_times(features, each), -_LARGEST, _LARGEST))
            for each in (self.stiffness, self.yield_strain, self.damping)
        )
        hardening = np.clip(_times(features, self.hardening), -1.0, 1.0)
        return np.hstack([1 / strain, stiffness * strain, hardening, (damping - 1) * self.drag])

    def responses(self, histories: Array, features: Array) -> Array:
        """From those of the median's readout, less their values at rest."""
        gains = np.exp(_times(features, self.gains))
        return histories * gains[:, None] + _times(features, self.at_rest)[:, None]


def _times(features: Array, effect: Array) -> Array:
    return np.einsum("sp,pc->sc", features, effect)


class EffectsFit:
    """What is known of the effects before the search, and the rest from a vector of constants.

    A history's error has many minima in the period, so the stiffness starts from the natural frequencies.
    """

    def __init__(
        self, springs: Springs, training: TrainingRuns, by_frequency: tuple[Array, Array], dt: float
    ) -> None:
        assert training.features is not None and training.at_rest is not None
        self._springs, self._dt, self.features = springs, dt, training.features
        parameters, count = self.features.shape[1], len(springs.strains)
        self._own = count if parameters * count <= _MOST_PAIRS else 1
        self.size = parameters * (2 * self._own + 2)
        self._stiffness = _spring_effects(springs, *by_frequency)
        self._gains, self._at_rest = self._slopes(_log_gains(training)), self._slopes(training.at_rest)

    def _slopes(self, values: Array) -> Array:
        centred = self.features - self.features.mean(axis=0)
        normal = centred.T @ centred + _RIDGE * np.eye(centred.shape[1])
        return np.linalg.solve(normal, centred.T @ (values - values.mean(axis=0)))

    def without_gains(self, training: TrainingRuns) -> TrainingRuns:
        gains = np.exp(_times(self.features, self._gains)).astype(np.float32)
        return training._replace(responses=training.responses / gains[:, None])

    def effects(self, constants: Constants) -> Effects:
        table = constants.effects.reshape(len(self._stiffness), -1)
        stiffness, strain, hardening, damping = np.split(table, np.cumsum([self._own, self._own, 1]), axis=1)
        omega_dt = self._springs.frequencies * self._dt
        viscous = np.exp(constants.damping) * omega_dt
        return Effects(
            self._stiffness + stiffness,
            0 * self._stiffness + strain,
            hardening,
            damping,
            self._gains,
            self._at_rest,
            viscous / (1 + viscous + omega_dt**2 / 4),
        )


def _spring_effects(springs: Springs, frequencies: Array, by_mode: Array) -> Array:
    """The springs' changes of stiffness that give the modes' changes, and are otherwise like the first mode's."""
    if not len(frequencies):
        return np.zeros((len(by_mode), len(springs.strains)))
    nearest = np.abs(np.log(springs.frequencies[:, None] / frequencies)).argmin(axis=1)
    wanted, shares = 2 * by_mode[:, nearest].T, (springs.strains**2).T
    shares = shares / shares.sum(axis=1, keepdims=True)
    normal = shares.T @ shares + _RIDGE * np.eye(shares.shape[1])
    return (wanted[0] + np.linalg.solve(normal, shares.T @ (wanted - wanted[0]))).T


def _log_gains(training: TrainingRuns) -> Array:
    """``(runs, responses)``: how much larger each is than one readout makes it, as a force is on a stiffer frame."""
    readout, gains = fit_readout(training), []
    for ground, q, response in zip(training.grounds, training.modal, training.responses, strict=True):
        read = stepping.features(q[None].astype(float), ground[None])[0] @ readout.T
        gains.append(
            np.nansum(read * response[1:-1], axis=0) / np.maximum(np.nansum(read**2, axis=0), 1e-300)
        )
    is_linear = readout_errors(training, readout) < NONLINEAR
    return np.log(np.where(is_linear & (np.array(gains) > 0), np.clip(gains, 0.1, 10.0), 1.0))
