"""The few directions in which a search looks, when each one costs an OpenSees run.

A design point is ``Aᵀ h``, where A makes the motion from ``u`` and ``h`` is the tail-equivalent impulse response.
That resembles the model's own impulse response, stretched and damped as the structure yields. So the
directions are the principal components of ``Aᵀ h`` over many such ``h``, drawn at random.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from telmops.errors import AnalysisError
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.interface.shaking import Shaking

_FAINT_PULSE = 1e-3  # of a motion that makes the structure yield: linear, yet above the solver's tolerance
MOST_DIRECTIONS = 240  # each costs a run in every gradient
_DRAWS = 600  # of h: well above the number of components that are kept
_LONGEST_STRETCH = 4.0  # of the period, at full yielding: a sixteenth of the stiffness
_DAMPING, _YIELDED_DAMPING = 0.02, 0.3  # ratios added to every draw, and at full yielding, for hysteresis
_EARLY_WEIGHT = 0.03  # stays on early times, to which a permanent set remains sensitive
# A permanent set adds to h a slow exponential: its size, and fastest rate over ω.
_SET_SIZE, _SET_DECAY = 0.3, 0.2
_NO_EFFECT, _LEAST_SHARE = 1e-6, 0.3  # a direction with no linear effect may still have a nonlinear one
_LINEAR_WEIGHT = 1e3  # so heavy that the linear design point is the first direction
_ROUND_OFF = 1e-9  # a component this much smaller than the first is noise


@dataclass(frozen=True)
class Subspace:
    """What the searches at one instant share."""

    shaking: Shaking
    at_rest: float  # how far the response creeps with no motion
    linear: Array  # the response's derivative at rest by the ground motion: (step + 1, directions)
    vectors: Array  # (count, n_variables), orthonormal, the most useful first
    kernels: Array  # (count, step + 1, directions): vectors = Aᵀ kernels

    @property
    def step(self) -> int:
        return len(self.linear) - 1

    @functools.cached_property
    def motions(self) -> Array:
        """Of the vectors, in a guide's precision."""
        return self.shaking.apply(self.vectors)[:, : self.step + 1].astype(np.float32)

    def turned(self, first: Array, last: Array) -> Subspace:
        """The same space, with a basis that starts with some of its vectors and ends with another."""
        leading = self.vectors @ np.vstack([last, first]).T
        turn = np.roll(np.linalg.qr(np.hstack([leading, np.eye(len(self.vectors))]))[0].T, -1, axis=0)
        return replace(self, vectors=turn @ self.vectors, kernels=np.tensordot(turn, self.kernels, 1))


def pulse_responses(problem: BaseProblem) -> tuple[Array, Array]:
    """The history with no motion, and the response to a pulse in each direction, ``(steps + 1, directions)``.

    A faint pulse at the first step gives the derivative at rest by every sample of the motion.
    """
    sizes = _FAINT_PULSE * np.abs(problem.probe_motion).max(axis=0)
    pulses = np.zeros((1 + len(sizes), problem.steps + 1, len(sizes)))
    pulses[1:, 1] = np.diag(sizes)
    still, *shaken = problem.shake(pulses)[..., 0]
    return still - still[0], (np.array(shaken) - still).T / np.where(sizes > 0, sizes, 1.0)


def subspace_at(step: int, shaking: Shaking, still: Array, pulses: Array) -> Subspace:
    """From `pulse_responses`."""
    linear = np.concatenate([0 * pulses[:1], pulses[step:0:-1]])
    if not (np.isfinite(linear).all() and shaking.transpose(linear).any()):
        raise AnalysisError("The response has no slope at rest, so a search cannot start: use simulation.")
    return Subspace(shaking, float(still[step]), linear, *_choose_directions(shaking, linear))


def _plausible_responses(linear: Array, count: int, rng: np.random.Generator) -> Array:
    """Noise with the frequencies and the memory of a stretched and damped ``linear``, as a function of lag.

    Each draw has a degree of ``yielding`` from 0 to 1, mostly small. ``memory`` is the root of the share of
    ``Σ h²`` that lies beyond each lag.
    """
    lags, size = np.arange(len(linear)), 2 * len(linear)
    power = np.abs(np.fft.rfft(linear, size)) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(size)
    mean_omega = omega @ power / power.sum()
    memory = np.sqrt(np.cumsum(linear[::-1] ** 2)[::-1] / (linear @ linear))
    draws = np.empty((count, len(linear)))
    for draw, yielding in zip(draws, rng.random(count) ** 2, strict=True):
        stretch = _LONGEST_STRETCH**yielding
        fading = np.exp(-(_DAMPING + _YIELDED_DAMPING * yielding) * mean_omega * lags / stretch)
        gain = np.abs(np.fft.rfft(np.interp(lags / stretch, lags, linear) * fading, size))
        noise = np.fft.irfft(gain * np.fft.rfft(rng.standard_normal(size)), size)[: len(lags)]
        window = np.interp(lags / stretch, lags, memory) * fading ** (0.5 * yielding) + _EARLY_WEIGHT
        size_of_set, decay = rng.standard_normal() * yielding, rng.uniform(0, _SET_DECAY)
        permanent_set = size_of_set * np.exp(-decay * mean_omega * lags)
        draw[:] = window * noise / noise.std() + _SET_SIZE * permanent_set
    return draws


def _choose_directions(shaking: Shaking, linear: Array) -> tuple[Array, Array]:
    """A subspace's vectors and kernels."""
    rng, count = np.random.default_rng(0), linear.shape[1]
    alone = linear * np.eye(count)[:, None, :]
    shares = np.linalg.norm(shaking.transpose(alone), axis=1)
    kernels = np.zeros((count, _DRAWS // count, *linear.shape))
    for k, share in enumerate(shares / shares.max()):
        shape = linear[::-1, k if share > _NO_EFFECT else shares.argmax()]
        kernels[k, :, :, k] = _plausible_responses(shape, _DRAWS // count, rng)[:, ::-1]
        typical = np.linalg.norm(shaking.transpose(kernels[k]), axis=1).mean()
        kernels[k] *= max(share, _LEAST_SHARE) / max(typical, 1e-300)
    first = _LINEAR_WEIGHT * linear[None] / np.linalg.norm(shaking.transpose(linear))
    kernels = np.concatenate([first, *kernels])
    mixtures, sizes, vectors = np.linalg.svd(shaking.transpose(kernels), full_matrices=False)
    kept = min(MOST_DIRECTIONS, int((sizes > _ROUND_OFF * sizes[0]).sum()))
    return vectors[:kept], np.tensordot((mixtures[:, :kept] / sizes[:kept]).T, kernels, axes=1)
