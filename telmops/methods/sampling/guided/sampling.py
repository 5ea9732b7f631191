"""Guided sampling: a whole curve of probabilities from a few hundred runs of the true model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import Array, finite, positive
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.guided import judging
from telmops.methods.sampling.guided.result import GuidedResult
from telmops.methods.sampling.guided.rounds import (
    FLOOR,
    Round,
    counted,
    estimate,
    governing_weights,
    kept_of,
    runs_of,
    scores_at,
    shares,
    too_rough,
)
from telmops.methods.sampling.guided.sampler import Sampler, checked_budget
from telmops.methods.sampling.runs import KeptRuns
from telmops.methods.sampling.sample import Answer, Sample, highest_standing
from telmops.methods.sampling.simulation import Simulation
from telmops.storage.archive import PathLike

_TABLE_ROWS, _CURVE_ROWS = 2, 8  # for each factor of ten
_DOWN_TO = 1e-6


def guided_sampling(
    problem: BaseProblem,
    thresholds: ArrayLike | None = None,
    *,
    runs: int = 500,
    seed: int = 0,
    down_to: float | None = None,
    target_cov: float | None = None,
    event: str = "first_passage",
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    collapse: Any = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> GuidedResult:
    """Small probabilities from a few hundred runs of any model. It needs no gradient.

    A cheap hysteretic guide is fitted to the first runs. It ranks a pool of motions, from the commonest to the
    rarest, and the ranks are cut into strata. The true model then runs one motion from each stratum::

        P(X > x) = Σ_strata W 1[X > x]

    W is the stratum's probability. Each round's sum is unbiased for any guide: a poor one only widens the error bar.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. Without them, the table has two rows for each factor of ten.
    runs
        All the runs of the true model, the fit's included. At least 80.
    seed
        Of the random motions.
    down_to
        The probability at which the curve ends, from 1e-9 up. By default it ends at the rarest threshold, or at
        1e-6 if there are none.
    target_cov
        Stop after a round, of up to 150 runs, that leaves every row with this coefficient of variation. That
        favours runs which happen to look precise, so it has a slight bias. A fixed budget has none.
    event
        ``"first_passage"``, over the whole duration, or ``"tail"``, at its end.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.
    failures
        With ``"exceed"``, a run that collapses passes every threshold, and the interval spans both outcomes of one
        that is unresolved. With ``"survive"``, each passes only those that it had passed by then.
    collapse
        The storey drift ratio at which a run stops as a collapse, or a pair ``(response, limit)``. By default it is
        0.1, or the highest threshold if that is more. A model with no storeys has no such limit.
    checkpoint
        A file that keeps every run. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the true runs. It does not change the numbers.

    Returns
    -------
    GuidedResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``first_passage``, with its coefficient of variation ``first_passage_cov`` and its 95 % interval
          from ``first_passage_low`` to ``first_passage_high``. For the tail they are ``tail_probability``,
          ``tail_cov``, ``tail_low`` and ``tail_high``.
        - ``runs``.

        The error includes that of the guide's pool. ``curve`` has the same estimates at eight thresholds for each
        factor of ten, ``samples`` each run beside the guide's forecast, and ``governing`` the shares of a
        `Largest`'s parts. ``explained`` is the share of the response's variance that the guide explains, on runs
        that it had not seen. ``guide(problem)`` is the guide as a fast problem, whose numbers are not the model's.
        ``failed_runs``, ``failed_samples`` and ``failure_times`` tell of the analyses that failed.

    Raises
    ------
    InputError
        If the runs are too few to fit a guide and then sample.
    AnalysisError
        If every analysis fails.

    Notes
    -----
    **The guide** has the model's lowest modes, up to 20, and springs for each storey's shear and bending. Their
    stiffness, strength, P-Delta, pinching and softening are fitted, and the response is a fitted sum of the guide's
    motions and forces, or else of its springs' states too, or the length of two such sums. A tall building's
    storeys are grouped, into 20 in a plane and 8 in three dimensions, since the fit's time grows with their number.
    With random parameters it also fits how each changes the stiffness, strength, hardening and damping, starting
    from the change of the periods.

    **Training** takes 32 runs: first random motions, and then some from the guide's own tail. The next two rounds,
    of 40 and 60 runs, count and train it too. Whatever the guide says, 8 % of the runs go to ordinary motions, and
    10 % are spread evenly over the ranks. Each counted round has a new pool, and the rounds are averaged by their
    size. A round's runs go to the executor together: no more than all before it, and up to 600. The guide is fitted
    and searched on your own machine.

    **The variance** is that of the strata, as forecast or as seen, whichever is larger, plus that of the pools. The
    interval is a gamma interval, with room above for one more run that passes. If runs go far beyond the guide's
    forecast, and not only among the strongest motions, every motion gets that chance of passing. Later rounds then
    run mostly ordinary motions, and the rounds count by their precision, which gives a slight bias.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> row = tm.guided_sampling(problem, [0.9], runs=200).table.iloc[0]
    >>> print(f"{row.first_passage:.2f}, from {row.runs:.0f} runs")
    0.01, from 200 runs
    """
    target = None if target_cov is None else positive("target_cov", target_cov)
    budget = checked_budget("runs", runs)
    whole_curve = thresholds is None
    if down_to is None and whole_curve:
        down_to = _DOWN_TO
    if down_to is not None and not FLOOR <= (down_to := finite("down_to", down_to)) < 0.5:
        raise InputError(f"down_to is {down_to!r}: give a probability from {FLOOR:g} to below 0.5.")
    chosen = Event(event, barrier, tail, failures)
    settings = {"runs": budget, "seed": seed, "event": event, "target_cov": target, "down_to": down_to}
    simulation = Simulation(problem, 0.0 if thresholds is None else thresholds, chosen, settings, collapse)

    def scores_of(rounds: list[Round]) -> Array:
        return _along_curve(rounds, down_to, _TABLE_ROWS) if whole_curve and down_to else simulation.scores

    def enough(rounds: list[Round]) -> bool:
        return not too_rough(rounds, scores_of(rounds), target or 0.0)

    with simulation.running("guided_sampling", checkpoint, executor) as saved:
        aims = np.empty(0) if whole_curve else simulation.scores
        sampler = Sampler(simulation.experiment, problem, chosen, (simulation.seed,), aims, down_to=down_to)
        rounds = sampler.sample(budget, saved, "rounds", enough if target else None)
        simulation.count(runs_of(rounds), kept_of(rounds))
        if not len(scores := scores_of(counted(rounds))):
            raise AnalysisError(
                "Most analyses fail, so there is no curve to follow: give thresholds, or check the motion's intensity.",
                partial=simulation.kept.failed,
            )
        if whole_curve:
            simulation.thresholds = chosen.value(scores)
        sample = GuidedSample(
            question=simulation.question,
            runs=simulation.runs,
            rounds=for_result(rounds),
            down_to=down_to,
            target_cov=target,
        )
        return simulation.result(
            GuidedResult,
            sample,
            samples=judging.samples(counted(rounds), chosen, problem.parts.of_responses),
            explained=judging.explained(counted(rounds)),
            guide_constants=rounds[-1].guide,
        )


def for_result(rounds: list[Round]) -> list[Round]:
    """Without what only a further round needs."""
    return [replace(each, training=[], constants=None, guide=None, kept=KeptRuns()) for each in rounds]


@dataclass(frozen=True, kw_only=True)
class GuidedSample(Sample):
    rounds: list[Round]
    case: int = 0  # the intensity, by its number
    down_to: float | None = None
    target_cov: float | None = None

    def rows(self, thresholds: Array) -> list[Estimate]:
        rounds = counted(self.rounds)
        return [estimate(rounds, score, self.case) for score in self.question.event.score(thresholds)]

    def governing(self, thresholds: Array) -> Array:
        scores = self.question.event.score(thresholds)
        return governing_weights(counted(self.rounds), scores, len(self.question.part_of), self.case)

    def collapse(self) -> Estimate:
        rounds = counted(self.rounds)
        scores = np.concatenate([each.sure_scores[each.cases == self.case] for each in rounds])
        return estimate(rounds, highest_standing(scores), self.case)

    def frame(self) -> pd.DataFrame:
        """Of all the intensities. ``scale`` is the factor on each run's motion."""
        frames, share = [], iter(shares(counted(self.rounds)))
        for number, each in enumerate(self.rounds, start=1):
            first = {"round": number, "weight": next(share) * each.weights if each.counts else 0.0}
            if each.runs is None:  # a checkpoint of version 0.2 kept only the scores
                frames.append(pd.DataFrame(first | {"peak": self.question.event.value(each.sure_scores)}))
            else:
                frames.append(self.question.frame(each.runs, **first, scale=each.scales))
        return pd.concat(frames, ignore_index=True)

    def answer(self, thresholds: Array) -> Answer:
        rounds, event = counted(self.rounds), self.question.event
        scores, rows = event.score(thresholds), self.rows(thresholds)
        warnings = judging.warnings(rounds, scores) + estimates.roughness(rows, "runs")
        if self.target_cov is not None and (rough := too_rough(rounds, scores, self.target_cov)):
            warnings.append(
                f"The runs ended with {rough} of the {len(rows)} rows above target_cov: allow more runs."
            )

        rarest = min((row.probability for row in rows if row.probability), default=FLOOR)
        along = event.value(_along_curve(rounds, min(rarest, self.down_to or 1.0), _CURVE_ROWS))
        points = self.rows(along)
        end = min((each.probability for each in points if each.probability), default=rarest)
        if self.down_to is not None and end > 10 * self.down_to:
            warnings.append(
                f"The curve ends at {end:.1e}, short of down_to: beyond it the structure collapses, or no run reached."
            )
        curve = pd.DataFrame({"threshold": along} | estimates.columns(event.kind, points))
        return Answer(
            self._fields(thresholds, estimates.columns(event.kind, rows)) | {"curve": curve}, warnings
        )


def _along_curve(rounds: Sequence[Round], rarest: float, per_decade: int) -> Array:
    """Round scores whose probabilities fall evenly from a half to about ``rarest``, or to a collapse."""
    count = max(3, math.ceil(-per_decade * math.log10(2 * rarest)) + 1)
    scores = scores_at(rounds, np.geomspace(max(0.5, rarest), min(0.5, rarest), count))
    scores = np.minimum(scores[scores > -np.inf], rounds[-1].ceiling)
    # Three digits, or more where a static offset leaves the scores close together.
    digits = (
        3 + sum(np.ptp(scores) < np.abs(scores).max() * 0.3 * 0.1**k for k in range(9)) if len(scores) else 3
    )
    return np.unique([float(f"{score:.{digits}g}") for score in scores])
