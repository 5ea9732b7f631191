"""The density that importance sampling draws from: a mixture of normals about the design points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numba
import numpy as np
from scipy import fft
from scipy.special import log_ndtr, softmax

from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.interface.problem import BaseProblem
from telmops.interface.shaking import Shaking
from telmops.methods.sampling import runs
from telmops.methods.sampling.design_points import DesignPoints
from telmops.methods.sampling.subset import Rows
from telmops.methods.telm import linear_system

# The responses of several linear systems to many motions, each at some steps of its own.

# A transform of length n takes as long as this many times n log₂ n of the products in a direct sum.
_TRANSFORM_COST = 12


class LinearResponses:
    """``systems`` are impulse responses, ``(lags, directions)``. ``rows`` are pairs of a system's index and a step.

    The response of each row is ``a·u``. Duhamel's sums give it directly while that is cheaper than Fourier
    transforms, as it is for short motions.
    """

    def __init__(self, shaking: Shaking, systems: Sequence[Array], rows: Rows) -> None:
        self._shaking, self._rows, steps, directions = shaking, rows, shaking.motion.steps, len(shaking.units)
        self._distinct, self._places = np.unique(rows, axis=0, return_inverse=True)
        self._size = fft.next_fast_len(2 * steps, real=True)
        impulses = np.zeros((len(systems), steps, directions))
        for padded, impulse in zip(impulses, systems, strict=True):
            padded[: len(impulse)] = shaking.motion.dt * impulse
        self._backwards = np.hstack([impulses[:, ::-1], 0 * impulses]).reshape(
            len(systems), 2 * steps * directions
        )
        transforms = _TRANSFORM_COST * (directions + len(systems)) * self._size * math.log2(self._size)
        is_direct = directions * self._distinct[:, 1].sum() < transforms
        self._gains = None if is_direct else fft.rfft(impulses.transpose(0, 2, 1), self._size)

    def coefficients(self, chosen: Rows, factors: Array) -> Array:
        """The vectors ``a`` of these rows, each times its factor."""
        directions = len(self._shaking.units)
        kernels = np.zeros((len(chosen), self._shaking.motion.steps + 1, directions))
        _place(self._backwards, directions, self._rows[chosen], factors, kernels.reshape(len(chosen), -1))
        return self._shaking.transpose(kernels)

    def __call__(self, u: Array) -> Array:
        """``(samples, rows)``."""
        grounds, responses = self._shaking.apply(u)[:, 1:], np.empty((len(u), len(self._distinct)))
        if self._gains is None:
            flat = np.ascontiguousarray(grounds).reshape(len(u), -1)
            _duhamel(self._backwards, grounds.shape[2], self._distinct, flat, responses)
        else:
            spectra, (systems, steps) = fft.rfft(grounds.transpose(0, 2, 1), self._size), self._distinct.T
            for k, gain in enumerate(self._gains):
                histories = fft.irfft(np.einsum("sdf,df->sf", spectra, gain), self._size)
                responses[:, systems == k] = histories[:, steps[systems == k] - 1]
        return responses.take(self._places.ravel(), axis=1)


@cached(numba.njit, inline="always")
def _felt(backwards: Array, directions: int, row: Rows) -> Array:
    """The weight of each of the ground's samples, from the first step on. After the row's own step it is zero."""
    return backwards[row[0], backwards.shape[1] // 2 - row[1] * directions :]


@cached(numba.njit, nogil=True)
def _place(backwards: Array, directions: int, rows: Rows, factors: Array, kernels: Array) -> None:
    for k in range(len(rows)):
        felt, kernel = _felt(backwards, directions, rows[k]), kernels[k, directions:]
        for j in range(rows[k, 1] * directions):
            kernel[j] = factors[k] * felt[j]


@cached(numba.njit, nogil=True, fastmath=True)
def _duhamel(backwards: Array, directions: int, rows: Rows, grounds: Array, responses: Array) -> None:
    """For two rows and four motions at once, which share their loads. The last stands in for any that are missing."""
    for first in range(0, len(grounds), 4):
        last = len(grounds) - 1
        a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        for row in range(0, len(rows), 2):
            other = min(row + 1, len(rows) - 1)
            h, g = _felt(backwards, directions, rows[row]), _felt(backwards, directions, rows[other])
            ha = hb = hc = hd = ga = gb = gc = gd = 0.0
            for j in range(max(rows[row, 1], rows[other, 1]) * directions):
                ha, ga = ha + h[j] * grounds[a, j], ga + g[j] * grounds[a, j]
                hb, gb = hb + h[j] * grounds[b, j], gb + g[j] * grounds[b, j]
                hc, gc = hc + h[j] * grounds[c, j], gc + g[j] * grounds[c, j]
                hd, gd = hd + h[j] * grounds[d, j], gd + g[j] * grounds[d, j]
            responses[a, row], responses[b, row], responses[c, row], responses[d, row] = ha, hb, hc, hd
            responses[a, other], responses[b, other], responses[c, other], responses[d, other] = (
                ga,
                gb,
                gc,
                gd,
            )


# The density that importance sampling draws from: a mixture of unit normals.
#
# ``q(u) = Σ π_j φ(u − c_j)``, so a sample's weight is ``φ/q = 1/Σ π_j exp(u·c_j − |c_j|²/2)``.
# One centre is the origin, which bounds every weight by ``1/π_0`` (Hesterberg 1995). Each of the others is
# ``p u* + s a_k``, from a design point ``u*`` and the response ``a_k·u`` of its tail-equivalent system
# at step ``k``. A convolution gives ``a_k·u`` at all those steps, so no matrix of centres is ever made.

_DEFENSIVE = 0.15  # the origin's least share, π_0
_FEWEST_INSTANTS = 50  # so that a long period still follows the motion's envelope
# The distance between the centres of neighbouring instants, in standard deviations.
_GAP = 1.25
# An instant that is this much less likely than the likeliest gets no centre.
_NEGLIGIBLE = 1e-4
# Earlier surges: their share of the samples, their sizes against the last, and how many mean periods before it.
_SURGE_SHARE, _SURGE_SIZES, _SURGE_LAGS = 0.6, np.array([0.5, 1.0, 2.0]), np.arange(1, 49) / 8


class Centres(NamedTuple):
    """Those of one design point and its system. The arrays after the first two have an entry for each."""

    point: Array
    impulse: Array
    steps: Array
    on_point: Array  # p, the factor on u*
    on_row: Array  # s, the factor on a_k
    distances: Array  # |c_j|
    shares: Array  # π_j


def _period(impulse: Array, shaking: Shaking, step: int) -> float:
    """The system's mean period, in steps."""
    dt, steps = shaking.motion.dt, shaking.motion.steps
    rate = linear_system.moments(impulse, shaking, step * dt).mean_rate
    return min(1 / (rate * dt), steps) if rate > 0 else steps


def _at_last_instant(points: DesignPoints, shaking: Shaking) -> list[Centres]:
    """The design point, and its blends with a surge at an earlier time.

    A yielding structure also gets there in two goes: one surge leaves a drift, and a later one adds to it.
    Each blend is scaled back to the length β, and its share falls as 1/(its lag + about one period).
    """
    (barrier,), point, last = points.barriers, points.u, shaking.motion.steps
    lags = np.ceil(_SURGE_LAGS * _period(barrier.impulse, shaking, last)).astype(int)
    steps, beta = last - np.unique(np.append(1, lags[lags < last])), float(np.linalg.norm(point))
    rows = linear_system.coefficients(barrier.impulse, shaking, steps)
    sigma = np.linalg.norm(rows, axis=1)
    felt = sigma >= 1e-9 * sigma.max()
    on_row = (np.sign(barrier.beta) * beta * _SURGE_SIZES[:, None] / sigma[felt]).ravel()
    overlap = (rows * point).sum(1)
    steps, sigma, overlap = (np.tile(x[felt], len(_SURGE_SIZES)) for x in (steps, sigma, overlap))
    on_point = beta / np.sqrt(np.maximum(beta**2 + 2 * on_row * overlap + (on_row * sigma) ** 2, 1e-12))
    shares = 1 / (last - steps + 8 * lags[0])
    first = (last, 1.0, 0.0, beta, 1 - _SURGE_SHARE)
    blends = (
        steps,
        on_point,
        on_point * on_row,
        np.full(len(steps), beta),
        _SURGE_SHARE * shares / shares.sum(),
    )
    return [Centres(point, barrier.impulse, *map(np.append, first, blends))]


def _through_time(points: DesignPoints, shaking: Shaking) -> list[Centres]:
    """First passage is a union of events over time and the barriers, so the design point slides through time.

    Its centre at step ``k`` is ``β_k a_k/|a_k|`` with ``β_k = β |a|/|a_k|``, and has a share in proportion to
    ``Φ(−β_k)`` (after Au and Beck 2001). Barriers with the same system share its convolution.
    """
    last, barriers, groups = shaking.motion.steps, points.barriers, []
    alike = np.array_equal(barriers[0].impulse, barriers[-1].impulse)
    for group in [barriers] if alike else [(barrier,) for barrier in barriers]:
        impulse, known = group[0].impulse, group[0].step
        stride = _GAP * _period(impulse, shaking, known) / (2 * math.pi * points.beta)
        steps = np.arange(last, 0, -max(1, int(min(stride, last / _FEWEST_INSTANTS))))
        sigma = linear_system.deviations(impulse, shaking, np.append(steps, known))
        relative = np.maximum(sigma[:-1] / sigma[-1], 1e-9)
        betas = np.concatenate([barrier.beta / relative for barrier in group])
        on_row = betas / np.tile(relative * sigma[-1], len(group))
        groups.append((impulse, np.tile(steps, len(group)), on_row, np.abs(betas)))
    shares = softmax(log_ndtr(-np.concatenate([each[-1] for each in groups])))
    centres, least = [], _NEGLIGIBLE * shares.max()
    by_group = np.split(shares, [len(groups[0][1])])
    for (impulse, steps, on_row, betas), share in zip(groups, by_group, strict=False):
        if (kept := share > least).any():
            each = (steps, 0 * on_row, on_row, betas, share)
            centres.append(Centres(points.u, impulse, *(x[kept] for x in each)))
    return centres


def defensive_share(points: list[DesignPoints]) -> float:
    return max(_DEFENSIVE, 1 / (1 + 2 * sum(each.share for each in points)))


def random_choices(key: runs.Key, samples: range) -> Array:
    """A uniform number for each of these samples, which lie within one block."""
    block, skipped = divmod(samples.start, runs.BLOCK)
    return runs.generator((*key, block)).random(skipped + len(samples))[skipped:]


class Mixture:
    def __init__(self, shaking: Shaking, points: list[DesignPoints], event: str) -> None:
        self.shaking = shaking
        self.defensive = defensive_share(points)
        place = _at_last_instant if event == "tail" else _through_time
        families = [f._replace(shares=each.share * f.shares) for each in points for f in place(each, shaking)]
        # From here on the centres stand in one list, each with the number of its family.
        self._family = np.repeat(np.arange(len(families)), [len(each.steps) for each in families])
        steps, self._on_point, self._on_row, distances, shares = (
            np.concatenate([[], *(getattr(each, name) for each in families)]) for name in Centres._fields[2:]
        )
        self._shares, self._half_squares = (
            shares * (1 - self.defensive) / (shares.sum() or 1.0),
            distances**2 / 2,
        )
        self._edges = np.cumsum(self._shares)
        self._points = np.reshape(
            [each.point for each in families], (len(families), shaking.motion.n_variables)
        )
        rows = np.column_stack([self._family, steps.astype(np.intp)])
        self._responses = LinearResponses(shaking, [each.impulse for each in families], rows)

    def draw(self, key: runs.Key, samples: range) -> Array:
        """These samples, which lie within one block."""
        u = runs.normals((*key, 0), samples, self.shaking.motion.n_variables)
        return self.centred(u, random_choices((*key, 1), samples))

    def centred(self, u: Array, uniform: Array) -> Array:
        """Standard normal samples, each moved in place to the centre that its uniform number chooses."""
        chosen = self._edges.searchsorted(uniform, side="right")
        if (moved := chosen < len(self._edges)).any():  # the others stay around the origin
            chosen = np.where(moved, chosen, 0)
            u += self._responses.coefficients(chosen, moved * self._on_row[chosen])
            if self._on_point.any():
                u += (moved * self._on_point[chosen])[:, None] * self._points[self._family[chosen]]
        return u

    def weights(self, u: Array) -> Array:
        """``φ/q``, for any number of samples."""
        return np.concatenate([1 / self._ratios(u[k : k + runs.BLOCK]) for k in range(0, len(u), runs.BLOCK)])

    def _ratios(self, u: Array) -> Array:
        # No sum goes through BLAS, whose rounding may depend on its number of threads.
        terms = self._responses(u)
        terms *= self._on_row
        terms -= self._half_squares
        if self._on_point.any():
            terms += np.einsum("sn,fn->sf", u, self._points).take(self._family, axis=1) * self._on_point
        np.exp(terms.clip(-300, 300, out=terms), out=terms)
        return self.defensive + np.einsum("sc,c->s", terms, self._shares)


# The density that importance sampling draws from, where the structure is uncertain.
#
# A design-point motion is in tune with one structure, and does little to another whose period is a tenth longer. So
# the structure is drawn first, around a design point's. The motion then comes from that point's `Mixture`, stretched
# in time to suit the structure's period::
#
#     q(u, z) = π₀ φ(u) φ(z) + Σ π_d φ(z − z_d) q_d(u | z)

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
