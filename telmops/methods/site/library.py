"""A pool of the user's own records: each of the site's targets gets the record, and the factor, that fit it best."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.methods.intensity import Measure
from telmops.methods.site.earthquakes import Earthquakes
from telmops.methods.site.pool import Pool, Rows, draw_targets
from telmops.motion import matched
from telmops.motion.measures import response_spectrum
from telmops.motion.units import GRAVITY
from telmops.records.components import Components, motion_list
from telmops.records.record import Record

_LEAST_RECORDS = 7
# Over the structure's main period, the spectrum counts in full between these. It counts by the third elsewhere.
_FROM, _TO, _ELSEWHERE = 0.2, 3.0, 0.1
# The cost of a squared logarithm of a ratio, beside the spectrum's mean: of the duration, and of a large scale factor.
_DURATION_COST, _SCALE_COST, LARGE_SCALE = 0.03, 0.03, 5.0
_SHORT = 1.3  # the factor on a rate beyond which the library falls short
_SHORT_DURATION = 1.5


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordedPool(Pool):
    is_recorded = True

    names: list[str]
    records: list[Array]  # (samples, components), in m/s² and at the pool's step
    chosen: Rows
    scales: Array
    is_swapped: np.ndarray  # whether a pair's components change places
    wanted_durations: Array

    def acceleration(self, row: int) -> Array:
        record = self.records[self.chosen[row]]
        return self.scales[row] * (record[:, ::-1] if self.is_swapped[row] else record)

    def intensities(self, measure: Measure) -> Array:
        return (
            self.scales * np.array([measure.of_motions(each, self.dt) for each in self.records])[self.chosen]
        )

    def name(self, row: int) -> str:
        return f"{self.names[self.chosen[row]]}{', swapped' * bool(self.is_swapped[row])} × {self.scales[row]:.3g}"

    @property
    def sources(self) -> Rows:
        return self.chosen

    def shortfalls(self, check: pd.DataFrame, periods: tuple[float, float], shares: Array) -> list[str]:
        """Where the records do not follow the site. ``shares`` are each motion's part in the rare response."""
        said = []
        near = check[check["period"].between(*periods)]
        for is_off, way in ((near["ratio"] < 1 / _SHORT, "weak"), (near["ratio"] > _SHORT, "strong")):
            if len(off := near[is_off]):
                worst = off.loc[np.log(off["ratio"] + 1e-9).abs().idxmax()]
                listed = ", ".join(f"{each:.2g}" for each in off["period"].unique())
                said.append(
                    f"The records are too {way} for the site at {listed} s: at {worst['period']:.2g} s they exceed "
                    f"its Sa of {worst['return_period']:,.0f} years {worst['ratio']:.2g} times as often as it does. "
                    f"A rate that rests on those periods is too {'low' if way == 'weak' else 'high'}: add records "
                    "of other spectral shapes."
                )
        ratio = math.exp(shares @ np.log(self.durations / self.wanted_durations))
        if not 1 / _SHORT_DURATION < ratio < _SHORT_DURATION:
            said.append(
                f"The records that give the rare responses last {ratio:.2g} times as long as the site's shaking, "
                f"which matters to a structure that degrades: add {'longer' if ratio < 1 else 'shorter'} ones."
            )
        if (large := shares @ (self.scales > LARGE_SCALE)) > 0.5:
            said.append(
                f"{100 * large:.0f} % of the rare responses come from records that are scaled by more than "
                f"{LARGE_SCALE:g}: add stronger ones."
            )
        return said


def recorded_pool(
    site: Earthquakes, library: list[Components], period: float, size: int, seed: int
) -> RecordedPool:
    components = library[0].acceleration.shape[1]
    dt = matched.DT / 2 if min(each.dt for each in library) < matched.DT * (1 - 1e-6) else matched.DT
    records = [_resampled(each, dt) for each in library]
    at = np.append(0.0, matched.PERIODS)
    spectra = np.log([response_spectrum(each.T, dt, at) / GRAVITY for each in records])
    durations = np.array(
        [np.mean([Record(one, dt).significant_duration for one in each.T]) for each in records]
    )
    durations = np.maximum(durations, dt)

    targets, weights = draw_targets(site, components, size, seed)
    counts = np.where(
        (_FROM * period <= matched.PERIODS) & (_TO * period >= matched.PERIODS), 1.0, _ELSEWHERE
    )
    counts = np.tile(counts / counts.sum(), components) / components
    # A pair may go either way round.
    ways = np.concatenate([spectra, spectra[:, ::-1]][:components])[..., 1:].reshape(-1, len(counts))
    wanted = targets.spectra.reshape(-1, len(counts))
    log_scales = (wanted @ counts)[:, None] - ways @ counts
    costs = (wanted**2 @ counts)[:, None] - 2 * (wanted * counts) @ ways.T + ways**2 @ counts - log_scales**2
    costs += _DURATION_COST * np.log(targets.durations[:, 1:] / np.tile(durations, components)) ** 2
    costs += _SCALE_COST * np.maximum(log_scales - math.log(LARGE_SCALE), 0.0) ** 2
    best = costs.argmin(axis=1)
    log_scale = log_scales[np.arange(len(best)), best]
    used, chosen = np.unique(best % len(records), return_inverse=True)
    return RecordedPool(
        weights=weights,
        earthquakes=targets.earthquakes,
        durations=durations[used][chosen],
        spectra=(spectra.mean(axis=1)[used][chosen] + log_scale[:, None]).astype(np.float32),
        lengths=np.array([len(records[k]) for k in used])[chosen],
        dt=dt,
        components=components,
        names=[library[k].name for k in used],
        records=[records[k] for k in used],
        chosen=chosen,
        scales=np.exp(log_scale),
        is_swapped=best >= len(records),
        wanted_durations=targets.durations[:, 1],
    )


def checked_library(given: Any, components: int) -> list[Components]:
    """A structure that is shaken one way gets each component of a pair as a record of its own."""
    library = motion_list(given)
    own = library[0].acceleration.shape[1]
    if own > 2:
        raise InputError(f"Each of the records has {own} components: give the two horizontal ones alone.")
    if own < components:
        raise InputError(
            "The structure is shaken in two directions, and the records are single: give pairs of horizontal "
            "components, or shake one way with directions=1."
        )
    if own > components:
        library = [
            Components(f"{each.name} ({k + 1})", each.acceleration[:, [k]], each.dt)
            for each in library
            for k in range(own)
        ]
    library = list({each.digest: each for each in library}.values())
    if still := [each.name for each in library if not each.acceleration.any(axis=0).all()]:
        raise InputError(f"{still[0]} is zero throughout, so no factor makes it fit: leave it out.")
    if len(library) < _LEAST_RECORDS:
        raise InputError(
            f"There are {len(library)} different records, too few to choose from or to tell their error: give "
            f"{_LEAST_RECORDS} or more, and better a hundred."
        )
    return library


def _resampled(motion: Components, dt: float) -> Array:
    own = motion.dt * np.arange(len(motion.acceleration))
    time = dt * np.arange(math.floor(own[-1] / dt + 1e-6) + 1)
    return np.column_stack([np.interp(time, own, each) for each in motion.acceleration.T])
