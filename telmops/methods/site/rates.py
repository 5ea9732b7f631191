"""Annual rates from the runs of a pool, with their errors. They know no model, so a stored result gives them too.

With w a motion's weight, p its predicted chance of passing, and π its chance of being run::

    rate = Σ over the pool (w p) + Σ over the runs (w/π) (passed − p)

The second sum corrects whatever the prediction has wrong, so p only lessens the error.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import isotonic_regression

from telmops.helpers.arguments import Array
from telmops.interface.failures import Outcome
from telmops.methods.risk.contributions import YEARS
from telmops.methods.sampling.estimates import lognormal_reach
from telmops.methods.site.link import NOTHING, Chances
from telmops.methods.site.pool import Pool, Rows

# The logarithms of a curve's thresholds, over the greatest value. An energy needs the lowest of them.
_POINTS = np.append(-0.3 * np.arange(46, 29, -1), -0.03 * np.arange(300)[::-1])
_FREEDOM = 30  # of the errors, which rest on about so many runs near each threshold
_INTENSITY_RANGES = 12


class Curve(NamedTuple):
    """At rising thresholds. Beyond them it is level."""

    thresholds: Array
    rates: Array
    covs: Array
    most: Array  # if the unresolved runs pass too


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteRuns:
    """Demand 0 decides collapse, and any threshold beyond its limit is collapse."""

    pool: Pool
    demands: list[Any]
    chances: Chances
    intensities: Array  # each motion's Sa at the main period
    inclusion: Array  # each motion's chance of being run
    known_rates: tuple[float, float]  # between which the hazard curves support a rate
    # A row for each run.
    rows: Rows
    values: Array
    outcomes: NDArray[np.int8]
    ends: Array

    @property
    def stood(self) -> NDArray[np.bool_]:
        return self.outcomes == Outcome.STOOD

    @property
    def unresolved(self) -> NDArray[np.bool_]:
        return self.outcomes == Outcome.UNRESOLVED

    @property
    def collapsed(self) -> NDArray[np.bool_]:
        return ~self.stood & ~self.unresolved

    @property
    def run_weights(self) -> Array:
        return (self.pool.weights / self.inclusion)[self.rows]

    def terms(self, demand: int, thresholds: Array) -> tuple[Array, Array]:
        """``(motions, thresholds)``: each motion's part of the rate, and of its variance within this pool."""
        w, inclusion = self.pool.weights[:, None], self.inclusion[:, None]
        p = self.chances.of_passing(demand, thresholds).astype(float)
        passed = (self.values[:, [demand]] > thresholds) | self.collapsed[:, None]
        misses = self.run_weights[:, None] * (passed - p[self.rows])
        parts = w * p
        parts[self.rows] += misses
        # What the runs show rests on the design alone, but is noisy. What the prediction expects may only add to it.
        seen = np.zeros_like(p)
        seen[self.rows] = misses**2 * (1 - inclusion[self.rows])
        expected = w**2 * (1 / inclusion - 1) * p * (1 - p)
        return parts, np.where(expected.sum(axis=0) > seen.sum(axis=0), (seen + expected) / 2, seen)

    def _pool_variance(self, demand: int, thresholds: Array) -> Array:
        """From drawing so few motions, or having so few records. Raking removed what the main Sa explains."""
        w = self.pool.weights[:, None]
        p = self.chances.of_passing(demand, thresholds)
        sources, *partitions = self._groups
        variance = ((sources @ (w * np.sqrt(p * (1 - p)))) ** 2).sum(axis=0)
        for ranges in partitions:
            usual = (ranges @ (w * p)) / (ranges @ w)
            variance += ((sources @ (w * (p - ranges.T @ usual))) ** 2).sum(axis=0) / len(partitions)
        return variance

    @functools.cached_property
    def _groups(self) -> list[Any]:
        """Matrices that add up the motions of each source, and those of each range of intensity.

        The ranges come in two staggered sets, since a threshold at the edge of one would seem to have no error.
        """
        count = len(self.intensities)
        places = np.argsort(np.argsort(self.intensities)) * _INTENSITY_RANGES / count
        numbers = self.pool.sources, places.astype(int), (places + 0.5).astype(int)
        return [sparse.csr_array((np.ones(count), (each, np.arange(count)))) for each in numbers]

    @functools.cached_property
    def _curves(self) -> dict[int, Curve]:
        return {}

    def curve(self, demand: int) -> Curve:
        if demand not in self._curves:
            self._curves[demand] = self._curve(demand)
        return self._curves[demand]

    def _curve(self, demand: int) -> Curve:
        """Its last point lies beyond all the runs that stood, and is collapse."""
        top = max(self.values[~self.collapsed, demand].max(), NOTHING)
        grid = top * np.exp(_POINTS - 1e-9)
        thresholds = np.append(grid, np.inf)
        parts, variances = self.terms(demand, thresholds)
        rates = parts.sum(axis=0)
        variance = variances.sum(axis=0) + self._pool_variance(demand, thresholds)
        # Where the correction overshoots, the runs' own weights say more.
        passed = (self.values[:, [demand]] > thresholds) | self.collapsed[:, None]
        rates = np.maximum(rates, self.pool.weights[self.rows] @ passed)
        rates *= passed.any(axis=0)
        falling = isotonic_regression(rates[:-1], weights=1 / (variance[:-1] + 1e-30), increasing=False).x
        rates[:-1] = np.maximum(falling, rates[-1])
        # The ground is drawn among the floors, but is no part of their largest.
        if (whole := self.demands[demand].part_of) and self.demands[demand].place[1]:
            rates[:-1] = np.minimum(rates[:-1], self._rates_on(self.curve(self.number_of(whole)), grid))
        in_doubt = self.run_weights @ (self.unresolved[:, None] & ~passed)
        return Curve(thresholds, rates, np.sqrt(variance) / np.maximum(rates, 1e-300), rates + in_doubt)

    def number_of(self, name: str) -> int:
        return [each.name for each in self.demands].index(name)

    @staticmethod
    def _rates_on(curve: Curve, thresholds: Array) -> Array:
        return np.exp(_read(curve, np.log(np.maximum(curve.rates, 1e-300)), thresholds))

    def estimate(self, demand: int, thresholds: Array) -> pd.DataFrame:
        """A rate that no run reached is 0, and one that the hazard curves do not support is NaN. Both have bounds."""
        curve = self.curve(demand)
        rates = self._rates_on(curve, thresholds)
        is_seen = rates > 1e-200
        rates = np.where(is_seen, rates, 0.0)
        covs, in_doubt = (
            _read(curve, curve.covs, thresholds),
            _read(curve, curve.most - curve.rates, thresholds),
        )
        # Beyond all the runs, the rate is below that of the severest.
        severest = curve if curve.rates[-2] else self.curve(0)
        covs = np.where(is_seen, covs, severest.covs[-2])
        reach = np.array([lognormal_reach(each, _FREEDOM) for each in covs])
        if demand and curve.rates[-1]:  # the same holds if some runs collapsed
            in_doubt = in_doubt + (thresholds > curve.thresholds[-2]) * (curve.rates[-2] - curve.rates[-1])
        low, high = rates / reach, np.where(is_seen, rates, severest.rates[-2]) * reach + in_doubt
        covs = np.where(is_seen, np.hypot(covs, in_doubt / np.maximum(rates, 1e-300)), np.inf)

        rarest, commonest = self.known_rates
        too_rare, too_common = rates < rarest, rates > commonest
        low = np.where(too_rare, 0.0, np.minimum(low, np.where(too_common, commonest, np.inf)))
        high = np.where(too_common, np.inf, np.maximum(high, too_rare * rarest))
        rates, covs = np.where(too_common | (too_rare & is_seen), np.nan, [rates, covs])
        with np.errstate(divide="ignore"):
            columns = {
                "threshold": thresholds,
                "annual_rate": rates,
                "annual_rate_cov": covs,
                "annual_rate_low": low,
                "annual_rate_high": high,
                "return_period": 1 / rates,
                f"chance_in_{YEARS}_years": -np.expm1(-YEARS * rates),
            }
        return pd.DataFrame(columns)

    def demand_at(self, demand: int, rates: Array) -> Array:
        """``(3, rates)``: the value that is passed at each, and its 95 % interval. Collapse is infinite."""
        curve = self.curve(demand)
        if not self.values[:, demand].any():  # the residual of a structure that stays elastic
            return np.where(rates > curve.rates[-1], np.zeros((3, 1)), np.inf)
        reach = np.array([lognormal_reach(min(each, 1e3), _FREEDOM) for each in curve.covs])
        found = []
        # A lower bound holds at any milder threshold too, and an upper bound at any severer one.
        for own in (curve.rates, curve.rates / reach, np.minimum.accumulate(curve.most * reach)):
            own = np.maximum.accumulate(own[-2::-1])  # rising, from the severest threshold
            logs = np.interp(np.log(rates), np.log(own + 1e-300), np.log(curve.thresholds[-2::-1]))
            found.append(np.where(rates < own[0], np.inf, np.exp(logs)))
        value, low, high = found
        # Beyond the severest run that stood, only a collapse is known to be infinite.
        value = np.where(np.isinf(value) & (rates > curve.rates[-1]), np.nan, value)
        low = np.where(np.isinf(low) & (rates > curve.rates[-1] / reach[-1]), curve.thresholds[-2], low)
        value, low = np.where(np.array([value, low]) > 1.001 * curve.thresholds[0], [value, low], 0.0)
        is_known = (rates >= self.known_rates[0]) & (rates <= self.known_rates[1])
        return np.where(is_known, [value, low, high], np.nan)

    def by_group(self, demand: int, threshold: float, groups: Rows) -> tuple[Array, Array]:
        """Each group's part of a rate, and its standard error, which includes the pool's."""
        parts, variances = (each[:, 0] for each in self.terms(demand, np.array([threshold])))
        p = self.chances.of_passing(demand, np.array([threshold]))[:, 0]
        variances = variances + self.pool.weights**2 * p
        return np.maximum(np.bincount(groups, parts), 0.0), np.sqrt(np.bincount(groups, variances))

    def shares(self, demand: int, threshold: float) -> Array:
        """Each motion's predicted share in a rate."""
        parts = self.pool.weights * self.chances.of_passing(demand, np.array([threshold]))[:, 0]
        return parts / max(parts.sum(), 1e-300)


def _read(curve: Curve, values: Array, thresholds: Array) -> Array:
    return np.interp(np.log(thresholds), np.log(curve.thresholds[:-1]), values[:-1], right=values[-1])
