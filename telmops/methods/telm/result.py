"""What a TELM analysis gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from telmops.errors import AnalysisError, InputError, Note
from telmops.helpers.arguments import Array, finite
from telmops.methods import verdicts
from telmops.methods.event import KINDS
from telmops.methods.result import Result, estimate_rows
from telmops.methods.telm import linear_system
from telmops.methods.telm.linear_system import Tels
from telmops.motion.base import Pattern
from telmops.plots import telm as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TelmResult(Result):
    """Rows follow the thresholds as they were given. Where a search failed, they are NaN.

    Attributes
    ----------
    design_points
        ``(thresholds, n_variables)``, at ``t = duration``, or if that was not searched, at the likeliest instant.
    design_motions, design_responses
        Their ground motions, ``(thresholds, steps + 1, directions)`` in the model's units, and responses.
    searches
        A row for each search: its cost, its final angle, its disagreement with OpenSees, and its rivals.
        With random parameters it has the median structure's search, and the runs of all the structures.
    check
        The table of `verify`, with each row's interval and verdict. None if there was no check.
    """

    title = "TELM"

    design_points: Array
    design_motions: Array
    design_responses: Array
    searches: pd.DataFrame
    systems: tuple[Tels | None, ...]
    barriers: pd.DataFrame  # linear_system.in_time for each threshold and barrier
    check: pd.DataFrame | None = None
    # With random parameters, ``barriers`` is the median structure's. These are by event and threshold.
    profiles: dict[tuple[str, float], Array] = field(default_factory=dict)

    def events(self) -> tuple[str, ...]:
        """Those that were asked for."""
        event = self.provenance["settings"]["event"]
        return KINDS if event is None else (event,)

    def has_tail(self) -> bool:
        """Whether the last instant was searched."""
        return self.provenance["has_tail"]

    def _estimates(self) -> list[pd.DataFrame]:
        runs = self.provenance.get("check_runs", np.nan)
        rows = verdicts.telm_rows(self.table, sorted(self.events()), self.check, runs)
        return [*rows, estimate_rows(self.table, "beta", method="TELM")] if "tail" in self.events() else rows

    def tels(self, threshold: float) -> Tels:
        """The tail-equivalent linear system of one of the thresholds.

        Returns
        -------
        Tels
            With ``impulse_response()``, ``frequency_response()``, ``response(motion)`` and ``statistics(excitation)``.
        """
        thresholds = self.table["threshold"].to_numpy()
        nearest = int(np.abs(thresholds - finite("threshold", threshold)).argmin())
        if not np.isclose(thresholds[nearest], threshold, rtol=1e-4, atol=0):
            raise InputError(
                f"{threshold:g} is not a threshold of this result: the nearest is {thresholds[nearest]:g}."
            )
        if (system := self.systems[nearest]) is None:
            raise AnalysisError(
                f"The search for the threshold {threshold:g} failed, so it has no linear system."
            )
        return system

    def rates(self) -> pd.DataFrame:
        """β and the rates of crossing each threshold, against time, for a structure that starts at rest.

        Returns
        -------
        pandas.DataFrame
            ``threshold``, ``time`` (s), ``beta``, ``upcrossing_rate`` and ``upcrossing_rate_refined`` (1/s).
        """
        own = self.barriers[self.barriers["barrier"] == self.barriers["threshold"]]
        rates = own[["threshold", "time"]].assign(
            beta=own["beta"].where(own["beta"] < 1e11, np.inf),  # in_time caps it at 1e12
            upcrossing_rate=linear_system.classical_rate(own["beta"], own["mean_rate"]),
            upcrossing_rate_refined=linear_system.refined_rate(own["beta"], own["speed"], own["lead"]),
        )
        for x, rows in own.groupby("threshold"):
            if (ratios := self.profiles.get(("first_passage", x))) is not None:
                rates.loc[rows.index, rates.columns[2:]] = linear_system.mean_rates(rows, ratios)
        return rates.reset_index(drop=True)

    def _found(self) -> dict[int, Tels]:
        """By row, without repeats, in order of threshold."""
        rows = {system.threshold: (row, system) for row, system in enumerate(self.systems) if system}
        return dict(rows[threshold] for threshold in sorted(rows))

    def tables(self) -> dict[str, pd.DataFrame]:
        design = []
        impulse = []
        frequency = []
        for row, system in self._found().items():
            first = {"threshold": system.threshold}
            times = system.dt * np.arange(self.design_responses.shape[1])
            names = [
                f"force_{d.number}" if isinstance(d, Pattern) else f"ground_{d}" for d in system.directions
            ]
            ground = dict(zip(names, self.design_motions[row].T, strict=True))
            design.append(first | {"time": times, "response": self.design_responses[row]} | ground)
            for name, h in system.impulse_response().items():
                impulse.append(first | {"input": name, "time": h.index, "impulse_response": h.to_numpy()})
            for name, gain in system.frequency_response().items():
                polar = {"amplitude": np.abs(gain.to_numpy()), "phase": np.angle(gain)}
                frequency.append(first | {"input": name, "frequency": gain.index} | polar)
        parts = {"design_points": design, "impulse_responses": impulse, "frequency_responses": frequency}
        tables = {name: pd.concat(map(pd.DataFrame, p), ignore_index=True) for name, p in parts.items() if p}
        tables |= {} if self.check is None else {"check": self.check}
        return {"searches": self.searches, "rates": self.rates()} | tables

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.curves(self.table, self.response_label, self.provenance["settings"], self.check, ax)

    def figures(self) -> dict[str, Figure]:
        tables = self.tables()
        if "design_points" not in tables:
            return {}
        impulse = tables["impulse_responses"]
        frequency = tables["frequency_responses"]
        figures = {
            "design_points": plots.design_points(tables["design_points"], self.provenance),
            "linear_systems": plots.linear_systems(impulse, frequency, self.provenance),
        }
        if len(tables["rates"]):
            figures["rates"] = plots.rates(tables["rates"], self.provenance["unit"])
        return figures


def inherited_notes(result: TelmResult) -> list[str]:
    """For an analysis that builds on the result. It would seem to have made the runs of that one's check itself."""
    return [note for note in result.notes if Note(note).kind != "cost"]
