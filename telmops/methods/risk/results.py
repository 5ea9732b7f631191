"""What `stripes` and `annual_rates` give."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from telmops.errors import InputError
from telmops.interface.failures import COLLAPSE_DRIFT
from telmops.methods import components
from telmops.methods.intensity import Measure
from telmops.methods.result import estimate_rows
from telmops.methods.risk.contributions import YEARS
from telmops.methods.sampling.estimates import names
from telmops.methods.sampling.result import SimulatedFragilityResult, SimulationResult
from telmops.methods.wording import PER_YEAR
from telmops.plots import fragility as fragility_plots, risk as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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
    method = "recorded motions"

    peaks: pd.DataFrame
    demands: pd.DataFrame

    def _estimates(self) -> list[pd.DataFrame]:
        unresolved = self.collapses().merge(self.table[["threshold", "intensity"]])
        rows = [estimate_rows(unresolved, "unresolved", method=self.method)] if self.unresolved_runs else []
        return super()._estimates() + rows

    def outcomes(self) -> pd.Series:
        """How each run ended.

        Returns
        -------
        pandas.Series
            ``"stood"``, ``"collapsed"`` or ``"unresolved"``, for each row of ``peaks``.
        """
        if self.evidence is not None:
            return self.run_table()["outcome"]
        # Version 0.2 let a storey topple for as long as its steps converged.
        highest = self.table["threshold"].abs().max() if self.provenance["unit"] == "ratio" else 0.0
        toppled = (self.demands.filter(like="PID") > max(COLLAPSE_DRIFT, highest)).any(axis=1)
        collapsed = self.peaks["failed"] | toppled.reindex(self.peaks.index, fill_value=False)
        return pd.Series("stood", self.peaks.index).mask(collapsed, "collapsed")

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
        return tables

    def can_stand_beside(self, other: object) -> bool:
        """Whether another result has curves of the same kind, over the same intensity."""
        if not (isinstance(other, SimulatedFragilityResult) and other.is_of_own_intensity):
            return False
        ours, theirs = (Measure.in_settings(each.provenance["settings"]) for each in (self, other))
        return ours.is_same(theirs)

    def plot(self, ax: Axes | None = None, *, beside: SimulatedFragilityResult | None = None) -> Figure:
        """The fragility curves, perhaps ``beside`` those of `simulated_fragility` with ``scaling="own"``."""
        if beside is None:
            return super().plot(ax)
        if not self.can_stand_beside(beside):
            raise InputError(
                f"beside is not a fragility against each motion's own {self.provenance['intensity_label']}: give "
                "that of simulated_fragility with scaling='own' and the same measure, period and damping."
            )
        return fragility_plots.curves([self.estimates(), beside.estimates()], self.provenance, ax)

    def figures(self) -> dict[str, Figure]:
        return {
            "peaks": plots.stripes(
                self.peaks, self.lognormal["threshold"], self.response_label, self.provenance
            )
        }

    def remarks(self) -> list[str]:
        scales = (
            f"The records are scaled by {self.peaks['scale'].min():.2g} to {self.peaks['scale'].max():.3g}."
        )
        return [*super().remarks(), scales, _ONE_SHAPE]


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

    @property
    def method(self) -> str:
        return "lognormal fit" if "intensities" in self.provenance["settings"] else "guided sampling"

    def _estimates(self) -> list[pd.DataFrame]:
        rows = functools.partial(estimate_rows, self.table, method=self.method, runs=self.runs)
        percentiles = {"low": self.table["intensity_5"], "high": self.table["intensity_95"]}
        return [
            rows("annual_rate", *names("annual_rate"), unit=PER_YEAR),
            rows("return_period", unit="year"),
            rows(f"chance_in_{YEARS}_years"),
            rows("contributing_intensity", "intensity_50", unit="g", **percentiles),
            *super()._estimates(),
        ]

    def fragility(self) -> SimulatedFragilityResult:
        """The fragility curves behind the rates, with no further run. `write_fragility` takes them.

        Returns
        -------
        SimulatedFragilityResult
            From guided runs, its ``lognormal`` is fitted to the weighted runs, and its ``table`` has their fractions
            in ranges of intensity. It is best where the hazard weighs most, which is below its median.
        """
        evidence: Any = self._evidence()
        return evidence.fragility(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"contributions": self.contributions, "hazard": self.hazard}

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.rates(
            self.table, self.contributions, self.hazard, self.response_label, self.provenance, ax
        )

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
