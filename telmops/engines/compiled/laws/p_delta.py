"""The P-Delta shear of an elastic beam-column, ``V = N Δ / L``, as a law with two strains.

The strains are the elongation, which sets the axial force N, and the drift Δ across the axis. N/L is part of
the element's tangent, so stiffness-proportional damping acts on it too. The state is
``(V, N/L, Δ, its rate, its acceleration)``.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from telmops.engines.compiled.jit import equation
from telmops.engines.compiled.law import Law
from telmops.engines.compiled.wrappers import AT_REST, Newmark, move


class Constants(NamedTuple):
    unstretched: float  # N/L under the static loads, from which the elongation counts
    by_elongation: float  # EA/L²
    on_current: float
    on_committed: float
    rule: Newmark = AT_REST


@equation
def advance(c: Constants, strains: Any, old: Any, trial: Any) -> Any:
    geometric = c.unstretched + c.by_elongation * strains[0]
    drift, rate, acceleration = move(c.rule, strains[1], old[2:])
    damping = (c.on_current * geometric + c.on_committed * old[1]) * rate
    return (0.0, geometric * drift + damping), (geometric * drift, geometric, drift, rate, acceleration), True


LAW = Law("p_delta", Constants, lambda c: (0.0, c.unstretched, 0.0, 0.0, 0.0), advance)
