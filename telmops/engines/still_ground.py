"""How long the ground must be still after a motion."""

from __future__ import annotations

from telmops.engines.opensees.gains import Gains
from telmops.model import compound
from telmops.model.model import Model
from telmops.model.responses import Response

_SHORTEST_PERIOD = 0.5  # s. A structure that is stiffer at rest may be far slower once it has yielded or slid
# In periods: to see whether a peak can still come, and for `free_vibration.settled`.
_WATCHING, _SETTLING = 2, 8
# These laws yield in the smallest cycle, so the centre of a vibration creeps until that has died away.
_CREEPING_LAWS, _SETTLING_WITH_CREEP = ("BoucWen", "BWBN"), 32


def still_time(model: Model, response: Response, elastic: Gains) -> float:
    """In seconds: for a residual to settle, or else for a peak to show."""
    if compound.is_residual(response):
        return max(compound.free_time(response), settling_time(model, elastic.longest_period))
    return _WATCHING * max(elastic.longest_period, _SHORTEST_PERIOD)


def settling_time(model: Model, period: float) -> float:
    kinds = {str(each.kind) for each in model.named("uniaxialMaterial", "element")}
    creeps = any(law in kind for law in _CREEPING_LAWS for kind in kinds)
    return (_SETTLING_WITH_CREEP if creeps else _SETTLING) * max(period, _SHORTEST_PERIOD)
