"""Thousands of motions, each with the annual rate that it stands for. Together they give the site's hazard back.

Rare shaking is drawn far more often than it occurs. A motion's Sa is set at one of several periods, to a level whose
rate is spread evenly in the logarithm, and the rest follows given that level. Its weight undoes that choice.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.methods.intensity import Measure
from telmops.methods.site.earthquakes import PERIODS as MODEL_PERIODS, Earthquakes, interpolation
from telmops.methods.site.targets import TargetModel, Targets
from telmops.motion import matched
from telmops.motion.units import GRAVITY

Rows = NDArray[np.intp]

SIZE = 8000
# At which each motion's own spectrum is kept. The first stands for the peak ground acceleration.
PERIODS = np.append(MODEL_PERIODS[0], matched.PERIODS)
# A year: it holds all shaking rarer than the first, and little that is far rarer than the second.
COMMONEST, RARE = 0.2, 3e-6
_ANCHORS = matched.PERIODS[[6, 14, 21, 28, 34, 41]]  # 0.1 to 4 s
_BATCH = 64

# Matching reaches a target's peaks but not its dips. So the weights are raked: scaled in turn, in each range between
# these rates, until the motions' own spectra give the site's curves.
_RAKED_RATES = np.geomspace(6e-2, 3e-6, 28)  # at the structure's period; at the others, every third
_RAKED_PLACES, _SWEEPS = np.arange(1, len(PERIODS), 4), 8
_PRIOR_MOTIONS = 3  # a range with about so few motions is scaled only half way

_CHECKED_PERIODS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.5)
CHECKED_RETURN_PERIODS = (100, 475, 2475, 10_000)


@dataclass(frozen=True, kw_only=True, eq=False)
class Pool(ABC):
    """A row for each motion. It keeps only what makes each, since the motions would fill a gigabyte."""

    is_recorded: ClassVar[bool]

    weights: Array
    earthquakes: Rows
    durations: Array  # from 5 % to 95 % of the Arias intensity, in seconds
    spectra: Array  # its own ln Sa in g at the `PERIODS`, as the mean over its components
    lengths: Rows  # in samples
    dt: float
    components: int

    @abstractmethod
    def acceleration(self, row: int) -> Array:
        """``(samples, components)``, in m/s²."""

    @abstractmethod
    def intensities(self, measure: Measure) -> Array:
        """Each motion's own, in g."""

    @abstractmethod
    def name(self, row: int) -> str: ...

    @property
    def sources(self) -> Rows:
        """Motions with the same number err together."""
        return np.arange(len(self.weights))

    @property
    def component(self) -> str:
        return "arbitrary" if self.components == 1 else "geometric_mean"

    def log_sa(self, periods: Array) -> Array:
        """``(motions, periods)``, interpolated."""
        return self.spectra @ interpolation(np.log(np.maximum(periods, PERIODS[0])), np.log(PERIODS)).T

    def raked(self, site: Earthquakes, period: float, log_sa: Array) -> Self:
        """With weights that give the site's curve at that period, and, if the motions are synthetic, at all."""
        others = _RAKED_PLACES[:0] if self.is_recorded else _RAKED_PLACES
        margins = [self._margin(site, PERIODS[k], self.spectra[:, k], _RAKED_RATES[::3]) for k in others]
        margins.append(self._margin(site, period, log_sa, _RAKED_RATES))
        weights = self.weights.copy()
        for ranges, wanted in margins * _SWEEPS:
            counts, sums = (np.bincount(ranges, each, len(wanted)) for each in (None, weights))
            factors = (wanted / np.maximum(sums, 1e-300)) ** (counts / (counts + _PRIOR_MOTIONS))
            if site.rates.sum() > COMMONEST:  # the pool lacks the weakest shaking
                factors[0] = 1.0
            weights *= factors[ranges]
        return replace(self, weights=weights)

    def _margin(self, site: Earthquakes, period: float, log_sa: Array, rates: Array) -> tuple[Rows, Array]:
        """Each motion's range between these rates, and the annual rate of each range."""
        rates = rates[site.rates.sum() > 1.5 * rates]
        ranges = np.searchsorted(site.log_levels(rates, period, self.component), log_sa)
        return ranges, -np.diff(rates, prepend=site.rates.sum(), append=0.0)

    def hazard_check(self, site: Earthquakes) -> pd.DataFrame:
        """At each period and return period: the site's Sa, and the motions' rate of exceeding it over the site's."""
        years = np.array([each for each in CHECKED_RETURN_PERIODS if each * site.rates.sum() > 1.5])
        frames = []
        for period in _CHECKED_PERIODS:
            # At a period that is kept, since interpolation would smooth the spectra.
            k = np.abs(PERIODS - period).argmin()
            levels = site.log_levels(1 / years, PERIODS[k], self.component)
            ratios = years * (self.weights @ (self.spectra[:, [k]] > levels))
            columns = {"return_period": years, "intensity": np.exp(levels), "ratio": ratios}
            frames.append(pd.DataFrame({"period": round(PERIODS[k], 3) if k else 0.0} | columns))
        return pd.concat(frames, ignore_index=True)

    def in_batches(self, task: Callable[[Rows], Array], title: str) -> Array:
        """The task's row for each motion. It gets motions of like length together."""
        order = np.argsort(self.lengths, kind="stable")
        return _in_batches(task, order, title)[np.argsort(order)]


def _in_batches(task: Callable[[Rows], Array], rows: Rows, title: str) -> Array:
    found = []
    with progress(title, len(rows)) as advance, parallel.locally():
        for batch in parallel.ordered_map(task, np.split(rows, range(_BATCH, len(rows), _BATCH))):
            found.append(batch)
            advance(len(batch))
    return np.concatenate(found)


def draw_targets(site: Earthquakes, components: int, size: int, seed: int) -> tuple[Targets, Array]:
    """With their weights, in a year."""
    model, rng = TargetModel(site, components), np.random.default_rng([seed, 0])
    top = min(COMMONEST, 0.9999 * site.rates.sum())
    span = np.log1p(top / RARE)
    each = size // len(_ANCHORS)
    drawn = []
    for period in _ANCHORS:
        rates = RARE * np.expm1(span * (np.arange(each) + rng.random(each)) / each)
        drawn.append(model.draw(period, site.log_levels(rates, period, model.component), rng))
    targets = Targets._make(map(np.concatenate, zip(*drawn, strict=True)))

    # At the site, a motion's rate at any period is uniform. Here it has the density 1/(span (rate + RARE)).
    log_sa = targets.spectra.mean(axis=1)[:, np.isin(matched.PERIODS, _ANCHORS)]
    rates = np.exp(
        [site.log_rates(own, at, model.component) for own, at in zip(log_sa.T, _ANCHORS, strict=True)]
    )
    densities = (rates <= 1.001 * top) / (span * (rates + RARE))
    return targets, 1 / (each * densities.sum(axis=0))


@dataclass(frozen=True, kw_only=True, eq=False)
class SyntheticPool(Pool):
    is_recorded = False

    seed: int
    windows: Array  # the two durations of each
    log_amplitudes: Array  # (motions, components, periods), as `matched.Shaping` takes them

    def acceleration(self, row: int) -> Array:
        shapings = _shapings(self.windows[row], self.seed, row, self.components)
        made = [each.motion(own) for each, own in zip(shapings, self.log_amplitudes[row], strict=True)]
        return GRAVITY * np.column_stack(made)

    def intensities(self, measure: Measure) -> Array:
        return self.in_batches(functools.partial(self._intensities, measure), "The motions' intensities")

    def _intensities(self, measure: Measure, rows: Rows) -> Array:
        motions = np.zeros((len(rows), self.lengths[rows].max(), self.components))
        for motion, row in zip(motions, rows, strict=True):
            motion[: self.lengths[row]] = self.acceleration(row)
        return measure.of_motions(motions, self.dt)

    def name(self, row: int) -> str:
        return f"motion {row + 1}"


def _shapings(durations: Array, seed: int, row: int, components: int) -> list[matched.Shaping]:
    return [matched.Shaping(durations, (seed, row, component)) for component in range(components)]


@functools.lru_cache(maxsize=2)  # the next structure at the site gets the same
def synthetic_pool(site: Earthquakes, components: int, size: int, seed: int) -> SyntheticPool:
    targets, weights = draw_targets(site, components, size, seed)

    def match(rows: Rows) -> Array:
        """For each motion and component: its amplitudes, its spectrum and its length."""
        found = np.empty((len(rows), components, len(matched.PERIODS) + len(PERIODS) + 1))
        for motion, row in zip(found, rows, strict=True):
            for k, shaping in enumerate(_shapings(targets.durations[row], seed, row, components)):
                log_amplitudes = shaping.match(targets.spectra[row, k])
                motion[k] = [
                    *log_amplitudes,
                    *log_spectrum(made := shaping.motion(log_amplitudes)),
                    len(made),
                ]
        return found

    found = _in_batches(match, np.arange(len(weights)), "Making the site's motions")
    log_amplitudes, spectra, lengths = np.split(found, [len(matched.PERIODS), -1], axis=2)
    return SyntheticPool(
        weights=weights,
        earthquakes=targets.earthquakes,
        durations=targets.durations[:, 1],
        spectra=spectra.mean(axis=1).astype(np.float32),
        lengths=lengths[:, 0, 0].astype(int),
        dt=matched.DT,
        components=components,
        seed=seed,
        windows=targets.durations,
        log_amplitudes=log_amplitudes,
    )


def log_spectrum(motion: Array) -> Array:
    """At the `PERIODS`, of one component in steps of `matched.DT`."""
    return np.log(np.append(np.abs(motion).max(), matched.spectrum(motion)))
