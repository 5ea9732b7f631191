"""TELM as users call it: the search, and then a simulation of about the same cost."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from telmops.errors import AnalysisError
from telmops.helpers.arguments import flag
from telmops.interface.problem import BaseProblem, require_problem
from telmops.methods import verdicts
from telmops.methods.checked.simulated import simulate
from telmops.methods.event import KINDS
from telmops.methods.result import warn
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.solve import searched
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import running

# It tells a factor 2 from 1.5 and from 3 by two standard errors or more.
_TARGET_COV = 0.12
# On a fast problem, one run of a search with its gradient costs about as much as so many samples in a batch.
# Samples on structures of their own cannot run abreast, so they are fewer.
_SAMPLES_PER_RUN, _DRAWS_PER_RUN = 10, 3
# The least that an event's check gets, on a fast problem and on a slow one.
_LEAST_FAST, _LEAST_SLOW = 8000, 150


def telm(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    check: bool = True,
    event: str | None = None,
    effort: float = 1.0,
    barrier: str = "double",
    tail: str = "upper",
    times: ArrayLike | None = None,
    modified: bool | None = None,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> TelmResult:
    """Tail probabilities, crossing rates and first passage by tail-equivalent linearisation.

    For each threshold x it finds the design point u*, the likeliest motion that takes the response there
    (Fujimura and Der Kiureghian 2007). The linear system with the same design point gives the rates::

        β = |u*| = min |u|  subject to  X(u, t) = x
        P(X(t) > x) = Φ(−β)
        ν(x) = sqrt(λ₂/λ₀) exp(−β²/2) / 2π

    λ₀ and λ₂ are that system's spectral moments, and first passage follows by Vanmarcke's (1975) formula. The
    method is of first order, so its error is then measured by simulation. Beyond a factor 2 there is a warning.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. They include any static offset.
    check
        Whether to simulate the same probabilities. That costs about as much as the search; `verify` can spend more.
    event
        ``"first_passage"`` or ``"tail"``, for one alone. By default both are given. Under a motion that fades,
        first passage alone spares the costly search at the last instant, whose columns are then NaN.
    effort
        From 0.1 to 100: a factor on the search's starts and directions, and on the tightness of its tolerances.
        More may lower β.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.
    times
        The instants, in seconds, at which to find design points for the crossing rate in time. By default there
        are none if the motion is stationary and nothing degrades, and otherwise some in the strong phase: six on
        the compiled engine and two in OpenSees. Yours replace those, so spread them over the strong phase.
    modified
        Whether degrading Bouc-Wen springs get their mean dissipated energy, as Raoofi and Ghafory-Ashtiany
        propose. By default they do. The mean is over 2,048 motions on the compiled engine and 256 in OpenSees.
        It covers ``BoucWen`` springs in ``zeroLength``, ``twoNodeLink`` and truss elements, and biaxial columns.
        ``BWBN``, and ``BoucWen`` in fibre sections, get plain TELM with a note.
    seed
        Of the random motions of the check, and of those that give that energy.
    checkpoint
        A file that keeps every run in OpenSees. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    TelmResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``beta``, ``tail_probability``, ``pdf`` (per unit of the response): at ``t = duration``.
        - ``upcrossing_rate_refined`` (1/s), ``first_passage_refined``: from the structure's own velocity at
          the design point, and from the rate as it builds up from rest. These are the ones to report.
        - ``upcrossing_rate`` (1/s), ``first_passage``: the papers' forms, from the linear system's moments.
        - ``first_passage_poisson``: the papers' form with independent crossings.
        - ``converged``: False, with a warning, if the search at ``t = duration`` failed. What depends on it
          is then NaN. With no search there, it tells whether first passage was found. With random parameters
          it is also False if the likeliest structure was not found, and the row is NaN if that may cost a factor 2.
        - ``tail_simulated``, ``first_passage_simulated``, and their coefficients of variation
          ``tail_simulated_cov`` and ``first_passage_simulated_cov``: from the check. Report these where it warns.

        ``check`` has the check's intervals and verdicts, as `verify` gives them.
        ``tels(threshold)`` gives the linear system, and ``rates()`` β and the rates against time.
        ``design_points``, ``design_motions`` and ``design_responses`` have a row for each threshold, and
        ``searches`` has each search's cost and accuracy. Like every result it has ``notes``, ``provenance``,
        ``engine_name``, ``plot()``, ``figures()``, ``tables()``, ``to_frame()``, ``to_csv()`` and ``save()``.

        For a `Largest`, the columns join the parts' design points as a series system. ``tail_lower_bound`` and
        ``tail_upper_bound`` are the greatest and the sum of the parts' probabilities, and
        ``first_passage_lower_bound`` and ``first_passage_upper_bound`` the same of ``first_passage_refined``.
        ``governing`` has each part's share of the first passage, and ``parts`` each part's own result.

    Raises
    ------
    InputError
        For a `Residual`, which the samplers take.
    AnalysisError
        If no search succeeds. Its ``partial`` is the result.

    Notes
    -----
    **The search** starts from rest for each threshold, so no answer depends on the other thresholds. β grows by
    at most 0.5, or 15 %, a step. A search has converged when X is on the threshold, β is stable, and the gradient,
    combined over its kinks, is within 0.35 rad of u. Stable means within 2e-5 on the compiled engine and 1e-3 with
    DDM, over ``effort``. X is within 1e-7 of the threshold, or 2e-3 if the response has jumps. A search by
    differences has looser rules. A converged point is left once or more, to look for a better one nearby.

    **Other design points** are sought from the gradient at u* plus a random motion, from a fixed seed. That ends
    if two such starts come back to u*, and otherwise after 16, times ``effort``. Points more than 0.5 rad apart
    are distinct, and those within 0.8 of the lowest β are its rivals.

    **Between two instants**, their two forecasts of 1/β(t) are blended linearly. Where each forecasts the other
    badly, as with a permanent set, the blend is raised towards the straight line between the two values found.
    If up to a third of the instants' searches fail, the others bridge them; with more, first passage is NaN.
    Either way there is a warning. If nothing moves at the last instant, the row is not ``converged``, but first
    passage is still given. With ``event="first_passage"`` under such a motion, the design points and linear
    systems are those of the likeliest instant.

    **The check** stops when every row has a coefficient of variation of 0.12, or when it has cost about what the
    search did. In OpenSees that is as many runs, and at least 150 for each event. On the compiled engine it is
    ten samples for each of the search's runs, and at least 8,000 for each event. There, before it warns of a row
    that is barely off, it triples its importance samples.

    **For a** `Largest`, ``beta`` is ``−Φ⁻¹(tail_probability)``, and the density and rates count a part's crossings
    only while no other part is beyond the threshold. The weights for first passage come from each part's likeliest
    crossing. ``tels``, ``rates()`` and the design points are those of the part that governs each threshold, and
    ``parts`` is by the parts' numbers, from 1. If a part's search fails, the row keeps only its lower bounds, with
    a warning. A part is left out instead if the threshold is beyond its reach, or if at a lower threshold its
    probability is already below 1 % of the greatest part's. The bounds leave out TELM's own error.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> result = tm.telm(problem, [0.6, 0.9])
    >>> result.table[["threshold", "beta", "first_passage_refined", "converged"]].round(2)
       threshold  beta  first_passage_refined  converged
    0        0.6  2.60                   0.37       True
    1        0.9  3.72                   0.01       True
    >>> list(result.check["verdict"])
    ['agrees', 'agrees', 'agrees', 'agrees']
    >>> result.tels(0.9)
    <Tels at threshold 0.9; inputs: direction 1>
    """
    settings = {"event": event, "barrier": barrier, "tail": tail, "times": times, "modified": modified}
    check = flag("check", check)
    with running(checkpoint, executor, not require_problem(problem).is_fast) as reuse:
        result = searched(problem, thresholds, effort=effort, seed=seed, **settings)  # type: ignore[arg-type]
        result = _with_check(problem, result) if check else result
        runs = int(result.searches["runs"].sum()) + result.provenance.get("check_runs", 0)
        return replace(result, runs=runs, new_runs=reuse.new_runs(runs))


def check_budget(problem: BaseProblem, result: TelmResult, events: int) -> int:
    """Runs that cost about what the result's searches did."""
    runs = int(result.searches["runs"].sum())
    if problem.is_fast:
        per_run = _DRAWS_PER_RUN if problem.is_uncertain else _SAMPLES_PER_RUN
        return max(per_run * runs if problem.gradient_cost.cheap else runs, events * _LEAST_FAST)
    return max(runs, events * _LEAST_SLOW)


def _with_check(problem: BaseProblem, result: TelmResult) -> TelmResult:
    events, notes = result.events(), list(result.notes)
    budget, seed = check_budget(problem, result, len(events)), result.provenance["settings"]["seed"]
    try:
        checked = simulate(
            problem,
            result,
            events,
            _TARGET_COV,
            budget,
            seed,
            "{event}_simulated",
            may_overrun=True,
        )
    except AnalysisError as error:
        warn(notes, f"TELM's error is unknown, since its check failed. {error}")
        return replace(result, notes=tuple(notes))
    table = result.to_frame()
    for kind in KINDS:
        rows = checked.table[checked.table["event"] == kind].reset_index(drop=True)
        table[f"{kind}_simulated"], table[f"{kind}_simulated_cov"] = rows["simulated"], rows["cov"]
    notes += [note for note in checked.notes if note not in notes]
    notes += verdicts.unsettled(checked.table, "verify can spend more")
    checks = result.provenance["checks"]
    described = {"checks": checks + [each for each in checked.provenance["checks"] if each not in checks]}
    described = result.provenance | described | {"check_runs": checked.runs}
    return replace(result, table=table, notes=tuple(notes), provenance=described, check=checked.table)
