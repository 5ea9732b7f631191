"""What the searches say against a curve: rival design points, a rough gradient, and a β that is out of line."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from telmops.methods.telm.design_points import DesignPoint
from telmops.methods.telm.search import WIDEST_ANGLE

# Fractions of β, which allow for a search's own tolerance and for a rough slope.
_FALL, _BULGE = 0.01, 0.05


def several_design_points(points: Sequence[DesignPoint], by_guide: bool) -> list[str]:
    """One note for all the thresholds."""
    if not (rivalled := [each for each in points if each.rivals]):
        return []
    most = max(rivalled, key=lambda each: each.rivals)
    where = ", ".join(f"{x:g}" for x in sorted({each.target for each in rivalled}))
    return [
        f"There are several design points at {where}{', by the guide' if by_guide else ''}. At {most.target:g} "
        f"the search met {most.rivals + 1}, up to {math.degrees(most.rival_angle):.0f}° apart and within "
        f"{most.rival_gap:.2f} of each other in β. TELM counts only the lowest, which leaves some probability out."
    ]


def too_rough(points: Sequence[DesignPoint]) -> list[str]:
    """For a gradient by differences."""
    if not (rough := sorted({each.target for each in points if each.angle > WIDEST_ANGLE})):
        return []
    return [
        f"At {', '.join(f'{x:g}' for x in rough)} the response is too rough for its gradient to confirm the design "
        "point. The point is on the threshold, but a lower β may exist."
    ]


def outliers(points: Sequence[DesignPoint], static: float) -> list[DesignPoint]:
    """Of points at one instant: those that their neighbours show to be above the lowest.

    β must rise with the distance from rest. Where its curve bends one way it lies below the chord of its
    neighbours, and where it bends the other, below their tangents. Between far neighbours it may do both.
    """
    found = []
    for side in (1.0, -1.0):
        own = {side * (each.target - static): each for each in points if each.crossing}
        curve = [(x, own[x]) for x in sorted(own) if x > 0]
        beta = [each.crossing.beta for _, each in curve if each.crossing]
        for k, (x, point) in enumerate(curve[:-1]):
            limit = (1 + _FALL) * min(beta[k + 1 :])
            if k:
                tangents = [beta[j] + (x - curve[j][0]) / curve[j][1].slope for j in (k - 1, k + 1)]
                chord = np.interp(x, [curve[k - 1][0], curve[k + 1][0]], [beta[k - 1], beta[k + 1]])
                limit = min(limit, (1 + _BULGE) * max(float(chord), *tangents))
            if beta[k] > limit:
                found.append(point)
    return found
