"""The error of TELM's fragility curves, at a few of their intensities."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telmops.errors import AnalysisError, Note
from telmops.interface.problem import BaseProblem
from telmops.methods import verdicts
from telmops.methods.checked.telm import check_budget
from telmops.methods.result import warn
from telmops.methods.sampling.estimates import names
from telmops.methods.sampling.fragility import simulated_fragility
from telmops.methods.sampling.lognormal import fit_lognormal, is_fitted
from telmops.methods.telm.result import TelmResult

_INTENSITIES = 6
_EVENTS = 2  # its budget is that of a TELM result's two events
# A curve is drawn from this probability up. A rarer row that the runs cannot settle is not worth a note.
_DRAWN = 0.01


def simulated_fits(fits: pd.DataFrame, checked: pd.DataFrame) -> pd.DataFrame:
    """TELM's lognormals, with those of the check beside them.

    Points that agree within a factor 2 still leave much room for a wrong median, so it is measured too.
    """
    points = [checked[checked["threshold"] == x] for x in fits["threshold"]]
    own = pd.DataFrame([fit_lognormal(*each[["intensity", "simulated"]].to_numpy().T) for each in points])
    own.loc[~is_fitted(own)] = np.nan
    return fits.join(own.add_suffix("_simulated"))


def with_check(
    problem: BaseProblem, found: TelmResult, table: pd.DataFrame, seed: int, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame | None, int]:
    """The table with the simulated columns, the rows that were checked, and the runs. It adds to ``notes``."""
    scales = np.unique(table["scale"])
    if len(scales) > _INTENSITIES:
        # The curves are flat at both ends.
        scales = scales[np.linspace(0, len(scales) - 1, _INTENSITIES + 2)[1:-1].round().astype(int)]
    budget, settings = check_budget(problem, found, _EVENTS), found.provenance["settings"]
    size = {"samples": budget // len(scales)} if problem.is_fast else {"method": "guided", "runs": budget}
    event = {"barrier": settings["barrier"], "tail": settings["tail"], "seed": seed}
    try:
        simulated = simulated_fragility(
            problem, table["threshold"].unique(), intensities=scales, **size, **event
        )
    except AnalysisError as error:
        warn(notes, f"The curves' error is unknown, since their check failed. {error}")
        return table, None, 0
    columns = dict(zip(names("first_passage"), ("simulated", "cov", "low", "high"), strict=True))
    rows = simulated.table[["threshold", "scale", *columns]].rename(columns=columns)
    claims = table[["threshold", "intensity", "scale"]].assign(recommended=table["first_passage_refined"])
    checked = claims.drop_duplicates(["threshold", "scale"]).merge(rows).assign(event="first_passage")
    checked["verdict"] = verdicts.verdicts(checked["recommended"], checked)

    notes += [note for note in simulated.notes if note not in notes]
    for disagreement in verdicts.disagreements(checked, "the curves of simulated_fragility"):
        warn(notes, disagreement)
    notes.append(
        Note(f"The curves were checked at {len(scales)} intensities, by {simulated.runs:,} runs.", "cost")
    )
    drawn = checked[checked[["recommended", "simulated"]].max(axis=1) > _DRAWN]
    notes += verdicts.unsettled(drawn, "simulated_fragility can spend more")
    added = {"simulated": "first_passage_simulated", "cov": "first_passage_simulated_cov"}
    table = table.merge(rows[["threshold", "scale", *added]].rename(columns=added), how="left")
    return table, checked, simulated.runs
