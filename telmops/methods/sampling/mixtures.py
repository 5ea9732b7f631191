"""The densities that importance sampling draws from: mixtures of unit normals.

``q(u) = Σ π_j φ(u − c_j)``, so a sample's weight is ``φ/q = 1/Σ π_j exp(u·c_j − |c_j|²/2)``.
The first centre is the origin, which bounds every weight by ``1/π_0`` (Hesterberg 1995).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import fft
from scipy.special import log_ndtr, softmax

from telmops.arguments import Array
from telmops.methods.sampling import runs
from telmops.methods.sampling.guides import Guide, Side
from telmops.methods.telm import linear_system
from telmops.problem import Shaking

_DEFENSIVE = 0.15
# The distance between the centres of neighbouring instants, in standard deviations.
_GAP = 1.25
# An instant that is this much less likely than the likeliest gets no centre.
_NEGLIGIBLE = 1e-4


class Mixture(ABC):
    def __init__(self, shaking: Shaking, shares: list[Array], betas: list[Array]) -> None:
        """For each guide: its centres' shares, which sum to one, and their distances from the origin."""
        self.shaking = shaking
        self.defensive = max(_DEFENSIVE, 1 / (1 + 2 * len(shares)))
        guided = [each * (1 - self.defensive) / len(shares) for each in shares]
        self._shares = np.concatenate([[self.defensive], *guided])
        self._offsets = np.log(self._shares) - np.concatenate([[0.0], *betas]) ** 2 / 2

    @abstractmethod
    def _centres(self, chosen: Array) -> Array:
        """``(samples, n_variables)``. They are numbered from 0, leaving out the origin."""

    @abstractmethod
    def _projections(self, u: Array) -> Array:
        """``u·c`` for every centre but the origin: ``(samples, centres)``."""

    def draw(self, key: runs.Key, samples: range) -> Array:
        """These samples, which lie within one block."""
        u = runs.normals((*key, 0), samples, self.shaking.motion.n_variables)
        block, skipped = divmod(samples.start, runs.BLOCK)
        uniform = runs.generator((*key, 1, block)).random(skipped + len(samples))[skipped:]
        chosen = np.searchsorted(np.cumsum(self._shares)[:-1], uniform, side="right")
        if chosen.any():
            u[chosen > 0] += self._centres(chosen[chosen > 0] - 1)
        return u

    def weights(self, u: Array) -> Array:
        if len(self._shares) == 1:
            return np.ones(len(u))
        terms = self._projections(u) + self._offsets[1:]
        # The lower limit spares the processor's slow path for underflow.
        return 1 / (self.defensive + np.exp(np.clip(terms, -300, 300, out=terms), out=terms).sum(axis=1))


class TailMixture(Mixture):
    """A centre at each design point."""

    def __init__(self, shaking: Shaking, guides: list[Guide]) -> None:
        self._points = np.array([guide.u for guide in guides])
        super().__init__(
            shaking, [np.ones(1)] * len(guides), [np.linalg.norm([u], axis=1) for u in self._points]
        )

    def _centres(self, chosen: Array) -> Array:
        return self._points[chosen]

    def _projections(self, u: Array) -> Array:
        # Not by BLAS, whose rounding may depend on its number of threads.
        return np.einsum("sn,cn->sc", u, self._points)


class PassageMixture(Mixture):
    """First passage is a union of events over time and both barriers, so each design point slides through time.

    A tail-equivalent system's response at step ``k`` is ``a_k·u``. Its centre there is ``β_k a_k/|a_k|`` with
    ``β_k = β |a|/|a_k|``, and a share in proportion to ``Φ(−β_k)`` (after Au and Beck 2001). One convolution gives
    ``a_k·u`` at every step, so no matrix of centres is ever made.
    """

    def __init__(self, shaking: Shaking, guides: list[Guide]) -> None:
        self.shaking = shaking
        self._impulses: list[Array] = []
        shares, betas, places = [], [], [np.empty((3, 0))]
        for guide in guides:
            system, step, scale, beta = np.concatenate(self._slide(guide), axis=1)
            likelihood = log_ndtr(-beta)
            kept = likelihood > likelihood.max() + math.log(_NEGLIGIBLE)
            shares.append(softmax(likelihood[kept]))
            betas.append(beta[kept])
            places.append(np.array([system, step, scale])[:, kept])
        system, step, self._scales = np.concatenate(places, axis=1)
        self._systems, self._steps = system.astype(int), step.astype(int)
        self._size = fft.next_fast_len(2 * shaking.motion.steps, real=True)
        self._gains = [fft.rfft(each.T * shaking.motion.dt, self._size) for each in self._impulses]
        super().__init__(shaking, shares, betas)

    def _slide(self, guide: Guide) -> list[Array]:
        """For each side, at each instant: the system's number, the step, the factor on ``a_k``, and ``β_k``."""
        motion, rows = self.shaking.motion, []
        previous: Side | None = None
        for side in guide.sides:
            if previous is None or not np.array_equal(side.impulse, previous.impulse):
                turn = abs(side.beta) * 2 * math.pi * side.mean_rate * motion.dt
                stride = int(np.clip(_GAP / max(turn, 1e-12), 1, max(1, motion.steps // 50)))
                steps = np.arange(motion.steps, 0, -stride)
                sigma = linear_system.deviations(side.impulse, self.shaking, np.append(steps, side.step))
                sigma, known = np.maximum(sigma[:-1], 1e-9 * sigma[-1]), sigma[-1]
                self._impulses.append(side.impulse)
            beta, previous = side.beta * known / sigma, side
            rows.append(
                np.array([np.full(len(steps), len(self._impulses) - 1), steps, beta / sigma, abs(beta)])
            )
        return rows

    def _centres(self, chosen: Array) -> Array:
        centres = np.empty((len(chosen), self.shaking.motion.n_variables))
        for system in np.unique(self._systems[chosen]):
            rows = self._systems[chosen] == system
            centres[rows] = linear_system.coefficients(
                self._impulses[system], self.shaking, self._steps[chosen[rows]]
            )
        return centres * self._scales[chosen, None]

    def _projections(self, u: Array) -> Array:
        spectra = fft.rfft(self.shaking.apply(u)[:, 1:].transpose(0, 2, 1), self._size)
        projections = np.empty((len(u), len(self._steps)))
        for system, gain in enumerate(self._gains):
            responses = fft.irfft((spectra * gain).sum(axis=1), self._size)
            own = slice(*np.searchsorted(self._systems, [system, system + 1]))
            projections[:, own] = responses[:, self._steps[own] - 1]
        return projections * self._scales


def mixture(shaking: Shaking, guides: list[Guide], event: str) -> Mixture:
    return (TailMixture if event == "tail" else PassageMixture)(shaking, guides)
