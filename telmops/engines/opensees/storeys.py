"""The drift ratios of a model's storeys."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from telmops.engines.opensees import column_lines
from telmops.engines.opensees.geometry import Floor, Geometry, Line
from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector, positive
from telmops.model.model import Model, require_model
from telmops.model.responses import Drift, StoreyDrift

_ROUND_OFF = 1e-9


def storey_drifts(model: Model, dof: int = 1, *, heights: ArrayLike | None = None) -> list[Drift]:
    """The drift ratio of each storey, from the ground up: the largest over all its column lines and towers.

    A floor has beams, a diaphragm or a floor's mass, whichever axis is up. A column line runs from a floor down to
    the next floor or the ground, and has its own height. Piles and isolators are no storeys.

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
        An item's ``lines`` has a `Drift` for each column line that can govern. Its own ``top``, ``bottom`` and
        ``height`` are those of its main line: at a diaphragm's master node, or else nearest to the centre of mass.

    Raises
    ------
    InputError
        If the model has no floors, or its heights are missing. Also for a frame on a mesh of solid elements, for
        springs with no length that branch, and for columns that carry no floor but over a tenth of the mass.

    Notes
    -----
    Up is the axis on which the mass lies beyond the supports. A cut in a column or the edge of a panel zone is no
    floor. Lines that ties make equal count once, and a rigid diaphragm keeps only its two outermost.

    | In a model with | The storeys are |
    |---|---|
    | towers, or a stepped base | numbered by the floors beneath: storey 2 holds every tower's second storey |
    | split levels | one for each level, with the short columns between two levels among their lines |
    | piles | above the highest soil spring; or the next node, if that is at elevation zero or ends the even mesh |
    | a basement | counted from the basement if it can sway, and otherwise from the ground floor |
    | isolators | without bearing elements, and without plain springs or short links under the lowest columns |
    | other springs in series with a column | with their slip; also in a stick of one storey, unless its foot has mass |
    | a bridge deck | one, whose lines are the piers |
    | parapets | without them |

    Lines *sway alike* if in the elastic range their histories, with any static drift, differ by at most 25 % of the
    peak. A storey's history is then that of whichever drifts most at each instant, and `elm`, `gm_elm`, `critical_psd`
    and sums read its main line. Otherwise the storey is a `Largest` of its sets of alike lines: `telm` searches each
    set, and those four, `fragility` and ``problem.gradient`` refuse it.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> tm.storey_drifts(model, heights=3.0)
    [Drift(top=2, bottom=1, dof=1, height=3.0)]
    """
    geometry = Geometry(require_model(model), dof)
    storeys = _main_lines_first(geometry, storey_lines(geometry))
    sizes = _given_heights(model, storeys, heights)
    return [
        _storey(geometry, number, lines, height)
        for number, (lines, height) in enumerate(zip(storeys, sizes, strict=True), start=1)
    ]


def storey_lines(geometry: Geometry) -> list[list[Line]]:
    """All the column lines of each storey, from the ground up."""
    return column_lines.stick_lines(geometry) if geometry.up is None else column_lines.frame_lines(geometry)


def _height(line: Line) -> float:
    # Rounded, since 9.6 − 6.4 is not 3.2.
    return float(f"{line.upper.level - line.lower.level:.12g}")


def _given_heights(
    model: Model, storeys: list[list[Line]], given: ArrayLike | None
) -> Sequence[float | None]:
    count = len(storeys)
    if given is None:
        if math.isnan(_height(storeys[0][0])):
            raise InputError(
                f"The springs of {model.source} have no length, so its {count} storeys have no height: "
                "give heights, as one number or one for each storey."
            )
        return [None] * count
    heights = [positive("A height", each) for each in finite_vector("heights", given).tolist()]
    if len(heights) not in (1, count):
        raise InputError(
            f"heights has {len(heights)} numbers, and {model.source} has {count} storeys: "
            "give one number, or one for each storey."
        )
    for number, lines in enumerate(storeys, start=1):
        own = [_height(line) for line in lines]
        if min(own) < max(own):
            raise InputError(
                f"The columns of storey {number} of {model.source} are from {min(own):g} to {max(own):g} high, "
                "so no one height suits them: leave heights out."
            )
    return heights * (count // len(heights))


def _main_lines_first(geometry: Geometry, storeys: list[list[Line]]) -> list[list[Line]]:
    """The main line runs through most storeys, has mass as a leaning column has not, and is near the centre of mass."""
    masses = geometry.masses
    centre = np.average([geometry.plan[node] for node in masses], axis=0, weights=list(masses.values()))

    def place(line: Line) -> tuple[float, ...]:
        return tuple(np.round(geometry.plan[line.top] / (geometry.tolerance or 1.0)))

    reached: dict[tuple[float, ...], set[int]] = defaultdict(set)
    with_mass: dict[tuple[float, ...], set[int]] = defaultdict(set)
    for number, lines in enumerate(storeys):
        for line in lines:
            reached[place(line)].add(number)
            if line.top in masses:
                with_mass[place(line)].add(number)

    def rank(line: Line) -> tuple[float, ...]:
        distance = geometry.offset(line.top, centre)
        lean = geometry.offset(line.bottom, geometry.plan[line.top])
        own_mass = masses.get(line.top, 0.0)
        return -len(reached[place(line)]), lean, -len(with_mass[place(line)]), distance, -own_mass

    return [sorted(lines, key=rank) for lines in storeys]


def _storey(geometry: Geometry, number: int, lines: list[Line], height: float | None) -> Drift:
    def height_of(line: Line) -> float:
        return height or _height(line)

    governing = _that_can_govern(geometry, lines)
    main = _at_masters(geometry, lines[0])
    # Masters that do not lie one above the other measure the lower floor's twist as well, which is no drift.
    if _that_can_govern(geometry, [*governing, main]) != governing:
        main = lines[0]
    if len(governing) == 1:
        return Drift(
            top=main.top, bottom=main.bottom, dof=geometry.dof, height=height_of(main), storey=number
        )
    first_lines = {line.upper: line for line in reversed(lines)}.values()
    return StoreyDrift(
        top=main.top,
        bottom=main.bottom,
        dof=geometry.dof,
        height=height_of(main),
        storey=number,
        columns=tuple((line.top, line.bottom, height_of(line)) for line in governing),
        floor_nodes=tuple(sorted(_at_masters(geometry, line).top for line in first_lines)),
    )


def _master(geometry: Geometry, floor: Floor) -> int | None:
    """Of the floor's rigid diaphragm, if it has one that can move."""
    masters = {tie.retained for tie in geometry.ties if tie.command.name == "rigidDiaphragm"}
    own = [node for node in floor.nodes if node in masters and geometry.moves[node]]
    return max(own, key=lambda node: geometry.masses.get(node, 0.0), default=None)


def _at_masters(geometry: Geometry, line: Line) -> Line:
    top = _master(geometry, line.upper)
    bottom = _master(geometry, line.lower)
    return line._replace(
        top=line.top if top is None else top, bottom=line.bottom if bottom is None else bottom
    )


def _that_can_govern(geometry: Geometry, lines: list[Line]) -> list[Line]:
    """Without those that ties make equal to an earlier one, or put between two others as on a rigid floor."""
    by_retained_nodes: dict[frozenset[int], list[Line]] = defaultdict(list)
    for each in lines:
        dofs = [*geometry.moves[each.top], *geometry.moves[each.bottom]]
        by_retained_nodes[frozenset(node for node, _ in dofs)].append(each)
    kept = {each for tied in by_retained_nodes.values() for each in _extremes(geometry, tied)}
    return list(dict.fromkeys(each for each in lines if each in kept))


def _extremes(geometry: Geometry, lines: list[Line]) -> list[Line]:
    """Each drift is a point, by its weights on the free dofs. Of points in a row, only the two ends count."""
    dofs = sorted({dof for each in lines for node in (each.top, each.bottom) for dof in geometry.moves[node]})

    def weights(node: int) -> Array:
        return np.array([geometry.moves[node].get(dof, 0.0) for dof in dofs])

    heights = np.nan_to_num([_height(each) for each in lines], nan=1.0)
    points = np.array([weights(each.top) - weights(each.bottom) for each in lines]) / heights[:, None]
    offsets = (points - points[0]) / np.abs(points).max()
    if np.linalg.matrix_rank(offsets, _ROUND_OFF) > 1:
        return lines
    farthest = offsets[np.abs(offsets).sum(axis=1).argmax()]
    along = np.round(offsets @ farthest / (np.linalg.norm(farthest) or 1.0) / _ROUND_OFF)
    return [lines[along.argmin()], lines[along.argmax()]]
