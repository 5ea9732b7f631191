"""Viscous: ``force = C |rate|^α sgn(rate)``. The state is ``(strain, rate, acceleration)``."""

from __future__ import annotations

from typing import Any, NamedTuple

from telmops.engines.compiled.jit import equation
from telmops.engines.compiled.law import Law, exponent
from telmops.engines.compiled.wrappers import AT_REST, Newmark, move


class Constants(NamedTuple):
    coefficient: float
    alpha: float
    rule: Newmark = AT_REST


def constants(coefficient: float, alpha: float, least_rate: float = 0.0) -> Constants:
    return Constants(coefficient, exponent(alpha))


@equation
def advance(c: Constants, strains: Any, old: Any, trial: Any) -> Any:
    new = move(c.rule, strains[0], old)
    size = c.coefficient * abs(new[1]) ** c.alpha
    return (size if new[1] >= 0.0 else -size,), new, True


@equation
def stiffness(c: Constants, old: Any, new: Any) -> Any:
    return 0.0


LAW = Law("Viscous", constants, lambda c: (0.0, 0.0, 0.0), advance, stiffness)
