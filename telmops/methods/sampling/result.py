"""What a simulation gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.methods import verdicts
from telmops.methods.governing import governing_remarks
from telmops.methods.result import Result, estimate_rows, fit_rows
from telmops.methods.sampling.estimates import names
from telmops.plots import fragility as fragility_plots, sampling as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SimulationResult(Result):
    """Rows follow the thresholds as they were given. ``_low`` and ``_high`` bound a 95 % interval.

    Attributes
    ----------
    runs, failed_runs, unresolved_runs
        How many analyses were run, how many of them failed, and how many of those with no sign of a collapse.
    failed_samples, failure_times
        The variables of the first thousand that failed, for ``problem.history(u)``, and when each did.
    governing
        For a `Largest`, a row for each ``threshold`` and ``part`` (from 1), with its ``response`` and its
        ``share``: the probability that it is the largest, given that the threshold is passed. Otherwise None.
    """

    runs: int
    failed_runs: int
    failed_samples: Array
    failure_times: Array
    governing: pd.DataFrame | None = None
    unresolved_runs: int = 0

    @property
    def method(self) -> str:
        """Its name within a sentence."""
        return self.title.lower()

    def _estimates(self) -> list[pd.DataFrame]:
        events = [event for event in ("first_passage", "tail") if f"{event}_cov" in self.table]
        source = {"method": self.method, "runs": self.table.get("runs", self.runs)}
        return [estimate_rows(self.table, event, *names(event), **source) for event in events]

    def tables(self) -> dict[str, pd.DataFrame]:
        failures = pd.DataFrame({"sample": np.arange(len(self.failure_times)), "time": self.failure_times})
        tables = {} if self.governing is None else {"governing": self.governing}
        return tables | ({"failures": failures} if self.failed_runs else {})

    def remarks(self) -> list[str]:
        return [*governing_remarks(self.governing), *super().remarks()]

    def plot(self, ax: Axes | None = None) -> Figure:
        curve = self.tables().get("curve")
        return plots.curves(self.estimates(), self.response_label, self.provenance["settings"], curve, ax)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MonteCarloResult(SimulationResult):
    """``peaks`` has the mean, standard deviation and quantiles of the extreme that decides first passage."""

    title = method = "Monte Carlo"

    peaks: dict[str, float]
    crossings: pd.DataFrame

    def rates(self) -> pd.DataFrame:
        """The rate of crossing each threshold towards the chosen tail, in each of twenty windows of time.

        For a `Largest` it is the rate at which the first of its parts crosses. A `Residual` has no rows.

        Returns
        -------
        pandas.DataFrame
            ``threshold``, the window's ``start`` and ``end`` (s), ``upcrossing_rate`` (1/s) and
            ``upcrossing_rate_cov``.
        """
        return self.crossings.copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"rates": self.rates(), "peaks": pd.DataFrame([self.peaks])}

    def figures(self) -> dict[str, Figure]:
        crossed = self.crossings["upcrossing_rate"].any()
        return {"rates": plots.rates(self.crossings, self.provenance["unit"])} if crossed else {}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SubsetResult(SimulationResult):
    """``curve`` has the table's columns at many more thresholds, from the commonest to the rarest sampled."""

    title = "Subset simulation"

    curve: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"curve": self.curve}


class ImportanceResult(SimulationResult):
    title = "Importance sampling"


class VerifyResult(SimulationResult):
    """A row for each event and threshold. ``ratio`` is TELM's probability over the simulated one."""

    title = "TELM against simulation"

    def _estimates(self) -> list[pd.DataFrame]:
        return verdicts.check_rows(self.table, self.runs)

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.check(self.table, self.response_label, self.provenance["settings"], ax)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SimulatedFragilityResult(SimulationResult):
    """A row for each threshold and intensity. ``lognormal`` has each threshold's median and dispersion."""

    title = "Fragility by simulation"
    method = "simulation"

    lognormal: pd.DataFrame

    @property
    def is_of_own_intensity(self) -> bool:
        """Whether each motion has the stated intensity, and not only their median."""
        return self.provenance["settings"].get("scaling") == "own"

    def _estimates(self) -> list[pd.DataFrame]:
        return [*super()._estimates(), *fit_rows(self.lognormal, self.method, self.provenance)]

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"lognormal": self.lognormal}

    def plot(self, ax: Axes | None = None) -> Figure:
        return fragility_plots.curves([self.estimates()], self.provenance, ax)

    def remarks(self) -> list[str]:
        return [f"Intensity: {self.provenance['intensity_label']}.", *super().remarks()]
