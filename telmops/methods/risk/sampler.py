"""Guided sampling in which a hazard curve draws each motion's intensity.

Given shaking of the curve's first intensity or more, the rarity ``y = ln(λ₀/λ(s))`` of the intensity s is a standard
exponential variable. It explains most of the response. So the pool needs no subset simulation: the guide runs each of
its motions at evenly spaced rarities, and each run weighs ``exp(−y)``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.guide.lessons import Lessons
from telmops.methods.guide.problem import Guide
from telmops.methods.guide.stepping import LANES
from telmops.methods.intensity import Gauge
from telmops.methods.risk.hazard import HazardCurve
from telmops.methods.sampling import runs
from telmops.methods.sampling.chains import Rows
from telmops.methods.sampling.guided import strata
from telmops.methods.sampling.guided.family import LEVEL
from telmops.methods.sampling.guided.pool import Pool
from telmops.methods.sampling.guided.rounds import Round
from telmops.methods.sampling.guided.sampler import Sampler
from telmops.methods.sampling.guided.schedule import Step

_SPACING = 1.5  # of the rarities at which one motion is run
_RUNS_PER_FAMILY = 80  # which keeps the pool's own error near 2 %
_FIRST_RATES = (1e-1, 1e-4)  # a year: the first runs span these, from elastic response to heavy damage
_COLLAPSE = 2.0  # times the highest threshold: a greater response is as good as a collapse
_BELOW, _ABOVE = 1.0, 0.3  # in β: how far beyond the thresholds the guide is trained
# Far stronger shaking surely passes, so a rate needs few runs there. This share of the runs is spread on to shaking
# so many times rarer, to tell which intensities contribute.
_SPREAD, _RARER = 0.25, 30.0


@dataclass(frozen=True)
class Ladders:
    """`LEVEL` independent motions, each at many intensities. A member is one of them times its factor."""

    problem: BaseProblem
    key: runs.Key
    ancestors: Rows
    factors: Array
    scores: Array
    weights: Array

    def variables(self, member: int, n_variables: int) -> Array:
        motion = int(self.ancestors[member])
        u = runs.normals(self.key, range(motion, motion + 1), n_variables)[0]
        return self.problem.scaled_variables(u, self.factors[member])


@dataclass(frozen=True, kw_only=True)
class HazardSampler(Sampler):
    """Its probabilities are given the hazard curve's first intensity, and so are annual rates over λ₀."""

    hazard: HazardCurve
    gauge: Gauge

    def _intensities(self, rates: Array) -> Array:
        """All that lies beyond the curve's end counts as its last intensity."""
        return self.hazard.intensity_at(np.clip(rates, self.hazard.rates[-1], self.hazard.rates[0]))

    def _first_intensities(self, count: int) -> Array:
        return self._intensities(np.geomspace(*_FIRST_RATES, count))

    def _first_motions(self, u: Array) -> Array:
        return self.gauge.scaled_variables(self.problem, u, self._first_intensities(len(u))[:, None])

    def _ceiling(self, first: Lessons) -> float:
        """Most of the first runs may collapse, so they cannot say what is usual. The thresholds say what matters."""
        at_rest = self.event.score(self.problem.static_responses).max()
        return float(at_rest + _COLLAPSE * abs(self.scores.max() - at_rest)) or super()._ceiling(first)

    def _draw(self, guide: Guide, last: Round, step: Step, key: runs.Key) -> tuple[Array, Round]:
        u, begun = super()._draw(guide, last, step, key)
        return u, replace(begun, intensities=self.gauge.read(self.problem, self.problem.grounds(u)))

    def _pools(self, guide: BaseProblem, last: Round, step: Step, key: runs.Key) -> tuple[list[Pool], Array]:
        keys = [(*key, number) for number in range(math.ceil(step.runs / _RUNS_PER_FAMILY))]
        with parallel.locally():
            pool = Pool(
                list(parallel.ordered_map(lambda each: self._ladders(guide, each), keys)), guide.n_variables
            )
        if step.counts:
            (link,) = last.links_to([pool.ranks])
            wanted = self._wanted(link, last.ceiling)
            rarest = max(strata.reach(wanted) / _RARER, self.rarest)
            beyond = strata.even(rarest, min(link.ranks_of(self.scores).min(), -ndtri(rarest) - 1))
            return [pool], (1 - _SPREAD) * strata.defended([wanted]) + _SPREAD * beyond
        return [pool], self._training_density(pool, last)[None]

    def _training_density(self, pool: Pool, last: Round) -> Array:
        """There is no link to trust yet. So the runs go where the guide puts the thresholds, or a run has passed."""
        ranks = np.clip(pool.ranks.of(self.scores), 0.0, pool.ranks.betas[-1])
        intensities = last.intensities if len(last.intensities) else self._first_intensities(len(last.cases))
        weakest = intensities[last.true_scores > self.scores.min()].min(initial=math.inf)
        weakest = np.clip(weakest, *self.hazard.intensities[[0, -1]])
        lowest = min(ranks.min(), -ndtri(min(self.hazard.rate_at(weakest) / self.hazard.rates[0], 0.5)))
        return strata.even(ndtr(-ranks.max() - _ABOVE), lowest - _BELOW)

    def _rarities(self, key: runs.Key) -> tuple[Array, Array]:
        """``(motions, rungs)``, and their weights. The last rung stands for all that is rarer than the others."""
        rates, rng = self.hazard.rates, runs.generator(key)
        end = -math.log(max(rates[-1] / rates[0], self.rarest))
        edges = np.linspace(0.0, end, math.ceil(end / _SPACING) + 1)
        offsets = (rng.permutation(LEVEL) + rng.uniform(size=LEVEL))[:, None] / LEVEL
        rarities = edges[:-1] + offsets * np.diff(edges)
        weights = np.column_stack([np.exp(-rarities) * np.diff(edges), np.full(LEVEL, math.exp(-end))])
        return np.column_stack([rarities, end + rng.exponential(size=LEVEL)]), weights / weights.sum()

    def _ladders(self, guide: BaseProblem, key: runs.Key) -> Ladders:
        rarities, weights = self._rarities(key)
        factors, scores = self._intensities(self.hazard.rates[0] * np.exp(-rarities)), np.empty_like(rarities)
        for block in runs.pieces(range(LEVEL), LANES):
            u = np.vstack(
                [runs.normals(key, each, guide.n_variables) for each in runs.pieces(block, runs.BLOCK)]
            )
            grounds, z = guide.grounds(u), guide.structure_variables(u)
            factors[block] /= self.gauge.read(guide, grounds)[:, None]
            for rung, factor in enumerate(factors[block].T):
                outlines = guide.outlines((grounds * factor[:, None, None]).astype(np.float32), z)
                scores[block, rung] = self.event.part_scores(outlines).max(axis=1)
        motions = np.repeat(np.arange(LEVEL), rarities.shape[1])
        return Ladders(guide, key, motions, factors.ravel(), scores.ravel(), weights.ravel())
