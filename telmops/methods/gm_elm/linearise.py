"""From one response's histories to its equivalent linear system."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import softmax

from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.gm_elm import mixture, runs
from telmops.methods.gm_elm.mixture import Indices, count, with_tails_stressed
from telmops.methods.gm_elm.runs import RUNS_PER_COMPONENT, Settings
from telmops.methods.gm_elm.system import MixtureSystem, ResponseMixture, gate_terms
from telmops.methods.intensity import Measure

# A warning is given if the system misses the runs' own count of crossings by more than this factor, and by chance.
_MOST_MISFIT = 1.5
_PLOTTED_BINS = 80  # of the histogram in the figure; the fit has its own

Mask = NDArray[np.bool_]


class Plan:
    """What all the responses share, settled before any run.

    Run j is made at ``scales[scale_index[j]]``, and fit i takes it ``repeats[i, j]`` times: the first fit is to
    the runs themselves, and the others are to bootstrap resamples. ``window`` is in steps; None is from the end
    of the start-up.
    """

    def __init__(self, problem: BaseProblem, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings
        self.window = settings.window_steps(problem)
        self.event = Event(barrier=settings.barrier, tail=settings.tail)
        self.measure = Measure(settings.measure, settings.period, settings.damping)
        self.intensity_at_unit_scale = self.measure.of(problem, settings.seed)
        self.scales = settings.run_intensities / self.intensity_at_unit_scale
        self.gates = gate_terms(self.scales, self.scales)
        self.scale_index = np.arange(settings.runs) % len(self.scales)
        self._groups = [(self.scale_index == k).nonzero()[0] for k in range(len(self.scales))]
        # Whole runs are resampled, since a run's samples are not independent, and each scale on its own.
        random = np.random.default_rng(settings.seed)
        self.repeats = np.ones((1 + settings.resamples, settings.runs))
        for group in self._groups:
            equal = np.full(len(group), 1 / len(group))
            self.repeats[1:, group] = random.multinomial(len(group), equal, settings.resamples)

    def shares(self, runs: Mask) -> Array:
        """``(fits, scales)``."""
        return np.column_stack([self.repeats[:, each] @ runs[each] / len(each) for each in self._groups])


class MixtureFit:
    """One response's ``system``, and the mixtures ``tried``. ``weak_run`` is as `Runs.weak_runs` gives it."""

    def __init__(
        self,
        plan: Plan,
        name: str,
        unit: str,
        histories: Array,
        finished: Mask,
        weak_run: tuple[Array, Array],
    ) -> None:
        problem = plan.problem
        event = plan.event
        histories = histories[finished]
        self._plan = plan
        self._scale_index = plan.scale_index[finished]
        repeats = plan.repeats[:, finished]
        run_scales = plan.scales[self._scale_index]
        # The mixture is of the signed response, so that the chosen tail is its upper one.
        signed = event.sign * histories
        self._static = float(signed[0, 0])
        self._dynamic = (signed - self._static) / run_scales[:, None]
        self._window = first, last = plan.window or (runs.start_of_window(self._dynamic), problem.steps)
        dynamic, velocity = runs.states(self._dynamic, first, last, problem.dt)
        symmetric = runs.is_symmetric(dynamic, velocity)

        spectrum = InputSpectrum(problem, *weak_run, self._window)
        fitted, omega, damping = self._linearise(dynamic, velocity, symmetric, repeats, spectrum)

        self._crossings = Crossings(histories, self._scale_index, self._window, event)
        pairs = zip(self._crossings.barriers[:, None], plan.scales, strict=True)
        rates, _, betas = zip(*(fitted.barrier(x, scale, event) for x, scale in pairs), strict=True)
        self._rates = np.array(rates)[:, 0, 0]  # the first fit's, of each scale's barrier
        bandwidth, stretch = self._crossings.calibrate(repeats, np.mean(betas, axis=0)[:, 0])

        density, edges = np.histogram(dynamic, _PLOTTED_BINS, density=True)
        self.system = MixtureSystem(
            name=name,
            unit=unit,
            sign=event.sign,
            mixture=fitted,
            symmetric=symmetric,
            window=(first * problem.dt, last * problem.dt),
            mass=spectrum.mass,
            gain=spectrum.gain,
            omega=omega,
            damping=damping,
            double=event.two_sided,
            stationary=problem.shaking.motion.stationary,
            bandwidth=bandwidth,
            exposure=stretch * (last - first) * problem.dt,
            failure=plan.shares(~finished),
            run_scales=run_scales,
            run_extremes=np.column_stack([signed.min(axis=1), signed.max(axis=1)]),
            histogram=np.array([(edges[1:] + edges[:-1]) / 2, density]),
        )

    def _linearise(
        self, dynamic: Array, velocity: Array, symmetric: bool, repeats: Array, spectrum: InputSpectrum
    ) -> tuple[ResponseMixture, Array, Array]:
        """The mixture, and its oscillators' ``sqrt(k/m)`` and ``c/m``."""
        plan = self._plan
        settings = self._plan.settings
        variables = [dynamic, velocity] if settings.form == "bivariate" else [dynamic]
        plain = count(variables, self._scale_index, plan.gates, symmetric)
        histogram = with_tails_stressed(plain)
        affordable = [size for size in mixture.CANDIDATES if RUNS_PER_COMPONENT * size <= len(dynamic) + 1]
        candidates = [settings.components] if settings.components else affordable
        best, self.tried = mixture.select(histogram, plain, candidates, settings.seed)
        if len(best.parameters) == 1 and (best.centred or not symmetric):
            # One Gaussian has no tail of its own to fit, and the plain likelihood estimates it best.
            histogram = plain
            best = mixture.fit_mixture(plain, plain, 1, settings.seed)
        self._converged = best.converged
        fits = [best]
        with progress("GM-ELM resamples", len(repeats) - 1) as advance:
            for each in repeats[1:]:
                fits.append(mixture.refit(histogram, best, each))
                advance(1)
        unfolded = [mixture.unfold(histogram, fit) for fit in fits]
        gates, means, deviations = map(np.array, zip(*unfolded, strict=True))

        if settings.form == "bivariate":
            omega, damping = from_both_variances(spectrum, deviations[0])
            speed_mean = means[..., 1]
            speed_deviation = deviations[..., 1]
        else:
            weights = softmax(plan.gates @ gates[0].T, axis=1).mean(axis=0)
            common = common_damping(spectrum, weights, deviations[0, :, 0], velocity)
            omegas, speed_deviation = from_one_variance(spectrum, deviations[..., 0], common)
            omega = omegas[0]
            damping = np.full(len(weights), common)
            speed_mean = np.zeros_like(speed_deviation)
        fitted = ResponseMixture(
            static=self._static,
            scales=plan.scales,
            gates=gates,
            mean=means[..., 0],
            deviation=deviations[..., 0],
            speed_mean=speed_mean,
            speed_deviation=speed_deviation,
        )
        return fitted, omega, damping

    def warnings(self) -> Iterator[str]:
        counts = self._crossings.in_window
        if not self._converged:
            yield "The mixture had not converged when its iterations ran out: give fewer components."
        if self.system.stationary:
            growth = runs.growth(self._dynamic, *self._window)
            if not 1 / runs.MOST_GROWTH < growth < runs.MOST_GROWTH:
                yield (
                    f"The response is not stationary: its mean square changes {growth:.2g} times between the halves "
                    "of the window, and the tail and the rate are averages over it. Give a later window=."
                )
        elif 2 * counts.sum() < self._crossings.whole.sum():
            yield "Most of the high crossings fall outside the window: give a wider window=."
        fitted = self._rates[self._scale_index].sum() * np.ptp(self.system.window)
        seen = counts.sum()
        by_chance = runs.BY_CHANCE * np.sqrt(max(np.square(counts).sum(), fitted))
        if not (abs(fitted - seen) <= by_chance or seen / _MOST_MISFIT <= fitted <= seen * _MOST_MISFIT):
            yield (
                f"The mixture gives {fitted:.0f} crossings of a high barrier where the runs have {seen:.0f}, so its "
                "rates and first passage are doubtful: check them by simulation."
            )


# ------------------------------------------------------------------------------------------------------------
# The linear oscillator behind each Gaussian component.
#
# It obeys ``ẍ + (c/m) ẋ + (k/m) x = −g a(t)``. The papers have g = 1, which suits the displacement of a single
# mass. The gain g lets the same form serve a storey's drift, a force or an acceleration.

# The grid of frequencies resolves a resonance down to the least of these damping ratios.
_FREQUENCIES = 5000
_DAMPING_RATIOS = (0.002, 100.0)

_INSTANTS = 24  # over which the spectrum of a modulated motion is averaged
_LOWEST = 0.02  # ω times the duration, at the foot of the grid: far below any motion that a run can show
_STIFFEST = 10  # times the highest ω of the grid: beyond it an oscillator responds statically
_TRIALS = 150  # frequencies, close enough that one of them lies on the weak response's resonance
_FIRST_RATIO = 0.05  # a usual ζ of that resonance
_RATIO_BOUNDS = (1e-4, 10.0)  # and any plausible one
_MOST_EVALUATIONS = 40  # from one guess, since a component may have no oscillator at all
_TABULATED = 160  # stiffnesses to interpolate between
_BRACKETS = 9  # dampings that bracket the best
_GUESSES = ((1.0, 0.1), (0.3, 1.0), (3.0, 1.0))  # ω σ_x/σ_ẋ and ζ: resonant, then soft, then stiff
# An oscillator whose standard deviations miss its component's by more than this is not equivalent.
_MISMATCH = 0.01


class InputSpectrum:
    """What all of a response's oscillators share: their ``mass``, their ``gain`` g and the motion's spectrum.

    At each ``omega``, ``power`` is ``2 g² S(ω) Δω``, with S averaged over the window (Yi et al. 2019, Eq. 10).
    ``dynamic`` is the response, less its static value, to the weak motion ``ground``.
    """

    def __init__(self, problem: BaseProblem, ground: Array, dynamic: Array, window: tuple[int, int]) -> None:
        motion = problem.shaking.motion
        first, last = window
        self.gain, shares = _participation(ground, dynamic, problem.dt)
        self.mass = problem.moving_mass(motion.directions[int(np.abs(shares).argmax())])
        self.omega = omega = np.geomspace(_LOWEST / problem.duration, math.pi / problem.dt, _FREQUENCIES)
        instants = 1 if motion.stationary else _INSTANTS
        times = problem.dt * (first + (last - first) * (np.arange(instants) + 0.5) / instants)
        weights = shares * problem.shaking.units
        densities = [(motion.cross_density(omega, time) @ weights @ weights).real for time in times]
        widths = np.diff(np.sqrt(omega[1:] * omega[:-1]), prepend=0.0, append=omega[-1])
        self.power = 2 * self.gain**2 * np.maximum(np.mean(densities, axis=0), 0.0) * widths

    def deviations(self, natural: Array | float, damping: Array | float) -> Array:
        """σ of x and of ẋ (last axis) for ``sqrt(k/m)`` and ``c/m``: ``σ² = 2 ∫ (1, ω²) |H|² S dω``."""
        squares = self.omega**2
        detuning = np.subtract.outer(np.square(natural), squares)
        transfer = 1 / (detuning**2 + np.multiply.outer(np.square(damping), squares))  # |H|²
        return np.sqrt(transfer @ np.column_stack([self.power, self.power * squares]) + 1e-300)


def _participation(ground: Array, dynamic: Array, dt: float) -> tuple[float, Array]:
    """The gain of the one oscillator that best follows a weak response, and each direction's share in it."""
    from scipy.signal import lfilter

    size = np.linalg.norm(dynamic)
    # OpenSees starts with no acceleration, whatever the ground's first sample.
    forcing = np.vstack([0 * ground[:1], -ground[1:]])

    def regress(logs: Array) -> tuple[Array, Array, Array]:
        """For ``(ln ω, ln ζ)``: the residual and coefficients of the least-squares fit by x and ẋ/ω; and x.

        The filter is the trapezoidal rule, as Newmark's average acceleration is.
        """
        half = math.exp(logs[0]) * dt / 2
        ratio = math.exp(logs[1])
        poles = [1 + 2 * ratio * half + half**2, 2 * half**2 - 2, 1 - 2 * ratio * half + half**2]
        displacement = lfilter([1, 2, 1], poles, forcing, axis=0) * dt**2 / 4
        velocity = lfilter([half, 0, -half], poles, forcing, axis=0) * (dt / 2 / half) ** 2
        basis = np.hstack([displacement, velocity])
        coefficients = np.linalg.lstsq(basis, dynamic)[0]
        return (basis @ coefficients - dynamic) / size, coefficients, displacement

    lowest = math.log(1 / (dt * len(dynamic)))
    highest = math.log(math.pi / dt)
    starts = [np.array([each, math.log(_FIRST_RATIO)]) for each in np.linspace(lowest, highest, _TRIALS)]
    start = min(starts, key=lambda logs: float(np.linalg.norm(regress(logs)[0])))
    bounds = ([lowest - 1, math.log(_RATIO_BOUNDS[0])], [highest + 1, math.log(_RATIO_BOUNDS[1])])
    best = least_squares(lambda logs: regress(logs)[0], start, bounds=bounds).x
    _, coefficients, displacement = regress(best)
    shares = np.linalg.svd(coefficients.reshape(2, -1))[2][0]
    return float(size / np.linalg.norm(displacement @ shares)), shares


def from_both_variances(spectrum: InputSpectrum, deviations: Array) -> tuple[Array, Array]:
    """Bivariate GM-ELM: ``sqrt(k/m)`` and ``c/m`` from each row's two σ (Eq. 2). NaN if no oscillator has them."""
    bounds = np.log([(spectrum.omega[0], _STIFFEST * spectrum.omega[-1]), _DAMPING_RATIOS]).T

    def miss(logs: Array, wanted: Array) -> Array:
        natural, ratio = np.exp(logs)
        return np.log(spectrum.deviations(natural, 2 * ratio * natural) / wanted)

    def solve(wanted: Array) -> tuple[float, float]:
        for factor, guess in _GUESSES:
            start = np.clip(np.log([factor * wanted[1] / wanted[0], guess]), *bounds)
            found = least_squares(miss, start, bounds=bounds, args=(wanted,), max_nfev=_MOST_EVALUATIONS)
            if np.abs(found.fun).max() < _MISMATCH:
                natural, ratio = np.exp(found.x)
                return natural, 2 * ratio * natural
        return math.nan, math.nan

    distinct, rows = np.unique(deviations, axis=0, return_inverse=True)
    solved = np.array([solve(each) for each in distinct])
    natural, damping = solved[rows.ravel()].T  # NumPy 2.0.0 adds an axis to the rows
    return natural, damping


def from_one_variance(spectrum: InputSpectrum, deviations: Array, damping: float) -> tuple[Array, Array]:
    """Univariate GM-ELM: ``sqrt(k/m)`` and the σ of ẋ, of oscillators with these σ of x and a given ``c/m``.

    Under a peaked spectrum two stiffnesses give one variance: this is the higher. If none does, the frequency
    is NaN, and the σ of ẋ is that of the nearest oscillator.
    """
    stiffest = min(damping / (2 * _DAMPING_RATIOS[0]), _STIFFEST * spectrum.omega[-1])
    natural = np.geomspace(stiffest, min(spectrum.omega[0], stiffest / 10), _TABULATED)
    table = np.log(spectrum.deviations(natural, damping))
    rising = table[:, 0] >= np.maximum.accumulate(table[:, 0])
    wanted = np.log(deviations)
    reached = table[rising, 0]
    found = np.interp(wanted, reached, np.log(natural[rising]), left=math.nan, right=math.nan)
    return np.exp(found), np.exp(np.interp(wanted, reached, table[rising, 1]))


def common_damping(spectrum: InputSpectrum, weights: Array, deviations: Array, velocity: Array) -> float:
    """The ``c/m`` at which the univariate oscillators together have the mean square of the runs' ``velocity``."""
    rms = float(np.sqrt(np.mean(velocity**2)))

    def miss(log_damping: float) -> float:
        velocities = from_one_variance(spectrum, deviations, math.exp(log_damping))[1]
        return math.log(weights @ velocities**2 / rms**2) ** 2

    typical = 2 * rms / math.sqrt(weights @ deviations**2)
    grid = np.log(typical * np.geomspace(*_DAMPING_RATIOS, _BRACKETS))
    best = int(np.argmin([miss(each) for each in grid]))
    bounds = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
    return math.exp(minimize_scalar(miss, bounds=bounds, options={"xatol": 1e-3}).x)


# ------------------------------------------------------------------------------------------------------------
# The clumping of crossings, measured where the runs show it well.
#
# Vanmarcke's (1975) factor needs a bandwidth. An oscillator's own does not know that a yielded structure stays
# near the barrier, nor that strong shaking is brief. So the bandwidth is the one that gives the runs' own number
# of crossings to a clump, at the barrier that a quarter of them pass. His formula carries it to other barriers.

_PASSING = 0.25  # enough runs to count, at a barrier that is still high
# Below 1, where the logarithms would be infinite.
_MOST_PASSING = 0.99
_MOST_THETA = 0.999


class Crossings:
    """``barriers`` has one for each scale. Each run crosses its own ``whole`` times, ``in_window`` of them there."""

    def __init__(self, histories: Array, scale_index: Indices, window: tuple[int, int], event: Event) -> None:
        scores = event.score(histories)
        peaks = scores.max(axis=1)
        scales = range(scale_index.max() + 1)
        self.barriers = np.array([np.quantile(peaks[scale_index == k], 1 - _PASSING) for k in scales])
        beyond = scores > self.barriers[scale_index, None]
        crossing = beyond[:, 1:] & ~beyond[:, :-1]
        self.whole = crossing.sum(axis=1)
        self.in_window = crossing[:, slice(*window)].sum(axis=1)

    def calibrate(self, repeats: Array, beta: Array) -> tuple[Array, Array]:
        """For each row of ``repeats``: the bandwidth δ, and a whole run's crossings over those in the window.

        With P the share of runs that pass and n their mean count, ``θ = −ln(1 − P)/n``. δ solves
        ``θ = (1 − exp(−sqrt(2π) δ^1.2 β)) / (1 − exp(−β²/2))``, where β is the barriers' height.
        """
        runs = repeats.sum(axis=1)
        whole = repeats @ self.whole
        in_window = repeats @ self.in_window
        passing = np.minimum(repeats @ (self.whole > 0) / runs, _MOST_PASSING)
        theta = np.where(whole > 0, -np.log1p(-passing) * runs / np.maximum(whole, 1), 1.0)
        exponent = -np.log1p(-np.minimum(theta, _MOST_THETA) * -np.expm1(-(beta**2) / 2))
        bandwidth = (exponent / (math.sqrt(2 * math.pi) * beta)) ** (1 / 1.2)
        return bandwidth, np.maximum(whole, 1) / np.maximum(in_window, 1)
