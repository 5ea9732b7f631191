"""The true runs that a guide is fitted to, and what follows from them by linear regression alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array
from telmops.interface.skeleton import Skeleton
from telmops.methods.guide import stepping
from telmops.methods.guide.stepping import Floats, Single

# Some features nearly repeat others. The ridge keeps their weights from growing large and cancelling.
_RIDGE = 1e-5
# A feature that adds less than this share of what the first does is dropped, which spares the guide its cost.
_NEGLIGIBLE = 1e-3
# A linear readout that misses more of a response tells nothing of the springs or the parameters.
NONLINEAR = 0.5
# A run collapses at this many times the usual ratio of the true to the linear peak, which is at most so large.
_COLLAPSE, _MOST_USUAL = 6.0, 20.0


class TrainingRuns(NamedTuple):
    """The histories are ``(runs, steps + 1, columns)``, each less its value at rest, and NaN from a failure on."""

    grounds: Single
    modal: Single
    responses: Single
    # If the structure is uncertain, a row for each run: its parameters' features, and its responses at rest.
    features: Array | None = None
    at_rest: Array | None = None

    def take(self, rows: NDArray[np.intp]) -> TrainingRuns:
        return TrainingRuns._make(None if each is None else each[rows] for each in self)


def joined(several: Sequence[TrainingRuns]) -> TrainingRuns:
    return TrainingRuns._make(
        None if each[0] is None else np.concatenate(each) for each in zip(*several, strict=True)
    )


def oriented(training: TrainingRuns, skeleton: Skeleton) -> TrainingRuns:
    """With each modal coordinate in the skeleton's sign. A checkpoint's may be of modes from another solver.

    From rest, a mode first accelerates against the ground.
    """
    start = int(np.abs(training.grounds[:, 1:]).any(axis=(0, 2)).argmax())
    first = slice(start + 1, start + 2)
    moved = np.nan_to_num(training.modal[:, first]).astype(float)
    expected = -training.grounds[:, first] @ skeleton.participation.T
    sizes = np.sqrt((moved**2).sum(axis=(0, 1)) * (expected**2).sum(axis=(0, 1)))
    is_reversed = (moved * expected).sum(axis=(0, 1)) < -0.5 * sizes
    return training._replace(modal=np.where(is_reversed, -training.modal, training.modal))


def peaks_of(histories: Floats) -> Array:
    """Of the magnitudes along the second axis, as far as they are known."""
    return np.fmax(np.fmax.reduce(histories, axis=1), -np.fmin.reduce(histories, axis=1))


def until_collapse(training: TrainingRuns, linear_peaks: Array) -> TrainingRuns:
    """With each run that runs away cut short, as if it had failed. ``linear_peaks`` are of the modal coordinates.

    An isolated structure always moves far more than its linear self, so the milder runs say what is usual.
    """
    linear = linear_peaks[: len(training.modal)].max(axis=1)
    growth = np.abs(training.modal).max(axis=2) / linear[:, None]
    usual = np.clip(np.quantile(np.nan_to_num(growth).max(axis=1), 0.25), 1.0, _MOST_USUAL)
    lost = np.logical_or.accumulate(growth > _COLLAPSE * usual, axis=1)[..., None]
    modal, responses = (np.where(lost, np.nan, each) for each in (training.modal, training.responses))
    return training._replace(modal=modal, responses=responses)


def fit_readout(training: TrainingRuns) -> Array:
    """``(responses, features)``: each response as a linear function of the true modal motion."""
    count = 3 * training.modal.shape[2] + 2 * training.grounds.shape[2]
    normal, right = np.zeros((count, count)), np.zeros((count, training.responses.shape[2]))
    for ground, q, response in zip(training.grounds, training.modal, training.responses, strict=True):
        features, wanted = stepping.features(q[None].astype(float), ground[None])[0], response[1:-1]
        known = np.isfinite(features).all(axis=1) & np.isfinite(wanted).all(axis=1)
        if size := float(
            np.abs(wanted[known]).max(initial=0.0)
        ):  # so that a collapse does not drown the rest
            features, wanted = features[known] / size, wanted[known] / size
            normal, right = normal + features.T @ features, right + features.T @ wanted
    sizes = np.sqrt(np.diag(normal)) + 1e-150
    weights = np.linalg.solve(
        normal / np.outer(sizes, sizes) + _RIDGE * np.eye(count), right / sizes[:, None]
    )
    weights[np.abs(weights) < _NEGLIGIBLE * np.abs(weights).max(axis=0)] = 0.0
    return (weights / sizes[:, None]).T


def readout_errors(training: TrainingRuns, readout: Array) -> Array:
    """The share of each response that a linear readout misses, as a root mean square. One that is still has 1."""
    squares = np.zeros((2, len(readout)))
    for ground, q, response in zip(training.grounds, training.modal, training.responses, strict=True):
        read = stepping.features(q[None].astype(float), ground[None])[0] @ readout.T
        wanted = np.where(np.isfinite(read), response[1:-1], np.nan)
        if size := float(np.nan_to_num(np.abs(q)).max()):
            squares += np.nansum((np.array([read - wanted, wanted]) / size) ** 2, axis=1)
    return np.sqrt(np.divide(squares[0], squares[1], out=np.ones(len(readout)), where=squares[1] > 0))


def oscillators(training: TrainingRuns, dt: float) -> Skeleton:
    """For a structure that tells no modes: each response is taken for an oscillator's displacement."""
    count, directions = training.modal.shape[2], training.grounds.shape[2]
    frequencies, participation = np.empty(count), np.empty((count, directions))
    for k in range(count):
        features = stepping.features(training.modal[..., [k]], training.grounds).reshape(
            -1, 3 + 2 * directions
        )
        features = features[np.isfinite(features).all(axis=1)].astype(float)
        # The second difference, from the displacement, the first difference and the smoothed ground.
        weights = np.linalg.lstsq(features[:, [0, 1, *range(3, 3 + directions)]], features[:, 2])[0]
        frequencies[k], participation[k] = np.sqrt(np.clip(-weights[0], 1e-6, 1.0)) / dt, -weights[2:] / dt**2
    none = np.empty((0, count))
    return Skeleton(frequencies, participation, none, none, none)
