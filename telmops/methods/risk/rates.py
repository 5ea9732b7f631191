"""Annual rates of passing thresholds, by guided sampling in which a hazard curve draws the intensities.

Given shaking of the curve's first intensity or more, ``y = ln(λ₀/λ(s))`` of the intensity s is a standard exponential
variable. It explains most of the response. So the pool needs no subset simulation: the guide runs each of its motions
in even strata of y, and each run weighs ``exp(−y)``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.runner import name_of
from telmops.interface.problem import BaseProblem, require_problem
from telmops.methods import components, sizes
from telmops.methods.event import Event
from telmops.methods.guide.stepping import LANES
from telmops.methods.guide.training import TrainingRuns
from telmops.methods.intensity import Measure
from telmops.methods.result import Result
from telmops.methods.risk.contributions import Contributions
from telmops.methods.risk.curves import rates_of_fragility, require_same
from telmops.methods.risk.hazard import HazardCurve
from telmops.methods.risk.results import AnnualRateResult
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.guided import judging, strata
from telmops.methods.sampling.guided.pool import LEVEL, Pool
from telmops.methods.sampling.guided.rounds import Round, counted, kept_of, runs_of, weighted
from telmops.methods.sampling.guided.sampler import Sampler, checked_budget
from telmops.methods.sampling.guided.sampling import GuidedSample, for_result
from telmops.methods.sampling.lognormal import fit_weighted_runs, meeting_rate
from telmops.methods.sampling.result import SimulatedFragilityResult
from telmops.methods.sampling.runs import BLOCK, Key, generator, normals, pieces
from telmops.methods.sampling.sample import Answer, Evidence, Question, highest_standing
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.sampling.subset import Rows
from telmops.storage.archive import PathLike

_LEAST_RATE = 1e-9  # a year; a threshold that seems rarer is only bounded
_RAREST = (1e-14, 1e-3)  # what that may be as a probability, given the hazard curve's first intensity
_NEAR_END = 2.0  # times the hazard curve's last rate
_NEAR_START = 1.25  # times its first intensity
_FRAGILITY_POINTS, _MEDIANS = (
    6,
    100,
)  # ranges of intensity in a fragility's table; medians that are tried for its fit
_FREEDOM = 10  # of that fit's errors, which rest on the few runs near each threshold
_WEIGHING_STEP = 0.05  # of y: the bins in which two hazard curves are compared

_SPACING = 1.5  # of the y at which one motion is run
_RUNS_PER_FAMILY = 80  # which keeps the pool's own error near 2 %
_FIRST_RATES = (1e-1, 1e-4)  # a year: the first runs span these, from elastic response to heavy damage
_CEILING = 2.0  # times the highest threshold: ranks do not tell greater responses apart
_BELOW, _ABOVE = 1.0, 0.3  # in β: how far beyond the thresholds the guide is trained
# Far stronger shaking surely passes, so a rate needs few runs there. This share of the runs is spread on to shaking
# so many times rarer, to tell which intensities contribute.
_SPREAD, _RARER = 0.25, 30.0


def annual_rates(
    problem: BaseProblem | Result,
    thresholds: ArrayLike | None = None,
    *,
    hazard: HazardCurve,
    runs: int = 500,
    seed: int = 0,
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    collapse: Any = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> AnnualRateResult:
    """How often a year the response passes each threshold, at a site with this hazard curve λ(s)::

        λ(x) = ∫ P(X > x | s) |dλ(s)|

    Each motion is scaled so that its own intensity is s, so the strength of the problem's motion does not matter.
    Its spectral shape and its duration do, and they are the same at all intensities.

    The intensity of one component is its own, and that of two horizontal ones is their geometric mean. A hazard curve
    that knows its ``component`` is first converted to that, with the scatter of a single component.

    Given a problem, the intensity is one more random variable of `guided_sampling`, and no shape is assumed for
    the fragility. Given fragility curves, their lognormal fits are integrated, with no further run.

    Parameters
    ----------
    problem
        The structure, its shaking and its response. Or the result of `stripes`, or of `simulated_fragility` with
        ``scaling="own"``; then only ``hazard`` is needed. Or a result of this function from a problem, whose runs
        are then weighed by the new curve.
    thresholds
        In the response's units, in any order.
    hazard
        The site's `HazardCurve`, which says what the intensity is.
    runs
        All the runs of the true model, the fit's included. At least 80.
    seed
        Of the random motions.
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
    AnnualRateResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``annual_rate``, with its coefficient of variation ``annual_rate_cov`` and its 95 % interval from
          ``annual_rate_low`` to ``annual_rate_high``. The last includes all that shaking beyond the hazard curve's
          end could add. The hazard curve's own uncertainty is not in them. If the curve, or a
          fragility's intensities, cover too little, they are only bounds: the upper one may be infinite, and the
          row's other columns are NaN.
        - ``return_period``, in years, and ``chance_in_50_years``, which is ``1 − exp(−50 λ)``.
        - ``intensity_5``, ``intensity_50``, ``intensity_95``: those, in g, below which that percentage of the rate
          arises.

        ``contributions`` has each range of intensity's share, and ``governing`` that of each part of a `Largest`.
        ``hazard`` is the curve as it was integrated, after any conversion. From a problem, ``collapse`` has the rate of
        collapse, and ``fragility()`` gives fragility curves.

    Raises
    ------
    InputError
        If the fragility is against a median intensity, or against another measure than the hazard curve's. Or if
        only one of the curve and the shaking is vertical.

    Warns
    -----
    TelmopsWarning
        If a rate is only bounded: shaking beyond an end of the hazard curve could add over 5 % to it, or over 30 %
        rests on a fragility's fit below or above the intensities that were run. Also if that fit misses the points
        that weigh most, which widens the interval.

    Notes
    -----
    The estimate from a problem is unbiased. Its ``contributions`` and ``intensity_`` columns rest on a rising curve
    through the runs that passed and those that did not. From fragility curves, the error is that of their fits, which
    for simulated curves is on the safe side. For a curve from elsewhere, use `HazardCurve.rate_of`.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> hazard = tm.HazardCurve([0.1, 1.0, 10.0], [1e-1, 1e-3, 1e-6], period=0.75)
    >>> row = tm.annual_rates(problem, [0.3], hazard=hazard, runs=200).table.iloc[0]
    >>> print(f"{row.annual_rate:.0e} a year")
    1e-04 a year
    """
    if not isinstance(hazard, HazardCurve):
        raise InputError(f"hazard is {hazard!r}: give a HazardCurve, such as HazardCurve.from_file(path).")
    event = Event("first_passage", barrier, tail, failures)
    if isinstance(problem, Result):
        if thresholds is not None or event != Event() or collapse is not None:
            raise InputError(
                "A result brings its own thresholds and events: give only it and the hazard. For other thresholds, "
                "give result.at(thresholds)."
            )
        return _of_result(problem, hazard)
    if thresholds is None:
        require_problem(problem)
        raise InputError("thresholds is missing: give them, in the response's units.")

    budget, measure = checked_budget("runs", runs), hazard.intensity_measure
    simulation = Simulation(
        problem, thresholds, event, {"runs": budget, "seed": seed} | measure.settings, collapse
    )
    component = components.of_problem(problem)
    curve = hazard.converted(component) if hazard.component else hazard
    sizes.require_rates(len(simulation.thresholds), len(curve.slices()[0]))

    def evidence_of(rounds: list[Round]) -> RateEvidence:
        question = simulation.question
        return RateEvidence(question=question, rounds=for_result(rounds), hazard=curve)

    with simulation.running("annual_rates", checkpoint, executor) as saved:
        experiment = simulation.experiment.on(problem.normalised(measure.reader(problem)))
        rarest = float(np.clip(_LEAST_RATE / curve.rates[0], *_RAREST))
        sampler = HazardSampler(
            experiment, problem, event, (simulation.seed,), simulation.scores, rarest, hazard=curve
        )
        stage = "rounds"
        stored = sampler.stored(budget, saved, stage)
        if counted(stored) and not evidence_of(stored).reaches(simulation.thresholds):
            stage = f"rounds from {curve.intensities[0]:g} to {curve.intensities[-1]:g} g"
        rounds = sampler.sample(budget, saved, stage)
        simulation.count(runs_of(rounds), kept_of(rounds))
        result = simulation.result(AnnualRateResult, evidence_of(rounds))
    result.provenance.update(intensity_label=measure.own_label, source=f"{result.runs:,} guided runs")
    result.provenance.update(component=component, hazard_component=hazard.component)
    return result


def _of_result(result: Result, hazard: HazardCurve) -> AnnualRateResult:
    """Fragility curves are integrated, and guided runs are weighed again."""
    if not isinstance(result, AnnualRateResult) or result.evidence is None:
        return rates_of_fragility(result, hazard)
    if not isinstance(evidence := result.evidence, RateEvidence):
        return rates_of_fragility(result.fragility(), hazard)
    require_same(Measure.in_settings(result.provenance["settings"]), hazard)
    curve = hazard.converted(result.provenance["component"]) if hazard.component else hazard
    evidence = replace(evidence, hazard=curve)
    return replace(
        result,
        evidence=evidence,
        collapse=None if result.collapse is None else evidence.collapse_row(),
        provenance=result.provenance | {"hazard_component": hazard.component},
    ).at(result.table["threshold"])


# Drawing the runs.


@dataclass(frozen=True)
class IntensityStrata:
    """`LEVEL` independent motions, each at many intensities. A member is one of them at one of those."""

    key: Key
    ancestors: Rows
    intensities: Array
    scores: Array
    weights: Array

    def variables(self, member: int, n_variables: int) -> Array:
        motion = int(self.ancestors[member])
        return normals(self.key, range(motion, motion + 1), n_variables)[0]

    def scale(self, member: int) -> float:
        return float(self.intensities[member])


@dataclass(frozen=True, kw_only=True)
class HazardSampler(Sampler):
    """Its probabilities are given the hazard curve's first intensity, and so are annual rates over λ₀."""

    hazard: HazardCurve

    def _intensities(self, rates: Array) -> Array:
        """All that lies beyond the curve's end counts as its last intensity."""
        return self.hazard.intensity_at(np.clip(rates, self.hazard.rates[-1], self.hazard.rates[0]))

    @property
    def _aims(self) -> str:
        return name_of(self.scores, self.hazard.intensities, self.hazard.rates)

    def _first_scales(self, size: int) -> Array:
        return self._intensities(np.geomspace(*_FIRST_RATES, size))

    def _ceiling_from(self, first: TrainingRuns, later: TrainingRuns) -> float:
        """Most of the first runs may collapse, so they cannot say what is usual. The thresholds say what matters."""
        at_rest = self.event.score(self.given.static_responses).max()
        return float(at_rest + _CEILING * abs(self.scores.max() - at_rest)) or super()._ceiling_from(
            first, later
        )

    def _draw(self, pools: list[Pool], edges: list[Array], key: Key) -> Round:
        drawn = super()._draw(pools, edges, key)
        return replace(
            drawn, intensities=drawn.scales, hazard=np.array([self.hazard.intensities, self.hazard.rates])
        )

    def _pools(
        self, guide: BaseProblem, last: Round, size: int, counts: bool, key: Key
    ) -> tuple[list[Pool], Array]:
        keys = [(*key, number) for number in range(math.ceil(size / _RUNS_PER_FAMILY))]
        with parallel.locally():
            pool = Pool(
                list(parallel.ordered_map(lambda each: self._strata(guide, each), keys)), guide.n_variables
            )
        if counts:
            (link,) = last.links_to([pool.ranks])
            wanted = self._wanted(link, last.ceiling)
            rarest = max(strata.reach(wanted) / _RARER, self.rarest)
            beyond = strata.even(rarest, min(link.ranks_of(self.scores).min(), -ndtri(rarest) - 1))
            return [pool], (1 - _SPREAD) * strata.defended([wanted]) + _SPREAD * beyond
        return [pool], self._training_density(pool, last)[None]

    def _training_density(self, pool: Pool, last: Round) -> Array:
        """There is no link to trust yet. So the runs go where the guide puts the thresholds, or a run has passed."""
        ranks = np.clip(pool.ranks.of(self.scores), 0.0, pool.ranks.betas[-1])
        intensities = last.intensities if len(last.intensities) else self._first_scales(len(last.cases))
        weakest = intensities[last.true_scores > self.scores.min()].min(initial=math.inf)
        weakest = np.clip(weakest, *self.hazard.intensities[[0, -1]])
        lowest = min(ranks.min(), -ndtri(min(self.hazard.rate_at(weakest) / self.hazard.rates[0], 0.5)))
        return strata.even(ndtr(-ranks.max() - _ABOVE), lowest - _BELOW)

    def _log_periods(self, key: Key) -> tuple[Array, Array]:
        """``(motions, strata)``, and their weights. The last stratum stands for all that is rarer than the others."""
        rates, rng = self.hazard.rates, generator(key)
        end = -math.log(max(rates[-1] / rates[0], self.rarest))
        edges = np.linspace(0.0, end, math.ceil(end / _SPACING) + 1)
        offsets = (rng.permutation(LEVEL) + rng.uniform(size=LEVEL))[:, None] / LEVEL
        y = edges[:-1] + offsets * np.diff(edges)
        weights = np.column_stack([np.exp(-y) * np.diff(edges), np.full(LEVEL, math.exp(-end))])
        return np.column_stack([y, end + rng.exponential(size=LEVEL)]), weights / weights.sum()

    def _strata(self, guide: BaseProblem, key: Key) -> IntensityStrata:
        y, weights = self._log_periods(key)
        intensities, scores = self._intensities(self.hazard.rates[0] * np.exp(-y)), np.empty_like(y)
        for block in pieces(range(LEVEL), LANES):
            u = np.vstack([normals(key, each, guide.n_variables) for each in pieces(block, BLOCK)])
            grounds, z = guide.grounds(u), guide.structure_variables(u)
            for stratum, intensity in enumerate(intensities[block].T):
                outlines = guide.outlines((grounds * intensity[:, None, None]).astype(np.float32), z)
                scores[block, stratum] = self.event.part_scores(outlines).max(axis=1)
        motions = np.repeat(np.arange(LEVEL), y.shape[1])
        return IntensityStrata(key, motions, intensities.ravel(), scores.ravel(), weights.ravel())


# From the runs to rates.


@dataclass(frozen=True, kw_only=True)
class RateEvidence(Evidence):
    """Rounds that any hazard curves have drawn, and the one by which they are weighed."""

    question: Question
    rounds: list[Round]
    hazard: HazardCurve

    @cached_property
    def _drawn_by(self) -> list[Array]:
        return [each.hazard for each in counted(self.rounds) if each.hazard is not None]

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The intensities of the curve that every round could have drawn."""
        curves = [self.hazard.intensities, *(each[0] for each in self._drawn_by)]
        return max(each[0] for each in curves), min(each[-1] for each in curves)

    @cached_property
    def _covered(self) -> HazardCurve:
        (first, last), own = self._span, self.hazard.intensities
        if (first, last) == (own[0], own[-1]):
            return self.hazard
        if first >= last:
            raise InputError(
                "The runs were made at other intensities than this hazard curve's: give it a problem."
            )
        points = np.array([first, *own[(first < own) & (own < last)], last])
        return replace(self.hazard, intensities=points, rates=self.hazard.rate_at(points))

    @cached_property
    def sample(self) -> GuidedSample:
        """Its probabilities are given the curve's first intensity."""
        rounds = [_weighed(each, self._covered) if each.counts else each for each in self.rounds]
        return GuidedSample(question=self.question, runs=runs_of(rounds), rounds=rounds)

    def reaches(self, thresholds: Array) -> bool:
        """Whether the intensities that the runs leave out of the curve, if any, do not matter."""
        if self._span[0] >= self._span[1]:
            return False
        return self._covered is self.hazard or not self._contributions(thresholds).is_bounded.any()

    def _rates(self, thresholds: Array) -> list[Estimate]:
        first = self._covered.rates[0]
        return [
            Estimate(first * p, cov, first * low, first * high)
            for p, cov, low, high in self.sample.rows(thresholds)
        ]

    def _contributions(self, thresholds: Array) -> Contributions:
        hazard, rounds, rows = self._covered, counted(self.sample.rounds), self._rates(thresholds)
        weights, scores = weighted(rounds)
        intensities = np.concatenate([each.intensities for each in rounds])
        passed = scores > self.question.event.score(thresholds)[:, None]
        # The runs a little short of the end count too, which errs towards a bound.
        near = intensities >= (1 - 1e-9) * hazard.intensity_at(
            min(_NEAR_END * hazard.rates[-1], hazard.rates[0])
        )
        at_end = passed[:, near] @ weights[near] / weights[near].sum() if near.any() else passed.any(axis=1)

        # One heavy run would make a spike. But the hazard is known exactly, so runs give only the rising chance.
        middles, slices = hazard.slices()
        levels, place = np.unique(np.log(intensities).round(6), return_inverse=True)
        at_level = np.maximum(np.bincount(place, weights), 1e-300)
        rates, at_start = [], []
        for each, row in zip(passed, rows, strict=True):
            chances = isotonic_regression(np.bincount(place, weights * each) / at_level, weights=at_level).x
            chances = np.interp(np.log(middles), levels, chances)
            # The very first rests on one run, so the chances a little above it count too.
            at_start.append(chances[middles < _NEAR_START * middles[0]].mean())
            shares = slices * chances
            rates.append(row.probability * shares / (shares.sum() or 1.0))
        return Contributions(
            hazard, thresholds, middles, np.array(rates), np.array(at_start), np.minimum(at_end, 1.0), rows
        )

    def answer(self, thresholds: Array) -> Answer:
        question, parts = self.question, self._contributions(thresholds)
        table = parts.table()
        warnings = judging.warnings(counted(self.sample.rounds), question.event.score(thresholds))
        warnings += estimates.roughness(parts.estimates, "runs") + parts.warnings()
        if self._covered is not self.hazard and parts.is_bounded.any():
            first, last = self._span
            warnings.append(
                f"The runs cover only {first:.3g} to {last:.3g} g of this curve: for the rest, give a problem."
            )
        if unseen := (table["annual_rate"] == 0).sum():
            warnings.append(
                f"No run reached {unseen} of the thresholds: there 0 means below annual_rate_high."
            )
        fields = {
            "table": table,
            "governing": question.governing(thresholds, self.sample.governing(thresholds)),
            "contributions": parts.by_intensity(),
            "hazard": self._covered.to_frame(),
        }
        return Answer(fields, warnings)

    def collapse_row(self) -> dict[str, float]:
        highest = highest_standing(weighted(counted(self.rounds))[1])
        row = self._contributions(np.array([self.question.event.value(highest)])).table().iloc[0]
        return row.filter(like="annual_rate").to_dict()

    def frame(self) -> pd.DataFrame:
        frame = self.sample.frame().rename(columns={"scale": "intensity"})
        return frame.assign(weight=frame["weight"] * self._covered.rates[0])

    def fragility(self, rates: AnnualRateResult) -> SimulatedFragilityResult:
        rounds = counted(self.sample.rounds)
        weights, scores = weighted(rounds)
        intensities = np.concatenate([each.intensities for each in rounds])[weights > 0]
        weights, scores = weights[weights > 0], scores[weights > 0]
        ranges = np.array_split(np.argsort(intensities), _FRAGILITY_POINTS)
        fits, points = [], []
        for row in rates.table.drop_duplicates("threshold").itertuples():
            threshold = row.threshold
            passed = scores > self.question.event.score(threshold)
            fit = fit_weighted_runs(intensities, passed, weights)
            fits.append(
                {"threshold": threshold} | _meeting(fit, self._covered, row.annual_rate, row.annual_rate_cov)
            )
            points += [
                {"threshold": threshold} | _fraction(intensities[k], passed[k], weights[k]) for k in ranges
            ]
        settings = rates.provenance["settings"] | {"scaling": "own"}
        return SimulatedFragilityResult(
            table=pd.DataFrame(points),
            lognormal=pd.DataFrame(fits),
            provenance=rates.provenance | {"settings": settings},
            notes=rates.lasting_notes,
            runs=rates.runs,
            failed_runs=rates.failed_runs,
            unresolved_runs=rates.unresolved_runs,
            failed_samples=rates.failed_samples,
            failure_times=rates.failure_times,
        )


def _meeting(fit: dict[str, float], hazard: HazardCurve, rate: float, cov: float) -> dict[str, float]:
    if not (rate > 0 and fit["dispersion"] > 0):
        return fit

    def median_of(rate: float, dispersion: float) -> float:
        medians = np.geomspace(hazard.intensities[0], hazard.intensities[-1], _MEDIANS)
        own = [max(hazard.rate_of(each, dispersion), 1e-300) for each in medians]
        return float(np.exp(np.interp(-math.log(rate), -np.log(own), np.log(medians))))

    return meeting_rate(fit, median_of, rate, cov, _FREEDOM)


def _fraction(intensities: Array, passed: NDArray[np.bool_], weights: Array) -> dict[str, float]:
    """A row of a fragility's table, from the runs in one range of intensity."""
    effective = weights.sum() ** 2 / (weights**2).sum()
    found = estimates.binomial(effective * np.average(passed, weights=weights), effective)
    row = {"intensity": math.exp(np.average(np.log(intensities), weights=weights))}
    return row | estimates.named("first_passage", found) | {"runs": len(passed), "failed_runs": 0}


def _weighed(drawn: Round, hazard: HazardCurve) -> Round:
    """By a curve whose intensities lie within those that drew it."""
    assert drawn.hazard is not None
    if np.array_equal(drawn.hazard, [hazard.intensities, hazard.rates]):
        return drawn
    own_x, own_y = np.log(drawn.hazard[0]), np.log(drawn.hazard[1, 0] / drawn.hazard[1])
    new_x, new_y = np.log(hazard.intensities), np.log(hazard.rates[0] / hazard.rates)
    y = np.linspace(0.0, own_y[-1], math.ceil(own_y[-1] / _WEIGHING_STEP) + 1)
    x = np.interp(y, own_y, own_x)
    x[[0, -1]] = own_x[[0, -1]]
    # Beyond its end, the new curve falls as the old one does.
    other_y = np.interp(x, new_x, new_y) + np.maximum(y - np.interp(new_x[-1], own_x, own_y), 0.0)
    ratios = np.diff(np.exp(-other_y), append=0.0) / np.diff(np.exp(-y), append=0.0)
    bins = np.searchsorted(x, np.log(drawn.intensities) + 1e-9, side="right") - 1
    return replace(drawn, factors=ratios[np.maximum(bins, 0)])
