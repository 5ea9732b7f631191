"""The tables that describe a critical motion and its check point."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.failures import are_unresolved
from telmops.interface.problem import BaseProblem
from telmops.methods.critical.check_point import CheckPoint, Peak, task_size
from telmops.methods.critical.spectra import NAMES, Spectra
from telmops.methods.event import Event
from telmops.methods.sampling.estimates import Estimate, counted
from telmops.methods.sampling.runs import normals, pieces
from telmops.motion.envelopes import Envelope
from telmops.motion.lines import LineSpectrum
from telmops.motion.measures import energy_below
from telmops.records.record import Record

PERCENTILES = (10, 25, 50, 75, 90)
# Enough for a smooth curve.
_FOURIER_SAMPLES = 20
_FOURIER_BANDS = 80

_NUDGE = 1e-3  # the relative change of an envelope's constant, for a central difference


def spectrum(motion: LineSpectrum) -> pd.DataFrame:
    """The density is two-sided: a line's variance over twice its distance ΔΩ from the line before."""
    widths = 2 * math.pi * np.diff(motion.frequencies, prepend=0.0)
    columns: dict[str, Any] = {"frequency": motion.frequencies}
    for direction, variances in zip(motion.directions, np.array(motion.variances), strict=True):
        columns |= {f"variance_{direction}": variances, f"density_{direction}": variances / (2 * widths)}
    if len(motion.directions) == 2:
        columns |= {"coherency": motion.coherency, "phase": motion.phase}
    return pd.DataFrame(columns)


def check_point(motion: LineSpectrum, peak: Peak, point: CheckPoint) -> pd.DataFrame:
    grounds = zip(motion.directions, peak.ground(point.run.amplitudes).T, strict=True)
    columns = {f"ground_{direction}": ground for direction, ground in grounds}
    return pd.DataFrame({"time": peak.waves.times, "response": point.run.history} | columns)


def variables(motion: LineSpectrum, point: CheckPoint) -> pd.DataFrame:
    """Each coefficient at the check point, and ``−σ ∂β/∂μ``: how β falls as its mean rises by its deviation.

    For uncorrelated components these are the direction cosines.
    """
    deviation = np.linalg.norm(point.matrix.transpose(point.gradient))
    amplitudes = point.run.amplitudes.ravel()
    sensitivities = (np.sqrt(point.matrix.variances) * point.gradient).ravel() / deviation
    columns = {
        "direction": np.repeat(motion.directions, len(motion.frequencies)),
        "frequency": np.tile(motion.frequencies, len(motion.directions)),
        "cosine": amplitudes.real,
        "sine": -amplitudes.imag,
        "cosine_sensitivity": sensitivities.real,
        "sine_sensitivity": -sensitivities.imag,
    }
    return pd.DataFrame(columns)


def limits(motion: LineSpectrum, spectra: Spectra, peak: Peak, point: CheckPoint) -> pd.DataFrame:
    """Each limit and each constant of the envelopes, with ``d ln β / d ln(value)``."""
    rows = []
    shares = spectra.shares(point.matrix)
    elasticities = spectra.elasticities(point.gradient)
    for k, (direction, admissible) in enumerate(zip(motion.directions, spectra.sets, strict=True)):
        given = [getattr(admissible.limits, name) for name in NAMES]
        own = zip(NAMES, given, admissible.attained(shares[k]), elasticities[k], strict=True)
        rows += [(direction, *row) for row in (*own, *_by_envelope(motion.envelopes[k], k, peak, point))]
    table = pd.DataFrame(rows, columns=["direction", "limit", "given", "attained", "elasticity"])
    return table.astype({"given": float})


def _by_envelope(
    envelope: Envelope | None, k: int, peak: Peak, point: CheckPoint
) -> Iterator[tuple[str, float, float, float]]:
    """``dβ/β = −dX/(h·c)``, where dX is what the change does to the peak at the check point."""
    if envelope is None or not dataclasses.is_dataclass(envelope):
        return
    run = point.run
    end = max(point.run.step, 2) + 1
    ground = peak.ground(run.amplitudes)[:end]
    modulation = peak.waves.modulation[:end, k]
    for name, value in dataclasses.asdict(envelope).items():
        if not isinstance(value, float):
            continue
        grounds = np.array([ground, ground])
        try:
            for changed, factor in zip(grounds, (1 + _NUDGE, 1 - _NUDGE), strict=True):
                other = dataclasses.replace(envelope, **{name: factor * value})(peak.waves.times[:end])
                changed[:, k] *= np.divide(other, modulation, out=np.ones(end), where=modulation != 0)
        except InputError:  # the constant is at the edge of its range
            yield f"envelope.{name}", value, value, math.nan
            continue
        above, below = run.side * peak.problem.shake(grounds)[:, run.step, 0]
        along_ray = np.vdot(point.gradient, run.amplitudes).real
        yield f"envelope.{name}", value, value, (below - above) / (2 * _NUDGE * along_ray)


def fourier(problem: BaseProblem, frequencies: Array, records: Sequence[Record], seed: int) -> pd.DataFrame:
    """Fourier amplitudes at a peak acceleration of one, in seconds (Abbas and Manohar 2007, Fig. 8).

    Each is the root mean square over a narrow band. The first component's is the median of 20 samples.
    """
    motion = problem.shaking.motion
    edges = np.geomspace(frequencies[0] / 2, frequencies[-1], _FOURIER_BANDS + 1)

    def amplitudes(acceleration: Array, dt: float) -> Array:
        energies = np.diff(energy_below(acceleration / abs(acceleration).max(), dt, edges))
        return np.where(edges[1:] <= 0.5 / dt, np.sqrt(energies / (2 * np.diff(edges))), np.nan)

    u = np.random.default_rng(seed).standard_normal((_FOURIER_SAMPLES, motion.n_variables))
    critical = np.median([amplitudes(sample, problem.dt) for sample in motion.apply(u)[..., 0]], axis=0)
    recorded = pd.DataFrame([amplitudes(record.acceleration, record.dt) for record in records])
    percentiles = {f"records_{percent}": recorded.quantile(percent / 100) for percent in PERCENTILES}
    return pd.DataFrame({"frequency": np.sqrt(edges[1:] * edges[:-1]), "critical": critical} | percentiles)


# ------------------------------------------------------------------------------------------------------------
# Monte Carlo statistics of the responses to the critical motion.


class SimulatedResponses(NamedTuple):
    first_passage: Estimate  # of the first response; a collapse counts as a passage
    failed: int
    unresolved: int
    statistics: pd.DataFrame  # a row for each response
    moments: pd.DataFrame  # a row for each response and instant


def _block(problem: BaseProblem, seed: int, samples: range) -> tuple[NDArray[Any], ...]:
    """Each run's peaks, sure score and whether it is unresolved; then the finished runs' sums, and sums of squares."""
    histories = problem.histories(normals((seed,), samples, problem.n_variables))
    finished = histories[np.isfinite(histories[:, -1]).all(axis=1)]
    scores = Event().sure_scores(histories[..., 0])
    sums = (finished.sum(axis=0), (finished**2).sum(axis=0))
    return abs(histories).max(axis=1), scores, are_unresolved(histories), *sums


def simulate(problem: BaseProblem, threshold: float, samples: int, seed: int) -> SimulatedResponses:
    blocks = []
    sums = np.zeros((2, problem.steps + 1, len(problem.labels)))
    with progress("Simulating the critical motion", samples, problem.seconds_for(samples)) as advance:
        tasks = pieces(range(samples), task_size(problem))
        for *block, total, squares in parallel.ordered_map(partial(_block, problem, seed), tasks):
            blocks.append(block)
            sums += [total, squares]
            advance(len(block[0]))
    peaks, scores, unresolved = map(np.concatenate, zip(*blocks, strict=True))
    finished = pd.DataFrame(peaks).dropna()
    count = len(finished) if len(finished) > 1 else np.nan
    mean = sums[0] / count
    std = np.sqrt(np.maximum(sums[1] / count - mean**2, 0) * count / (count - 1))
    names = {"response": problem.labels, "unit": problem.response_units}
    statistics = {
        "largest_mean": abs(mean).max(axis=0),
        "mean_error": std.max(axis=0) / np.sqrt(count),
        "largest_std": std.max(axis=0),
        "peak_mean": finished.mean().to_numpy(),
        "peak_std": finished.std().to_numpy(),
    }
    moments = {name: np.repeat(values, len(mean)) for name, values in names.items()}
    moments["time"] = np.tile(problem.dt * np.arange(len(mean)), len(problem.labels))
    moments |= {"mean": mean.T.ravel(), "std": std.T.ravel()}
    passages = counted((scores > threshold).sum(), (scores[unresolved] <= threshold).sum(), samples)
    failed = samples - len(finished)
    return SimulatedResponses(
        passages, failed, int(unresolved.sum()), pd.DataFrame(names | statistics), pd.DataFrame(moments)
    )
