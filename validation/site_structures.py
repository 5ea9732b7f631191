"""A site's rates of drift and collapse from 100 runs, on seven structures, beside a stripe analysis.

Each structure runs every motion of one pool, which gives the truth. `assess` then draws its runs from those again and
again. The pool's own error is added to the scatter, and left out of the intervals that must hold the truth.
"""

from __future__ import annotations

import functools
import importlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

from telmops.demands import Demands
from telmops.helpers import parallel
from telmops.methods.intensity import Measure
from telmops.methods.site import guide
from telmops.methods.site.pool import Pool
from telmops.methods.site.rates import SiteRuns
from validation import _sites, _structures
from validation.guided_structures import HELD, scatter_row
from validation.rows import SHARE, Row, approximate, at_least, at_most, sampled

assess = importlib.import_module("telmops.methods.site.assess")

TITLE = "A site's rates from 100 runs, on seven structures"
RUNS, SEEDS, AIM, GAIN = 100, 100, 0.10, 5
GUIDES = 4  # a fit takes longer than a hundred draws, so the seeds share these
RATES = (1e-2, 2e-3, 4e-4, 1e-4)
STRIPES, PER_STRIPE = np.geomspace(3e-2, 1e-5, 10), 50  # their annual rates, and the motions of each


class WholePool(NamedTuple):
    demands: Demands
    pool: Pool
    intensities: np.ndarray
    runs: list

    @property
    def drifts(self) -> np.ndarray:
        return np.array([np.inf if outcome else values[1] for values, outcome, _ in self.runs])

    def thresholds(self) -> np.ndarray:
        """Those of the rates, as far as the structure stands, and then one that only a collapse passes."""
        order = np.argsort(-self.drifts)
        found = self.drifts[order][np.searchsorted(np.cumsum(self.pool.weights[order]), RATES)]
        return np.append(found[np.isfinite(found)], 1.0)


@functools.cache
def site():
    return _sites.VALLEY.site()


def whole_pool(name: str) -> WholePool:
    model, drift = _structures.structure(name)
    demands = Demands(model, {"drift": drift}, _structures.directions(name), (drift, 0.1))
    pool, intensities = assess._pool(site(), demands, None, Measure("sa", demands.period, 0.05), 0)
    demands.prepare(pool.acceleration(int(np.argsort(intensities)[len(intensities) // 2])), pool.dt)

    def run(row: int) -> tuple:
        return tuple(demands.read(demands.history(pool.acceleration(row), np.empty(0))))

    return WholePool(demands, pool, intensities, list(parallel.ordered_map(run, range(len(intensities)))))


def assessments(whole: WholePool, seeds: int) -> Iterator[SiteRuns]:
    arguments = (
        whole.demands,
        site(),
        whole.pool,
        whole.intensities,
        np.empty((len(whole.runs), 0)),
        RUNS,
        AIM,
    )
    guesses, guess = [], guide.guess
    with mock.patch.object(guide, "guess", lambda *given: guesses.append(guess(*given)) or guesses[-1]):
        yield from [assess._sample(*arguments, seed) for seed in range(GUIDES)]

    def look_up(demands, pool, z, rows, *_):
        return [(*whole.runs[row], None) for row in rows]

    with (
        mock.patch.object(guide, "guess", side_effect=itertools.cycle(guesses)),
        mock.patch.object(assess, "_run_all", look_up),
    ):
        yield from [assess._sample(*arguments, seed) for seed in range(GUIDES, seeds)]


def stripe_errors(whole: WholePool, thresholds: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Root mean squares over the truth. A stripe draws the motions of about its Sa, and a lognormal is fitted."""
    rng, weights, log_sa = np.random.default_rng(0), whole.pool.weights, np.log(whole.intensities)
    order = np.argsort(-log_sa)
    levels = np.interp(STRIPES, np.cumsum(weights[order]), log_sa[order])
    nearest = np.abs(log_sa[:, None] - levels).argmin(axis=1)
    nearby = [weights * (nearest == k) * (log_sa > 2 * levels[0] - levels[1]) for k in range(len(levels))]
    drifts, found = whole.drifts, []
    for _ in range(SEEDS):
        rows = np.concatenate([rng.choice(len(weights), PER_STRIPE, p=each / each.sum()) for each in nearby])
        for sign in np.where(drifts[rows] > thresholds[:, None], 1, -1):
            fit = minimize(
                lambda c, sign=sign, x=log_sa[rows]: -log_ndtr(sign * (c[0] + c[1] * x)).sum(), [0.0, 3.0]
            ).x
            found.append(weights @ ndtr(fit[0] + fit[1] * log_sa))
    return np.sqrt(((np.reshape(found, (SEEDS, -1)) / truth - 1) ** 2).mean(axis=0))


def structure(name: str) -> Iterator[Row]:
    whole = whole_pool(name)
    thresholds = whole.thresholds()
    truth = whole.pool.weights @ (whole.drifts[:, None] > thresholds)
    made = list(assessments(whole, SEEDS))
    of_pool = np.mean([each._pool_variance(1, thresholds) for each in made], axis=0)
    with mock.patch.object(SiteRuns, "_pool_variance", return_value=0.0):
        columns = ["annual_rate", "annual_rate_low", "annual_rate_high"]
        fresh = (SiteRuns(**{k: v for k, v in vars(each).items() if k[0] != "_"}) for each in made)
        rates, lows, highs = np.transpose(
            [each.estimate(1, thresholds)[columns] for each in fresh], (2, 0, 1)
        )
    errors = np.sqrt(((rates - truth) ** 2).mean(axis=0) + of_pool) / truth
    for k, label in enumerate(
        [*(f"drift at {each:g} a year" for each in RATES[: len(truth) - 1]), "collapse"]
    ):
        yield sampled(f"{name}: {label}", truth[k], rates[:, k].mean(), rates[:, k].std() / SEEDS**0.5)
        yield scatter_row(f"{name}: {label}, scatter", AIM, errors[k], "")
    held = (lows <= truth) & (truth <= highs)
    yield at_least(f"{name}: share of the intervals that hold", HELD, held.mean(), f"of {held.size}")
    theirs = stripe_errors(whole, thresholds, truth)
    gain = len(STRIPES) * PER_STRIPE / RUNS * (theirs @ theirs) / (errors @ errors)
    remark = f"its {len(STRIPES) * PER_STRIPE} runs err by {theirs.min():.2f} to {theirs.max():.2f}"
    yield approximate(f"{name}: a stripe analysis' runs for that error, over ours", GAIN, gain, SHARE, remark)


def run(quick: bool, figures: Path) -> Iterator[Row]:
    if quick:
        model, drift = _structures.structure("toppling")
        with mock.patch.object(assess.pools, "SIZE", 1500):
            found = assess.assess(model, site(), {"drift": drift}, runs=RUNS, collapse=(drift, 0.1))
        yield at_most(
            "toppling: stated error of collapse, from a small pool",
            2 * AIM,
            found.collapse["annual_rate_cov"],
        )
        return
    for name in _structures.NAMES:
        yield from structure(name)
