"""TELM for a Largest: each part has its own design points, and their events are joined as a series system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri, ndtri_exp

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.governing import governing_remarks, governing_table
from telmops.methods.result import provenance, warn
from telmops.methods.telm import linear_system
from telmops.methods.telm.barriers import COLUMNS, BarrierAnalysis
from telmops.methods.telm.design_points import DesignPointSearch
from telmops.methods.telm.linear_system import FIRST_PASSAGES
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.uncertain import confirmed_analysis
from telmops.methods.vibration import normal_density

if TYPE_CHECKING:
    pass


BOUNDS = [f"{event}_{side}_bound" for event in ("tail", "first_passage") for side in ("lower", "upper")]
_RATES = ("pdf", "upcrossing_rate", "upcrossing_rate_refined")
# A part does not matter if its probability is below this share of the greatest.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LargestTelmResult(TelmResult):
    """The design points, linear systems and rates in time are those of the part that governs each threshold.

    Attributes
    ----------
    governing
        ``threshold``, ``part`` (from 1), ``response``, and ``share``: that part's share of the first passage.
    parts
        Each part's own result, by its number. A part that never moves has none. If a storey's column lines do not
        sway alike, each further set of them has a result too, numbered on from the last part.
    """

    governing: pd.DataFrame
    parts: dict[int, TelmResult]

    def tables(self) -> dict[str, pd.DataFrame]:
        frames = [_labelled(each.table, number, each) for number, each in self.parts.items()]
        return {"governing": self.governing, "parts": pd.concat(frames, ignore_index=True)} | super().tables()

    def remarks(self) -> list[str]:
        return [*governing_remarks(self.governing), *super().remarks()]


def _labelled(table: pd.DataFrame, number: int, result: TelmResult) -> pd.DataFrame:
    first = {"part": number, "response": result.provenance["response"]}
    return table.assign(**first)[[*first, *table]]


def analyse_largest(
    problem: BaseProblem,
    searches: dict[int, DesignPointSearch],
    thresholds: Array,
    steps: list[int] | None,
    settings: dict[str, Any],
    notes: list[str],
) -> LargestTelmResult:
    analyses = {k: confirmed_analysis(each, thresholds, steps, settings) for k, each in searches.items()}
    system = _System(problem, analyses, Event(barrier=settings["barrier"], tail=settings["tail"]))
    rows, weights = zip(*map(system.row, range(len(thresholds))), strict=True)
    table = pd.DataFrame(rows, columns=[*COLUMNS, *BOUNDS])
    if len(analyses) > 1:
        notes.append(
            "The bounds are the greatest and the sum of the parts' probabilities by TELM, so they leave out "
            "TELM's own error."
        )
    for warning in system.warnings():
        warn(notes, warning)

    parts = {k + 1: result for k, result in system.results.items()}
    # For each threshold, the part whose design point stands for the whole.
    leading = [parts[max(parts, key=lambda n: np.nan_to_num(each[n - 1]))] for each in weights]
    for number, part in parts.items():
        if any(part is each for each in leading):
            notes += [f"For {part.provenance['response']}: {note}" for note in analyses[number - 1].notes()]
    by_threshold = dict(zip(thresholds.tolist(), leading, strict=True))

    def of_leading(name: str) -> list[Any]:
        return [getattr(result, name)[row] for row, result in enumerate(leading)]

    return LargestTelmResult(
        table=table,
        provenance=_provenance(problem, list(parts.values())),
        notes=tuple(notes),
        design_points=np.array(of_leading("design_points")),
        design_motions=np.array(of_leading("design_motions")),
        design_responses=np.array(of_leading("design_responses")),
        searches=pd.concat(
            [_labelled(each.searches, n, each) for n, each in parts.items()], ignore_index=True
        ),
        systems=tuple(of_leading("systems")),
        barriers=pd.concat(
            [each.barriers[each.barriers["threshold"] == x] for x, each in by_threshold.items()],
            ignore_index=True,
        ),
        profiles={
            key: each
            for x, part in by_threshold.items()
            for key, each in part.profiles.items()
            if key[1] == x
        },
        governing=governing_table(thresholds, problem.parts.labels, weights, problem.parts.of_responses),
        parts=parts,
    )


def _provenance(problem: BaseProblem, parts: list[TelmResult]) -> dict[str, Any]:
    """The parts' engines and checks, under the name and fingerprint of the whole."""
    records = [each.provenance for each in parts]
    times = sorted({time for each in records for time in each["settings"]["times"]})
    whole = provenance(problem, **records[0]["settings"] | {"times": times})
    whole["engine"] = ", ".join(dict.fromkeys(each["engine"] for each in records))
    for each in records:
        whole["passed_over"] |= each["passed_over"]
        whole["checks"] += [
            check | {"check": f"{check['check']}, for {each['response']}"} for check in each["checks"]
        ]
    return records[0] | whole


class _System:
    """The parts' probabilities, joined a threshold at a time. Its arrays have an entry for each moving part."""

    def __init__(self, problem: BaseProblem, analyses: dict[int, BarrierAnalysis], event: Event) -> None:
        self._problem = problem
        self._event = event
        self._columns = list(analyses)
        self._tail_event = replace(event, kind="tail")
        self._analyses = list(analyses.values())
        self._thresholds = np.array(self._analyses[0].thresholds)
        self._statics = problem.static_responses
        self.results = {k: each.result(tuple(each.warnings())) for k, each in analyses.items()}
        self._tails = self._probabilities("tail_probability", self._tail_event)
        self._passages = {name: self._probabilities(name, event) for name in FIRST_PASSAGES}

    def _values(self, name: str) -> Array:
        """``(thresholds, parts)``."""
        return np.column_stack([each.table[name] for each in self.results.values()]).astype(float)

    def _probabilities(self, name: str, event: Event) -> Array:
        """A part whose search failed is NaN, or zero if it is known not to matter.

        That is so if the threshold is out of its reach, or if it is negligible even at a lower threshold.
        """
        found = self._values(name)
        scores = event.score(self._thresholds)
        known = found.copy()
        for row, part in np.argwhere(np.isnan(found)):
            at_most = np.fmin.reduce(found[scores <= scores[row], part])
            beyond = self._analyses[part].is_out_of_reach(self._thresholds[row], event.kind)
            greatest = np.fmax.reduce(found[row])
            if (beyond and greatest >= 0) or at_most <= _NEGLIGIBLE * greatest:
                known[row, part] = 0.0
        return known

    def row(self, row: int) -> tuple[dict[str, Any], Array]:
        """The table's row, and the weight with which each of the problem's parts governs."""
        x = float(self._thresholds[row])
        weights = np.zeros(len(self._statics))
        columns, tail_weights = self._tail(row)
        if self._event.passed_at_rest(self._statics, x):
            columns |= dict.fromkeys([*FIRST_PASSAGES, *BOUNDS[2:]], 1.0)
            weights[self._event.score(self._statics).argmax()] = 1.0
        else:
            passage, passage_weights = self._first_passage(row)
            columns |= passage
            weights[self._columns] = passage_weights if passage_weights.sum() > 0 else tail_weights
        if not self._analyses[0].has_tail:
            columns["converged"] = not np.isnan(columns["first_passage_refined"])
        return {"threshold": x} | columns, weights

    def _tail(self, row: int) -> tuple[dict[str, Any], Array]:
        each = self._tails[row]
        still = np.delete(self._statics, self._columns)
        if self._tail_event.passed_at_rest(still, self._thresholds[row]):
            certain = dict.fromkeys(["tail_probability", *BOUNDS[:2]], 1.0) | dict.fromkeys(_RATES, 0.0)
            return certain | {"beta": -np.inf, "converged": True}, 0 * each
        columns = _bounds("tail", each) | {"converged": not np.isnan(each).any()}
        found = np.flatnonzero(each > 0)
        if np.isnan(each).any() or not len(found):
            return columns, each
        betas = self._values("beta")[row, found]
        results = list(self.results.values())
        gradients = np.array(
            [
                self._gradient(k, row, "tail", results[k].systems[row], self._problem.steps)
                for k in found.tolist()
            ]
        )
        # The slope of a yielding part is not its secant's, and it decides which part lies furthest beyond.
        slopes = normal_density(betas) / self._values("pdf")[row, found]
        gradients *= (slopes / np.linalg.norm(gradients, axis=1))[:, None]
        governs, alone = overlap(betas, gradients)
        weights = np.zeros(len(each))
        weights[found] = each[found] * governs
        probability = float(np.clip(weights.sum(), each.max(), 1.0))
        columns |= {name: float(self._values(name)[row, found] @ alone) for name in _RATES}
        # A part's own β keeps its digits where the probability rounds to 1.
        beta = min(-float(ndtri(probability)), betas.min()) if probability < 1 else betas.min()
        return columns | {"beta": beta, "tail_probability": probability}, weights

    def _first_passage(self, row: int) -> tuple[dict[str, Any], Array]:
        """Parts that exceed in the same swing make one excursion, which counts for the one that governs.

        With ``nᵢ = −ln(1 − Pᵢ)`` excursions of each, ``P = 1 − exp(−Σ nᵢ P(i governs | i exceeds))``.
        """
        refined = self._passages["first_passage_refined"][row]
        governs = self._governs_a_swing(row)
        columns = _bounds("first_passage", refined)
        for name, probabilities in self._passages.items():
            probability = -np.expm1(-_excursions(probabilities[row]) @ governs)
            columns[name] = float(np.maximum(probability, probabilities[row].max()))
        return columns, _excursions(refined) * governs

    def _governs_a_swing(self, row: int) -> Array:
        """From each part's likeliest crossing, all moved to the instant of the likeliest of them."""
        governs = np.ones(len(self._analyses))
        crossings = [each.likeliest_crossing(self._thresholds[row]) for each in self._analyses]
        if found := {k: each for k, each in enumerate(crossings) if each is not None}:
            betas = np.array([each.beta for each in found.values()])
            step = list(found.values())[betas.argmin()].step
            gradients = np.array(
                [self._gradient(k, row, "first_passage", each, step) for k, each in found.items()]
            )
            if self._event.two_sided:
                # Either sign passes, so parts that move in opposition pass together too.
                by_motion = gradients[:, : self._problem.shaking.motion.n_variables]
                by_motion[by_motion @ by_motion[betas.argmin()] < 0] *= -1
            governs[list(found)] = overlap(betas, gradients).governs
        return governs

    def _gradient(self, part: int, row: int, kind: str, system: Any, step: int) -> Array:
        """Of a tail-equivalent system's response at that step. At its own step, it lies along the design point."""
        by_motion = linear_system.coefficients(system.impulse, self._problem.shaking, np.array([step]))[0]
        by_structure = self._analyses[part].structure_direction(self._thresholds[row], kind)
        return np.append(by_motion, np.linalg.norm(by_motion) * by_structure)

    def warnings(self) -> list[str]:
        """Those of the parts that matter. The others' stay in their own results."""
        warnings = []
        by_event = {"tail": self._tails, "first_passage": self._passages["first_passage_refined"]}
        asked = np.concatenate([by_event[each] for each in next(iter(self.results.values())).events()])
        slight = asked <= _NEGLIGIBLE * np.fmax.reduce(asked, axis=1, keepdims=True)
        for part, result in enumerate(self.results.values()):
            if not slight[:, part].all():
                warnings += [f"For {result.provenance['response']}: {note}" for note in result.notes]
        return warnings


def _bounds(event: str, probabilities: Array) -> dict[str, Any]:
    """The lower holds even if a part is unknown."""
    lower = np.fmax.reduce(probabilities)
    upper = np.minimum(probabilities.sum(), 1.0)
    return {f"{event}_lower_bound": float(lower), f"{event}_upper_bound": float(upper)}


def _excursions(probabilities: Array) -> Array:
    return -np.log1p(-np.minimum(probabilities, np.nextafter(1.0, 0.0)))


# ------------------------------------------------------------------------------------------------------------
# The union of events that are each linear in the variables: a series system, to first order.
#
# Part ``i`` exceeds when ``Zᵢ > βᵢ``, where the standard normal ``Z`` have the correlations of the design points.
# It then lies ``σᵢ (Zᵢ − βᵢ)`` beyond the threshold, and the part that lies furthest governs. Exactly one does, so:
#
#     P(any exceeds) = Σ Φ(−βᵢ) P(i governs | i exceeds)
#
# The conditional probabilities are not small, so a fixed set of points gives them to about 1 % however rare the event.

_POINTS = 2**14
# Margins closer than this share of σ are a tie, which the first part wins. A part may be given twice.
_TIE = 1e-6


class Overlap(NamedTuple):
    """For each part."""

    governs: Array  # P(it lies furthest beyond the threshold | it exceeds)
    alone: Array  # P(no other exceeds | it is at the threshold)


def overlap(betas: Array, gradients: Array) -> Overlap:
    """``gradients`` is ``(parts, n_variables)``, of each part's score. Its length is that part's σ."""
    sigma = np.linalg.norm(gradients, axis=1)
    directions = gradients / sigma[:, None]
    correlation = directions @ directions.T
    values, vectors = np.linalg.eigh(correlation)
    normals = np.random.default_rng(0).standard_normal((_POINTS, len(betas)))
    free = normals * np.sqrt(np.maximum(values, 0)) @ vectors.T
    quantiles = np.log((np.arange(_POINTS) + 0.5) / _POINTS)
    handicap = _TIE * sigma.max() * np.arange(len(betas))

    def share_in_front(part: int, z: Array | float) -> float:
        given = free + np.outer(z - free[:, part], correlation[part])
        return float(np.mean((sigma * (given - betas) - handicap).argmax(axis=1) == part))

    beyond = [-ndtri_exp(quantiles + log_ndtr(-beta)) for beta in betas]
    return Overlap(*(np.array([share_in_front(*each) for each in enumerate(z)]) for z in (beyond, betas)))
