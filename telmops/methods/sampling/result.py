"""What a simulation gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector
from telmops.methods import verdicts
from telmops.methods.event import KINDS
from telmops.methods.governing import governing_remarks
from telmops.methods.result import Result, estimate_rows, fit_rows, warn
from telmops.methods.sampling.estimates import names
from telmops.methods.sampling.sample import Answer, Evidence
from telmops.methods.wording import PER_YEAR
from telmops.plots import fragility as fragility_plots, sampling as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LISTED_RUNS = 10_000  # a result with more leaves them out of its `tables`


def notes_of(answer: Answer, lasting: Sequence[str]) -> tuple[str, ...]:
    """A result's, which it warns of where it must."""
    notes, table = list(lasting), answer.fields["table"]
    for warning in answer.warnings:
        warn(notes, warning)
    for probability, _, _, high in map(names, KINDS):
        if probability in table and len(unseen := table[table[probability] == 0]):
            notes.append(
                f"No sample reached {len(unseen)} of the {len(table)} rows of {probability}: there 0 means "
                f"below {high}, which is at most {unseen[high].max():.2g}."
            )
    return (*notes, *answer.notes)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SimulationResult(Result):
    """Rows follow the thresholds as they were given. ``_low`` and ``_high`` bound a 95 % interval.

    Attributes
    ----------
    failed_runs, unresolved_runs
        How many of the ``runs`` ended early, and how many of those with no sign of a collapse.
    collapse
        Its ``probability`` or ``annual_rate``, with ``_cov``, ``_low`` and ``_high``; for a fragility, a table of
        them by ``intensity``. It is None if no run could collapse, or with ``failures="survive"``.
    failed_samples, failure_times
        The variables of the first thousand that failed, for ``problem.history(u)``, and when each did.
    governing
        For a `Largest`, a row for each ``threshold`` and ``part`` (from 1), with its ``response`` and its
        ``share``: the probability that it is the largest, given that the threshold is passed. Otherwise None.
    """

    failed_runs: int
    failed_samples: Array
    failure_times: Array
    governing: pd.DataFrame | None = None
    unresolved_runs: int = 0
    collapse: Any = None
    evidence: Evidence | None = None
    lasting_notes: tuple[str, ...] = ()  # those of the notes that hold at any thresholds

    def at(self, thresholds: ArrayLike) -> Self:
        """The same result at other thresholds. It needs no run and no model, so a loaded result can give it.

        Parameters
        ----------
        thresholds
            In the response's units, in any order.

        Returns
        -------
        SimulationResult
            Of the same kind. Far from the thresholds that the runs were aimed at, its errors are larger.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
        >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
        >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=2.0, dt=0.02)
        >>> tm.monte_carlo(problem, [0.4], samples=1000).at([0.2, 0.3]).table["threshold"].tolist()
        [0.2, 0.3]
        """
        answer = self._evidence().answer(finite_vector("thresholds", thresholds))
        return replace(self, **answer.fields, notes=notes_of(answer, self.lasting_notes), new_runs=0)

    def run_table(self) -> pd.DataFrame:
        """A row for each run.

        Returns
        -------
        pandas.DataFrame
            - ``weight``: the probability, or annual rate, that the run stands for. It is 0 for one that only
              fitted a guide or was rejected by a chain.
            - ``intensity``, if the motions were scaled to any.
            - ``peak``, of the response, and a column for each part of a `Largest`.
            - ``outcome``: ``"stood"``, ``"collapsed"`` or ``"unresolved"``; and ``why`` and at what ``time`` a run
              ended early. Its peaks are then those that it had reached.
            - Each storey's ``peak`` and ``residual`` drift ratio, for runs in OpenSees and guided ones. A residual
              is NaN unless the shaking had faded for long enough.
        """
        if (frame := self._evidence().frame()) is None:
            raise InputError(
                "This result has too many samples to list, and keeps only their sums: give fewer."
            )
        return frame

    def _evidence(self) -> Evidence:
        if self.evidence is None:
            raise InputError(
                "This result keeps no runs, as those of verify and of version 0.2 do not: repeat its call, with "
                "its checkpoint if it had one."
            )
        return self.evidence

    @property
    def method(self) -> str:
        """Its name within a sentence."""
        return self.title.lower()

    def _estimates(self) -> list[pd.DataFrame]:
        events = [event for event in ("first_passage", "tail") if f"{event}_cov" in self.table]
        source = {"method": self.method, "runs": self.table.get("runs", self.runs)}
        rows = [estimate_rows(self.table, event, *names(event), **source) for event in events]
        return rows + self._collapse_rows()

    def _collapse_rows(self) -> list[pd.DataFrame]:
        """A fragility has one for each intensity, but only if a run has collapsed."""
        table = self._collapse_table()
        if table is None or ("intensity" in table and not self.failed_runs):
            return []
        name, unit = ("annual_rate", PER_YEAR) if "annual_rate" in table else ("probability", "")
        columns = (name + end for end in ("", "_cov", "_low", "_high"))
        return [estimate_rows(table, "collapse", *columns, method=self.method, runs=self.runs, unit=unit)]

    def _collapse_table(self) -> pd.DataFrame | None:
        return pd.DataFrame([self.collapse]) if isinstance(self.collapse, dict) else self.collapse

    def tables(self) -> dict[str, pd.DataFrame]:
        failures = pd.DataFrame({"sample": np.arange(len(self.failure_times)), "time": self.failure_times})
        tables = {} if self.governing is None else {"governing": self.governing}
        if (
            self.evidence is not None
            and self.runs <= _LISTED_RUNS
            and (runs := self.evidence.frame()) is not None
        ):
            tables["runs"] = runs
        if (collapse := self._collapse_table()) is not None:
            tables["collapse"] = collapse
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
