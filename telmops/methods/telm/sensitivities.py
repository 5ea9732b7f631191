"""How much each of a structure's parameters matters to β."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telmops.errors import InputError, Note
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.result import Result, estimate_rows, warn
from telmops.methods.telm import solve
from telmops.methods.telm.design_points import DesignPointSearch, searches_by_part
from telmops.methods.telm.largest import LargestTelmResult
from telmops.methods.telm.result import TelmResult, inherited_notes
from telmops.methods.telm.solve import require_result_of
from telmops.methods.telm.uncertain import Derivative, Differentiator
from telmops.plots import telm as plots
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import running

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_SMOOTH = 0.005  # a design point whose gradient is within this angle of it sits on no kink
COLUMNS = (
    *("threshold", "parameter", "importance", "motion_importance", "design_value"),
    *("dbeta_dmean", "dbeta_dstd", "dbeta_dvalue", "beta", "time", "method"),
)


class SensitivityResult(Result):
    """A row for each threshold and parameter."""

    title = "Sensitivities"

    def _estimates(self) -> list[pd.DataFrame]:
        quantities = self.table.columns.difference(["threshold", "parameter", "time", "method"], sort=False)
        return [estimate_rows(self.table, name, method="TELM") for name in quantities]

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.importances(self.table, self.response_label, self.provenance["parameters"], ax)


def sensitivities(
    problem: BaseProblem, result: TelmResult, *, checkpoint: PathLike | None = None, executor: Any = None
) -> SensitivityResult:
    """Each parameter's share of β², its value at the design point, and how β changes with it.

    With u* the motion's part of the design point, z* the structure's, and X the response there::

        importance = zᵢ*² / β²,    dβ/dθ = −(|u*|/β) (∂X/∂θ) / |∇ᵤX|

    The change with a mean or a standard deviation follows from that of the design value, at the same quantile.
    A yielding structure's design point sits on kinks, where ∂X/∂θ can be off by 10 % or more.
    There, if gradients are exact, the point is followed to 5 % either side of θ, at the cost of two short searches.

    Parameters
    ----------
    problem
        The one that `telm` solved. Its model has ``parameters``, random or fixed.
    result
        What `telm` returned.
    checkpoint
        A file that keeps every run in OpenSees. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    SensitivityResult
        Its ``table`` has a row for each threshold and parameter, with these columns:

        - ``threshold``, ``parameter``.
        - ``importance``: the parameter's share of β², and 0 for a fixed one. ``motion_importance`` is the rest.
        - ``design_value``: in the likeliest structure to pass the threshold.
        - ``dbeta_dmean``, ``dbeta_dstd``: by the mean and by the standard deviation, with the other held and the
          kind of distribution kept. For a fixed number, the first is ``dbeta_dvalue`` and the second NaN.
        - ``dbeta_dvalue``: by the design value itself. For a fixed number, that is by the number.
        - ``beta``, ``time``: of the design point. It is at the end of the motion, or with
          ``event="first_passage"`` at the likeliest instant. For a `Largest` it is the governing part's.
        - ``method``: ``DDM`` if OpenSees' own parameters gave ∂X/∂θ, ``differences``, or ``searches``.

    Raises
    ------
    InputError
        If the model has no parameters, or the result is of another problem.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> from scipy.stats import lognorm
    >>> parameters = {"STIFFNESS": lognorm(0.2, scale=2.1e7), "ALPHA": 0.1}
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py", parameters=parameters)
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> table = tm.sensitivities(problem, tm.telm(problem, [0.9], check=False)).table
    >>> table[["parameter", "importance", "motion_importance"]].round(1)
       parameter  importance  motion_importance
    0  STIFFNESS         0.1                0.9
    1      ALPHA         0.0                0.9
    """
    require_result_of(problem, result)
    if not problem.uncertainty.given:
        raise InputError(
            "The model has no parameters: name some constants, as in "
            "Model.from_script('frame.py', parameters={'FY': 460e3})."
        )
    rows = _Rows(problem, result)
    notes = inherited_notes(result)
    with running(checkpoint, executor, not problem.is_fast) as reuse:
        table = pd.DataFrame([each for k in range(len(result.table)) for each in rows.of(k)], columns=COLUMNS)
    for warning in dict.fromkeys(rows.warnings):
        warn(notes, warning)
    if result.provenance["settings"]["modified"]:
        notes.append(
            "The derivatives hold the mean dissipated energy as it is, though it depends on the parameters."
        )
    notes.append(Note(f"The derivatives took {rows.runs:,} runs.", "cost"))
    return SensitivityResult(
        table=table,
        provenance=result.provenance,
        notes=tuple(notes),
        runs=rows.runs,
        new_runs=reuse.new_runs(rows.runs),
    )


class _Rows:
    def __init__(self, problem: BaseProblem, result: TelmResult) -> None:
        self._problem = problem
        self._result = result
        self.warnings = list[str]()
        self._searches: dict[int, DesignPointSearch] = {}
        self.runs = 0

    def of(self, row: int) -> Iterator[dict[str, Any]]:
        uncertainty = self._problem.uncertainty
        x = float(self._result.table["threshold"][row])
        u = self._result.design_points[row]
        system = self._result.systems[row]
        if system is None or not u.any():
            self.warnings.append(f"The threshold {x:g} has no design point, so its rows are blank.")
            yield from ({"threshold": x, "parameter": name} for name in uncertainty.given)
            return
        z = self._problem.structure_variables(u)
        squared = float(u @ u)
        step = len(system.impulse)
        side = np.sign(x - system.static)
        tail = self._result.provenance["settings"]["tail"]
        # The table's β is negative for a threshold on the other side of the response at rest.
        sign = side * Event(tail=tail).sign if self._result.has_tail() else 1.0
        by_motion = 1 - z @ z / squared
        shared = {"threshold": x, "motion_importance": by_motion, "time": step * self._problem.dt}
        shared["beta"] = sign * math.sqrt(squared)
        values = uncertainty.draw(z)
        found = self._derivatives(x, step, values)
        factor = sign * math.sqrt(by_motion)
        for name, given in uncertainty.given.items():
            slope = factor * found[name].whole if name in found else math.nan
            importance = 0.0
            by_mean = 1.0
            by_deviation = math.nan
            if name in uncertainty.names:
                importance = z[uncertainty.names.index(name)] ** 2 / squared
                by_mean, by_deviation = value_by_moments(given, values[name])
            yield shared | {
                "parameter": name,
                "importance": importance,
                "design_value": values[name],
                "dbeta_dmean": slope * by_mean,
                "dbeta_dstd": slope * by_deviation,
                "dbeta_dvalue": slope,
                "method": found[name].method if name in found else None,
            }

    def _derivatives(self, x: float, step: int, values: dict[str, float]) -> dict[str, Derivative]:
        """Of the motion's own index, on the structure that has these values."""
        search = self._governing_search(x)
        found = {}
        point, state, outcome = search.with_values(values).find(x, step)
        self.runs += point.runs
        if point.failure:
            self.warnings.append(f"At {x:g} there are no derivatives: {point.failure}.")
            return {}
        at = Differentiator(search, values, point, state.side)
        # Searches by differences are too rough to tell two structures apart any better than one point does.
        # A search in few directions sees only that part of a kink's angle.
        seen = math.sqrt(point.directions / search.problem.n_variables)
        is_kinked = search.whole.gradient_cost.exact and point.angle > _SMOOTH * seen
        for name in values:
            try:
                each = at.by_searches(name, state, outcome) if is_kinked else at.by_one_point(name)
            except InputError:
                self.warnings.append(
                    f"{name} has no derivative, since the script fails if it changes a little."
                )
                continue
            if math.isnan(each.whole):
                self.warnings.append(f"At {x:g} an analysis for the derivative by {name} failed.")
            found[name] = each
            self.runs = self.runs + each.runs
        return found

    def _governing_search(self, x: float) -> DesignPointSearch:
        """Of the part that governs."""
        problem = self._problem
        result = self._result
        settings = self._result.provenance["settings"]
        if not self._searches:
            problem = solve.with_mean_energy(problem, settings["seed"]) if settings["modified"] else problem
            self._searches = searches_by_part(problem, settings["effort"])
        if not isinstance(result, LargestTelmResult):
            return self._searches[0]
        row = result.table["threshold"].tolist().index(x)
        return next(
            self._searches[number - 1]
            for number, part in result.parts.items()
            if np.array_equal(part.design_points[row], result.design_points[row], equal_nan=True)
        )


# ------------------------------------------------------------------------------------------------------------
# How a quantile of a distribution moves with its mean and its standard deviation.

_SPACING = 1e-5
# These start at zero, and have one shape that sets their coefficient of variation.
_FROM_ZERO = ("lognorm", "gamma", "weibull_min", "invweibull", "invgauss", "invgamma", "fisk")


def value_by_moments(distribution: Any, value: float) -> tuple[float, float]:
    """The derivatives of the value that keeps this one's probability. NaN if the moments are infinite.

    A lognormal and its like keep their origin, and change their shape. Any other is moved and stretched.
    """
    mean = float(distribution.mean())
    deviation = float(distribution.std())
    if not math.isfinite(deviation):
        return math.nan, math.nan
    family = distribution.dist
    if family.name not in _FROM_ZERO:
        return 1.0, (value - mean) / deviation
    given = dict(zip((family.shapes, "loc", "scale"), distribution.args, strict=False)) | distribution.kwds
    given = {"scale": 1.0} | given
    below = distribution.cdf(value)
    above = distribution.sf(value)
    changes = []
    for name in (family.shapes, "scale"):
        sides = [family(**given | {name: given[name] * (1 + side * _SPACING)}) for side in (-1, 1)]
        found = [
            (each.mean(), each.std(), each.ppf(below) if below < above else each.isf(above)) for each in sides
        ]
        changes.append(np.subtract(found[1], found[0]))
    by_mean, by_deviation = np.linalg.solve(np.array(changes)[:, :2], np.array(changes)[:, 2])
    return float(by_mean), float(by_deviation)
