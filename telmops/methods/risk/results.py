"""What `stripes` and `annual_rates` give."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from telmops.errors import InputError
from telmops.interface.failures import COLLAPSE_DRIFT
from telmops.methods import components, verdicts
from telmops.methods.intensity import Measure
from telmops.methods.risk.contributions import YEARS
from telmops.methods.sampling.result import SimulatedFragilityResult, SimulationResult
from telmops.plots import risk as plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ONE_SHAPE = "Scaling keeps each motion's spectral shape and duration at all intensities."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StripesResult(SimulatedFragilityResult):
    """A row for each threshold and intensity, from recorded motions.

    Attributes
    ----------
    lognormal
        Each threshold's ``median`` and ``dispersion``, with their errors.
    peaks
        A row for each run.
    demands
        The same rows, with the peak storey drifts and floor accelerations under pelicun's names.
    """

    title = "Recorded motions"

    peaks: pd.DataFrame
    demands: pd.DataFrame

    def brief(self) -> pd.DataFrame:
        rows = list(self.table.itertuples())
        passing = [f"{row.first_passage * row.runs:.0f} of {row.runs}" for row in rows]
        interval = [f"{row.first_passage_low:.2g} to {row.first_passage_high:.2g}" for row in rows]
        answer = {
            "records that pass": passing,
            "95 % interval": interval,
            "failed": self.table["failed_runs"],
        }
        return self.table[["threshold", "intensity"]].assign(**answer)

    def outcomes(self) -> pd.Series:
        """How each run ended.

        A run has collapsed if it failed in a collapse, or if a storey's drift ratio passed 10 %, as it can while every
        step converges. A higher threshold of drift raises that limit.

        Returns
        -------
        pandas.Series
            ``"stood"``, ``"collapsed"`` or ``"unresolved"``, for each row of ``peaks``.
        """
        limit = COLLAPSE_DRIFT
        if self.provenance["unit"] == "ratio":
            limit = max(limit, self.table["threshold"].abs().max())
        toppled = (
            (self.demands.filter(like="PID") > limit).any(axis=1).reindex(self.peaks.index, fill_value=False)
        )
        outcomes = pd.Series("stood", self.peaks.index).mask(self.peaks["failed"] | toppled, "collapsed")
        return outcomes.mask(self.peaks["unresolved"], "unresolved") if self.unresolved_runs else outcomes

    def collapses(self) -> pd.DataFrame:
        """The count of each of the `outcomes`.

        Returns
        -------
        pandas.DataFrame
            For each ``intensity``, the runs that ``stood``, ``collapsed`` or are ``unresolved``.
        """
        counts = pd.get_dummies(self.outcomes()).groupby(self.peaks["intensity"], sort=False).sum()
        return counts.reindex(columns=["stood", "collapsed", "unresolved"], fill_value=0).reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        tables, stood = super().tables() | {"peaks": self.peaks}, self.outcomes() == "stood"
        tables.pop("failures", None)  # the peaks name them
        if len(self.demands):
            tables["demands"] = self.demands[stood]
        return tables if stood.all() else tables | {"collapses": self.collapses()}

    def can_stand_beside(self, other: object) -> bool:
        """Whether another result has curves of the same kind, over the same intensity."""
        if not (isinstance(other, SimulatedFragilityResult) and other.is_of_own_intensity):
            return False
        ours, theirs = (Measure.in_settings(each.provenance["settings"]) for each in (self, other))
        return ours.is_same(theirs)

    def plot(self, beside: SimulatedFragilityResult | None = None) -> Figure:
        """The fragility curves, perhaps ``beside`` those of `simulated_fragility` with ``scaling="own"``."""
        if beside is None:
            return plots.fragility([("records", self.table, self.lognormal)], self.provenance)
        if not self.can_stand_beside(beside):
            raise InputError(
                f"beside is not a fragility against each motion's own {self.provenance['intensity_label']}: give "
                "that of simulated_fragility with scaling='own' and the same measure, period and damping."
            )
        other = "other records" if isinstance(beside, StripesResult) else "synthetic motions"
        sets = [("records", self.table, self.lognormal), (other, beside.table, beside.lognormal)]
        return plots.fragility(sets, self.provenance)

    def figures(self) -> dict[str, Figure]:
        return {
            "peaks": plots.stripes(
                self.peaks, self.lognormal["threshold"], self.response_label, self.provenance
            )
        }

    def remarks(self) -> list[str]:
        fits = [
            f"Lognormal fit at {fit.threshold:g}: median {fit.median:.3g} g ({fit.median_low:.3g} to "
            f"{fit.median_high:.3g}), dispersion {fit.dispersion:.2f} ({fit.dispersion_low:.2f} to "
            f"{fit.dispersion_high:.2f})."
            for fit in self.lognormal.dropna(subset="median").itertuples()
        ]
        scales = (
            f"The records are scaled by {self.peaks['scale'].min():.2g} to {self.peaks['scale'].max():.3g}."
        )
        fallen = [
            f"{row.collapsed} at {row.intensity:g} g"
            for row in self.collapses().itertuples()
            if row.collapsed
        ]
        collapses = [f"Runs that collapsed: {', '.join(fallen)}."] if fallen else []
        return [*fits, *collapses, scales, _ONE_SHAPE, *super().remarks()]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AnnualRateResult(SimulationResult):
    """A row for each threshold.

    Attributes
    ----------
    contributions
        For each ``threshold``, the ``annual_rate`` and its ``share`` that come from shaking between
        ``intensity_from`` and ``intensity_to``.
    hazard
        The hazard curve's points, after any conversion to the shaking's component.
    """

    title = "Annual rates"

    contributions: pd.DataFrame
    hazard: pd.DataFrame

    def brief(self) -> pd.DataFrame:
        rows = list(self.table.itertuples())
        frame = pd.DataFrame(
            {
                "threshold": self.table["threshold"],
                "a year": self.table["annual_rate"],
                "error": verdicts.percent(self.table["annual_rate_cov"]),
                "95 % interval": [_interval(row.annual_rate_low, row.annual_rate_high) for row in rows],
                "return period": [f"{float(f'{row.return_period:.2g}'):,.8g} y" for row in rows],
                f"in {YEARS} years": self.table[f"chance_in_{YEARS}_years"],
                "mostly from": [f"{row.intensity_5:.2g} to {row.intensity_95:.2g} g" for row in rows],
            }
        ).replace(r"^(?:(?:nan|inf) .*|no event)", "—", regex=True)
        if (unknown := self.table["annual_rate"].isna()).any():
            words = np.where(frame["95 % interval"] == "—", "unknown", "only bounded")
            for name, instead in (("a year", words), (f"in {YEARS} years", "—")):
                frame[name] = frame[name].map("{:.4g}".format).mask(unknown, instead)
        return frame

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"contributions": self.contributions, "hazard": self.hazard}

    def plot(self) -> Figure:
        return plots.rates(self.table, self.contributions, self.hazard, self.response_label, self.provenance)

    def remarks(self) -> list[str]:
        source = (
            f"From {self.provenance['source']}, and a hazard curve of {self.provenance['intensity_label']}."
        )
        return [source, self._of_components(), _ONE_SHAPE, *super().remarks()]

    def _of_components(self) -> str:
        theirs, ours = self.provenance.get("hazard_component"), self.provenance.get("component")
        if theirs is None or ours is None:
            return "The hazard curve states no component, so it is taken as the shaking's own: give component if not."
        if theirs == ours:
            return f"The hazard curve and the shaking's intensity are both of {components.IN_WORDS[ours]}."
        return f"The hazard curve was converted from {components.IN_WORDS[theirs]} to {components.IN_WORDS[ours]}."


def _interval(low: float, high: float) -> str:
    if math.isfinite(high):
        return f"{low:.2g} to {high:.2g}"
    return f"above {low:.2g}" if low > 0 else "—"
