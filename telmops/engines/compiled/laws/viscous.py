"""Viscous: ``force = C |rate|^α sgn(rate)``. The state is ``(strain, rate, acceleration)``.

With ``α = 1`` the material is linear, and goes into the matrices instead.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from telmops.engines.compiled.jit import equation
from telmops.engines.compiled.law import Law, sign
from telmops.engines.compiled.rates import AT_REST, Newmark, move


class Constants(NamedTuple):
    coefficient: float
    alpha: float
    rule: Newmark = AT_REST


@equation
def advance(c: Constants, strains: Any, old: Any, trial: Any) -> Any:
    new = move(c.rule, strains[0], old)
    return (c.coefficient * abs(new[1]) ** c.alpha * sign(new[1]),), new, True


@equation
def stiffness(c: Constants, old: Any, new: Any) -> Any:
    return 0.0


LAW = Law("Viscous", lambda *numbers: Constants(*numbers[:2]), lambda c: (0.0, 0.0, 0.0), advance, stiffness)
