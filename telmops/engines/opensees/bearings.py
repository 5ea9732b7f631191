"""Bearings that are stuck at rest. The periods at rest then say nothing of how the structure moves in an earthquake."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from telmops.engines.opensees import assembly
from telmops.engines.opensees.assembly import Entries
from telmops.engines.opensees.floors import up_direction
from telmops.engines.opensees.geometry import BEARINGS
from telmops.engines.opensees.modes import modes, modes_of
from telmops.errors import WorkerError
from telmops.helpers.arguments import Array, first_few
from telmops.model.commands import command
from telmops.model.constraints import expansions
from telmops.model.model import Model
from telmops.model.settings import start_transient, with_defaults
from telmops.model.springs import LINKS, in_parallel, springs
from telmops.workers.child import heartbeat
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

# The laws of which scripts make an isolator, in a link.
_YIELDING = ("Steel01", "Steel02", "ElasticPP", "Hardening", "BoucWen", "KikuchiAikenLRB", "KikuchiAikenHDR")
_STEPS = 20
_SLIP = 0.1  # m: past the yield of any bearing, and short of its stops
_FIRST_SLIP = 1e-9  # m: short of any yield
_STEP = 10.0  # s: so slow that no dashpot counts
_LONGER = 1.1  # a period that grows by more when the bearings slide was not the working one
_FLEXIBLE = 0.05  # share of the main mode's strain energy above the links, with which they carry a structure


class Stuck(NamedTuple):
    elements: list[int]
    at_rest: float  # the main period, in s
    sliding: float  # infinite if nothing pulls the structure back, and NaN if it could not be measured

    def __str__(self) -> str:
        said = (
            f"The bearings (element{'s' * (len(self.elements) > 1)} {first_few(self.elements, 8)}) are stuck at "
            f"rest, so the period at rest, {self.at_rest:.3g} s, is not the one at which the structure works"
        )
        if math.isnan(self.sliding):
            return said
        if math.isinf(self.sliding):
            return f"{said}: once they slide, nothing pulls it back"
        return f"{said}: once they slide or yield, it is about {self.sliding:.3g} s"


def _bearing_elements(model: Model) -> list[int]:
    named = [each for each in model.named("element") if BEARINGS.search(each.kind)]
    return [each.args[1] for each in named if len(model.layout.element_nodes.get(each.args[1], ())) == 2]


def _base_links(model: Model, direction: int) -> list[int]:
    """The links that yield in translation, if all stand on the ground. Otherwise they are a stick's storeys."""
    links = set()
    for spring in springs(model):
        if spring.element.kind in LINKS:
            dofs = spring.element.after("-dir", "-dof")[spring.slot - 1 : spring.slot]
            yields = any(each.material.kind in _YIELDING for each in in_parallel(model, spring.material))
            if yields and not any(map(model.layout.is_rotation, dofs)):
                links.add(spring.tag)
    moves = expansions(model) if links else {}
    held = [[not moves[node, direction] for node in model.layout.element_nodes[tag]] for tag in links]
    return sorted(links) if all(map(any, held)) else []


def _make_heavy(ops: Any, model: Model) -> None:
    """Free every node and give it a vast mass. It then keeps any velocity, whatever its elements do."""
    for pattern in ops.getPatterns():
        ops.remove("loadPattern", pattern)
    for node, count in model.layout.dof_counts.items():
        ops.model("basic", "-ndm", model.layout.dimensions, "-ndf", count)
        ops.mass(node, *[1e40] * count)
    ops.rayleigh(0.0, 0.0, 0.0, 0.0)
    chosen = [assembly.FREE, command("system", "Diagonal"), command("algorithm", "Linear")]
    start_transient(ops, with_defaults(chosen, model.length_unit))


def _measure_slip(model: Model, elements: list[int], direction: int) -> tuple[Array, Array]:
    """Each element's forces per unit of slip, at rest and far from it, with the elements' dofs end to end.

    They come from real steps of an analysis, since some bearings follow only the increments of one.
    """
    ops = opensees()
    assembly.build_at_rest(ops, model)
    assembly.keep_elements(ops, elements)
    # Each slips by one, though bearings may stand on one another.
    moves: dict[int, int] = {}
    for tag in elements:
        first, second = model.layout.element_nodes[tag]
        if second in moves:
            moves.setdefault(first, moves[second] - 1)
        else:
            moves[second] = moves.setdefault(first, 0) + 1
    _make_heavy(ops, model)
    increments = np.r_[0.0, _FIRST_SLIP, np.full(_STEPS, _SLIP / _STEPS)] * model.units_per_metre
    forces = []
    for increment in increments.tolist():
        heartbeat()
        for node, dof in model.layout.dofs(moves):
            ops.setNodeVel(node, dof, moves[node] * increment / _STEP * (dof == direction), "-commit")
            ops.setNodeAccel(node, dof, 0.0, "-commit")
        ops.domainChange()
        if ops.analyze(1, _STEP):
            raise WorkerError("The bearings cannot be made to slip.")
        forces.append([force for tag in elements for force in ops.eleForce(tag)])
    slopes = np.diff(forces, axis=0) / increments[1:, None]
    return slopes[0], slopes[-1]


def _shear_stiffness(model: Model, elements: list[int], direction: int) -> tuple[Entries, Entries]:
    """Of these elements against slip in a direction: at rest, and sliding."""
    at_rest, sliding = in_worker(_measure_slip, model, elements, direction)
    places = {dof: place for place, dof in enumerate(model.layout.dofs())}
    table = []
    start = 0
    for tag in elements:
        dofs = model.layout.element_dofs(tag)
        forces = at_rest[start : start + len(dofs)]
        top = dofs.index((model.layout.element_nodes[tag][1], direction))
        if forces[top]:
            # The forces of a unit shear also say how much each dof adds to the slip.
            shear = np.outer(forces, forces) / forces[top] ** 2
            for (i, j), share in np.ndenumerate(shear):
                table.append(
                    (places[dofs[i]], places[dofs[j]], share * forces[top], share * sliding[start + top])
                )
        start += len(dofs)
    rows, columns, stuck, slid = np.reshape(table, (-1, 4)).T
    return (rows.astype(int), columns.astype(int), stuck), (rows.astype(int), columns.astype(int), slid)


@functools.lru_cache(maxsize=16)
def stuck_bearings(model: Model, direction: int) -> Stuck | None:
    """Those that make the main period of a horizontal direction much longer when they slide."""
    found = modes(model)
    main = found.main(direction)
    if main is None or direction > model.layout.dimensions:
        return None
    bearings = _bearing_elements(model)
    elements = bearings or _base_links(model, direction)
    if not elements or direction == up_direction(model):
        return None
    omega = float(found.frequencies[main])
    period = 2 * math.pi / omega
    system = assembly.matrices(model)
    try:
        at_rest, slipped = map(system.reduced, _shear_stiffness(model, elements, direction))
    except WorkerError:
        return Stuck(bearings, period, math.nan) if bearings else None
    shape = system.restricted(model, found.shapes[main])
    # Links that are the only thing to deform are the structure itself: a yielding oscillator, or one storey.
    if not bearings and shape @ (at_rest @ shape) > (1 - _FLEXIBLE) * omega**2:
        return None
    sliding = modes_of(model, system._replace(stiffness=system.stiffness - at_rest + slipped))
    mode = sliding.main(direction)
    if sliding.defect([direction]) or mode is None:
        return Stuck(elements, period, math.inf if len(sliding.frequencies) else math.nan)
    longer = 2 * np.pi / float(sliding.frequencies[mode])
    return Stuck(elements, period, longer) if longer > _LONGER * period else None
