"""A whole TELM analysis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError, InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, finite_vector, flag, whole
from telmops.interface.problem import BaseProblem, require_no_residual, require_problem
from telmops.methods.event import Event
from telmops.methods.result import warn
from telmops.methods.telm import degrading
from telmops.methods.telm.barriers import confirmed_analysis
from telmops.methods.telm.largest import analyse_largest
from telmops.methods.telm.result import TelmResult
from telmops.storage.checkpoint import differences


def telm(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    barrier: str = "double",
    tail: str = "upper",
    times: ArrayLike | None = None,
    modified: bool | None = None,
    seed: int = 0,
    executor: Any = None,
) -> TelmResult:
    """Tail probabilities, crossing rates and first passage by tail-equivalent linearisation.

    For each threshold x it finds the design point u*, the likeliest motion that takes the response there
    (Fujimura and Der Kiureghian 2007). The linear system with the same design point gives the rates::

        β = |u*| = min |u|  subject to  X(u, t) = x
        P(X(t) > x) = Φ(−β)
        ν(x) = sqrt(λ₂/λ₀) exp(−β²/2) / 2π

    λ₀ and λ₂ are that system's spectral moments, and first passage follows by Vanmarcke's (1975) formula. The
    method is of first order and has no error estimate of its own: `verify` measures the error.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. They include any static offset.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.
    times
        More instants, in seconds, at which to find design points for the crossing rate in time. By default there
        are none if the motion is stationary and nothing degrades, and otherwise several in the strong phase.
    modified
        Whether degrading Bouc-Wen springs get their mean dissipated energy, as Raoofi and Ghafory-Ashtiany
        propose. By default they do.
    seed
        Of the random motions that give that energy.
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
          is then NaN.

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
    >>> result.tels(0.9)
    <Tels at threshold 0.9; inputs: direction 1>
    """
    require_no_residual(problem, "telm")
    targets, notes = finite_vector("thresholds", thresholds), list(problem.notes)
    event = Event(barrier=barrier, tail=tail)
    modified = _is_modified(problem, modified, notes)
    settings = {"barrier": event.barrier, "tail": event.tail, "modified": modified}
    with parallel.using(executor):
        result = analyse(problem, targets, settings | {"seed": whole("seed", seed, 0), "times": times}, notes)
    if result.table[["beta", "first_passage"]].isna().all(axis=None):
        raise AnalysisError(f"{result.notes[-1]} Try lower thresholds, or simulation.", partial=result)
    return result


def analyse(
    problem: BaseProblem, thresholds: Array, settings: dict[str, Any], notes: list[str], scale: float = 1.0
) -> TelmResult:
    """`telm` on checked settings. The mean dissipated energy is that of the motion times ``scale``."""
    steps = None if settings["times"] is None else _steps(problem, settings["times"])
    if settings["modified"]:
        problem = degrading.with_mean_energy(problem, settings["seed"], scale)
    if problem.largest:
        return analyse_largest(problem, thresholds, steps, settings, notes)
    analysis = confirmed_analysis(problem, thresholds, steps, settings)
    for reservation in analysis.reservations():
        warn(notes, reservation)
    return analysis.result(tuple(notes))


def result_for(problem: BaseProblem, given: TelmResult | ArrayLike, **settings: Any) -> TelmResult:
    """A result of this problem as it is, or a new one at these thresholds."""
    if isinstance(given, TelmResult):
        return require_result_of(problem, given)
    return telm(problem, given, **settings)


def require_result_of(problem: BaseProblem, result: Any) -> TelmResult:
    ours = require_problem(problem).fingerprint
    if not isinstance(result, TelmResult):
        raise InputError(f"result is a {type(result).__name__}: give what telm returned.")
    if changed := differences(result.provenance["fingerprint"], ours):
        raise InputError(f"The TELM result is of another {changed}: give the problem that it came from.")
    return result


def _is_modified(problem: BaseProblem, asked: bool | None, notes: list[str]) -> bool:
    asked = None if asked is None else flag("modified", asked)
    springs = problem.degrading_springs
    if asked and not springs:
        raise InputError("modified=True, but the model has no spring of degrading BoucWen: leave it out.")
    if springs and asked is not False:
        samples = degrading.energy_samples(problem)
        notes.append(
            f"Modified TELM: degrading springs have their mean dissipated energy, from {samples} motions. "
            "Rare motions dissipate more, so small probabilities may be too low: check them by simulation."
        )
        return True
    if problem.degrades:
        notes.append(
            "Plain TELM on a degrading or pinching material can miss by far: check it by simulation."
        )
    return False


def _steps(problem: BaseProblem, times: ArrayLike) -> list[int]:
    steps = np.round(finite_vector("times", times) / problem.dt)
    if steps.min() < 2 or steps.max() > problem.steps:
        raise InputError(f"times lie outside the motion: give {2 * problem.dt:g} to {problem.duration:g} s.")
    return [int(step) for step in steps]
