"""Multiple-stripe analysis: a model under recorded motions, each scaled to each intensity."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from telmops.errors import AnalysisError, InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, finite_vector, whole
from telmops.helpers.progress import progress
from telmops.helpers.runner import name_of
from telmops.interface.failures import Outcome, outcomes
from telmops.methods import components, sizes
from telmops.methods.event import Event, about_failures, failing_alone
from telmops.methods.governing import governing_weights
from telmops.methods.intensity import Measure, Periods, checked_intensities, horizontal_columns
from telmops.methods.result import provenance, warn
from telmops.methods.risk.contributions import named
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling import estimates
from telmops.methods.sampling.lognormal import fit_spanning, is_fitted
from telmops.methods.sampling.result import notes_of
from telmops.methods.sampling.runs import once
from telmops.methods.sampling.sample import Answer, Evidence, Question
from telmops.methods.sampling.subset import Rows
from telmops.recorded import RecordedProblem, Shaken
from telmops.records.components import motion_list
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint, Reuse, running

_EVENT = "first_passage"
_FEW_RECORDS = 7


def stripes(
    model: Any,
    records: Any,
    response: Any,
    thresholds: ArrayLike,
    *,
    intensities: ArrayLike | None = None,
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
    collapse: Any = None,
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
        for as long as a peak can come. For a set of its own at each intensity, give a dictionary of such lists
        by intensity, and no ``intensities``.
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
    The fractions have exact binomial intervals. Where the same records serve at several intensities, the fractions err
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
    records, levels, sets = _record_sets(records, intensities)
    sizes.require_table(len(thresholds), len(levels))
    recorded = RecordedProblem(
        model, records, response, directions, dt, engine, seed, collapse, max(abs(thresholds))
    )
    sizes.require_stripes(len(thresholds), len(levels), len(recorded.motions))
    if measure == "sa" and period is None:
        period = recorded.main_period()
    chosen = Measure.of_a_motion(measure, period, damping)
    settings = (
        {"intensities": levels.tolist(), "scaling": "own", "seed": seed} | chosen.settings | event.settings
    )

    # A run for each record of each stripe.
    sets = sets or [list(range(len(recorded.motions)))] * len(levels)
    cases = np.repeat(np.arange(len(levels)), [len(each) for each in sets])
    shaken_by = np.concatenate(sets)
    columns = horizontal_columns(recorded.directions, recorded.dimensions, recorded.up_direction)
    own = np.array([chosen.of_motions(each.acceleration[:, columns], each.dt) for each in recorded.motions])
    scales = levels[cases] / own[shaken_by]

    recorded.check_engines(np.array([np.median(scales[shaken_by == k]) for k in range(len(own))]))
    with running(checkpoint, executor, is_slow=True):
        reuse = Reuse()
        runs = _run_all(recorded, event, shaken_by, scales, settings)
        new_runs = reuse.new_runs(len(scales))
        checks, doubts = recorded.confirm(shaken_by, scales, _severities(runs, event.score(thresholds)))

    labels = recorded.labels if recorded.largest else ()
    question = Question.of(event, 0.0, labels, tuple(range(len(recorded.labels))), recorded.criterion)
    evidence = StripesEvidence(
        question=question,
        intensities=levels,
        cases=cases,
        records=shaken_by,
        names=[each.name for each in recorded.motions],
        scales=scales,
        made=runs,
    )
    peaks, notes = _peaks(recorded, evidence), list(recorded.notes)
    failed = runs.outcomes > 0
    stalled = int((runs.outcomes > Outcome.STOPPED).sum())
    unresolved = int((runs.outcomes == Outcome.UNRESOLVED).sum())
    if stalled == len(peaks):
        raise AnalysisError(
            f"All {len(peaks):,} analyses failed: check the intensities and the model's units, or give a smaller dt.",
            partial=peaks,
        )
    if stalled:
        said = about_failures(stalled, unresolved, len(peaks), failures)
        warn(notes, f"{said} The result's peaks says which, and when.", "failures")
    for doubt in [*recorded.warnings(), *doubts]:
        warn(notes, doubt)
    described: dict[str, Any] = provenance(recorded, **settings) | {"collapse": recorded.criterion.words}
    described.update(intensity_label=chosen.own_label, checks=described["checks"] + checks)
    described["component"] = components.of_shaking(
        recorded.directions, recorded.dimensions, recorded.up_direction
    )
    answer = evidence.answer(thresholds)
    has_row = failures == "exceed" and (recorded.criterion.words or failed.any())
    return StripesResult(
        **answer.fields,
        provenance=described,
        notes=notes_of(answer, notes),
        lasting_notes=tuple(notes),
        runs=len(peaks),
        new_runs=new_runs,
        failed_runs=int(failed.sum()),
        unresolved_runs=unresolved,
        failed_samples=np.empty((0, 0)),
        failure_times=runs.failure_times[failed],
        collapse=evidence.collapse_row() if has_row else None,
        evidence=evidence,
        peaks=peaks,
        demands=_demands(recorded, peaks, runs),
    )


def _record_sets(records: Any, intensities: ArrayLike | None) -> tuple[Any, Array, list[list[int]]]:
    """The records, the intensities and, if each has a set of its own, the numbers of its records."""
    if isinstance(records, Mapping) != (intensities is None):
        raise InputError(
            "Give either a list of records and the intensities, or a dictionary of such lists by intensity."
        )
    if intensities is not None:
        return records, np.array(pd.unique(checked_intensities(intensities))), []
    levels = checked_intensities(list(records))
    # One that serves in several sets is still one observation.
    distinct: dict[str, Any] = {}
    sets = []
    for own in records.values():
        motions = motion_list(own)
        for each in motions:
            distinct.setdefault(each.digest, each)
        sets.append(
            [list(distinct).index(digest) for digest in dict.fromkeys(each.digest for each in motions)]
        )
    return list(distinct.values()), levels, sets


class RecordRuns(NamedTuple):
    """A row for each run: all the records at the first intensity, and so on."""

    scores: Array  # of each part; of an unresolved run, what it had reached
    reached: Array  # the same, but of a failed run what it had reached
    demands: Array
    failure_times: Array  # NaN if it finished
    outcomes: NDArray[np.int8]
    drifts: Array  # as in `Watched`


def _run_all(
    recorded: RecordedProblem, event: Event, records: Rows, scales: Array, settings: dict[str, Any]
) -> RecordRuns:
    earlier = _earlier_runs(recorded, records, settings)
    items = [(recorded.shaken[records[k]], float(scales[k])) for k in range(len(scales)) if k not in earlier]
    about = recorded.fingerprint | {"set of records": "", "dt": ""}
    criterion = recorded.criterion
    name = name_of(about, recorded.describe()["engine"], event, criterion.responses, criterion.storeys)
    rows = []
    with progress("Recorded motions", len(items), recorded.seconds_for(len(items))) as advance:
        made = parallel.ordered_map(partial(_run_once, name, event), items)
        for k in range(len(scales)):
            rows.append(earlier.get(k) or next(made))
            advance(int(k not in earlier))
    return RecordRuns._make(map(np.concatenate, zip(*rows, strict=True)))


def _run_once(name: str, event: Event, item: tuple[Shaken, float]) -> RecordRuns:
    shaken, scale = item
    key = name, shaken.dt, shaken.free_steps, shaken.draw, scale * shaken.ground
    return once(key, shaken.limit, partial(_run, event, shaken, scale))


def _run(event: Event, shaken: Shaken, scale: float) -> tuple[float, RecordRuns]:
    (histories,) = failing_alone(shaken.histories, np.array([scale]), shaken.shape)
    reported, finished = shaken.reported(histories)[None], np.isfinite(histories).all(axis=1)
    reached = shaken.by_part(replace(event, failures="survive").part_scores(reported))
    (outcome,) = ending = outcomes(histories[None])
    last_step = finished.argmin() - (outcome == Outcome.STOPPED)
    return float(shaken.watch.reach(histories[None])[0]), RecordRuns(
        scores=reached if outcome == Outcome.UNRESOLVED else shaken.by_part(event.part_scores(reported)),
        reached=reached,
        demands=shaken.demands(histories, scale)[None],
        failure_times=np.array([math.nan if finished[-1] else last_step * shaken.dt]),
        outcomes=ending,
        drifts=shaken.drifts(histories),
    )


def _earlier_runs(
    recorded: RecordedProblem, records: Rows, settings: dict[str, Any]
) -> dict[int, RecordRuns]:
    """By their rows, those that version 0.2 made with each record's own step and length, where these suffice.

    It knew no limit of collapse, and not why a run failed. So only the runs that stood well serve.
    """
    identity = recorded.fingerprint | {"method": "stripes", "engine": recorded.describe()["engine"]}
    saved = Checkpoint(identity | {f"value of {name}": value for name, value in settings.items()})
    stored = saved.get("records' own steps", settings["intensities"])
    if not stored or not recorded.criterion.is_default:
        return {}
    count, storeys = len(stored[0][0]), len(recorded.criterion.storeys)
    runs = RecordRuns._make([*stored[0], np.zeros(count, np.int8), np.full((count, storeys, 2), np.nan)])
    drifts = runs.demands[:, [name.startswith("PID") for name in recorded.demand_names]]
    stood = np.isnan(runs.failure_times) & (drifts <= recorded.criterion.limit).all(axis=1)
    suffice = [recorded.needs_no_more(k) for k in range(len(recorded.motions))]
    kept = {
        k: RecordRuns._make(each[[k]] for each in runs)
        for k in range(count)
        if stood[k] and suffice[records[k]]
    }
    saved.count_reused(len(kept))
    note = f"{len(kept):,} of the runs are those that version 0.2 made, in their records' own steps."
    if len(kept) < count:
        note += f" Its other {count - len(kept):,} failed, stopped too soon or were too coarse, and were made again."
    recorded.notes += (note,)
    return kept


def _severities(runs: RecordRuns, scores: Array) -> Array:
    """Of the runs, for OpenSees to repeat the severest. Those far beyond every threshold may have run away."""
    peaks = runs.scores.max(axis=1)
    severities = np.where(peaks - scores.max() > np.abs(scores).max(), -peaks, peaks)
    return np.where(runs.outcomes == Outcome.STOOD, severities, -np.inf)


def _peaks(recorded: RecordedProblem, evidence: StripesEvidence) -> pd.DataFrame:
    frame = evidence.frame()
    outcome = {
        "failed": evidence.made.outcomes > 0,
        "failure_time": frame["time"],
        "unresolved": frame["outcome"] == "unresolved",
    }
    draws = pd.DataFrame([recorded.shaken[k].draw or {} for k in evidence.records])
    first = frame[["record", "intensity", "scale", "peak"]].assign(**outcome)
    return pd.concat([first, frame[list(evidence.question.labels)], draws], axis=1)


def _demands(recorded: RecordedProblem, peaks: pd.DataFrame, runs: RecordRuns) -> pd.DataFrame:
    if not recorded.demand_names:
        return pd.DataFrame()
    demands = pd.DataFrame(runs.demands, columns=recorded.demand_names)
    return pd.concat([peaks[["record", "intensity", "failed"]], demands], axis=1)


@dataclass(frozen=True, kw_only=True)
class StripesEvidence(Evidence):
    question: Question
    intensities: Array
    names: list[str]  # of the records
    # For each run: the numbers of its intensity and its record, and the factor on that.
    cases: Rows
    records: Rows
    scales: Array
    made: RecordRuns

    def _by_stripe(self, flags: NDArray[np.bool_]) -> Array:
        """``(intensities, records)``, which is NaN where a record is not in that stripe's set."""
        table = np.full((len(self.intensities), len(self.names)), np.nan)
        table[self.cases, self.records] = flags
        return table

    def _fractions(self, sure: NDArray[np.bool_], most: NDArray[np.bool_]) -> list[estimates.Estimate]:
        counts = (np.bincount(self.cases, each) for each in (sure, most & ~sure, None))
        return [estimates.counted(*each) for each in zip(*counts, strict=True)]

    def answer(self, thresholds: Array) -> Answer:
        question, made = self.question, self.made
        in_doubt = (made.outcomes == Outcome.UNRESOLVED) & (question.event.failures == "exceed")
        stripe = {
            "intensity": self.intensities,
            "scale": pd.Series(self.scales).groupby(self.cases).median().to_numpy(),
        }
        counts = {
            "runs": np.bincount(self.cases),
            "failed_runs": np.bincount(self.cases, made.outcomes > 0).astype(int),
        }
        tables, fits = [], []
        for threshold, score in zip(thresholds, question.event.score(thresholds), strict=True):
            passed = made.scores.max(axis=1) > score
            fractions = estimates.columns(_EVENT, self._fractions(passed, passed | in_doubt))
            tables.append(pd.DataFrame({"threshold": threshold} | stripe | fractions | counts))
            fit = fit_spanning(self.intensities, self._by_stripe(passed), self._by_stripe(passed | in_doubt))
            fits.append({"threshold": threshold} | fit)
        lognormal = pd.DataFrame(fits).drop_duplicates("threshold", ignore_index=True)
        fields = {"table": pd.concat(tables, ignore_index=True), "lognormal": lognormal}
        return Answer(
            fields | {"governing": self._governing(thresholds)}, _fit_warnings(lognormal, len(self.names))
        )

    def _governing(self, thresholds: Array) -> pd.DataFrame | None:
        tables, scores = [], self.question.event.score(thresholds)
        for case, intensity in enumerate(self.intensities):
            weights = governing_weights(self.made.scores[self.cases == case], scores)
            if (table := self.question.governing(thresholds, weights)) is None:
                return None
            tables.append(table.assign(intensity=intensity))
        return pd.concat(tables, ignore_index=True)

    def collapse_row(self) -> pd.DataFrame:
        ended = self.made.outcomes > 0
        fractions = self._fractions(ended & (self.made.outcomes != Outcome.UNRESOLVED), ended)
        rows = pd.DataFrame([estimates.named("probability", each) for each in fractions])
        return pd.concat([pd.DataFrame({"intensity": self.intensities}), rows], axis=1)

    def frame(self) -> pd.DataFrame:
        question, made = self.question, self.made
        reached = np.where(np.isfinite(made.reached), made.reached, np.nan)
        columns = {
            "record": np.take(self.names, self.records),
            "intensity": self.intensities[self.cases],
            "scale": self.scales,
            "weight": 1 / np.bincount(self.cases)[self.cases],
            "peak": question.event.value(np.fmax.reduce(reached, axis=1)),
        }
        parts = dict(zip(question.labels, question.event.value(reached).T, strict=False))
        endings = question.endings(made.outcomes, made.failure_times)
        return pd.DataFrame(columns | endings | parts | question.drifts(made.drifts))


def _fit_warnings(fits: pd.DataFrame, records: int) -> list[str]:
    warnings = []
    if (unfitted := ~is_fitted(fits)).any():
        warnings.append(
            f"There is no lognormal fit for {named(fits['threshold'].to_numpy()[unfitted])}. It needs two intensities "
            "at which some records pass and some do not, and more at the higher: add intensities where the fraction "
            "rises from 0 to 1."
        )
    if records < _FEW_RECORDS and not unfitted.all():
        warnings.append(
            f"With only {records} records the fits' errors are rough, and may be too small: add records."
        )
    return warnings
