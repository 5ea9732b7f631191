"""The drift ratios of a model's storeys."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from telmops.engines.opensees.floors import Floor, Geometry, floors, up_axis
from telmops.errors import InputError
from telmops.helpers.arguments import finite_vector, positive
from telmops.model.model import Model, require_model
from telmops.model.responses import Drift


def storey_drifts(model: Model, dof: int = 1, *, heights: ArrayLike | None = None) -> list[Drift]:
    """The drift ratio of each storey, from the ground up, with the floors found from the model.

    A floor is a level with beams, a diaphragm or a floor's mass, whichever axis is up. The drifts are taken at
    the master nodes of rigid diaphragms, or else along the column line nearest to the centre of mass. A layer of
    base isolators is no storey.

    Parameters
    ----------
    model
        A frame, in two or three dimensions, or a stick of springs.
    dof
        The direction of sway, from 1 as in OpenSees.
    heights
        One number, or one for each storey, in the model's unit of length. A model of springs with no length
        needs them. In any other they replace the heights that its coordinates give.

    Returns
    -------
    list of Drift
        Results call them "storey 1" and so on. Give the list to `Largest` for the largest drift of any storey.

    Raises
    ------
    InputError
        If the model has no floors, or its heights are missing.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> tm.storey_drifts(model, heights=3.0)
    [Drift(top=2, bottom=1, dof=1, height=3.0)]
    """
    geometry = Geometry(require_model(model), dof)
    found, axis = _above_isolators(geometry, floors(model, dof)), up_axis(model, dof)
    pairs = _node_pairs(geometry, found, axis)
    sizes = _heights(model, found, heights)
    return [
        Drift(top=top, bottom=bottom, dof=dof, height=height, storey=number)
        for number, ((bottom, top), height) in enumerate(zip(pairs, sizes, strict=True), start=1)
    ]


def _above_isolators(geometry: Geometry, found: list[Floor]) -> list[Floor]:
    bearings = geometry.bearing_nodes()
    isolated = found[0].level == found[1].level or all(bearings & set(each.nodes) for each in found[:2])
    return found[1:] if isolated and len(found) > 2 else found


def _heights(model: Model, found: list[Floor], given: ArrayLike | None) -> list[float]:
    count = len(found) - 1
    if given is None:
        if np.isnan(found[0].level):
            raise InputError(
                f"The springs of {model.source} have no length, so its {count} storeys have no height: "
                "give heights, as one number or one for each storey."
            )
        # Rounded, since 9.6 − 6.4 is not 3.2.
        return [float(f"{above.level - below.level:.12g}") for below, above in itertools.pairwise(found)]
    heights = [positive("A height", each) for each in finite_vector("heights", given).tolist()]
    if len(heights) not in (1, count):
        raise InputError(
            f"heights has {len(heights)} numbers, and {model.source} has {count} storeys: "
            "give one number, or one for each storey."
        )
    return heights * (count // len(heights))


def _node_pairs(geometry: Geometry, found: list[Floor], axis: int | None) -> list[tuple[int, int]]:
    """Each storey's bottom and top node."""
    plan = {
        node: point if axis is None else np.delete(point, axis - 1) for node, point in geometry.points.items()
    }
    centre = np.average(
        [plan[node] for node in geometry.masses], axis=0, weights=list(geometry.masses.values())
    )
    choices = [_candidates(geometry, floor) for floor in found]

    def distance(node: int, place: np.ndarray) -> int:
        """In units of the tolerance, so that round-off decides nothing."""
        return round(float(np.linalg.norm(plan[node] - place)) / (geometry.tolerance or 1.0))

    def nearest(nodes: Sequence[int], place: np.ndarray) -> int:
        return min(nodes, key=lambda node: distance(node, place))

    def line_through(roof: int) -> list[int]:
        return [nearest(nodes, plan[roof]) for nodes in choices]

    def crookedness(line: list[int]) -> tuple[int, int, int]:
        # A leaning column has no mass as a rule.
        massless = sum(node not in geometry.masses for node in line)
        return sum(distance(node, plan[line[-1]]) for node in line), massless, distance(line[-1], centre)

    straightest = min(map(line_through, choices[-1]), key=crookedness)
    return list(itertools.pairwise(straightest))


def _candidates(geometry: Geometry, floor: Floor) -> list[int]:
    """The nodes that may stand for a floor. Of those at one place, the first is the best."""
    masters = {tie.retained for tie in geometry.ties if tie.command.name == "rigidDiaphragm"}
    moving = [node for node in floor.nodes if geometry.moves[node]]
    if own := [node for node in moving if node in masters]:
        return sorted(own, key=lambda node: -geometry.masses.get(node, 0.0))
    ends = {node for nodes in geometry.elements.values() if geometry.extent(nodes).any() for node in nodes}
    framed = [geometry.moves[node] for node in floor.nodes if node in ends]
    mass = sum(geometry.masses.get(node, 0.0) for node in floor.nodes)
    # A spring at the foot of a stick is its storey; under a frame it is the foundation.
    is_stick = not geometry.extent(floor.nodes).any()

    def rank(node: int) -> tuple[bool, float]:
        """A tuned mass, or a damper's anchor, shares a joint's place and not its motion."""
        own_mass = geometry.masses.get(node, 0.0)
        if is_stick and not any(node in geometry.nodal for node in moving) and node in geometry.supports:
            return False, -np.inf
        return not (geometry.moves[node] in framed or own_mass > mass / 2), -own_mass

    return sorted(floor.nodes, key=rank)
