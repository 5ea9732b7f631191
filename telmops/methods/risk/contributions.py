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
# A warning is due if this share of a rate may lie beyond the hazard curve's end, or comes from its very start.
_MISSED, _FROM_START = 0.05, 0.02
_START = 1.25  # times its first intensity


@dataclass(frozen=True)
class Contributions:
    """``rates`` is ``(thresholds, intensities)``: the annual rate of such shaking that passes each threshold.

    ``at_end`` is the chance of passing each at the hazard curve's last intensity.
    """

    hazard: HazardCurve
    thresholds: Array
    intensities: Array
    rates: Array
    at_end: Array

    @property
    def missed(self) -> Array:
        """The most that stronger shaking than the curve's could add to each rate."""
        return self.hazard.rates[-1] * (1 - self.at_end)

    def share_from(self, which: np.ndarray) -> Array:
        """Of each rate, from some of the intensities. It is NaN where there is no rate."""
        with np.errstate(invalid="ignore"):
            return self.rates[:, which].sum(axis=1) / self.rates.sum(axis=1)

    def table(self, estimates: Sequence[Estimate]) -> pd.DataFrame:
        """A row for each threshold."""
        rate, cov, low, high = np.transpose(estimates)
        with np.errstate(divide="ignore"):
            columns = {
                "threshold": self.thresholds,
                "annual_rate": rate,
                "annual_rate_cov": cov,
                "annual_rate_low": low,
                "annual_rate_high": high + self.missed,
                "return_period": 1 / rate,
                f"chance_in_{YEARS}_years": -np.expm1(-YEARS * rate),
            }
        return pd.DataFrame(columns).join(pd.DataFrame([self._quantiles(each) for each in self.rates]))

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
            for x, rates in dict(zip(self.thresholds, self.rates, strict=True)).items()
        ]
        table = pd.concat(
            [each.assign(share=each["annual_rate"] / each["annual_rate"].sum()) for each in frames]
        )
        return table[table["share"] >= 1e-3].reset_index(drop=True)

    def reservations(self) -> list[str]:
        (first, last), said = self.hazard.intensities[[0, -1]], []
        if (short := self.missed > _MISSED * self.rates.sum(axis=1)).any():
            said.append(
                f"The hazard curve ends too soon for {named(self.thresholds[short])}: stronger shaking than its last "
                f"{last:g} g could add up to {self.missed[short].max():.2g} a year, which annual_rate_high includes "
                "and annual_rate does not. Extend the curve."
            )
        if (late := self.share_from(self.intensities < _START * first) > _FROM_START).any():
            said.append(
                f"The hazard curve starts too late for {named(self.thresholds[late])}: shaking as weak as its first "
                f"{first:g} g already passes, and weaker shaking is left out, so the rate is too low. Extend the curve."
            )
        return said


def named(thresholds: Array) -> str:
    return f"the threshold{'s' * (len(thresholds) > 1)} {', '.join(f'{x:g}' for x in thresholds)}"
