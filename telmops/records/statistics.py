"""The variance, zero-crossing rate and entropy rate of records, which bound a critical PSD."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector
from telmops.motion.envelopes import Envelope, check_envelope
from telmops.motion.measures import energy_below
from telmops.motion.spectra import entropy_rate
from telmops.records.estimation import Estimator
from telmops.records.record import Record, record_list

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_FREQUENCIES = np.linspace(0.5, 25.0, 50)
# The second moment is summed over so many slices of the band.
_SLICES = 2000


@dataclass(frozen=True)
class RecordStatistics:
    """The largest variance of the records and their mean rates, as Abbas and Manohar (2007) take them.

    Attributes
    ----------
    variance
        Of the stationary part, in m²/s⁴.
    zero_crossing_rate
        Of upward crossings, in 1/s.
    entropy_rate
        Over white noise of one-sided intensity 0.02 m²/s³.
    """

    variance: float
    zero_crossing_rate: float
    entropy_rate: float
    _rows: tuple[tuple[str, float, float, float], ...] = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """The statistics of each record.

        Returns
        -------
        DataFrame
            A row for each record, with the columns ``record`` (its name), ``variance`` (m²/s⁴),
            ``zero_crossing_rate`` (1/s) and ``entropy_rate``.
        """
        import pandas as pd

        return pd.DataFrame(self._rows, columns=["record", "variance", "zero_crossing_rate", "entropy_rate"])


def record_statistics(
    records: Record | Sequence[Record],
    *,
    envelope: Envelope | None = None,
    frequencies: ArrayLike | None = None,
) -> RecordStatistics:
    """The variance, zero-crossing rate and entropy rate of records: the limits of a critical PSD.

    Each record, less its mean, is taken as ``q(t) w(t)``, and the stationary w is measured from 0 Hz to the
    last of ``frequencies`` (Abbas and Manohar 2007).

    - The variance is ``E₀ = ∫ a² dt / ∫ q² dt``, so that the model keeps the Arias intensity in that band.
    - The zero-crossing rate is ``sqrt(E₂/E₀)/2π``, with E₂ the second spectral moment.
    - The entropy rate is ``Σ ΔΩ_n ln(1 + σ_n²/(S₀ ΔΩ_n)) / (2 Ω_N)``, with σ_n² the variance between each
      frequency Ω_n and the one before, in rad/s, and ``S₀ = 0.02 m²/s³``.

    Parameters
    ----------
    records : Record or sequence of Record
        The accelerograms.
    envelope : Envelope, optional
        q, the envelope that the critical motion will have; it is integrated over the longest record. By
        default each record has its own fitted Saragoni-Hart envelope, which peaks at 1.
    frequencies : array_like, optional
        Rising, in Hz; by default every 0.5 Hz up to 25 Hz. The entropy rate depends a little on them.

    Returns
    -------
    RecordStatistics
        ``variance`` is the largest of the records, in m²/s⁴. ``zero_crossing_rate``, of upward crossings in
        1/s, and ``entropy_rate`` are their means. ``to_frame()`` lists the three for each record.

    Examples
    --------
    >>> import telmops as tm
    >>> envelope = tm.HsuBernard(t_max=4.0)
    >>> component = tm.TimeDomain(tm.KanaiTajimi(0.02, 15.0, 0.6), envelope)
    >>> motions = tm.sample_motions(component, duration=30.0, dt=0.01, samples=3, seed=0)
    >>> limits = tm.record_statistics([tm.Record(motion, 0.01) for motion in motions], envelope=envelope)
    >>> round(limits.variance, 2), round(limits.zero_crossing_rate, 2), round(limits.entropy_rate, 2)
    (2.13, 5.27, 0.17)
    """
    records = record_list(records)
    grid = _DEFAULT_FREQUENCIES if frequencies is None else finite_vector("frequencies", frequencies)
    if (np.diff(grid, prepend=0.0) <= 0).any():
        raise InputError("frequencies must rise from above 0 Hz: sort them, and drop zeros and repeats.")
    check_envelope(envelope)
    longest = max(records, key=lambda record: record.duration).time
    rows = []
    for record in records:
        if envelope is None:
            estimator = Estimator(record)
            duration = _equivalent_duration(estimator.envelope(), estimator.time)
        else:
            duration = _equivalent_duration(envelope, longest)
        rows.append((record.name, *_measure(record, duration, grid)))
    _, variances, rates, entropies = zip(*rows, strict=True)
    return RecordStatistics(max(variances), float(np.mean(rates)), float(np.mean(entropies)), tuple(rows))


def _equivalent_duration(envelope: Envelope, time: Array) -> float:
    """``∫ q² dt``, in seconds: the length of stationary motion that has the same energy."""
    duration = float(np.trapezoid(envelope(time) ** 2, time))
    if not 0 < duration < math.inf:
        raise InputError(f"the envelope is zero or not finite from 0 to {time[-1]:g} s: check its constants.")
    return duration


def _measure(record: Record, duration: float, grid: Array) -> tuple[float, float, float]:
    acceleration = record.acceleration - record.acceleration.mean()
    variances = np.diff(energy_below(acceleration, record.dt, grid), prepend=0.0) / duration
    edges = np.linspace(0.0, grid[-1], _SLICES + 1)
    slices = np.diff(energy_below(acceleration, record.dt, edges))
    rate = math.sqrt(np.average(((edges[1:] + edges[:-1]) / 2) ** 2, weights=slices))
    return float(variances.sum()), rate, entropy_rate(variances, 2 * math.pi * grid)
