"""What a GM-ELM analysis gives."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.helpers.arguments import Array
from telmops.methods.gm_elm import tables
from telmops.methods.gm_elm.runs import thresholds_by_name
from telmops.methods.gm_elm.system import MixtureSystem
from telmops.methods.result import Result, estimate_rows, warn
from telmops.plots import gm_elm as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE_POINTS = 50
_ABOUT_SCATTER = (
    "In supported rows, the resampling scatter runs from the 5th to the 95th percentile, and is not a confidence band.",
    "It leaves out the method's bias, so the truth often lies outside it.",
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GmElmResult(Result):
    """A row for each response, intensity and threshold. `gm_elm` lists the columns. No method makes more runs.

    Attributes
    ----------
    systems
        Each response's mixture and oscillators, from which the tables come.
    selection
        For each ``response`` and number of ``components`` tried: its ``gain`` in Takeuchi's criterion over the
        one before, that gain's ``standard_error``, and whether it ``converged`` and was ``chosen``.
    failed_runs, failed_samples
        How many runs failed, and their variables: ``problem.ground_motion(u)`` gives the scaled motion.
    """

    title = "GM-ELM"

    systems: tuple[MixtureSystem, ...]
    selection: pd.DataFrame
    failed_runs: int
    failed_samples: Array

    def evaluate(
        self,
        thresholds: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        intensities: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """The main table at other thresholds or intensities.

        Parameters
        ----------
        thresholds
            In the response's units: shared, or by the responses' names. By default those of the analysis.
        intensities
            In the analysis's measure, within the fitted range. By default those of the analysis.

        Returns
        -------
        DataFrame
            The columns of ``table``. It warns if a row is not ``supported``.
        """
        names = [system.name for system in self.systems]
        targets = self._thresholds() if thresholds is None else thresholds_by_name(thresholds, names)
        table = tables.statistics(self.systems, targets, intensities, self.provenance)
        if flagged := tables.unsupported(table):
            warn([], flagged)
        return table

    def oscillators(self, *, intensities: ArrayLike | None = None) -> pd.DataFrame:
        """The equivalent linear system: each component obeys ``m ẍ + c ẋ + k x = −gain m a(t)``.

        The motion's spectrum is averaged over the window, and m is the model's moving mass. The gain comes from one
        more, very weak run. It is 1 for the displacement of a single mass, about the modal participation for a
        drift, and about the stiffness for a force. The bivariate form takes k and c from a component's two
        variances; the rates need only those variances, so they hold even where no oscillator has them. The
        stiffness leans low, because the velocity is a difference over one time step.

        Parameters
        ----------
        intensities
            In the analysis's measure, within the fitted range. By default those of the analysis.

        Returns
        -------
        DataFrame
            A row for each ``component``, in the model's units, and for each ``response`` and ``intensity`` if
            the analysis had them. ``weight`` is α; ``offset``, ``std``, ``velocity_offset`` and ``velocity_std``
            are the means and standard deviations of x and ẋ. ``stiffness``, ``damping``, ``mass``, ``gain``,
            ``frequency`` (Hz) and ``damping_ratio`` hold at every intensity. Those that need k or c are NaN if
            no oscillator has the component's variances.
        """
        return tables.tabulate(tables.oscillators, self.systems, intensities, self.provenance)

    def peaks(self, *, intensities: ArrayLike | None = None) -> pd.DataFrame:
        """The response's mean and standard deviation in the window, and its mean peak over the duration.

        Parameters
        ----------
        intensities
            In the analysis's measure, within the fitted range. By default those of the analysis.

        Returns
        -------
        DataFrame
            ``mean``, ``std`` and ``mean_peak``, in the response's units, for each ``response`` and ``intensity``
            if the analysis had them. The peak is that of ``|X|`` under a double barrier, and else the extreme
            towards the chosen tail; its mean is the integral of first passage over the threshold. Its resampling
            scatter, from ``mean_peak_low`` to ``mean_peak_high``, is not a confidence band: see `gm_elm`.
        """
        return tables.tabulate(tables.peaks, self.systems, intensities, self.provenance)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables besides the main one.

        Returns
        -------
        dict of DataFrame
            ``"oscillators"``, ``"peaks"`` and ``"selection"``.
        """
        return {"oscillators": self.oscillators(), "peaks": self.peaks(), "selection": self.selection}

    def _by_response(self, table: pd.DataFrame) -> list[plots.Rows]:
        parts = dict(list(table.groupby("response"))) if "response" in table else {}
        return [(each.name, each.unit, parts.get(each.name, table)) for each in self.systems]

    def _thresholds(self) -> dict[str, Array]:
        return {name: rows["threshold"].unique() for name, _, rows in self._by_response(self.table)}

    def plot(self, ax: Axes | None = None) -> Figure:
        """The main figure.

        Parameters
        ----------
        ax
            Matplotlib axes, on which to draw the first response's first passage alone.

        Returns
        -------
        Figure
            Fragility curves if there is a range of intensities. Otherwise the tail probability, the crossing
            rate and the first passage against the threshold.
        """
        settings = self.provenance["settings"]
        if len(self.systems[0].mixture.scales) == 1:
            return plots.curves(self._by_response(self.table), settings, ax)
        grid = np.geomspace(min(settings["intensities"]), max(settings["intensities"]), _CURVE_POINTS)
        table = tables.statistics(self.systems, self._thresholds(), grid, self.provenance)
        return plots.fragility(self._by_response(table), settings, self.provenance["intensity_label"], ax)

    def figures(self) -> dict[str, Figure]:
        """The figures besides the main one.

        Returns
        -------
        dict of Figure
            ``"mixture"``: each response's mixture and its components, against the runs' histogram.
        """
        return {"mixture": plots.mixtures([tables.densities(system) for system in self.systems])}

    def remarks(self) -> list[str]:
        has_scatter = self.provenance["settings"]["resamples"] > 0
        return [*super().remarks(), *(_ABOUT_SCATTER if has_scatter else ())]

    def _estimates(self) -> list[pd.DataFrame]:
        parts = []
        for name, unit, table in self._by_response(self.table):
            rows = functools.partial(
                estimate_rows,
                table,
                response=name,
                response_unit=unit,
                method="GM-ELM",
                runs=self.provenance["settings"]["runs"],
            )
            verdict = np.where(table["supported"], "supported", "extrapolated")
            scatter = {"low": table["first_passage_low"], "high": table["first_passage_high"]}
            parts += [
                rows("first_passage", verdict=verdict),
                rows("tail", "tail_probability", verdict=verdict),
                rows("resampling_scatter", "first_passage", **scatter).dropna(subset="high"),
                rows("upcrossing_rate", unit="1/s"),
            ]
        return parts
