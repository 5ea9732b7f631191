"""How far an engine was found to be from OpenSees."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from telmops.errors import AnalysisError
from telmops.helpers.arguments import Array

# The largest disagreements that pass, relative to the response's peak and to the derivative's size.
RESPONSE_LIMIT, GRADIENT_LIMIT = 1e-4, 3e-4
# A sample that disagrees by more than this would show in a probability.
_SAMPLE_LIMIT = 0.01


def disagreement(difference: Array | float, size: Array | float) -> float:
    """``max |difference| / max |size|``. It is infinite if an analysis failed."""
    top, bottom = float(np.max(np.abs(difference))), float(np.max(np.abs(size)))
    if not (math.isfinite(top) and math.isfinite(bottom)):
        return math.inf
    return top / bottom if bottom else math.inf if top else 0.0


class Check(NamedTuple):
    engine: str
    check: str
    disagreement: float
    limit: float

    @property
    def passed(self) -> bool:
        return self.disagreement <= self.limit

    def __str__(self) -> str:
        if math.isinf(self.disagreement):
            return f"its {self.check} could not be compared, as an analysis failed"
        truth = "OpenSees" if self.check.startswith("response") else "central differences"
        amount = f"{100 * self.disagreement:.3g} %, where {100 * self.limit:g} % is allowed"
        return f"its {self.check} differs from {truth} by {amount}"

    def as_record(self) -> dict[str, Any]:
        measured = self.disagreement if math.isfinite(self.disagreement) else None
        return self._asdict() | {"disagreement": measured, "passed": self.passed}


class Comparison(NamedTuple):
    """Of one motion. What needed no measuring, or could not be measured, is NaN."""

    response_error: float = math.nan
    gradient_error: float = math.nan
    peak: float = math.nan  # of the response's magnitude, by OpenSees


class Confirmation(NamedTuple):
    points: list[Comparison]
    checks: list[Check]  # the worst among the points
    mend: str = ""  # what the user can do if one fails

    @classmethod
    def joined(cls, parts: Sequence[Confirmation]) -> Confirmation:
        """As if their points had been confirmed together."""
        worst: dict[str, Check] = {}
        for check in (check for part in parts for check in part.checks):
            worst[check.check] = max(worst.get(check.check, check), check, key=lambda each: each.disagreement)
        points = [point for part in parts for point in part.points]
        return cls(points, list(worst.values()), parts[0].mend if parts else "")

    @property
    def failure(self) -> Check | None:
        return next((check for check in self.checks if not check.passed), None)

    def warnings(self) -> list[str]:
        """Of a simulation's sample. It raises where the numbers would be wrong: OpenSees could take days over them."""
        if (check := self.failure) is None:
            return []
        said = f"OpenSees does not confirm the {check.engine} engine's numbers: {check}; {self.mend}."
        if _SAMPLE_LIMIT < check.disagreement < math.inf:
            raise AnalysisError(said)
        return [said]

    def as_records(self) -> list[dict[str, Any]]:
        return [check.as_record() for check in self.checks]
