"""Elastic, with a dashpot and another modulus in compression. The state is ``(strain, rate, acceleration)``.

With one modulus and no dashpot, the material stays in the stiffness matrix instead.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from telmops.engines.compiled.jit import equation
from telmops.engines.compiled.law import Law
from telmops.engines.compiled.wrappers import AT_REST, Newmark, move


class Constants(NamedTuple):
    tension: float
    viscosity: float
    compression: float
    rule: Newmark = AT_REST


def constants(modulus: float, viscosity: float = 0.0, compression: float | None = None) -> Constants:
    return Constants(modulus, viscosity, modulus if compression is None else compression)


@equation
def stiffness(c: Constants, old: Any, new: Any) -> Any:
    return c.tension if new[0] > 0.0 else c.compression if new[0] < 0.0 else max(c.tension, c.compression)


@equation
def advance(c: Constants, strains: Any, old: Any, trial: Any) -> Any:
    new = move(c.rule, strains[0], old)
    return (stiffness(c, old, new) * strains[0] + c.viscosity * new[1],), new, True


LAW = Law("Elastic", constants, lambda c: (0.0, 0.0, 0.0), advance, stiffness)
