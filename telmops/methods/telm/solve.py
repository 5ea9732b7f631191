"""A whole TELM analysis, from the arguments to the result. `checked.telm` adds its measured error."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError, InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, finite, finite_vector, flag, whole
from telmops.helpers.progress import announce
from telmops.interface.problem import BaseProblem, require_linear, require_problem
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.result import warn
from telmops.methods.telm.design_points import searches_by_part
from telmops.methods.telm.largest import analyse_largest
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.uncertain import confirmed_analysis
from telmops.storage.store import differences

_LEAST_EFFORT = 0.1
_MOST_EFFORT = 100.0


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
    require_linear(problem, "telm")
    targets = finite_vector("thresholds", thresholds)
    notes = list(problem.notes)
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
        problem = with_mean_energy(problem, settings["seed"], scale)
    searches = searches_by_part(problem, settings["effort"])
    if problem.largest:
        return analyse_largest(problem, searches, thresholds, steps, settings, notes)
    analysis = confirmed_analysis(searches[0], thresholds, steps, settings)
    notes += analysis.notes()
    for warning in analysis.warnings():
        warn(notes, warning)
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
        samples = energy_samples(problem)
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


# ------------------------------------------------------------------------------------------------------------
# Modified TELM (Raoofi and Ghafory-Ashtiany): a degrading spring is given its mean dissipated energy.
#
# A design-point motion is quiet until its last few cycles, so it dissipates far less than the motions that
# really pass the threshold. Plain TELM therefore sees a structure that has hardly degraded.

_BATCH = 32


def energy_samples(problem: BaseProblem) -> int:
    """How many motions give the mean energy. With no degrading spring there are none."""
    return (2048 if problem.is_fast else 256) if problem.degrading_springs else 0


def _summed_energy(
    energies: Callable[[Array], list[Array]], size: int, seed: int, scale: float, batch: int
) -> Array:
    u = np.random.default_rng([seed, batch]).standard_normal((_BATCH, size))
    return np.array([energy.sum(axis=0) for energy in energies(scale * u)])


def with_mean_energy(problem: BaseProblem, seed: int, scale: float = 1.0) -> BaseProblem:
    """The problem with the mean energy of its own motion times ``scale`` prescribed. It is the median structure's."""
    samples = energy_samples(problem)
    median = problem.at_median()
    task = partial(_summed_energy, median.dissipated_energies(), median.n_variables, seed, scale)
    announce(f"The mean dissipated energy: {samples:,} runs", median.seconds_for(samples))
    mean = np.sum(list(parallel.ordered_map(task, range(samples // _BATCH))), axis=0) / samples
    if not np.isfinite(mean).all():
        raise AnalysisError(
            "Some analyses for the mean dissipated energy failed, so the structure may collapse under an "
            "ordinary motion: use simulation, or modified=False."
        )
    return problem.with_energies(mean)
