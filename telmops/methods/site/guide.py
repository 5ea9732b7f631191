"""A guide for a pool: fitted to the first runs, it guesses every demand under every motion."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.free_vibration import settled, settling_weights, without_held_end
from telmops.methods.guide import stepping
from telmops.methods.guide.fitting import Fit, largest
from telmops.methods.guide.readout import learn_readout
from telmops.methods.guide.springs import Springs
from telmops.methods.guide.stepping import Floats
from telmops.methods.guide.training import TrainingRuns, oscillators, peaks_of
from telmops.methods.site.pool import Pool, Rows

DT = 0.01  # s
# A run is fitted between these shares of its Arias intensity, and for so many seconds more.
_STRONG, _AFTER = (1e-6, 0.98), 3.0
# The longest sets the fit's cost. So only this share of them is fitted whole, and none for more seconds than that.
_WHOLE, _LONGEST = 0.85, 60.0
_SETTLING_STRIDE = 2


def at_guide_step(values: Array, dt: float) -> Array:
    """``dt`` divides the guide's step."""
    return values[:: round(DT / dt)].astype(np.float32)


def guess(demands: Any, pool: Pool, histories: Sequence[Array]) -> Array:
    """``(motions, demands)``. ``histories`` are the training runs', at the guide's step."""
    directions = len(demands.directions)
    columns = _side_by_side([_strong_part(each, directions) for each in histories], directions)
    at_rest = np.nan_to_num(np.median(columns[:, 0], axis=0))
    moved = columns - columns[:, :1]
    # Over its demand's usual peak, a column has no unit. One of no demand keeps its own.
    sizes = np.ones(moved.shape[2], np.float32)
    peaks = np.nan_to_num(peaks_of(moved))
    for demand in (each for each in demands.demands if not each.part_of):
        sizes[list(demand.columns)] = np.median(peaks[:, demand.columns].max(axis=1)) or 1.0
    sizes[-directions:] = np.median(peaks[:, -directions:])
    scaled = moved / sizes

    deciding = np.array(demands.demands[0].columns)
    fitted = deciding[largest(moved[..., deciding])]
    modal = moved[..., demands.modal_columns or fitted]
    training = TrainingRuns(np.nan_to_num(columns[..., -directions:]), modal, scaled[..., fitted])
    with parallel.locally():
        springs = Springs.of(demands.skeleton or oscillators(training, DT))
        equations = springs.equations(Fit(springs, training, DT).from_scratch(), DT)
    read = np.setdiff1d(np.arange(len(sizes)), demands.modal_columns)
    equations, of_read = learn_readout(equations, training._replace(responses=scaled[..., read]))
    readout = np.zeros((len(sizes), of_read.shape[1]))
    readout[read] = sizes[read, None] * of_read
    return pool.in_batches(
        functools.partial(_respond, demands, pool, equations, readout, at_rest), "The guide's runs"
    )


def _strong_part(history: Array, directions: int) -> Array:
    """From the start of the shaking to a little after its end. The last columns are the ground's."""
    energy = np.cumsum((history[:, -directions:].astype(float) ** 2).sum(axis=1))
    start, end = np.searchsorted(energy, np.multiply(_STRONG, energy[-1]))
    return history[max(start - 1, 0) : end + round(_AFTER / DT)]


def _side_by_side(histories: Sequence[Array], directions: int) -> Floats:
    """A shorter one is unknown after its end. But it keeps its last instant, which tells whether it failed."""
    length = round(min(np.quantile([len(each) for each in histories], _WHOLE), _LONGEST / DT))
    columns = np.full((len(histories), length, histories[0].shape[1]), np.nan, np.float32)
    for own, history in zip(columns, histories, strict=True):
        own[: len(history)] = history[:length]
        own[: len(history), :-directions] = without_held_end(history[:length, :-directions])
        own[-1] = history[:length][-1]
    return np.where(np.isfinite(columns), columns, np.nan)


def _respond(
    demands: Any, pool: Pool, equations: stepping.Equations, readout: Array, at_rest: Array, rows: Rows
) -> Array:
    still = round(demands.settling_time / DT / _SETTLING_STRIDE)
    motions = [at_guide_step(pool.acceleration(row), pool.dt) for row in rows]
    grounds = np.zeros(
        (len(rows), max(map(len, motions)) + _SETTLING_STRIDE * still, pool.components), np.float32
    )
    for ground, motion in zip(grounds, motions, strict=True):
        ground[: len(motion)] = motion * demands.model.units_per_metre
    last = np.arange(grounds.shape[1])[::_SETTLING_STRIDE][-len(settling_weights(still)) :]
    ends, extremes = stepping.respond(equations, readout, stepping.in_lanes(grounds), None, last)
    peaks = np.abs(extremes[: len(rows)] + at_rest).max(axis=1)
    return demands.values(peaks, np.abs(settled(ends[: len(rows)], still) + at_rest))
