"""A fault of some OpenSees versions, which doubles a load without a sign."""

from __future__ import annotations

import functools

from telmops.model.model import Model
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker


def _reaction(dimensions: int) -> float:
    """Of a clamped beam of unit mass, on ground with a unit acceleration."""
    ops, spatial = opensees(), dimensions == 3
    ops.wipe()
    ops.model("basic", "-ndm", dimensions, "-ndf", 6 if spatial else 3)
    for node in (1, 2):
        ops.node(node, *[0.0, float(node), 0.0][:dimensions])
        ops.fix(node, *[1] * (6 if spatial else 3))
    ops.geomTransf("Linear", 1, *[0.0, 0.0, 1.0] * spatial)
    ops.element("elasticBeamColumn", 1, 1, 2, *[1.0] * (6 if spatial else 3), 1, "-mass", 1.0)
    ops.timeSeries("Constant", 1)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.reset()  # applies the loads
    ops.reactions("-dynamic")
    return ops.nodeReaction(1, 1) + ops.nodeReaction(2, 1)


@functools.cache
def _factor(dimensions: int) -> float:
    return in_worker(_reaction, dimensions)


def overloaded_mass(model: Model) -> list[str]:
    """A reservation, if the model has element mass that this OpenSees shakes too hard."""
    massive = any(
        each.kind == "elasticBeamColumn" and "-mass" in each.args and each.args[each.args.index("-mass") + 1]
        for each in model.named("element")
    )
    if not massive or abs((factor := _factor(model.layout.dimensions)) - 1) < 0.01:
        return []
    return [
        f"This OpenSees shakes the '-mass' of an elasticBeamColumn {factor:.2g} times as hard as the ground moves, "
        "so the response is too large and β too low: put that mass on the nodes."
    ]
