"""What a critical PSD analysis gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from telmops.helpers.arguments import Array
from telmops.methods.result import Result, estimate_rows
from telmops.methods.sampling.estimates import names
from telmops.motion.lines import LineSpectrum
from telmops.plots import critical as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CriticalResult(Result):
    """The main table has a row for each frequency. `critical_psd` lists its columns.

    Attributes
    ----------
    excitation
        The critical motion, for a `Problem`.
    design_point
        The check point, in that problem's variables.
    summary
        One row: ``threshold``, ``beta``, ``converged``, the ``notional_probability`` Φ(−β), the simulated
        ``first_passage`` with its ``_cov`` and its 95 % interval from ``_low`` to ``_high``, the number of
        ``samples``, the ``time`` of the peak in seconds, and the ``confirmed_peak`` of the check point in OpenSees.
    limits
        For each ``direction``, each ``limit`` and constant of the envelope: its value as ``given`` and as
        ``attained``, and its ``elasticity``, ``d ln β / d ln(limit)``.
    variables
        For each ``direction`` and ``frequency``: the ``cosine`` and ``sine`` coefficients at the check point, in
        m/s², and their ``cosine_sensitivity`` and ``sine_sensitivity``, ``−σ ∂β/∂μ``. That is the variable's
        direction cosine if the components are independent.
    check_point
        At each ``time``: its ``response``, and its motion ``ground_1`` in each direction, in the model's units.
    searches
        For each ``start``: its ``beta``, ``iterations`` and ``runs``, the ``gap``, which is the part of β that a
        further step still promises, and any ``failure``.
    responses
        For each simulated ``response``, in its ``unit``: the ``largest_mean`` in time and its ``mean_error``, the
        ``largest_std``, and the ``peak_mean`` and ``peak_std`` of ``max |X|``. None without samples.
    moments
        For each ``response``, with its ``unit``: the ``mean`` and ``std`` at each ``time``. None without samples.
    fourier
        At each ``frequency``, Fourier amplitudes over the peak acceleration, in seconds: the ``critical`` motion's
        median, and the records' percentiles from ``records_10`` to ``records_90``. None without records.
    """

    title = "Critical PSD"

    excitation: LineSpectrum
    design_point: Array
    summary: pd.DataFrame
    limits: pd.DataFrame
    variables: pd.DataFrame
    check_point: pd.DataFrame
    searches: pd.DataFrame
    responses: pd.DataFrame | None = None
    moments: pd.DataFrame | None = None
    fourier: pd.DataFrame | None = None

    @property
    def beta(self) -> float:
        """The lowest Hasofer-Lind index that was found."""
        return float(self.summary["beta"].iloc[0])

    @property
    def converged(self) -> bool:
        """Whether the search that found `beta` converged."""
        return bool(self.summary["converged"].iloc[0])

    def _estimates(self) -> list[pd.DataFrame]:
        simulated = {"method": "Monte Carlo", "runs": self.summary["samples"]}
        return [
            estimate_rows(self.summary, "first_passage", *names("first_passage"), **simulated),
            estimate_rows(self.summary, "beta", method="critical PSD"),
        ]

    def remarks(self) -> list[str]:
        row = self.summary.iloc[0]
        mend = "" if row["samples"] else ": give samples to simulate it"
        return [
            f"β = {self.beta:.4f} at the threshold {row['threshold']:.4g} {self.provenance['unit']}.",
            f"Φ(−β) = {row['notional_probability']:.3g} is not the probability of passing it{mend}.",
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables besides the main one.

        Returns
        -------
        dict of DataFrame
            Each attribute that holds a table, by its name.
        """
        names = "summary limits responses searches variables check_point moments fourier".split()
        return {name: table for name in names if (table := getattr(self, name)) is not None}

    def plot(self, ax: Axes | None = None) -> Figure:
        """The main figure.

        Parameters
        ----------
        ax
            Matplotlib axes, on which to draw the first component's variances alone.

        Returns
        -------
        Figure
            Each component's variances against frequency; if they are correlated, their coherency and phase too.
        """
        return plots.spectra(self.table, self.beta, ax)

    def figures(self) -> dict[str, Figure]:
        """The figures besides the main one.

        Returns
        -------
        dict of Figure
            ``"check_point"`` and ``"sensitivities"``; ``"moments"`` with samples, and ``"fourier"`` with records.
        """
        threshold = self.provenance["settings"]["threshold"]
        units = self.provenance["unit"], self.provenance["length_unit"]
        figures = {
            "check_point": plots.check_point(self.check_point, threshold, *units),
            "sensitivities": plots.sensitivities(self.variables, self.limits),
        }
        if self.moments is not None:
            figures["moments"] = plots.moments(self.moments, self.provenance["settings"]["samples"])
        if self.fourier is not None:
            figures["fourier"] = plots.fourier(self.fourier)
        return figures
