"""Searching from each start, and confirming the best check point in OpenSees."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telmops.errors import AnalysisError
from telmops.helpers.progress import announce, progress
from telmops.interface.checks import Confirmation
from telmops.interface.problem import BaseProblem
from telmops.methods.critical.descent import Descent, Index, descend
from telmops.methods.critical.gradients import GradientIndex
from telmops.methods.critical.peak import Peak, Unreached
from telmops.methods.critical.spectra import Spectra
from telmops.methods.critical.starts import LinearStructure
from telmops.methods.critical.surface import SurfaceIndex

# If β is within this part of the linear structure's, whose optimum is global, one start is enough.
_LINEAR = 0.02
_FAST_STARTS, _SLOW_STARTS = 4, 2  # otherwise: each may take thousands of runs


class Solution(NamedTuple):
    best: Descent
    peak: Peak
    method: str
    searches: pd.DataFrame
    problem: BaseProblem  # under the critical motion
    confirmation: Confirmation

    def reservations(self) -> Iterator[str]:
        if self.best.failure:
            yield f"The search did not converge: {self.best.failure}. The lowest β may be lower."
        for lost in self.searches[self.searches["beta"].isna()].itertuples():
            yield f"The search from the {lost.start} start found no check point: {lost.failure}."
        if self.best.point.run.step == self.problem.steps and not self.problem.shaking.motion.stationary:
            yield "The peak comes at the last instant, so β may be lower later: raise the duration."


def solve(problem: BaseProblem, spectra: Spectra, settings: dict[str, Any]) -> Solution:
    """If OpenSees disagrees at the check point, it starts again on a slower engine."""
    method, peak = settings["method"], Peak(problem, settings["threshold"])
    if method == "auto":
        exact = peak.cost.exact and not settings["cross_terms"]
        method = "gradient" if exact else "response_surface"
    by_gradient = method == "gradient"
    index: Index = GradientIndex(peak) if by_gradient else SurfaceIndex(peak, settings["cross_terms"])
    if not (by_gradient and peak.cost.cheap):
        variables = len(peak.spacings)
        pairs = variables * (variables - 1) // 2 if settings["cross_terms"] else 0
        runs = variables * (peak.cost.runs_per_direction if by_gradient else 2) + pairs
        announce(
            f"The critical spectrum: {runs:,} runs for each of its many steps", problem.seconds_for(runs)
        )
    best, searches = _search(peak, spectra, index, settings["starts"], settings["seed"])
    critical = problem.under(spectra.motion(best.point.matrix))
    points = [(best.point.u, problem.steps)]
    confirmation = critical.confirm(points, "at the check point", gradient=by_gradient, quick=True)
    if confirmation.failure:
        return solve(problem.without_engine(confirmation.failure), spectra, settings)
    return Solution(best, peak, method, searches, critical, confirmation)


def _search(
    peak: Peak, spectra: Spectra, index: Index, starts: int | None, seed: int
) -> tuple[Descent, pd.DataFrame]:
    """The descent with the lowest β, and a row for each start."""
    found, rows = [], []
    usual = _FAST_STARTS if peak.problem.is_fast else _SLOW_STARTS
    with progress("Searching for the critical spectrum", None) as advance:
        for start in islice(LinearStructure(peak, spectra).starts(seed), starts or usual):
            try:
                descent = descend(peak, spectra, index, start, advance)
            except Unreached as reason:
                rows.append((start.name, math.nan, 0, math.nan, peak.runs, str(reason)))
            else:
                found.append(descent)
                beta = descent.point.beta
                rows.append((start.name, beta, descent.iterations, descent.gap, peak.runs, descent.failure))
                linear = len(rows) == 1 and abs(beta / np.linalg.norm(start.u) - 1) < _LINEAR
                if linear and starts is None:
                    break
            peak.runs = 0
    searches = pd.DataFrame(rows, columns=["start", "beta", "iterations", "gap", "runs", "failure"])
    if not found:
        raise AnalysisError(
            f"No check point was found for the threshold {peak.threshold:g}: {rows[0][-1]}. Try a lower one.",
            partial=searches,
        )
    return min(found, key=lambda each: each.point.beta), searches
