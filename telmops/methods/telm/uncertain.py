"""TELM for a structure with random parameters: the median structure's analysis, and then the likeliest structures."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.methods.event import KINDS
from telmops.methods.telm import passage, profile
from telmops.methods.telm.barriers import BarrierAnalysis
from telmops.methods.telm.design_points import DesignPoint
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.searcher import Searcher
from telmops.methods.telm.structures import Likeliest, likeliest_structure
from telmops.methods.telm.tels import Tels


class UncertainAnalysis(BarrierAnalysis):
    """A threshold has a likeliest structure for its tail, and one for its likeliest crossing. They may be one."""

    def __init__(
        self, searcher: Searcher, thresholds: Array, steps: list[int] | None, settings: dict[str, Any]
    ) -> None:
        self._likeliest: dict[tuple[float, int], Likeliest] = {}
        super().__init__(searcher, thresholds, steps, settings)
        if self.confirmation.failure:
            return
        points = [self._median_point(x, kind) for x in self.thresholds for kind in KINDS]
        wanted = {
            (each.target, each.step): each for each in points if each and each.crossing and each.crossing.beta
        }
        with progress("Likeliest structures", len(wanted)) as advance:
            for key, point in wanted.items():
                self._likeliest[key] = found = likeliest_structure(searcher, point)
                point.runs += found.runs
                advance(1)
        where = [(_joined(each), step) for (_, step), each in self._likeliest.items()]
        drawn = searcher.whole.confirm(where, "at the likeliest structures", gradient=True, quick=True)
        self.confirmation = self.confirmation._replace(checks=self.confirmation.checks + drawn.checks)

    def _median_point(self, x: float, kind: str) -> DesignPoint | None:
        """The tail's is the one that a result shows, also where there is no tail."""
        if kind == "tail":
            return super()._shown(x)
        found = [each for each in self._points(x) if each.crossing and self._barriers.get(x) is not None]
        return min(found, key=lambda point: point.crossing.beta if point.crossing else 0.0, default=None)

    def _found(self, x: float, kind: str) -> Likeliest | None:
        point = self._median_point(x, kind)
        return self._likeliest.get((point.target, point.step)) if point else None

    def _shown(self, x: float) -> DesignPoint:
        """Its ``u`` has the structure's variables too. Its crossing is that of the motion on that structure."""
        median, found = super()._shown(x), self._found(x, "tail")
        if found is None:
            z = np.zeros(self._searcher.whole.uncertainty.count)
            return median if median.u is None else replace(median, u=np.append(median.u, z))
        if found.is_lost:
            return DesignPoint(x, median.step, 0, 0, found.failure)
        return replace(found.structure.point, u=_joined(found))

    def structure_direction(self, x: float, kind: str) -> Array:
        found = self._found(x, kind)
        count = self._searcher.whole.uncertainty.count
        return np.zeros(count) if found is None else found.structure.z / found.structure.index

    def likeliest_crossing(self, x: float) -> passage.Crossing | None:
        if (found := self._found(x, "first_passage")) is None or found.structure.point.crossing is None:
            return super().likeliest_crossing(x)
        return found.structure.point.crossing._replace(beta=found.structure.beta)

    def _first_passages(self, x: float, barriers: pd.DataFrame) -> dict[str, float]:
        if (found := self._found(x, "first_passage")) is None:
            return super()._first_passages(x, barriers)
        return {} if found.is_lost else profile.first_passages(barriers, self._stationary, found.profile)

    def _row(self, x: float) -> dict[str, Any]:
        row, found = super()._row(x), self._found(x, "tail")
        if found and not found.is_lost and self.has_tail and found.structure.point.crossing:
            structure, median = found.structure, super()._shown(x).crossing
            assert median is not None
            slope = structure.point.slope * structure.beta / structure.index
            row |= passage.tail_columns(math.copysign(structure.beta, row["beta"]), slope)
            last = {"beta": median.beta, "lead": passage.growth(median, self.problem.shaking)}
            last |= {"mean_rate": median.mean_rate, "speed": median.speed}
            rates = profile.rates(pd.DataFrame([last]), found.profile)[0]
            row["upcrossing_rate"], row["upcrossing_rate_refined"] = rates[1:]
        if any(each and each.failure for each in (found, self._found(x, "first_passage"))):
            row["converged"] = False
        return row

    def reservations(self) -> list[str]:
        return super().reservations() + [
            f"The likeliest structure to pass {target:g} was not found, so its probability is "
            f"{'left blank' if each.is_lost else 'somewhat too low'}: {each.failure}."
            for (target, _), each in self._likeliest.items()
            if each.failure
        ]

    def _tels(self, x: float) -> Tels | None:
        system, found = super()._tels(x), self._found(x, "tail")
        return replace(system, static=found.structure.static) if system and found else system

    def result(self, notes: tuple[str, ...]) -> TelmResult:
        found = {(kind, x): self._found(x, kind) for x in self.thresholds for kind in KINDS}
        result = super().result(notes)
        lost = [x for (kind, x), each in found.items() if kind == "first_passage" and each and each.is_lost]
        return replace(
            result,
            barriers=result.barriers[~result.barriers["threshold"].isin(lost)].reset_index(drop=True),
            profiles={key: each.profile for key, each in found.items() if each},
        )


def _joined(found: Likeliest) -> Array:
    return np.append(np.asarray(found.structure.point.u), found.structure.z)


def confirmed_analysis(
    searcher: Searcher, thresholds: Array, steps: list[int] | None, settings: dict[str, Any]
) -> BarrierAnalysis:
    """On the fastest engine whose design points OpenSees confirms."""
    kind = UncertainAnalysis if searcher.whole.is_uncertain else BarrierAnalysis
    analysis = kind(searcher, thresholds, steps, settings)
    while failure := analysis.confirmation.failure:
        searcher = searcher.without_engine(failure)
        analysis = kind(searcher, thresholds, steps, settings)
    return analysis
