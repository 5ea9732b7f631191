"""The error of a TELM result, measured by simulation of the true model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from telmops.helpers.arguments import positive, whole
from telmops.interface.problem import BaseProblem
from telmops.methods.event import KINDS, Event
from telmops.methods.sampling import design_points, estimates, runs, subset
from telmops.methods.sampling.chains import FLOOR, LENGTH, SubsetRun
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.guided.estimates import estimate, too_rough
from telmops.methods.sampling.guided.judging import reservations
from telmops.methods.sampling.guided.sampler import Sampler
from telmops.methods.sampling.guided.schedule import schedule
from telmops.methods.sampling.mixture import Mixture
from telmops.methods.sampling.result import VerifyResult
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.sampling.weighted import SUBSET, Weighted, WeightSums, unaudited
from telmops.methods.telm import degrading
from telmops.methods.telm.analysis import require_result_of
from telmops.methods.telm.result import TelmResult
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

# TELM is off if it is further than this factor from the simulation.
FACTOR = 2.0
# The most that the first audit gets, so that most runs go to the weights.
_AUDIT_CHAINS, _AUDIT_SHARE = 64, 0.3
# Rounds of samples grow slowly, so that the last overshoots the target little.
_FIRST_ROUND, _GROWTH = 1024, 1.4
_SEARCH_SHARE = 0.25  # of the runs: a search cannot be cut short, so it must fit well within them
_CHAIN_MARGIN = 1.5  # on the chains that the target seems to need, since the audit's cov is itself rough
_EXTRA_LEVELS = 1.5  # beyond one for each factor of ten: the first level, and some error of TELM's
_UNKNOWN_LEVELS = 6.0  # if TELM gave no probability


def verify(
    problem: BaseProblem,
    result: TelmResult,
    *,
    target_cov: float = 0.1,
    max_runs: int = 50_000,
    seed: int = 0,
    event: str | None = None,
    failures: str = "exceed",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> VerifyResult:
    """Each probability of a TELM result beside its simulated value, with a warning where TELM is off twofold.

    It always runs the true model. In OpenSees it uses `guided_sampling`. On the compiled engine it samples around
    the result's design points, as `importance_sampling` does, and turns to `subset_simulation` where they miss
    too much of the event.

    Parameters
    ----------
    problem
        The one that `telm` solved.
    result
        What `telm` returned. Its thresholds, barrier and tail are used.
    target_cov, max_runs
        It stops when every row has this coefficient of variation, or before it would pass this many runs.
    seed
        Of the random motions.
    event
        ``"tail"`` or ``"first_passage"``, to spend the runs on one alone. By default both are checked.
    failures
        A sample whose analysis fails counts as passing every threshold if ``"exceed"``, and only those that
        it had passed by then if ``"survive"``.
    checkpoint
        A file that keeps the run's state. The same call goes on from it after an interruption.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    VerifyResult
        Its ``table`` has a row for each event and threshold, with these columns:

        - ``event``, ``threshold``.
        - ``telm``: TELM's ``tail_probability`` or ``first_passage``.
        - ``simulated``, with its ``cov`` and its 95 % interval from ``low`` to ``high``.
        - ``ratio = telm/simulated``, and ``ratio_refined``, the same of ``first_passage_refined``.
        - ``verdict``: ``agrees`` if the ratio is within a factor 2 and the interval is narrow, ``off`` if it is
          beyond that and TELM is well outside the interval, and otherwise ``unclear``.
        - ``method``: ``guided``, or as in `importance_sampling`.

        ``runs`` is the cost.
        ``failed_runs``, ``failed_samples`` and ``failure_times`` tell of the analyses that failed.

    Raises
    ------
    InputError
        If the result is of another problem.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> check = tm.verify(problem, tm.telm(problem, [0.6, 0.9]), event="tail")
    >>> check.table[["event", "threshold", "verdict"]]
      event  threshold verdict
    0  tail        0.6  agrees
    1  tail        0.9  agrees
    """
    require_result_of(problem, result)
    barrier, tail = (result.provenance["settings"][name] for name in ("barrier", "tail"))
    target, budget = positive("target_cov", target_cov), whole("max_runs", max_runs, 200)
    events = [Event(kind, barrier, tail, failures) for kind in (KINDS if event is None else [event])]
    settings = {"target_cov": target, "max_runs": budget, "seed": seed, "event": event}
    simulation, frames = Simulation(problem, result.table["threshold"], events[0], settings), []
    doubts: list[str] = []
    betas = {"TELM result": repr(result.table["beta"].round(6).tolist())}
    with simulation.running("verify", checkpoint, executor, **betas) as saved:
        # A checkpoint that importance sampling has begun goes on with it.
        begun = any(saved.get(f"{kind} {stage}") for kind in KINDS for stage in ("guides", "audit"))
        for done, each in enumerate(events):
            limit = simulation.runs + (budget - simulation.runs) // (len(events) - done)
            check = _EventCheck(simulation, result, each, target, limit, saved)
            rows = check.by_importance() if problem.is_fast or begun else check.by_guide(doubts)
            frames.append(_compare(result.table, each.kind, rows))
    table = pd.concat(frames, ignore_index=True)
    warnings = [*_disagreements(table), *unaudited(table["method"].tolist()), *doubts]
    checked = simulation.result(VerifyResult, table, warnings)
    note = f"The check took {simulation.runs:,} runs."
    if rough := int((table["cov"] > target).sum()):
        note += f" {rough} of its {len(table)} rows have a cov above {target:g}: raise max_runs for more."
    if (table["simulated"] == 0).any():
        note += " Where no sample reached the threshold, 0 means below the column high."
    far = abs(np.log(table["ratio"])) > math.log(FACTOR)
    if suspects := int((far & (table["verdict"] == "unclear")).sum()):
        note += f" TELM may be off in {suspects} of the unclear rows."
    return replace(checked, notes=(*checked.notes, note))


@dataclass(frozen=True)
class _EventCheck:
    """Simulates one event, until every row has the ``target`` cov or the simulation has made ``limit`` runs."""

    simulation: Simulation
    result: TelmResult
    event: Event
    target: float
    limit: int
    checkpoint: Checkpoint

    @property
    def _runs_left(self) -> int:
        return self.limit - self.simulation.runs

    def by_guide(self, doubts: list[str]) -> list[tuple[Estimate, str]]:
        """It adds to ``doubts`` what the user must know of the guide."""
        simulation, kind = self.simulation, self.event.kind
        scores, steps = (
            self.event.score(simulation.thresholds),
            schedule("max_runs", self._runs_left, may_stop=True),
        )
        sampler = Sampler(simulation.problem, self.event, (simulation.seed, KINDS.index(kind)), scores)
        run = sampler.sample(
            steps,
            self.checkpoint,
            f"{kind} rounds",
            lambda run: not too_rough(run.counted, scores, self.target),
        )
        simulation.count(run.runs, run.kept)
        doubts += [
            f"For {estimates.names(kind)[0]}: {each}"
            for each in reservations(run.counted, self.event, scores)
        ]
        return [(estimate(run.counted, score), "guided") for score in scores]

    def by_importance(self) -> list[tuple[Estimate, str]]:
        """Audit, then weigh samples, and give what runs are left to a larger subset simulation."""
        problem, kind = self.simulation.problem, self.event.kind
        scores = self.event.score(self.simulation.thresholds)
        mixture = Mixture(problem.shaking, self._design_points(), kind)
        weighted = Weighted(problem, mixture, self.event, scores, (self.simulation.seed, KINDS.index(kind)))
        allowed = _AUDIT_SHARE * self._runs_left
        chains = int(np.clip(allowed / (LENGTH * self._expected_levels()), 2, _AUDIT_CHAINS))
        audit = weighted.audit(chains, self.checkpoint, f"{kind} audit", allowed)
        self.simulation.count(audit.runs, audit.kept)
        total = self._weigh(weighted, audit, self._runs_left)
        self.simulation.count(total.samples, total.kept)
        rows = weighted.judge(total, audit)

        # As many chains as the runs allow, or as the audit's scatter says that the target needs.
        rough = scores[[row.cov > self.target for row, _ in rows]]
        scatter = max((subset.estimate(audit, score).cov for score in rough), default=0)
        affordable = self._runs_left / (LENGTH + (LENGTH - 1) * len(audit.levels))
        more = int(min(affordable, _CHAIN_MARGIN * chains * (scatter / self.target) ** 2))
        if more <= chains:
            return rows
        audit = weighted.audit(more, self.checkpoint, f"{kind} second audit", self._runs_left)
        self.simulation.count(audit.runs, audit.kept)
        by_subset = [(subset.estimate(audit, score), SUBSET) for score in scores]
        pairs = zip(weighted.judge(total, audit), by_subset, strict=True)
        return [min(pair, key=lambda row: row[0].cov) for pair in pairs]

    def _weigh(self, weighted: Weighted, audit: SubsetRun, budget: int) -> WeightSums:
        """In growing rounds, until two in a row meet the target.

        One is not enough: the cov looks best just when no heavy sample has come and the estimate is low.
        If the audit still rejects most rough rows when a quarter to a half of the runs are made, the rest
        are left for subset simulation.
        """
        total, samples, met = weighted.no_samples(), min(_FIRST_ROUND, budget // 4 + 1), False
        while True:
            stage = f"{self.event.kind} weights to {samples}"
            total = runs.accumulate(weighted, samples, self.checkpoint, stage, total)
            rough = [method for row, method in weighted.judge(total, audit) if row.cov > self.target]
            hopeless = rough and 2 * rough.count(SUBSET) >= len(rough) and budget / 4 < samples < budget / 2
            if (met and not rough) or samples == budget or hopeless:
                return total
            samples, met = min(math.ceil(samples * _GROWTH), budget), not rough

    def _design_points(self) -> list[design_points.DesignPoints]:
        """A result keeps the systems of the last instant only, which say little once the motion has faded.

        So first passage under a non-stationary motion gets a new search, if the result's own were cheap enough.
        """
        problem, event, searches = self.simulation.problem, self.event, self.result.searches
        cost = searches.groupby("time")["runs"].sum().max() + degrading.energy_samples(problem)
        last_will_do = event.kind == "tail" or problem.shaking.motion.stationary
        if last_will_do or cost > _SEARCH_SHARE * self._runs_left:
            return design_points.from_result(problem, self.result, event)
        return design_points.search_once(self.simulation, event, self.checkpoint, f"{event.kind} guides")

    def _expected_levels(self) -> float:
        """About how many levels subset simulation needs, if TELM is to be believed."""
        least = self.result.table[estimates.names(self.event.kind)[0]].min()
        return _EXTRA_LEVELS - math.log10(max(least, FLOOR)) if least >= 0 else _UNKNOWN_LEVELS


def _compare(telm: pd.DataFrame, event: str, rows: list[tuple[Estimate, str]]) -> pd.DataFrame:
    simulated = pd.DataFrame([row for row, _ in rows]).rename(columns={"probability": "simulated"})
    claimed, seen = telm[estimates.names(event)[0]], simulated["simulated"].where(simulated["simulated"] > 0)
    ratio = claimed / seen
    near = ratio.between(1 / FACTOR, FACTOR)
    # With a margin, since among many rows some interval misses by chance.
    margin = np.where(seen > 0, math.sqrt(FACTOR), FACTOR)
    outside = (claimed < simulated["low"] / margin) | (claimed > simulated["high"] * margin)
    narrow = simulated["high"] <= FACTOR**2 * simulated["low"]
    first = pd.DataFrame({"event": event, "threshold": telm["threshold"], "telm": claimed})
    return pd.concat([first, simulated], axis=1).assign(
        ratio=ratio,
        ratio_refined=telm["first_passage_refined"] / seen if event == "first_passage" else np.nan,
        verdict=np.select([near & narrow, ~near & outside], ["agrees", "off"], "unclear"),
        method=[method for _, method in rows],
    )


def _disagreements(table: pd.DataFrame) -> list[str]:
    said = []
    for event, rows in table[table["verdict"] == "off"].groupby("event", sort=False):
        column, where = estimates.names(str(event))[0], _span(rows["threshold"], "g")
        text = f"TELM's {column} is off by more than a factor {FACTOR:g}"
        text += f" at {len(rows)} of the thresholds ({where})."
        if rows["ratio"].notna().any():
            text += f" It is {_span(rows['ratio'], '.2g')} times the simulated value"
            if rows["ratio_refined"].notna().any():
                text += f"; first_passage_refined is {_span(rows['ratio_refined'], '.2g')} times"
            text += "."
        said.append(text)
    return said


def _span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(format(each, style) for each in (values.min(), values.max())))
