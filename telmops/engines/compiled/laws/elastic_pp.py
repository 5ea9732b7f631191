"""ElasticPP: elastic, then perfectly plastic. The state is the strain at which the stress is zero."""

from __future__ import annotations

from typing import Any, NamedTuple

from telmops.engines.compiled.jit import equation
from telmops.engines.compiled.law import Law


class Constants(NamedTuple):
    modulus: float
    upper: float  # the yield strains
    lower: float
    initial_strain: float


def constants(
    modulus: float, upper: float, lower: float | None = None, initial_strain: float = 0.0
) -> Constants:
    return Constants(modulus, abs(upper), -abs(upper if lower is None else lower), initial_strain)


@equation
def advance(c: Constants, strains: Any, old: Any, trial: Any) -> Any:
    elastic = max(min(strains[0] - old[0], c.upper), c.lower)
    return (c.modulus * elastic,), (strains[0] - elastic,), True


@equation
def stiffness(c: Constants, old: Any, new: Any) -> Any:
    return 0.0 if abs(new[0] - old[0]) > 1e-12 * c.upper else c.modulus


LAW = Law("ElasticPP", constants, lambda c: (c.initial_strain,), advance, stiffness)
