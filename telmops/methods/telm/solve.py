"""A whole TELM analysis. `checked.telm` adds its measured error."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import Array, finite, finite_vector, flag, whole
from telmops.interface.problem import BaseProblem, require_no_residual, require_problem
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.result import warn
from telmops.methods.telm import degrading
from telmops.methods.telm.largest import analyse_largest
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.searcher import searchers
from telmops.methods.telm.uncertain import confirmed_analysis
from telmops.storage.designs import differences

_LEAST_EFFORT, _MOST_EFFORT = 0.1, 100.0


def searched(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    event: str | None = None,
    barrier: str = "double",
    tail: str = "upper",
    times: ArrayLike | None = None,
    modified: bool | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> TelmResult:
    """`telm` without its check."""
    require_no_residual(problem, "telm")
    targets, notes = finite_vector("thresholds", thresholds), list(problem.notes)
    chosen = Event(event or "first_passage", barrier, tail)
    if event == "tail" and times is not None:
        raise InputError("times serve first passage, but event is 'tail': leave one of them out.")
    if not _LEAST_EFFORT <= finite("effort", effort) <= _MOST_EFFORT:
        raise InputError(
            f"effort is {effort!r}: give {_LEAST_EFFORT:g} to {_MOST_EFFORT:g}. The default is 1."
        )
    settings = {"event": event, "barrier": chosen.barrier, "tail": chosen.tail, "times": times}
    settings |= {"modified": _is_modified(problem, modified, notes), "effort": float(effort)}
    result = analyse(problem, targets, settings | {"seed": whole("seed", seed, 0)}, notes)
    if result.table[["beta", "first_passage"]].isna().all(axis=None):
        failure = next((note for note in result.notes[::-1] if "design point was" in note), result.notes[-1])
        raise AnalysisError(f"{failure} Try lower thresholds, or simulation.", partial=result)
    return result


def analyse(
    problem: BaseProblem, thresholds: Array, settings: dict[str, Any], notes: list[str], scale: float = 1.0
) -> TelmResult:
    """`searched` on valid settings. The mean dissipated energy is that of the motion times ``scale``."""
    steps = None if settings["times"] is None else _steps(problem, settings["times"])
    sizes.require_design_points(problem, len(np.unique(thresholds)), len(set(steps or [0])))
    if settings["modified"]:
        problem = degrading.with_mean_energy(problem, settings["seed"], scale)
    # A result that was saved without an effort had the default.
    parts = searchers(problem, settings["effort"])
    if problem.largest:
        return analyse_largest(problem, parts, thresholds, steps, settings, notes)
    analysis = confirmed_analysis(parts[0], thresholds, steps, settings)
    notes += analysis.remarks()
    for reservation in analysis.reservations():
        warn(notes, reservation)
    return analysis.result(tuple(notes))


def result_for(problem: BaseProblem, given: TelmResult | ArrayLike, **settings: Any) -> TelmResult:
    """A result of this problem as it is, or a new and unchecked one at these thresholds."""
    if isinstance(given, TelmResult):
        return require_result_of(problem, given)
    return searched(problem, given, **settings)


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
            "Rare motions dissipate more, so small probabilities may be too low."
        )
        return True
    if problem.degrades:
        notes.append("Plain TELM on a degrading or pinching material can miss by far.")
    return False


def _steps(problem: BaseProblem, times: ArrayLike) -> list[int]:
    steps = np.round(finite_vector("times", times) / problem.dt)
    if steps.min() < 2 or steps.max() > problem.steps:
        raise InputError(f"times lie outside the motion: give {2 * problem.dt:g} to {problem.duration:g} s.")
    return [int(step) for step in steps]
