"""How much β moves when the time step is halved."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from telmops.interface.problem import BaseProblem, require_linear
from telmops.methods.result import Result, estimate_rows, warn
from telmops.methods.telm.result import TelmResult, inherited_notes
from telmops.methods.telm.solve import result_for, searched
from telmops.plots import telm as plots
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import running

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A larger change of β is warned of. At β = 3.5 this much moves the probability by 30 %.
TOLERABLE = 0.02


class TimeStepResult(Result):
    """``change`` is ``beta_half_step / beta − 1``."""

    title = "Time-step check"

    def _estimates(self) -> list[pd.DataFrame]:
        quantities = self.table.columns.drop(["threshold", "converged"])
        return [estimate_rows(self.table, name, method="TELM") for name in quantities]

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.time_step(self.table, self.response_label, self.provenance["dt"], ax)


def time_step_check(
    problem: BaseProblem,
    thresholds: TelmResult | ArrayLike,
    *,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> TimeStepResult:
    """β at ``t = duration``, with the problem's time step and with half of it.

    It repeats the searches of `telm`, and gives ``change = β(dt/2)/β(dt) − 1``. OpenSees steps Bouc-Wen laws by
    backward Euler, whose error is of first order. By Richardson's extrapolation, the whole error of the time
    step is then about twice the change. A change above 2 % is warned of.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        A TELM result of this problem, whose settings are used, and its β if it has one; or else numbers in the
        response's units.
    checkpoint
        A file that keeps every run in OpenSees. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    TimeStepResult
        Its ``table`` has a row for each ``threshold``, with ``beta``, ``beta_half_step``, ``change``,
        ``tail_probability``, ``tail_probability_half_step``, and ``converged`` if both searches did.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> tm.time_step_check(problem, [0.9]).table[["beta", "change", "converged"]].round(2)
       beta  change  converged
    0  3.72     0.0       True
    """
    require_linear(problem, "time_step_check", "monte_carlo at each of the two steps")
    with running(checkpoint, executor, not problem.is_fast) as reuse:
        coarse = result_for(problem, thresholds, event="tail")
        given = coarse.provenance["settings"]
        settings = {name: given[name] for name in ("tail", "modified", "seed", "effort") if name in given}
        if not coarse.has_tail():
            coarse = searched(problem, coarse.table["threshold"], event="tail", **settings)
        fine = searched(
            problem.with_time_step(problem.dt / 2), coarse.table["threshold"], event="tail", **settings
        )
    before = coarse.table
    after = fine.table
    table = before[["threshold", "beta"]].assign(
        beta_half_step=after["beta"],
        change=(after["beta"] / before["beta"] - 1).mask(before["beta"] == 0, 0.0),
        tail_probability=before["tail_probability"],
        tail_probability_half_step=after["tail_probability"],
        converged=before["converged"] & after["converged"],
    )
    notes = inherited_notes(coarse)
    notes += [f"At half the step: {note}" for note in fine.notes if note not in coarse.notes]
    if (largest := table["change"].abs().max()) > TOLERABLE:
        warn(
            notes, f"Halving dt moves beta by up to {100 * largest:.1f} %: use a smaller dt, and check again."
        )
    described = coarse.provenance | {"settings": settings, "engine_at_half_step": fine.engine_name}
    runs = sum(int(each.searches["runs"].sum()) for each in (coarse, fine) if each is not thresholds)
    return TimeStepResult(
        table=table, provenance=described, notes=tuple(notes), runs=runs, new_runs=reuse.new_runs(runs)
    )
