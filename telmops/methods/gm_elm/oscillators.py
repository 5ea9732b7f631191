"""The linear oscillator behind each Gaussian component.

It obeys ``ẍ + (c/m) ẋ + (k/m) x = −g a(t)``. The papers have g = 1, which suits the displacement of a single
mass. The gain g lets the same form serve a storey's drift, a force or an acceleration.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem

# The grid of frequencies resolves a resonance down to the least of these damping ratios.
_FREQUENCIES, _DAMPING_RATIOS = 5000, (0.002, 100.0)
_INSTANTS = 24  # over which the spectrum of a modulated motion is averaged
_LOWEST = 0.02  # ω times the duration, at the foot of the grid: far below any motion that a run can show
_STIFFEST = 10  # times the highest ω of the grid: beyond it an oscillator responds statically
_TRIALS = 150  # frequencies, close enough that one of them lies on the weak response's resonance
_FIRST_RATIO, _RATIO_BOUNDS = 0.05, (1e-4, 10.0)  # ζ of that resonance: a usual one, and any plausible one
_MOST_EVALUATIONS = 40  # from one guess, since a component may have no oscillator at all
_TABULATED, _BRACKETS = 160, 9  # stiffnesses to interpolate between, and dampings that bracket the best
_GUESSES = ((1.0, 0.1), (0.3, 1.0), (3.0, 1.0))  # ω σ_x/σ_ẋ and ζ: resonant, then soft, then stiff
# An oscillator whose standard deviations miss its component's by more than this is not equivalent.
_MISMATCH = 0.01


class InputSpectrum:
    """What all of a response's oscillators share: their ``mass``, their ``gain`` g and the motion's spectrum.

    At each ``omega``, ``power`` is ``2 g² S(ω) Δω``, with S averaged over the window (Yi et al. 2019, Eq. 10).
    ``dynamic`` is the response, less its static value, to the weak motion ``ground``.
    """

    def __init__(self, problem: BaseProblem, ground: Array, dynamic: Array, window: tuple[int, int]) -> None:
        motion, (first, last) = problem.shaking.motion, window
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
        half, ratio = math.exp(logs[0]) * dt / 2, math.exp(logs[1])
        poles = [1 + 2 * ratio * half + half**2, 2 * half**2 - 2, 1 - 2 * ratio * half + half**2]
        displacement = lfilter([1, 2, 1], poles, forcing, axis=0) * dt**2 / 4
        velocity = lfilter([half, 0, -half], poles, forcing, axis=0) * (dt / 2 / half) ** 2
        basis = np.hstack([displacement, velocity])
        coefficients = np.linalg.lstsq(basis, dynamic)[0]
        return (basis @ coefficients - dynamic) / size, coefficients, displacement

    lowest, highest = math.log(1 / (dt * len(dynamic))), math.log(math.pi / dt)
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
    natural, damping = np.array([solve(each) for each in distinct])[
        rows.ravel()
    ].T  # NumPy 2.0.0 adds an axis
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
    wanted, reached = np.log(deviations), table[rising, 0]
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
