"""The outer search: the admissible spectrum with the lowest index, from each of several starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft
from scipy.optimize import minimize

from telmops.errors import AnalysisError
from telmops.helpers.arguments import Array
from telmops.helpers.progress import announce, progress
from telmops.interface.checks import Confirmation
from telmops.interface.problem import BaseProblem
from telmops.methods.critical.check_point import CheckPoint, GradientIndex, Peak, SurfaceIndex, Unreached
from telmops.methods.critical.spectra import Spectra
from telmops.motion.base import ComplexArray
from telmops.motion.lines import SpectralMatrix

# If β is within this part of the linear structure's, whose optimum is global, one start is enough.
_LINEAR = 0.02
# The starts otherwise. Each may take thousands of runs.
_FAST_STARTS = 4
_SLOW_STARTS = 2


class Solution(NamedTuple):
    best: Descent
    peak: Peak
    method: str
    searches: pd.DataFrame
    problem: BaseProblem  # under the critical motion
    confirmation: Confirmation

    def warnings(self) -> Iterator[str]:
        if self.best.failure:
            yield f"The search did not converge: {self.best.failure}. The lowest beta may be lower."
        for lost in self.searches[self.searches["beta"].isna()].itertuples():
            yield f"The search from the {lost.start} start found no check point: {lost.failure}."
        if self.best.point.run.step == self.problem.steps and not self.problem.shaking.motion.stationary:
            yield "The peak comes at the last instant, so beta may be lower later: raise the duration."


def solve(problem: BaseProblem, spectra: Spectra, settings: dict[str, Any]) -> Solution:
    """If OpenSees disagrees at the check point, it starts again on a slower engine."""
    method = settings["method"]
    peak = Peak(problem, settings["threshold"])
    if method == "auto":
        exact = peak.cost.exact and not settings["cross_terms"]
        method = "gradient" if exact else "response_surface"
    by_gradient = method == "gradient"
    index: Index = GradientIndex(peak) if by_gradient else SurfaceIndex(peak, settings["cross_terms"])
    if not (by_gradient and peak.cost.cheap):
        variables = len(peak.spacings)
        pairs = variables * (variables - 1) // 2 if settings["cross_terms"] else 0
        runs = variables * (peak.cost.runs_per_direction if by_gradient else 2) + pairs
        announce(
            f"The critical spectrum: {runs:,} runs for each of its many steps", problem.seconds_for(runs)
        )
    best, searches = _search(peak, spectra, index, settings["starts"], settings["seed"])
    critical = problem.under(spectra.motion(best.point.matrix))
    points = [(best.point.u, problem.steps)]
    confirmation = critical.confirm(points, "at the check point", gradient=by_gradient, quick=True)
    if confirmation.failure:
        return solve(problem.without_engine(confirmation.failure), spectra, settings)
    return Solution(best, peak, method, searches, critical, confirmation)


def _search(
    peak: Peak, spectra: Spectra, index: Index, starts: int | None, seed: int
) -> tuple[Descent, pd.DataFrame]:
    """The descent with the lowest β, and a row for each start."""
    found = []
    rows = []
    usual = _FAST_STARTS if peak.problem.is_fast else _SLOW_STARTS
    with progress("Searching for the critical spectrum", None) as advance:
        for start in islice(LinearStructure(peak, spectra).starts(seed), starts or usual):
            try:
                descent = descend(peak, spectra, index, start, advance)
            except Unreached as reason:
                rows.append((start.name, math.nan, 0, math.nan, peak.runs, str(reason)))
            else:
                found.append(descent)
                beta = descent.point.beta
                rows.append((start.name, beta, descent.iterations, descent.gap, peak.runs, descent.failure))
                linear = len(rows) == 1 and abs(beta / np.linalg.norm(start.u) - 1) < _LINEAR
                if linear and starts is None:
                    break
            peak.runs = 0
    searches = pd.DataFrame(rows, columns=["start", "beta", "iterations", "gap", "runs", "failure"])
    if not found:
        raise AnalysisError(
            f"No check point was found for the threshold {peak.threshold:g}: {rows[0][-1]}. Try a lower one.",
            partial=searches,
        )
    return min(found, key=lambda each: each.point.beta), searches


# ------------------------------------------------------------------------------------------------------------
# Where searches begin: the spectra and check points of the structure linearised at rest.

_FAINT = 1e-2  # of the motion's standard deviation: a pulse that leaves the structure linear
_MIXING = (0.3, 0.9)  # the share of a random extreme spectrum in a start: the rest keeps it broad
_MOST_INSTANTS = 24  # each costs one optimisation of the spectrum


class Start(NamedTuple):
    name: str
    matrix: SpectralMatrix
    u: Array


class LinearStructure:
    """One faint pulse in each direction gives the response to every harmonic at every instant."""

    def __init__(self, peak: Peak, spectra: Spectra) -> None:
        self._peak = peak
        self._spectra = spectra
        waves = peak.waves
        sizes = _FAINT * peak.deviations
        pulses = np.zeros((1 + len(sizes), peak.steps + 1, len(sizes)))
        pulses[1:, 1] = np.diag(sizes * peak.units)
        histories = peak.problem.shake(pulses)[..., 0]
        peak.runs += len(pulses)
        self._impulse = (histories[1:, 1:] - histories[0, 1:]).T / sizes  # (lags, components)
        length = fft.next_fast_len(2 * peak.steps)
        transfer = fft.fft(self._impulse, length, axis=0)
        self._gains = np.empty((peak.steps, len(sizes), len(waves.omega)))  # |h| from step 1 on
        for n, omega in enumerate(waves.omega):
            wave = waves.modulation[1:] * np.exp(1j * omega * waves.times[1:, None])
            convolved = fft.ifft(transfer * fft.fft(wave, length, axis=0), axis=0)
            self._gains[..., n] = abs(convolved[: peak.steps])
        if not self._gains.max() > 0:
            raise AnalysisError(
                "The response has no slope at rest, so a search cannot start: use simulation."
            )

    def _gradient(self, step: int) -> ComplexArray:
        return self._peak.waves.transpose(np.vstack([0 * self._impulse[:1], self._impulse[:step][::-1]]))

    def _variances(self, matrix: SpectralMatrix) -> Array:
        """Of the response from step 1 on, if any phase between the components suits each instant."""
        parts = self._gains * np.sqrt(matrix.variances)
        return ((parts.sum(axis=1, keepdims=True) if matrix.cross.any() else parts) ** 2).sum(axis=(1, 2))

    def _start(self, name: str, matrix: SpectralMatrix, barrier: float = 1.0) -> Start:
        """``barrier`` is −1 for the barrier that is further from the static response."""
        side = barrier * (-1.0 if self._peak.static < 0 else 1.0)
        normal = side * matrix.transpose(self._gradient(1 + int(self._variances(matrix).argmax())))
        margin = self._peak.threshold - side * self._peak.static
        return Start(name, matrix, margin * normal / (normal @ normal))

    def _optimum(self) -> Start:
        """The worst spectrum for an instant and the worst instant for that spectrum, in barrier."""
        strongest_line = (self._gains * self._peak.deviations[:, None]).sum(axis=1).max(axis=1)
        tried: dict[int, SpectralMatrix] = {}
        for profile in (self._variances(self._spectra.broadest), strongest_line):
            while (step := 1 + int(profile.argmax())) not in tried and len(tried) < _MOST_INSTANTS:
                tried[step] = self._spectra.worst(self._gradient(step))
                profile = self._variances(tried[step])
        return min((self._start("linear", each) for each in tried.values()), key=lambda each: each.u @ each.u)

    def starts(self, seed: int) -> Iterator[Start]:
        """The linear optimum, the broadest spectrum, and then random ones without end."""
        yield self._optimum()
        yield self._start("broad", self._spectra.broadest, barrier=-1.0)
        rng = np.random.default_rng(seed)
        shape = self._gains.shape[1:]
        while True:
            extreme = self._spectra.worst(rng.standard_normal(shape) + 1j * rng.standard_normal(shape))
            matrix = self._spectra.broadest.towards(extreme, rng.uniform(*_MIXING))
            yield self._start("random", matrix, barrier=rng.choice([-1.0, 1.0]))


# ------------------------------------------------------------------------------------------------------------
# The descent from one start.
#
# At a check point with the gradient h, ``∂β/∂S_n = −β h_n h_nᴴ / (2 Σ hᴴ S h)``. So the matrix that is worst for
# the tangent plane is the best target, and every matrix on the way to it is admissible (Frank and Wolfe 1956). A
# linear structure arrives in one step. What that step still promises measures convergence: the gap is
# ``1 − σ(S)/σ(target)``, where ``σ² = Σ hᴴ S h`` is the variance of the tangent plane's response.

# The check point under a spectral matrix, from a guess at its variables.
Index = Callable[[SpectralMatrix, Array], CheckPoint]

MOST_ITERATIONS = 60
_MEMORY = 24  # the latest targets that are blended, which keeps that optimisation small
# The search ends when the gap, or the gain of _PATIENCE iterations together, is below these parts of β.
_CLOSED = 1e-6
_STABLE = 5e-4
_PATIENCE = 3
# A kink in the response keeps the gap open a little. With more than this the search has failed.
WIDEST_GAP = 0.05
_NEGLIGIBLE = _STABLE / 10  # a gain that is not worth a new check point
_TRIES = 4  # of a step: few, since each costs a check point
_SHRINK = 4  # divides a refused step
_MOST_GROWTH = 3.0  # from one step to the next


class Descent(NamedTuple):
    point: CheckPoint
    iterations: int
    gap: float
    failure: str


def descend(
    peak: Peak, spectra: Spectra, index: Index, start: Start, advance: Callable[[float], None]
) -> Descent:
    point = index(start.matrix, start.u)
    share = 1.0
    betas = []
    targets = [start.matrix]
    while True:
        advance(1)
        before = point
        if len(targets) > 1:
            # Steps only add to the blend. This takes out what has ceased to be of use.
            blend, u = likeliest_blend([point.matrix, *targets[-_MEMORY:]], point.run.amplitudes)
            if np.linalg.norm(u) < (1 - _NEGLIGIBLE) * point.beta:
                point = _if_lower(point, index, blend, u) or point
        u, rise = peak.best_delay(point)
        if rise > _CLOSED:
            point = _if_lower(point, index, point.matrix, u) or point
        if not np.isfinite(point.gradient).all():
            raise Unreached("an analysis for the gradient failed")
        target = spectra.worst(point.gradient)
        targets.append(target)
        gap = max(0.0, 1 - _deviation(point, point.matrix) / _deviation(point, target))
        betas.append(point.beta)
        stable = len(betas) > _PATIENCE and betas[-1 - _PATIENCE] - betas[-1] < _STABLE * point.beta
        if stable or len(betas) == MOST_ITERATIONS or (gap < _CLOSED and rise < 10 * _CLOSED):
            break
        point, share = _step(point, target, gap, share, index)
        if point is before:
            stable = True
            break
    failure = point.failure
    if gap > WIDEST_GAP:
        failure = f"it stalled where another spectrum promises a beta that is {100 * gap:.0f} % lower"
    if len(betas) == MOST_ITERATIONS and not stable:
        failure = f"beta had not settled after {MOST_ITERATIONS} spectra"
    return Descent(point, len(betas), gap, failure)


def _deviation(point: CheckPoint, matrix: SpectralMatrix) -> float:
    return float(np.linalg.norm(matrix.transpose(point.gradient)))


def _if_lower(point: CheckPoint, index: Index, matrix: SpectralMatrix, u: Array) -> CheckPoint | None:
    try:
        trial = index(matrix, u)
    except Unreached:
        return None
    return trial if trial.beta < point.beta else None


def _step(
    point: CheckPoint, target: SpectralMatrix, gap: float, share: float, index: Index
) -> tuple[CheckPoint, float]:
    """Go a share of the way, or less until β falls. Also returns the share to try next."""
    normal = point.matrix.transpose(point.gradient)
    for _ in range(_TRIES):
        matrix = point.matrix.towards(target, share)
        new_normal = matrix.transpose(point.gradient)
        # To the new design point of the tangent plane, keeping the offset that a kink causes.
        shift = new_normal * (normal @ normal) / (new_normal @ new_normal) - normal
        trial = _if_lower(point, index, matrix, point.u + point.beta * shift / np.linalg.norm(normal))
        if trial is not None:
            achieved = (1 - trial.beta / point.beta) / (share * max(gap, _CLOSED))
            # A parabola that achieves this part of the promised gain is lowest at share / (2 (1 − achieved)).
            return trial, min(1.0, share * min(_MOST_GROWTH, 0.5 / max(1 - achieved, 0.1)))
        if share * gap < _NEGLIGIBLE:
            break
        share /= _SHRINK
    return point, share


# ------------------------------------------------------------------------------------------------------------
# The blend of some spectral matrices under which a given motion is likeliest. It costs no run.

# On the diagonal, as a part of the variance, since a line may have no power.
_FLOOR = 1e-10
_SLSQP = {"ftol": 1e-8, "maxiter": 60}  # a rough blend will do, since true runs then judge it


def likeliest_blend(
    matrices: Sequence[SpectralMatrix], amplitudes: ComplexArray
) -> tuple[SpectralMatrix, Array]:
    """The blend that minimises ``β² = Σ c_nᴴ S_n⁻¹ c_n``, which is convex in the weights; and c's variables.

    The search starts from the first matrix.
    """
    lines = np.array([each.lines() for each in matrices])
    count = len(matrices)
    floor = _FLOOR * np.diag(matrices[0].variances.sum(axis=1))

    def solved(weights: Array) -> Any:
        """``w_n = S_n⁻¹ c_n``."""
        blended = np.tensordot(weights.clip(0), lines, 1) + floor
        return np.linalg.solve(blended, amplitudes.T[..., None])[..., 0]

    def log_square(weights: Array) -> tuple[float, Array]:
        """``ln β²``, and its derivative ``−Σ w_nᴴ S_kn w_n / β²`` by the weight of each matrix k."""
        w = solved(weights)
        square = np.vdot(w, amplitudes.T).real
        return np.log(square), -np.einsum("ni,knij,nj->k", w.conj(), lines, w).real / square

    start = 0.98 * np.eye(count)[0] + 0.02 / count  # just inside the bounds, where no line lacks power
    sum_to_one = {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like}
    simplex = {"bounds": [(0, 1)] * count, "constraints": sum_to_one}
    found = minimize(log_square, start, jac=True, method="SLSQP", options=_SLSQP, **simplex)
    weights = found.x.clip(0) / found.x.clip(0).sum()
    blend = SpectralMatrix(*(np.tensordot(weights, parts, 1) for parts in zip(*matrices, strict=True)))
    return blend, blend.transpose(solved(weights).T)
