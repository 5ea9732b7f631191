"""The error of a TELM result, to any precision."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from telmops.errors import InputError
from telmops.helpers.arguments import one_of, positive, whole
from telmops.interface.problem import BaseProblem
from telmops.methods import verdicts
from telmops.methods.checked.simulated import simulate
from telmops.methods.event import KINDS
from telmops.methods.sampling.result import VerifyResult
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.solve import require_result_of
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import running


def verify(
    problem: BaseProblem,
    result: TelmResult,
    *,
    target_cov: float = 0.1,
    max_runs: int = 50_000,
    seed: int = 0,
    event: str | None = None,
    failures: str = "exceed",
    collapse: Any = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> VerifyResult:
    """Each probability of a TELM result beside its simulated value, with a warning where TELM is off twofold.

    It is the check that `telm` makes, with a budget of your own. It always runs the true model. In OpenSees it uses
    `guided_sampling`. On the compiled engine it samples around the result's design points, as `importance_sampling`
    does, and turns to `subset_simulation` where they miss too much of the event.

    Parameters
    ----------
    problem
        The one that `telm` solved.
    result
        What `telm` returned. Its thresholds, barrier and tail are used.
    target_cov, max_runs
        It stops when every row has this coefficient of variation, or before it would pass this many runs.
    seed
        Of the random motions.
    event
        ``"tail"`` or ``"first_passage"``, to spend the runs on one alone. By default, those that `telm` gave.
    failures
        With ``"exceed"``, a run that fails in a collapse passes every threshold, and the interval spans both outcomes
        of any other that fails. With ``"survive"``, each passes only those that it had passed by then.
    collapse
        As in `monte_carlo`.
    checkpoint
        A file that keeps every run. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    VerifyResult
        Its ``table`` has a row for each event and threshold, with these columns:

        - ``event``, ``threshold``.
        - ``recommended``: TELM's ``tail_probability`` or ``first_passage_refined``. This is what is judged.
        - ``telm``: the same, but with the papers' ``first_passage``.
        - ``simulated``, with its ``cov`` and its 95 % interval from ``low`` to ``high``.
        - ``ratio = telm/simulated``, and ``ratio_refined``, the same of ``first_passage_refined``.
        - ``verdict``: ``agrees`` if ``recommended`` is within a factor 2 and the interval is narrow, ``off`` if
          it is beyond that and outside the interval, and otherwise ``unclear``.
        - ``method``: ``guided``, or as in `importance_sampling`.

        ``runs`` is the cost.
        ``failed_runs``, ``failed_samples`` and ``failure_times`` tell of the analyses that failed.

    Raises
    ------
    InputError
        If the result is of another problem, or lacks that event.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> result = tm.telm(problem, [0.6, 0.9], check=False)
    >>> check = tm.verify(problem, result, event="tail")
    >>> check.table[["event", "threshold", "verdict"]]
      event  threshold verdict
    0  tail        0.6  agrees
    1  tail        0.9  agrees
    """
    kinds = require_result_of(problem, result).events()
    target, budget = positive("target_cov", target_cov), whole("max_runs", max_runs, 200)
    if event is not None and one_of("event", event, KINDS) not in kinds:
        raise InputError(
            f"event is {event!r}, but telm was asked for {kinds[0]!r} alone: leave one of them out."
        )
    with running(checkpoint, executor, not problem.is_fast):
        kinds = kinds if event is None else (event,)
        checked = simulate(problem, result, kinds, target, budget, seed, "simulated", failures, collapse)
    notes, table = list(checked.notes), checked.table
    if rough := int((table["cov"] > target).sum()):
        notes[-1] += (
            f" {rough} of its {len(table)} rows have a cov above {target:g}: raise max_runs for more."
        )
    return replace(checked, notes=(*notes, *verdicts.unsettled(table, "raise max_runs")))
