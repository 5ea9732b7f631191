"""What guided sampling gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from telmops.errors import InputError
from telmops.interface.problem import BaseProblem, require_problem
from telmops.methods.guide.problem import Guide, GuideConstants
from telmops.methods.sampling.result import SimulationResult
from telmops.plots import sampling as plots
from telmops.storage.store import differences

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GuidedResult(SimulationResult):
    """Every probability comes from runs of the true model.

    Attributes
    ----------
    curve
        The table's columns at many more thresholds.
    samples
        A row for each run that counts: its ``round``, its ``weight``, its extreme by the ``guide`` and in the
        ``true`` model, and the ``part`` of a `Largest` that governs.
    explained
        The share of the response's variance that the guide explains, on runs that it had not seen.
    """

    title = "Guided sampling"

    curve: pd.DataFrame
    samples: pd.DataFrame
    explained: float
    guide_constants: GuideConstants

    def guide(self, problem: BaseProblem) -> BaseProblem:
        """The last guide that was fitted, as a fast problem that any method takes. Its numbers are not the model's.

        Parameters
        ----------
        problem
            The one that was sampled.

        Returns
        -------
        BaseProblem
            It has the same variables and response.
        """
        if changed := differences(self.provenance["fingerprint"], require_problem(problem).fingerprint):
            raise InputError(
                f"This result is of a problem with another {changed}: give the one that was sampled."
            )
        return Guide(problem, *self.guide_constants)

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"curve": self.curve, "samples": self.samples}

    def figures(self) -> dict[str, Figure]:
        return {"guide": plots.guide(self.samples, self.table["threshold"], self.response_label)}

    def remarks(self) -> list[str]:
        cost = f"{self.runs - len(self.samples)} of the {self.runs:,} runs only fitted the guide"
        return [f"{cost}, which explains {100 * self.explained:.1f} % of the variance.", *super().remarks()]
