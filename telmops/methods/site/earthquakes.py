"""The earthquakes of a site: how often each comes, and how it shakes. They are listed, or fitted to hazard curves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.methods import components
from telmops.methods.risk.hazard import HazardCurve

# What Boore et al. (2014) cover. Their shortest period stands for the peak ground acceleration.
MAGNITUDES, FARTHEST, VS30, PERIODS = (3.0, 8.5), 300.0, (150.0, 1500.0), (0.01, 10.0)
_LEVELS = np.arange(-14.0, 5.0, 0.05)  # ln g, over which a curve is tabulated to be read backwards


@dataclass(frozen=True, eq=False)
class Earthquakes:
    """A row for each. Under one of them, ln Sa and ln duration are normal."""

    magnitudes: Array
    distances: Array  # km
    rates: Array  # a year
    periods: Array
    log_medians: Array  # (earthquakes, periods): of the geometric mean of two components' Sa, in g
    dispersions: Array
    log_durations: Array  # (earthquakes, 2): from 5 % of the Arias intensity to 75 %, and to 95 %, in seconds
    duration_dispersions: Array

    @classmethod
    def of(cls, magnitudes: Array, distances: Array, rates: Array, vs30: float) -> Earthquakes:
        """With the spectra of Boore et al. (2014), and the durations of Afshari and Stewart (2016)."""
        import pygmm

        spectra, durations = [], []
        for magnitude, km in zip(magnitudes, distances, strict=True):
            scenario = pygmm.Scenario(mag=magnitude, dist_jb=km, v_s30=np.clip(vs30, *VS30), mechanism="U")
            spectra.append(pygmm.BooreStewartSeyhanAtkinson2014(scenario))
            within_range = {
                "mag": min(magnitude, 7.9),
                "dist_rup": min(km, 200),
                "v_s30": np.clip(vs30, 200, 1000),
            }
            durations.append(pygmm.AfshariStewart2016(pygmm.Scenario(**within_range, mechanism="SS")))
        periods = spectra[0].periods
        rotd50 = [components.factor("rotd50", each) for each in periods[:, None]]
        return cls(
            magnitudes=magnitudes,
            distances=distances,
            rates=rates,
            periods=periods,
            log_medians=np.log([each.spec_accels / rotd50 for each in spectra]),
            dispersions=np.array([each.ln_stds for each in spectra]),
            log_durations=np.log([each.duration.tolist()[:2] for each in durations]),
            duration_dispersions=np.array([each.std_err.tolist()[:2] for each in durations]),
        )

    def lasting(self, seconds: float) -> Earthquakes:
        """With that median time from 5 % to 95 %, for all of them."""
        return replace(self, log_durations=self.log_durations - self.log_durations[:, 1:] + math.log(seconds))

    def spectra(self, periods: ArrayLike, component: str = "geometric_mean") -> tuple[Array, Array]:
        """The mean and the standard deviation of ln Sa: each is ``(earthquakes, periods)``."""
        periods = np.maximum(np.atleast_1d(periods), PERIODS[0])
        between = interpolation(np.log(periods), np.log(self.periods))
        factors = [components.factor(component, each) for each in periods[:, None]]
        scatters = [components.scatter(component, each) for each in periods[:, None]]
        return self.log_medians @ between.T + np.log(factors), np.hypot(
            self.dispersions @ between.T, scatters
        )

    def exceeding(self, log_levels: ArrayLike, period: float, component: str) -> Array:
        """``(earthquakes, levels)``: the annual rate at which each gives an Sa above each level."""
        mean, dispersion = self.spectra(period, component)
        return self.rates[:, None] * ndtr((mean - np.asarray(log_levels)) / dispersion)

    def log_rates(self, log_levels: Array, period: float, component: str) -> Array:
        """The hazard curve, for very many levels."""
        return np.interp(log_levels, _LEVELS, self._log_curve(period, component))

    def log_levels(self, rates: ArrayLike, period: float, component: str) -> Array:
        """The hazard curve, read backwards."""
        return np.interp(-np.log(rates), -self._log_curve(period, component), _LEVELS)

    def _log_curve(self, period: float, component: str) -> Array:
        return np.log(self.exceeding(_LEVELS, period, component).sum(axis=0) + 1e-300)


def interpolation(x: Array, knots: Array) -> Array:
    """``(x, knots)``: the weights of linear interpolation, which is level beyond the ends."""
    return np.column_stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))])


def correlations(periods: Array) -> Array:
    """Of ln Sa at every two periods (Baker and Jayaram 2008)."""
    from pygmm.baker_jayaram_2008 import calc_correls

    return np.array([calc_correls(periods, each) for each in periods])


def period_of(curve: HazardCurve) -> float:
    return max(float(curve.intensity_measure.periods[0]), PERIODS[0])


# Fitting earthquakes to hazard curves.

_GRID = np.arange(5.25, 8.3, 0.5), np.array([1.0, 4.0, 10.0, 20.0, 40.0, 80.0, 160.0])
FITTED_RATES = (1e-6, 0.06)  # a year: the points that are fitted at all
JUDGED_RATES = (1e-5, 1e-2)  # and those that count in full
_OUTER_WEIGHT = 0.3
_POINTS = 12  # a curve weighs as much as so many points, however many it has
# In standard deviations: a point's miss; an earthquake's rate over the most that the curves allow it; the logarithms
# of the factors on a period's median and dispersion; and the changes of those two over a factor e in the period.
_MISS, _RATE, _FACTORS, _CHANGES = 0.03, 1.0, (0.1, 0.2), (0.1, 0.1)
# The model is no guide to curves that need a greater factor on its median, or one that changes so abruptly.
_MOST_FACTOR, _MOST_JUMP, _STEEPEST = 5.0, 1.5, 0.7
_MOST_WIDENING = 2.5  # the same, on its dispersion


def fitted_points(curve: HazardCurve) -> tuple[Array, Array]:
    within = (curve.rates >= FITTED_RATES[0]) & (curve.rates <= FITTED_RATES[1])
    return curve.intensities[within], curve.rates[within]


def judged_points(curve: HazardCurve) -> tuple[Array, Array]:
    intensities, rates = fitted_points(curve)
    within = (rates >= JUDGED_RATES[0]) & (rates <= JUDGED_RATES[1])
    return (intensities[within], rates[within]) if within.any() else (intensities, rates)


def fit(curves: Sequence[HazardCurve], component: str, vs30: float) -> Earthquakes:
    """Rates for a grid of magnitudes and distances, by least squares on the logarithms of the curves' rates.

    The curves come from other models than ours. So its median and dispersion get a factor at each of their periods,
    lightly held to one.
    """
    from scipy.optimize import least_squares

    magnitudes, distances = (each.ravel() for each in np.meshgrid(*_GRID, indexing="ij"))
    grid = Earthquakes.of(magnitudes, distances, np.zeros(len(magnitudes)), vs30)
    points = [fitted_points(each) for each in curves]
    counts = [len(rates) for _, rates in points]
    intensities, given = np.concatenate(points, axis=1)
    periods, knot_of = np.unique(np.repeat([period_of(each) for each in curves], counts), return_inverse=True)
    is_judged = (given >= JUDGED_RATES[0]) & (given <= JUDGED_RATES[1])
    weights = np.where(is_judged, 1.0, _OUTER_WEIGHT) * np.sqrt(_POINTS / np.repeat(counts, counts)) / _MISS

    # Each of these is (earthquakes, points).
    mean, total = (each[:, knot_of] for each in grid.spectra(periods, component))
    own = grid.spectra(periods)[1][:, knot_of]
    most = (given / np.maximum(ndtr((mean - np.log(intensities)) / total), 1e-300)).min(axis=1)
    most = np.minimum(most, 1.0)
    at_knot = np.eye(len(periods))[knot_of]
    prior = _prior(len(most), np.log(periods))

    def unpack(x: Array) -> list[Array]:
        return np.split(x, [len(most), len(most) + len(periods)])

    def misses_and_slopes(x: Array) -> tuple[Array, Array]:
        shares, shift, widening = unpack(x)
        widened = (own * np.exp(widening[knot_of])) ** 2
        dispersion = np.sqrt(total**2 - own**2 + widened)
        z = (mean + shift[knot_of] - np.log(intensities)) / dispersion
        rates = (shares * most) @ ndtr(z) + 1e-300
        by_shift = np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * dispersion)
        by_widening = -by_shift * z * widened / dispersion
        by_factors = [((shares * most) @ each)[:, None] * at_knot for each in (by_shift, by_widening)]
        slopes = np.hstack([ndtr(z).T * most, *by_factors]) * (weights / rates)[:, None]
        return np.append(weights * np.log(rates / given), prior @ x), np.vstack([slopes, prior])

    start = np.append(np.full(len(most), 2 / len(most)), np.zeros(2 * len(periods)))
    bounds = np.where(start > 0, 0.0, -3.0), np.where(start > 0, np.inf, 3.0)
    found = least_squares(
        lambda x: misses_and_slopes(x)[0],
        start,
        lambda x: misses_and_slopes(x)[1],
        bounds,
        ftol=1e-6,
        max_nfev=300,
    )
    shares, shift, widening = unpack(found.x)
    _require_plausible(periods, shift, widening)
    between = interpolation(np.log(grid.periods), np.log(periods))
    return replace(
        grid,
        rates=shares * most,
        log_medians=grid.log_medians + between @ shift,
        dispersions=grid.dispersions * np.exp(between @ widening),
    )


def _prior(earthquakes: int, log_periods: Array) -> Array:
    from scipy.linalg import block_diag

    each = np.eye(len(log_periods))
    changes = np.diff(each, axis=0) / np.sqrt(np.diff(log_periods))[:, None]
    # Many periods hold the factors no more firmly than one does.
    factors = [
        np.vstack([each / (size * math.sqrt(len(each))), changes / change])
        for size, change in zip(_FACTORS, _CHANGES, strict=True)
    ]
    return block_diag(np.eye(earthquakes) / _RATE, *factors)


def _require_plausible(periods: Array, shift: Array, widening: Array) -> None:
    if abs(widening[k := np.abs(widening).argmax()]) > math.log(_MOST_WIDENING):
        raise InputError(
            f"No earthquakes fit these curves: that at {periods[k]:g} s falls far too "
            f"{'steeply' if widening[k] < 0 else 'slowly'}. Check its points, and that its values are annual rates."
        )
    jumps = np.abs(np.diff(shift)) - math.log(_MOST_JUMP) - _STEEPEST * np.diff(np.log(periods))
    if (jumps > 0).any():
        k = jumps.argmax()
        raise InputError(
            f"The curves at {periods[k]:g} and {periods[k + 1]:g} s cannot be of one site: their ratio is "
            f"{math.exp(abs(shift[k + 1] - shift[k])):.1f} times off that of any earthquakes. Check their sites, "
            "periods and units."
        )
    if abs(shift[k := np.abs(shift).argmax()]) > math.log(_MOST_FACTOR):
        raise InputError(
            f"No earthquakes fit these curves: at {periods[k]:g} s their shaking is {math.exp(shift[k]):.2g} times "
            "that of the ground-motion model. Check that the intensities are in g, and check vs30."
        )
