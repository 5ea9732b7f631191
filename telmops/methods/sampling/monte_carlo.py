"""Crude Monte Carlo."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numba
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, whole
from telmops.helpers.compiling import cached
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.event import KINDS, Event
from telmops.methods.governing import governing_weights
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate, counted
from telmops.methods.sampling.result import MonteCarloResult
from telmops.methods.sampling.runs import (
    BLOCK,
    MOST_ROWS,
    Experiment,
    KeptRuns,
    Runs,
    accumulate,
    normals,
    outlines_of,
    pieces,
)
from telmops.methods.sampling.sample import Answer, Sample
from telmops.methods.sampling.simulation import Simulation
from telmops.storage.archive import PathLike

WINDOWS = 20
QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95, 0.99)
# Peaks are counted in bins of this relative width, from 1e-15 to 1e15 above the static response.
_WIDTH, _HALF = 1e-3, 35_000
_FIRST_COLUMNS = ["tail_probability", "tail_cov", "first_passage", "first_passage_cov"]
# The standard deviation of bell-shaped peaks is half the span of their middle 68 %. This many spans is a runaway.
_HEAVY = 10


def monte_carlo(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    samples: int = 10_000,
    seed: int = 0,
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    collapse: Any = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> MonteCarloResult:
    """Tail and first-passage probabilities, crossing rates and peak statistics from independent samples.

    If k of N random motions pass a threshold::

        p = k/N,    cov = sqrt((1 − p)/(N p))

    The interval is the exact one of Clopper and Pearson (1934). Memory does not grow with N.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. They include any static offset.
    samples
        N. A probability p needs 100/p for a coefficient of variation of 10 %.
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
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    MonteCarloResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``tail_probability``, at ``t = duration``, with its coefficient of variation ``tail_cov`` and its 95 %
          interval from ``tail_low`` to ``tail_high``.
        - ``first_passage``, ``first_passage_cov``, ``first_passage_low``, ``first_passage_high``: the same over
          the whole duration. Where no sample passes, the estimate is 0 and the interval gives the bound.
        - ``runs``.

        ``rates()`` gives the crossing rates against time, and ``peaks`` the mean, standard deviation and
        quantiles of the peak response. For a `Largest`, ``governing`` has each part's share of the first passages.
        ``failed_runs``, ``failed_samples`` and ``failure_times`` tell of the analyses that failed.

    Raises
    ------
    AnalysisError
        If every analysis fails.

    Notes
    -----
    ``peaks`` describes ``max |X|``, or with a single barrier ``max X`` or ``min X``. Its keys are ``mean``,
    ``standard_deviation``, ``standard_error`` and ``quantile_05`` to ``quantile_99``. The quantiles are resolved to
    0.1 % of the rise above the static response. A collapse that counts as exceeding is an infinite peak in
    them, and is left out of the mean and the standard deviation. A softening structure can also run away while
    every step converges. If a few such peaks swamp those two, the result warns.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> result = tm.monte_carlo(problem, [0.6], samples=10_000)
    >>> result.table[["threshold", "first_passage", "first_passage_low", "first_passage_high"]].round(2)
       threshold  first_passage  first_passage_low  first_passage_high
    0        0.6           0.29               0.28                 0.3
    """
    samples = whole("samples", samples)
    event = Event("first_passage", barrier, tail, failures)
    simulation = Simulation(problem, thresholds, event, {"samples": samples, "seed": seed}, collapse)
    with simulation.running("monte_carlo", checkpoint, executor) as saved:
        crude = Crude(simulation.experiment, event, simulation.thresholds, simulation.seed, samples)
        tally = accumulate(crude, samples, saved, "tally")
        simulation.count(samples, tally.kept)
        times = np.empty(0) if problem.free_steps else window_edges(problem.steps) * problem.dt
        peaks = tally.peaks(crude.score_at_rest, event.value(1.0))
        sample = CrudeSample(
            question=simulation.question, runs=samples, tally=tally, times=times, is_heavy=_is_heavy(peaks)
        )
        return simulation.result(MonteCarloResult, sample, peaks=peaks)


def _is_heavy(peaks: dict[str, float]) -> bool:
    """A softening structure with no limit of collapse can drift without bound while every step converges."""
    spread = abs(peaks["quantile_84"] - peaks["quantile_16"])
    return 0 < spread < np.inf and peaks["standard_deviation"] > _HEAVY * spread


@dataclass(frozen=True)
class Crude:
    """A task: from a range of samples to their tally."""

    title, blocks = "Monte Carlo", 64

    experiment: Experiment
    event: Event  # of first passage; its tail is counted too
    thresholds: Array
    seed: int
    samples: int  # in all

    def __post_init__(self) -> None:
        sizes.require_crossings(len(self.thresholds))

    @property
    def score_at_rest(self) -> float:
        return float(self.event.score(self.experiment.problem.static_responses).max())

    def adapted(self, stored: Tally) -> Tally | None:
        return stored.at(self.event, self.thresholds)

    def __call__(self, samples: range) -> Tally:
        experiment, problem = self.experiment, self.experiment.problem
        edges = window_edges(problem.steps)
        padded = np.concatenate([[-np.inf], np.unique(self.event.sign * self.thresholds), [np.inf]])
        crossings = np.zeros((2, len(padded) - 2, len(edges) - 1))
        made, kept = [], KeptRuns()
        for block in pieces(samples, BLOCK):
            u = normals((self.seed,), block, problem.n_variables)
            watched = experiment.observe(u)
            runs = Runs.of(watched, self._outlines(experiment.reported(watched), padded, edges, crossings))
            kept = kept.including(u, runs, (runs.outlines[:, 1] - runs.outlines[:, 0]).max(axis=1))
            made.append(runs)
        tally = Tally.of(Runs.joined(made), self.event, self.thresholds, crossings, self.score_at_rest)
        is_listed = self.samples * experiment.parts <= MOST_ROWS
        return replace(tally, kept=kept, runs=tally.runs if is_listed else ())

    def _outlines(self, histories: Array, padded: Array, edges: Array, crossings: Array) -> Array:
        """It adds to ``crossings`` too. A Largest crosses when the first of its parts does."""
        sign, parts = self.event.sign, histories.shape[2]
        outlines = np.empty((len(histories), 3))
        foremost = histories[..., 0] if parts == 1 else sign * (sign * histories).max(axis=2)
        scan(np.ascontiguousarray(foremost), sign, padded, edges, crossings, outlines)
        return outlines[..., None] if parts == 1 else outlines_of(histories, parts)


def window_edges(steps: int) -> Array:
    return np.unique(np.linspace(0, steps, WINDOWS + 1).round().astype(np.int64))


@cached(numba.njit, nogil=True)
def scan(histories: Array, sign: float, padded: Array, edges: Array, sums: Array, outlines: Array) -> None:
    """Add each history's up-crossings, and their squares, to ``sums``: ``(2, thresholds, windows)``.

    ``padded`` is the thresholds times ``sign``, ascending, between −∞ and ∞. A NaN crosses nothing. ``outlines``
    gets each history's least, greatest and last value, which score as the whole history does.
    """
    counts = np.zeros(len(padded), np.int64)
    for sample in range(len(histories)):
        passed, least, greatest = 0, histories[sample, 0], histories[sample, 0]
        while sign * least > padded[passed + 1]:
            passed += 1
        below, above = padded[passed], padded[passed + 1]
        for window in range(len(edges) - 1):
            for step in range(edges[window] + 1, edges[window + 1] + 1):
                value = histories[sample, np.uintp(step)]
                least = value if value < least else least
                greatest = value if value > greatest else greatest
                if (sign * value > above) | (sign * value <= below):
                    while sign * value > padded[passed + 1]:
                        counts[passed] += 1
                        passed += 1
                    while passed > 0 and sign * value <= padded[passed]:
                        passed -= 1
                    below, above = padded[passed], padded[passed + 1]
            for k in range(len(padded) - 2):
                sums[0, k, window] += counts[k]
                sums[1, k, window] += counts[k] * counts[k]
                counts[k] = 0
        outlines[sample, 0], outlines[sample, 1], outlines[sample, 2] = least, greatest, histories[sample, -1]


@dataclass(frozen=True)
class Tally:
    """Sums over samples. Tallies add."""

    samples: int
    hits: Array  # (events, thresholds)
    crossings: Array  # as in `scan`
    peak_sums: Array  # of the finite peaks' rise over the static response: count, sum, sum of squares
    bins: Array  # those that hold a peak, ascending; the last possible one holds the infinite peaks
    bin_counts: Array
    kept: KeptRuns
    # Of a Largest's first passage: (thresholds, parts).
    governing: Array = field(default_factory=lambda: np.empty(0))
    # As `hits`: the unresolved runs that had not passed.
    unresolved: Array | float = 0.0
    thresholds: Array = field(default_factory=lambda: np.empty(0))
    runs: tuple[Runs, ...] = ()  # unless they are too many

    @classmethod
    def of(cls, runs: Runs, event: Event, thresholds: Array, crossings: Array, at_rest: float) -> Tally:
        """``at_rest`` is the score of the static response."""
        events = [replace(event, kind=kind) for kind in KINDS]
        scores = {each.kind: each.sure_scores(runs.outlines) for each in events}
        passed = np.array([scores[each.kind][:, None] > each.score(thresholds) for each in events])
        rises = scores["first_passage"] - at_rest
        finite = rises[np.isfinite(rises)]
        with np.errstate(over="ignore"):  # a structure that collapses can run away
            sums = np.array([len(finite), finite.sum(), (finite**2).sum()])
        places = np.clip(np.rint(np.log(np.maximum(rises, 1e-300)) / _WIDTH), -_HALF, _HALF)
        bins, counts = np.unique(places, return_counts=True)
        return cls(
            samples=len(runs),
            hits=passed.sum(axis=1),
            crossings=crossings,
            peak_sums=sums,
            bins=bins,
            bin_counts=counts.astype(float),
            kept=KeptRuns(),
            governing=governing_weights(event.part_scores(runs.outlines), event.score(thresholds)),
            unresolved=(~passed[:, event.unresolved(runs.outlines)]).sum(axis=1),
            thresholds=thresholds,
            runs=(runs,),
        )

    def at(self, event: Event, thresholds: Array) -> Tally | None:
        """None if that needs runs which it has not kept. Crossings at a new threshold are NaN: they need histories."""
        if np.array_equal(thresholds, self.thresholds):
            return self
        if sum(map(len, self.runs)) < self.samples:
            return None
        known = dict(zip(np.unique(event.sign * self.thresholds), self.crossings.swapaxes(0, 1), strict=True))
        unknown = np.full_like(self.crossings[:, 0], np.nan)
        crossings = np.stack(
            [known.get(each, unknown) for each in np.unique(event.sign * thresholds)], axis=1
        )
        counted = Tally.of(Runs.joined(self.runs), event, thresholds, crossings, 0.0)
        return replace(
            counted, peak_sums=self.peak_sums, bins=self.bins, bin_counts=self.bin_counts, kept=self.kept
        )

    def estimates(self, kind: str) -> list[Estimate]:
        """Of that kind of event, for each threshold."""
        row = KINDS.index(kind)
        pairs = zip(self.hits[row], np.broadcast_to(self.unresolved, self.hits.shape)[row], strict=True)
        return [counted(hits, unresolved, self.samples) for hits, unresolved in pairs]

    def __add__(self, other: Tally) -> Tally:
        bins, places = np.unique(np.append(self.bins, other.bins), return_inverse=True)
        return Tally(
            self.samples + other.samples,
            self.hits + other.hits,
            self.crossings + other.crossings,
            self.peak_sums + other.peak_sums,
            bins,
            np.bincount(places, np.append(self.bin_counts, other.bin_counts)).astype(float),
            self.kept + other.kept,
            self.governing + other.governing if self.governing.size else self.governing,
            self.unresolved + other.unresolved,
            self.thresholds,
            self.runs + other.runs,
        )

    def rates(self, thresholds: Array, times: Array) -> pd.DataFrame:
        """``thresholds`` in the order of `scan`, and ``times`` at the edges of the windows."""
        total, squares = self.crossings
        with np.errstate(divide="ignore", invalid="ignore"):
            cov = np.sqrt(np.maximum(squares / total**2 - 1 / self.samples, 0))
        windows = pd.DataFrame({"start": times[:-1], "end": times[1:]})
        table = pd.DataFrame({"threshold": thresholds}).merge(windows, how="cross")
        table["upcrossing_rate"] = (total / (self.samples * np.diff(times))).ravel()
        table["upcrossing_rate_cov"] = np.where(total > 0, cov, np.inf).ravel()
        return table.dropna(subset="upcrossing_rate").reset_index(drop=True)

    def peaks(self, static: float, sign: float) -> dict[str, float]:
        """``static`` is the score at rest, and ``sign`` turns a score back into a response."""
        count, total, squares = self.peak_sums.tolist()
        mean = total / count if count else np.nan
        deviation = np.sqrt(max(squares - total * mean, 0) / (count - 1)) if count > 1 else np.nan
        statistics = {"mean": sign * (static + mean), "standard_deviation": deviation}
        statistics["standard_error"] = deviation / np.sqrt(max(count, 1))
        shares = np.cumsum(self.bin_counts) / self.samples
        for quantile in QUANTILES:
            place = self.bins[np.searchsorted(shares, quantile if sign > 0 else 1 - quantile)]
            rise = np.inf if place == _HALF else 0.0 if place == -_HALF else np.exp(_WIDTH * place)
            statistics[f"quantile_{100 * quantile:02.0f}"] = sign * (static + rise)
        return {name: float(value) for name, value in statistics.items()}


@dataclass(frozen=True, kw_only=True)
class CrudeSample(Sample):
    """Each run weighs the same."""

    tally: Tally
    # The edges of the windows of the crossing rates. A residual is one value, and crosses nothing.
    times: Array = field(default_factory=lambda: np.empty(0))
    is_heavy: bool = False

    def _at(self, thresholds: Array) -> Tally:
        if (tally := self.tally.at(self.question.event, thresholds)) is None:
            raise InputError(
                f"This result keeps only the sums of its {self.runs:,} samples, at its own thresholds: repeat its call."
            )
        return tally

    def rows(self, thresholds: Array) -> list[Estimate]:
        return self._at(thresholds).estimates("first_passage")

    def governing(self, thresholds: Array) -> Array:
        return self._at(thresholds).governing

    def collapse(self) -> Estimate:
        kept = self.tally.kept
        return counted(kept.failures - kept.unresolved, kept.unresolved, self.tally.samples)

    def frame(self) -> pd.DataFrame | None:
        if sum(map(len, self.tally.runs)) < self.tally.samples:
            return None
        return self.question.frame(Runs.joined(self.tally.runs), weight=1 / self.tally.samples)

    def answer(self, thresholds: Array) -> Answer:
        tally, sign = self._at(thresholds), self.question.event.sign
        columns: dict[str, Any] = dict.fromkeys(_FIRST_COLUMNS)
        for kind in KINDS:
            columns |= estimates.columns(kind, tally.estimates(kind))
        times = self.times if len(self.times) else np.arange(tally.crossings.shape[2] + 1.0)
        rates = tally.rates(sign * np.unique(sign * thresholds), times)
        fields = replace(self, tally=tally)._fields(thresholds, columns)
        fields["crossings"] = rates if len(self.times) else rates.iloc[:0]
        heavy = (
            "A few samples have huge peaks, as when a structure collapses. The mean and the standard deviation in "
            "peaks then say little: use its quantiles. The probabilities hold."
        )
        lacking = "The crossing rates leave out the new thresholds, since no histories were kept."
        return Answer(fields, [heavy] * self.is_heavy, (lacking,) * bool(np.isnan(tally.crossings).any()))
