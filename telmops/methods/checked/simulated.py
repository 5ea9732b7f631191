"""The probabilities of a TELM result, simulated on the true model by the sampler that suits its cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from telmops.errors import Note
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes, verdicts
from telmops.methods.event import KINDS, Event
from telmops.methods.sampling import design_points, estimates, runs, subset
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.guided import judging
from telmops.methods.sampling.guided.rounds import counted, estimate, kept_of, runs_of, too_rough
from telmops.methods.sampling.guided.sampler import Sampler, least_runs
from telmops.methods.sampling.importance import SUBSET, Weighted, WeightSums, unaudited
from telmops.methods.sampling.mixture import mixture_for
from telmops.methods.sampling.result import VerifyResult
from telmops.methods.sampling.sample import Answer
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.sampling.subset import FLOOR, LENGTH, SubsetRun
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.solve import energy_samples
from telmops.storage.checkpoint import Checkpoint

# The most that the first audit gets, so that most runs go to the weights.
_AUDIT_CHAINS, _AUDIT_SHARE = 64, 0.3
# Rounds of samples grow slowly, so that the last overshoots the target little.
_FIRST_ROUND, _GROWTH = 1024, 1.4
_OVERRUN = 3  # times the samples, where a row is barely off
_SEARCH_SHARE = 0.25  # of the runs: a search cannot be cut short, so it must fit well within them
_CHAIN_MARGIN = 1.5  # on the chains that the target seems to need, since the audit's cov is itself rough
_EXTRA_LEVELS = 1.5  # beyond one for each factor of ten: the first level, and some error of TELM's
_UNKNOWN_LEVELS = 6.0  # if TELM gave no probability


def simulate(
    problem: BaseProblem,
    result: TelmResult,
    kinds: Sequence[str],
    target: float,
    budget: int,
    seed: int,
    report: str,
    failures: str = "exceed",
    collapse: Any = None,
    may_overrun: bool = False,
) -> VerifyResult:
    """`verify`, for these kinds of event. ``report`` is the column that a warning recommends.

    If it ``may_overrun``, importance sampling goes past the budget to settle a row that is barely off.
    """
    barrier, tail = (result.provenance["settings"][name] for name in ("barrier", "tail"))
    events = [Event(kind, barrier, tail, failures) for kind in kinds]
    settings = {
        "target_cov": target,
        "max_runs": budget,
        "seed": seed,
        "event": None if kinds[1:] else kinds[0],
    }
    simulation = Simulation(problem, result.table["threshold"], events[0], settings, collapse)
    frames, doubts = [], list[str]()
    with simulation.running("verify", None, None) as saved:
        for done, each in enumerate(events):
            limit = simulation.runs + (budget - simulation.runs) // (len(events) - done)
            check = _EventCheck(simulation, result, each, target, limit, saved, may_overrun)
            rows = check.by_importance() if problem.is_fast else check.by_guide(doubts)
            frames.append(_compare(result.table, each.kind, rows))
            if may_overrun:  # the next event keeps its share
                budget += max(simulation.runs - limit, 0)
        table = pd.concat(frames, ignore_index=True)
        warnings = [*verdicts.disagreements(table, report), *unaudited(table["method"].tolist()), *doubts]
        checked = simulation.result_of(VerifyResult, Answer({"table": table}, warnings))
    notes = [*checked.notes, Note(f"The check took {simulation.runs:,} runs.", "cost")]
    if (table["simulated"] == 0).any():
        notes.append("Where no sample reached the threshold, 0 means below the upper bound, high.")
    return replace(checked, notes=tuple(notes))


@dataclass(frozen=True)
class _EventCheck:
    """Simulates one event, until every row has the ``target`` cov or the simulation has made ``limit`` runs."""

    simulation: Simulation
    result: TelmResult
    event: Event
    target: float
    limit: int
    checkpoint: Checkpoint
    may_overrun: bool

    @property
    def _runs_left(self) -> int:
        return self.limit - self.simulation.runs

    def by_guide(self, doubts: list[str]) -> list[tuple[Estimate, str]]:
        """It adds to ``doubts`` what the user must know of the guide."""
        simulation, kind = self.simulation, self.event.kind
        scores = self.event.score(simulation.thresholds)
        # A huge budget only means that the target should end the runs.
        budget = min(max(self._runs_left, least_runs()), sizes.MOST_GUIDED_RUNS)
        key = simulation.seed, KINDS.index(kind)
        sampler = Sampler(simulation.experiment, simulation.problem, self.event, key, scores)
        rounds = sampler.sample(
            budget,
            self.checkpoint,
            f"{kind} rounds",
            lambda so_far: not too_rough(so_far, scores, self.target),
        )
        simulation.count(runs_of(rounds), kept_of(rounds))
        found = judging.warnings(counted(rounds), scores)
        doubts += [f"For {estimates.names(kind)[0]}: {each}" for each in found]
        return [(estimate(counted(rounds), score), "guided") for score in scores]

    def _stage(self, name: str) -> str:
        """Its design points are those of one TELM result."""
        return f"{self.event.kind} {name} for {self.result.table['beta'].round(6).tolist()}"

    def by_importance(self) -> list[tuple[Estimate, str]]:
        """Audit, then weigh samples, and give what runs are left to a larger subset simulation."""
        problem, kind = self.simulation.problem, self.event.kind
        scores = self.event.score(self.simulation.thresholds)
        mixture = mixture_for(problem, self._design_points(), kind)
        key = self.simulation.seed, KINDS.index(kind)
        weighted = Weighted(self.simulation.experiment, mixture, self.event, self.simulation.thresholds, key)
        allowed = _AUDIT_SHARE * self._runs_left
        chains = int(np.clip(allowed / (LENGTH * self._expected_levels()), 2, _AUDIT_CHAINS))
        audit = weighted.audit(chains, self.checkpoint, self._stage("audit"), allowed)
        self.simulation.count(audit.runs, audit.kept)
        total = self._weigh(weighted, audit, self._runs_left)
        rows = weighted.judge(total, audit)
        # From few samples an estimate is more often low than high, which makes TELM seem too high.
        if self.may_overrun and self._is_barely_off(rows):
            total = runs.accumulate(
                weighted, _OVERRUN * total.samples, self.checkpoint, self._stage("weights"), total
            )
            rows = weighted.judge(total, audit)
        self.simulation.count(total.samples, total.kept)

        # As many chains as the runs allow, or as the audit's scatter says that the target needs.
        rough = scores[[row.cov > self.target for row, _ in rows]]
        scatter = max((subset.estimate(audit, score).cov for score in rough), default=0)
        affordable = self._runs_left / (LENGTH + (LENGTH - 1) * len(audit.levels))
        affordable = min(affordable, sizes.most_chains(problem))
        more = int(min(affordable, _CHAIN_MARGIN * chains * (scatter / self.target) ** 2))
        if more <= chains:
            return rows
        audit = weighted.audit(more, self.checkpoint, self._stage("audit"), self._runs_left)
        self.simulation.count(audit.runs, audit.kept)
        by_subset = [(subset.estimate(audit, score), SUBSET) for score in scores]
        pairs = zip(weighted.judge(total, audit), by_subset, strict=True)
        return [min(pair, key=lambda row: row[0].cov) for pair in pairs]

    def _is_barely_off(self, rows: list[tuple[Estimate, str]]) -> bool:
        """In a row that more weighted samples could settle."""
        compared = _compare(self.result.table, self.event.kind, rows)
        return verdicts.barely_off(compared[compared["method"] != SUBSET])

    def _weigh(self, weighted: Weighted, audit: SubsetRun, budget: int) -> WeightSums:
        """In growing rounds, until two in a row meet the target.

        One is not enough: the cov looks best just when no heavy sample has come and the estimate is low.
        If the audit still rejects most rough rows when a quarter to a half of the runs are made, the rest
        are left for subset simulation.
        """
        total, met = None, False
        samples = min(_FIRST_ROUND, budget // 4 + 1)
        while True:
            total = runs.accumulate(weighted, samples, self.checkpoint, self._stage("weights"), total)
            rough = [method for row, method in weighted.judge(total, audit) if row.cov > self.target]
            hopeless = rough and 2 * rough.count(SUBSET) >= len(rough) and budget / 4 < samples < budget / 2
            if (met and not rough) or samples == budget or hopeless:
                return total
            samples, met = min(math.ceil(samples * _GROWTH), budget), not rough

    def _design_points(self) -> list[design_points.DesignPoints]:
        """A result with a tail keeps the systems of the last instant only, which say little once the motion has faded.

        So first passage under a non-stationary motion gets a new search, if the result's own were cheap enough.
        """
        problem, event, searches = self.simulation.problem, self.event, self.result.searches
        cost = searches.groupby("time")["runs"].sum().max() + energy_samples(problem)
        own_will_do = event.kind == "tail" or problem.shaking.motion.stationary or not self.result.has_tail()
        if own_will_do or cost > _SEARCH_SHARE * self._runs_left:
            return design_points.from_result(problem, self.result, event)
        return design_points.covering(self.simulation, event, self.checkpoint, self._stage("guides"))[1]

    def _expected_levels(self) -> float:
        """About how many levels subset simulation needs, if TELM is to be believed."""
        least = self.result.table[estimates.names(self.event.kind)[0]].min()
        return _EXTRA_LEVELS - math.log10(max(least, FLOOR)) if least >= 0 else _UNKNOWN_LEVELS


def _compare(telm: pd.DataFrame, event: str, rows: list[tuple[Estimate, str]]) -> pd.DataFrame:
    simulated = pd.DataFrame([row for row, _ in rows]).rename(columns={"probability": "simulated"})
    classical, recommended = telm[estimates.names(event)[0]], telm[verdicts.RECOMMENDED[event]]
    seen = simulated["simulated"].where(simulated["simulated"] > 0)
    first = pd.DataFrame({"event": event, "threshold": telm["threshold"], "telm": classical})
    return pd.concat([first, simulated], axis=1).assign(
        ratio=classical / seen,
        ratio_refined=recommended / seen if event == "first_passage" else np.nan,
        verdict=verdicts.verdicts(recommended, simulated),
        method=[method for _, method in rows],
        recommended=recommended,
    )
