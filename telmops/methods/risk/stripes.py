"""Multiple-stripe analysis: a model under recorded motions, each scaled to each intensity."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from telmops.errors import AnalysisError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, finite_vector, whole
from telmops.helpers.progress import progress
from telmops.interface.failures import are_unresolved
from telmops.methods import components, sizes
from telmops.methods.event import Event
from telmops.methods.failures import about_failures, failing_alone, keeping_work
from telmops.methods.governing import governing_table, governing_weights
from telmops.methods.intensity import Measure, Periods, checked_intensities, horizontal_columns
from telmops.methods.result import provenance, warn
from telmops.methods.risk.contributions import named
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling import estimates
from telmops.methods.sampling.lognormal import fit_spanning, is_fitted
from telmops.recorded import RecordedProblem, Shaken
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

_EVENT = "first_passage"
_FEW_RECORDS = 7


def stripes(
    model: Any,
    records: Any,
    response: Any,
    thresholds: ArrayLike,
    *,
    intensities: ArrayLike,
    measure: str = "sa",
    period: Periods = None,
    damping: float = 0.05,
    directions: Sequence[int] | int | None = None,
    dt: float | None = None,
    engine: str = "auto",
    seed: int = 0,
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> StripesResult:
    """Fragility curves from recorded motions, each scaled so that it has each of the intensities.

    It makes one run for each record and intensity, and fits the fractions that pass each threshold by greatest
    binomial likelihood (Baker 2015)::

        P = Φ(ln(intensity/median) / dispersion)

    Scaling keeps a record's spectral shape and duration, whereas real shaking changes as it grows rarer.

    Parameters
    ----------
    model
        The structure. If it has random parameters, each record gets one draw of them.
    records
        A list of `Record`, or of pairs of them for two components. Each is followed into the free vibration
        for as long as a peak can come.
    response
        The quantity that may pass a threshold, such as ``Largest(storey_drifts(model))``.
    thresholds
        In the response's units, in any order. They include any static offset.
    intensities
        In g. That of a pair is the geometric mean of its horizontal components', and both get one factor.
    measure
        ``"sa"``, ``"pga"``, or ``"average_sa"``, the geometric mean of Sa at several periods.
    period, damping
        Of the spectral acceleration: its period in seconds, or the list of those to average; and its damping ratio.
        For ``"sa"`` the period is by default that of the mode which the shaking moves most.
        It must be given for a mechanism, an unstable model, or one on bearings that are stuck at rest.
    directions
        The OpenSees direction of each component. By default the first horizontal one, or both.
    dt
        The longest analysis step, in seconds. A record with a longer step has it divided evenly. By default it is
        the script's own, and finer if the response or a demand needs that to have 20 steps to a period. The default
        also replaces a step that gives fewer than 8.
    engine
        As in `Problem`.
    seed
        Of the draws of the model's parameters.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.
    failures
        With ``"exceed"``, a run that fails in a collapse passes every threshold, and the intervals span both outcomes
        of any other that fails. With ``"survive"``, each passes only those that it had passed by then.
    checkpoint
        A file that keeps the finished runs. The same call goes on from it, with any thresholds.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    StripesResult
        Its ``table`` has a row for each threshold and intensity, with these columns:

        - ``threshold``, ``intensity``, and ``scale``, the median factor on the records.
        - ``first_passage``, the fraction of the records that pass, with its coefficient of variation
          ``first_passage_cov`` and its 95 % interval from ``first_passage_low`` to ``first_passage_high``.
        - ``runs``, ``failed_runs``: at that intensity.

        ``lognormal`` has each ``threshold``'s ``median`` and ``dispersion``, each with ``_cov``, ``_low`` and
        ``_high``, and the ``correlation`` of their errors. They are NaN unless two intensities have fractions
        between 0 and 1. ``peaks`` has a row for each run: its ``record``, ``intensity``, ``scale`` and ``peak``,
        whether it ``failed``, its ``failure_time``, whether that is ``unresolved``,
        the peak of each part of a `Largest`, and any parameters.
        The peak of a failed run is what it had reached. ``demands`` is what `write_demands` writes.

    Raises
    ------
    AnalysisError
        If every analysis fails.

    Notes
    -----
    The fractions have exact binomial intervals. The same records serve at every intensity, so the fractions err
    together. The fit's intervals allow for that: they treat each record, and not each run, as one observation. They
    take the records to be independent, which two components of one recording are not quite.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> quake = tm.TimeDomain(tm.KanaiTajimi(0.02, omega_g=15.0, zeta_g=0.6), tm.HsuBernard(t_max=3.0))
    >>> records = [tm.Record(a, 0.01) for a in tm.sample_motions(quake, duration=12.0, dt=0.01, samples=20, seed=0)]
    >>> found = tm.stripes(model, records, tm.Displacement(2, 1), [0.15], intensities=[0.5, 0.75, 1.0], measure="pga")
    >>> found.table[["intensity", "first_passage"]]
       intensity  first_passage
    0       0.50           0.05
    1       0.75           0.50
    2       1.00           0.80
    """
    event, seed = Event(_EVENT, barrier, tail, failures), whole("seed", seed, 0)
    thresholds = finite_vector("thresholds", thresholds)
    intensities = np.array(pd.unique(checked_intensities(intensities)))
    sizes.require_table(len(thresholds), len(intensities))
    recorded = RecordedProblem(model, records, response, directions, dt, engine, seed)
    sizes.require_stripes(len(thresholds), len(intensities), len(recorded.motions))
    if measure == "sa" and period is None:
        period = recorded.main_period()
    chosen = Measure.of_a_motion(measure, period, damping)
    columns = horizontal_columns(recorded.directions, recorded.dimensions, recorded.up_direction)
    own = np.array([chosen.of_motions(each.acceleration[:, columns], each.dt) for each in recorded.motions])
    scales = intensities[:, None] / own
    recorded.check_engines(np.median(scales, axis=0))

    settings = (
        {"intensities": intensities.tolist(), "scaling": "own", "seed": seed}
        | chosen.settings
        | event.settings
    )
    identity = {"method": "stripes", "engine": recorded.describe()["engine"]}
    identity |= {f"value of {name}": value for name, value in settings.items()}
    saved = Checkpoint(checkpoint, recorded.fingerprint | identity)
    with parallel.using(executor), keeping_work(saved):
        runs = _run_all(recorded, event, scales, saved)

    peaks = _peaks(recorded, event, intensities, scales, runs)
    failed, notes = peaks["failed"].to_numpy(), list(recorded.notes)
    if failed.all():
        raise AnalysisError(
            f"All {len(peaks):,} analyses failed: check the intensities and the model's units, or give a smaller dt.",
            partial=peaks,
        )
    if failed.any():
        said = about_failures(failed.sum(), runs.unresolved.sum(), len(peaks), failures)
        warn(notes, f"{said} The result's peaks says which, and when.", "failures")
    checks, doubts = recorded.confirm(
        scales, _severities(runs, event.score(thresholds)).reshape(scales.shape)
    )

    by_part = runs.scores.reshape(*scales.shape, -1)
    passed = by_part.max(axis=2) > event.score(thresholds)[:, None, None]
    may_pass = passed | (runs.unresolved.reshape(scales.shape) & (failures == "exceed"))
    fits = pd.DataFrame(
        [
            {"threshold": x} | fit_spanning(intensities, sure, most)
            for x, sure, most in zip(thresholds, passed, may_pass, strict=True)
        ]
    ).drop_duplicates("threshold", ignore_index=True)
    for doubt in [*recorded.reservations(), *doubts, *_fit_reservations(fits, len(own))]:
        warn(notes, doubt)
    described = provenance(recorded, **settings)
    described.update(intensity_label=chosen.own_label, checks=described["checks"] + checks)
    described["component"] = components.of_shaking(
        recorded.directions, recorded.dimensions, recorded.up_direction
    )
    return StripesResult(
        table=_fractions(thresholds, intensities, scales, passed, may_pass, failed.reshape(scales.shape)),
        provenance=described,
        notes=tuple(notes),
        runs=len(peaks),
        failed_runs=int(failed.sum()),
        unresolved_runs=int(runs.unresolved.sum()),
        failed_samples=np.empty((0, 0)),
        failure_times=runs.failure_times[failed],
        governing=_governing(recorded, event, thresholds, intensities, by_part) if recorded.largest else None,
        lognormal=fits,
        peaks=peaks,
        demands=_demands(recorded, peaks, runs),
    )


class _Runs(NamedTuple):
    """A row for each run: all the records at the first intensity, and so on."""

    scores: Array  # of each part; of an unresolved run, what it had reached
    reached: Array  # the same, but of a failed run what it had reached
    demands: Array
    failure_times: Array  # NaN if it finished
    unresolved: NDArray[np.bool_]


def _run(event: Event, item: tuple[Shaken, float]) -> _Runs:
    shaken, scale = item
    (histories,) = failing_alone(shaken.histories, np.array([scale]), shaken.shape)
    reported, finished = shaken.reported(histories)[None], np.isfinite(histories).all(axis=1)
    reached = shaken.by_part(replace(event, failures="survive").part_scores(reported))
    unresolved = are_unresolved(histories[None])
    return _Runs(
        scores=reached if unresolved[0] else shaken.by_part(event.part_scores(reported)),
        reached=reached,
        demands=shaken.demands(histories, scale)[None],
        failure_times=np.array([math.nan if finished[-1] else finished.argmin() * shaken.dt]),
        unresolved=unresolved,
    )


def _run_all(recorded: RecordedProblem, event: Event, scales: Array, saved: Checkpoint) -> _Runs:
    done = saved.get(recorded.stage)
    items = list(zip(itertools.cycle(recorded.shaken), scales.ravel().tolist()))
    left, kept = range(len(done[0]) if done else 0, len(items)), _plain_runs(recorded, saved)
    needed = [items[k] for k in left if k not in kept]
    with progress("Recorded motions", len(needed), recorded.seconds_for(len(needed))) as advance:
        made = parallel.ordered_map(partial(_run, event), needed)
        for k in left:
            more = kept[k] if k in kept else next(made)
            done = [np.concatenate(each) for each in zip(done, more, strict=True)] if done else list(more)
            saved.put(recorded.stage, done)
            advance(int(k not in kept))
    saved.write()
    return _Runs(*done)


def _plain_runs(recorded: RecordedProblem, saved: Checkpoint) -> dict[int, _Runs]:
    """By their rows, those that version 0.2.0 made with the record's own step and length, where these suffice.

    It did not keep why a run failed, so those are left out too.
    """
    if not (stored := saved.get("runs")):
        return {}
    runs = _Runs._make([*stored, np.zeros(len(stored[0]), bool)])
    rows = list(zip(range(len(runs.scores)), itertools.cycle(recorded.shaken)))
    sound = [k for k, shaken in rows if shaken.is_plain and np.isnan(runs.failure_times[k])]
    kept = {k: _Runs._make(each[[k]] for each in runs) for k in sound}
    if len(kept) < len(rows):
        recorded.notes += (
            f"{len(rows) - len(kept):,} of the checkpoint's {len(rows):,} runs were made again: their step was too "
            "coarse, they stopped too soon, or they failed.",
        )
    return kept


def _severities(runs: _Runs, scores: Array) -> Array:
    """Of the runs, for OpenSees to repeat the severest. Those far beyond every threshold may have run away."""
    peaks = runs.scores.max(axis=1)
    severities = np.where(peaks - scores.max() > np.abs(scores).max(), -peaks, peaks)
    return np.where(np.isnan(runs.failure_times), severities, -np.inf)


def _peaks(
    recorded: RecordedProblem, event: Event, intensities: Array, scales: Array, runs: _Runs
) -> pd.DataFrame:
    reached = np.where(np.isfinite(runs.reached), runs.reached, np.nan)
    columns = {
        "record": [each.name for each in recorded.motions] * len(intensities),
        "intensity": intensities.repeat(scales.shape[1]),
        "scale": scales.ravel(),
        "peak": event.value(np.fmax.reduce(reached, axis=1)),
        "failed": np.isfinite(runs.failure_times),
        "failure_time": runs.failure_times,
        "unresolved": runs.unresolved,
    }
    parts = pd.DataFrame(event.value(reached), columns=list(recorded.labels)) if recorded.largest else None
    draws = pd.DataFrame([each.draw or {} for each in recorded.shaken] * len(intensities))
    return pd.concat([pd.DataFrame(columns), parts, draws], axis=1)


def _demands(recorded: RecordedProblem, peaks: pd.DataFrame, runs: _Runs) -> pd.DataFrame:
    if not recorded.demand_names:
        return pd.DataFrame()
    demands = pd.DataFrame(runs.demands, columns=recorded.demand_names)
    return pd.concat([peaks[["record", "intensity", "failed"]], demands], axis=1)


def _fractions(
    thresholds: Array, intensities: Array, scales: Array, passed: Array, may_pass: Array, failed: Array
) -> pd.DataFrame:
    count, frames = scales.shape[1], []
    for threshold, sure, most in zip(thresholds, passed.sum(axis=2), may_pass.sum(axis=2), strict=True):
        columns = {"threshold": threshold, "intensity": intensities, "scale": np.median(scales, axis=1)}
        rows = [
            estimates.counted(hits, unresolved, count)
            for hits, unresolved in zip(sure, most - sure, strict=True)
        ]
        columns |= estimates.columns(_EVENT, rows)
        frames.append(pd.DataFrame(columns | {"runs": count, "failed_runs": failed.sum(axis=1)}))
    return pd.concat(frames, ignore_index=True)


def _governing(
    recorded: RecordedProblem, event: Event, thresholds: Array, intensities: Array, by_part: Array
) -> pd.DataFrame:
    tables = [
        governing_table(thresholds, recorded.labels, governing_weights(scores, event.score(thresholds)))
        for scores in by_part
    ]
    return pd.concat(
        [each.assign(intensity=s) for each, s in zip(tables, intensities, strict=True)], ignore_index=True
    )


def _fit_reservations(fits: pd.DataFrame, records: int) -> list[str]:
    said = []
    if (unfitted := ~is_fitted(fits)).any():
        said.append(
            f"There is no lognormal fit for {named(fits['threshold'].to_numpy()[unfitted])}. It needs two intensities "
            "at which some records pass and some do not, and more at the higher: add intensities where the fraction "
            "rises from 0 to 1."
        )
    if records < _FEW_RECORDS and not unfitted.all():
        said.append(
            f"With only {records} records the fits' errors are rough, and may be too small: add records."
        )
    return said
