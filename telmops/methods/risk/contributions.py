"""An annual rate as a sum over intensities: its table, which intensities give it, and what the hazard curve lacks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.methods.risk.hazard import HazardCurve
from telmops.methods.sampling.estimates import Estimate

YEARS = 50
_QUANTILES = {"intensity_5": 0.05, "intensity_50": 0.5, "intensity_95": 0.95}
_BINS = 3  # for each doubling of the intensity
# A rate is only bounded if more than this share of it may lie beyond an end of the hazard curve.
_MISSED = 0.05


@dataclass(frozen=True)
class Contributions:
    """``rates`` is ``(thresholds, intensities)``: the annual rate of such shaking that passes each threshold.

    ``at_start`` and ``at_end`` are the chances of passing each at the hazard curve's first and last intensities.
    ``estimates`` are the rates over the curve as it stands. One that is only bounded has a probability of NaN.
    """

    hazard: HazardCurve
    thresholds: Array
    intensities: Array
    rates: Array
    at_start: Array
    at_end: Array
    estimates: Sequence[Estimate]

    @property
    def weaker(self) -> Array:
        """About what weaker shaking than the curve's adds to each rate, while that is little."""
        return self.hazard.rates[0] * np.nan_to_num(self.at_start)

    @property
    def stronger(self) -> Array:
        """The most that stronger shaking than the curve's could add."""
        return self.hazard.rates[-1] * np.nan_to_num(1 - self.at_end)

    def _matters(self, missed: Array) -> np.ndarray:
        """Beside each rate or, if nothing passed, its upper bound."""
        rates = self.rates.sum(axis=1)
        return missed > _MISSED * np.where(rates == 0, [each.high for each in self.estimates], rates)

    @property
    def is_bounded(self) -> np.ndarray:
        """Whether each rate has only bounds."""
        unknown = np.isnan([each.probability for each in self.estimates])
        return unknown | self._matters(self.weaker) | self._matters(self.stronger)

    def table(self) -> pd.DataFrame:
        """A row for each threshold."""
        rate, cov, low, high = np.transpose(self.estimates)
        rate, cov = np.where(self.is_bounded, np.nan, [rate, cov])
        # Nothing limits how often the site is shaken more weakly.
        high = np.where(self._matters(self.weaker), np.inf, high + self.weaker + self.stronger)
        with np.errstate(divide="ignore"):
            columns = {
                "threshold": self.thresholds,
                "annual_rate": rate,
                "annual_rate_cov": cov,
                "annual_rate_low": low,
                "annual_rate_high": high,
                "return_period": 1 / rate,
                f"chance_in_{YEARS}_years": -np.expm1(-YEARS * rate),
            }
        return pd.DataFrame(columns).join(pd.DataFrame([self._quantiles(each) for each in self._known_rates]))

    @property
    def _known_rates(self) -> Array:
        """Where part of a rate is missing, the rest would mislead about which intensities give it."""
        return np.where(self.is_bounded[:, None], np.nan, self.rates)

    def _quantiles(self, rates: Array) -> dict[str, float]:
        if not rates.sum() > 0:
            return dict.fromkeys(_QUANTILES, np.nan)
        found = np.quantile(self.intensities, list(_QUANTILES.values()), method="inverted_cdf", weights=rates)
        return dict(zip(_QUANTILES, found, strict=True))

    def by_intensity(self) -> pd.DataFrame:
        """A row for each threshold and range of intensity that gives it a thousandth of its rate or more."""
        bins, place = np.unique(np.floor(_BINS * np.log2(self.intensities) + 1e-6), return_inverse=True)
        ranges = {"intensity_from": 2 ** (bins / _BINS), "intensity_to": 2 ** ((bins + 1) / _BINS)}
        frames = [
            pd.DataFrame({"threshold": x, **ranges, "annual_rate": np.bincount(place, rates)})
            for x, rates in dict(zip(self.thresholds, self._known_rates, strict=True)).items()
        ]
        table = pd.concat(
            [each.assign(share=each["annual_rate"] / each["annual_rate"].sum()) for each in frames]
        )
        return table[table["share"] >= 1e-3].reset_index(drop=True)

    def warnings(self) -> list[str]:
        (first, last), said = self.hazard.intensities[[0, -1]], []
        if (short := self._matters(self.stronger)).any():
            said.append(
                f"The hazard curve ends too soon for {named(self.thresholds[short])}: stronger shaking than its last "
                f"{last:.3g} g could add up to {self.stronger[short].max():.2g} a year, so the rate is only bounded. "
                "Extend the curve."
            )
        if (late := self._matters(self.weaker)).any():
            said.append(
                f"The hazard curve starts too late for {named(self.thresholds[late])}: shaking as weak as its first "
                f"{first:.3g} g already passes, so the rate has only a lower bound. Extend the curve."
            )
        return said


def named(thresholds: Array) -> str:
    return f"the threshold{'s' * (len(thresholds) > 1)} {', '.join(f'{x:g}' for x in thresholds)}"
