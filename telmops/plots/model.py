"""The drawing of a model, with its responses marked."""

from __future__ import annotations

import itertools
import textwrap
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from telmops.engines.opensees.floors import up_direction
from telmops.engines.opensees.survey import main_axis
from telmops.helpers.arguments import Array
from telmops.model.commands import Dof, Layout
from telmops.model.compound import plain_parts
from telmops.model.elements import answers
from telmops.model.model import Model
from telmops.model.reductions import Formulas
from telmops.model.responses import Combination, Drift, Response
from telmops.motion.base import Direction, Pattern, of_ground
from telmops.plots.style import literal, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRUCTURE, _SHAKING, _MARKS = "0.45", "C0", ("crimson", "darkorange", "purple", "green", "saddlebrown")
_FORCES = ("teal", "navy", "olive")
_MOST_TAGS = 40  # more would hide the drawing
_ARROW = 0.11  # of the drawing's size
_BRICK = [0, 1, 2, 3, 0, 4, 5, 1, 5, 6, 2, 6, 7, 3, 7, 4]  # a path along all its edges


def model_figure(model: Model, responses: Mapping[str, Response], inputs: Sequence[Direction]) -> Figure:
    """``responses`` are by the names that the legend gives them, and ``inputs`` are the shaking and forces."""
    where = positions(model, [main_axis(each) for each in inputs])
    figure, (axes,) = panels(height=4.6)
    figure.set_figwidth(5.0)
    marked: set[int] = set()
    for (name, response), color in zip(responses.items(), itertools.cycle(_MARKS)):
        marked |= _mark(axes, model, where, response, color)
        axes.plot([], [], "o", color=color, label=literal(textwrap.fill(name, 38, max_lines=3)))
    _structure(axes, model, where)
    if len(where.places) <= _MOST_TAGS:
        crowded = set() if where.is_schematic else where.shifted  # hinges' tags would hide their joint
        for node in where.places.keys() - marked - crowded:
            _node_tag(axes, where, node, color="0.35", fontsize=8)
    _shaking(axes, where, of_ground(inputs))
    _forces(axes, where, [each for each in inputs if isinstance(each, Pattern)])
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()
    axes.set_title(
        "Not to scale: the springs are drawn apart" if where.is_schematic else "", fontsize="medium"
    )
    figure.legend(frameon=False, loc="outside lower center", ncols=2, fontsize="small")
    return figure


def _outline(model: Model, where: Positions, element: int) -> Array:
    """A line, or the edges between the corners of a panel or a brick."""
    nodes = model.layout.element_nodes[element]
    if len(nodes) == 8 and model.layout.dimensions == 3:
        nodes = tuple(nodes[k] for k in _BRICK)
    elif len(nodes) > 2:
        nodes = (*nodes[:4], nodes[0])
    return np.array([where.places[node] for node in nodes]).reshape(-1, 2)


def _structure(axes: Axes, model: Model, where: Positions) -> None:
    from matplotlib.collections import LineCollection

    def dots(points: Sequence[Array], marker: str, **style: Any) -> None:
        if points:
            axes.plot(*np.transpose(points), linestyle="", marker=marker, **style)

    outlines = {tag: _outline(model, where, tag) for tag in model.layout.element_nodes}
    axes.add_collection(LineCollection(list(outlines.values()), colors=_STRUCTURE, linewidths=1.3))
    joined = set(map(frozenset, model.layout.element_nodes.values()))  # a hinge would hide its own tie
    if ties := [
        [where.places[n] for n in pair] for pair in model.layout.tied_nodes if set(pair) not in joined
    ]:
        axes.add_collection(LineCollection(ties, colors="0.7", linewidths=0.8, linestyles="--", label="tie"))
    dots(list(where.places.values()), ".", color="0.2", markersize=6 if len(where.places) < 200 else 1)
    middles = [outlines[tag].mean(axis=0) for tag in where.springs]
    dots(middles, "o", color=_STRUCTURE, markerfacecolor="white", markersize=5, label="spring or hinge")
    supports = [where.places[node] for node in where.supports]
    dots(supports, "^", color="0.2", markersize=11, label="support", zorder=1)


def _terms(model: Model, response: Response) -> Iterator[Response]:
    for line in Formulas.of([line for part in plain_parts(response) for line in part.lines], model).plain:
        yield from (term for _, term in line.parts) if isinstance(line, Combination) else [line]


def _mark(axes: Axes, model: Model, where: Positions, response: Response, color: str) -> set[int]:
    """Mark what the engines read for it, so that the drawing cannot differ from the analysis. Gives the nodes."""
    dofs: set[Dof] = set()
    elements: set[int] = set()
    sections: set[tuple[int, str]] = set()
    broad: dict[str, Any] = {"color": color, "linewidth": 6, "alpha": 0.35, "solid_capstyle": "round"}
    for term in _terms(model, response):
        for reading in term.terms(model):
            if reading.kind == "element":
                elements.add(reading.tag)
                sections.add((reading.tag, reading.words[1] if reading.words[0] == "section" else ""))
            elif reading.kind == "force":
                elements.add(reading.tag)
                dofs.add(model.layout.element_dofs(reading.tag)[reading.index - 1])
            else:
                dofs.add((reading.tag, reading.index))
        if isinstance(term, Drift):
            axes.plot(*np.transpose([where.places[term.bottom], where.places[term.top]]), **broad)

    bold: dict[str, Any] = {"color": color, "fontsize": 9, "fontweight": "bold"}
    for element in elements:
        outline = _outline(model, where, element)
        axes.plot(*outline.T, **broad)
        if element in where.springs and not where.is_schematic:
            axes.plot(*outline.mean(axis=0), "o", color=color, markersize=6, zorder=4)
        if len(elements) <= _MOST_TAGS / 4:
            width, height = np.ptp(outline, axis=0)
            offset, side = ((0, 6), "center") if width > 2 * height else ((7, 0), "left")
            text = f"element {element}" if len(elements) <= 2 else f"e{element}"
            _tag(axes, text, outline.mean(axis=0), offset, side, **bold)
    for element, number in sections:
        if (share := _along(model, element, number)) is not None:
            first, last = _outline(model, where, element)
            axes.plot(*(first + share * (last - first)), "s", color=color, markersize=5, zorder=4)
    nodes = {node for node, _ in dofs}
    for node in nodes:
        axes.plot(*where.places[node], "o", color=color, markersize=6, zorder=4)
        if len(nodes) <= _MOST_TAGS:
            _node_tag(axes, where, node, **bold)
    for node, dof in dofs:
        _arrow(axes, where, where.places[node], dof, color, "-|>")
    return nodes


def _along(model: Model, element: int, section: str) -> float | None:
    """Where to mark a section, as a share of the beam's length. One at an end is drawn clear of the joint."""
    if not section.isdigit() or len(model.layout.element_nodes[element]) != 2:
        return None
    (points,) = answers(model, [(element, ("integrationPoints",))])
    return 0.1 + 0.8 * (int(section) - 1) / (points.size - 1) if points.size > 1 else None


def _node_tag(axes: Axes, where: Positions, node: int, **style: Any) -> None:
    """A hinge's node has its tag below, clear of the joint's."""
    offset, side = ((-3, -12), "left") if node in where.shifted else ((-4, 4), "right")
    _tag(axes, str(node), where.places[node], offset, side, **style)


def _tag(axes: Axes, text: str, place: Array, offset: tuple[int, int], side: str, **style: Any) -> None:
    axes.annotate(text, (place[0], place[1]), offset, textcoords="offset points", ha=side, zorder=5, **style)


def _arrow(
    axes: Axes, where: Positions, start: Array, dof: int, color: str, heads: str, length: float = 1.0
) -> Array:
    """Straight along a translation, and curved for a rotation. Gives its tip."""
    from matplotlib.patches import FancyArrowPatch

    if dof <= len(where.axes):
        along = where.axes[dof - 1]
        tail, tip, bend = start, start + length * _ARROW * along / np.linalg.norm(along), 0.0
    else:
        tail, tip, bend = start + _ARROW * np.array([0.3, -0.4]), start + _ARROW * np.array([0.1, 0.6]), 0.7
    style: dict[str, Any] = {"color": color, "mutation_scale": 11, "shrinkA": 0, "shrinkB": 0, "zorder": 4}
    bent = f"arc3,rad={bend}"
    axes.add_patch(FancyArrowPatch(tuple(tail), tuple(tip), arrowstyle=heads, connectionstyle=bent, **style))
    return tip


def _shaking(axes: Axes, where: Positions, directions: Sequence[int]) -> None:
    """An arrow for each direction, in a row beneath the model."""
    points = np.array(list(where.places.values()))
    middle, bottom = (points[:, 0].min() + points[:, 0].max()) / 2, points[:, 1].min()
    for k, direction in enumerate(directions):
        across = middle + 3.6 * _ARROW * (k - (len(directions) - 1) / 2)
        start = np.array([across - _ARROW / 2, bottom - 1.7 * _ARROW])
        tip = _arrow(axes, where, start, direction, _SHAKING, "<|-|>")
        under = np.array([(start[0] + tip[0]) / 2, bottom - 2.3 * _ARROW])
        _tag(
            axes, f"shaking,\ndof {direction}", under, (0, 0), "center", va="top", color=_SHAKING, fontsize=9
        )
        axes.update_datalim([under - (0, _ARROW / 2)])


def _forces(axes: Axes, where: Positions, patterns: Sequence[Pattern]) -> None:
    """An arrow that ends at each loaded node, and is longer for a greater weight."""
    for pattern, color in zip(patterns, itertools.cycle(_FORCES)):
        greatest = max(abs(weight) for *_, weight in pattern.loads)
        for node, dof, weight in pattern.loads:
            length = np.sign(weight) * (0.3 + 1.2 * abs(weight) / greatest)
            _arrow(axes, where, where.places[node], dof, color, "<|-", -length)
        axes.plot([], [], color=color, label=f"force {pattern.number}")


_RIGHT, _UP, _AWAY = np.array([1.0, 0.0]), np.array([0.0, 1.0]), np.array([0.47, 0.29])
# Of a model in space, by the axis that is up: how x, y and z run on paper. Each is right-handed.
_VIEWS = {1: (_UP, _RIGHT, _AWAY), 2: (_RIGHT, _UP, -_AWAY), 3: (_RIGHT, _AWAY, _UP)}
_SAME = 1e-6  # of the model's size: nodes that are nearer lie at one point
_ALONG_MEMBER = 0.16  # of its length: how far a hinge's node moves from its joint


class Positions(NamedTuple):
    places: dict[int, Array]  # by node; the drawing is about one unit across
    axes: Array  # a row for each of the model's axes: how it runs on paper
    supports: set[int]
    springs: set[int]  # the elements that have no length
    shifted: set[int]  # the nodes that were moved off another
    is_schematic: bool  # whether the heights are made up


def positions(model: Model, directions: Sequence[int]) -> Positions:
    """``directions`` are those of the shaking."""
    layout, dimensions = model.layout, model.layout.dimensions
    points = {node: np.pad(xyz, (0, dimensions - len(xyz))) for node, xyz in layout.coordinates.items()}
    size = _size(points.values())
    springs = {
        tag
        for tag, nodes in layout.element_nodes.items()
        if dimensions == 1 or all(np.abs(points[n] - points[nodes[0]]).max() <= _SAME * size for n in nodes)
    }
    supports = {node for node in points if _is_support(layout, node, directions)}
    is_schematic = len(springs) == len(layout.element_nodes)

    axes = np.array(_VIEWS[up_direction(model) or 3] if dimensions == 3 else (_RIGHT, _UP)[:dimensions])
    # The one coordinate of a chain of springs says nothing of its shape.
    places = {node: point @ axes / size * (dimensions > 1) for node, point in points.items()}
    if is_schematic:
        levels = _levels(layout, supports)
        places = {node: place + 0.5 * levels[node] * _UP for node, place in places.items()}
    size = _size(places.values())
    places = {node: place / size for node, place in places.items()}
    shifted = _apart(places, layout, supports, springs)
    return Positions(places | shifted, axes, supports, springs, set(shifted), is_schematic)


def _size(points: Iterable[Array]) -> float:
    return float(np.ptp(list(points), axis=0).max()) or 1.0


def _is_support(layout: Layout, node: int, directions: Sequence[int]) -> bool:
    """The floors of a shear building are fixed too, but not along the shaking."""
    held = {dof for dof in range(1, layout.dimensions + 1) if (node, dof) in layout.fixed}
    return len(held) == layout.dimensions or bool(held & set(directions))


def _levels(layout: Layout, supports: set[int]) -> dict[int, int]:
    """How many springs lie between each node and the ground. Tied nodes share a level."""
    steps = defaultdict(list)
    for groups, rise in ((layout.tied_nodes, 0), (layout.element_nodes.values(), 1)):
        for a, b in (pair for nodes in groups for pair in itertools.permutations(nodes, 2)):
            steps[a].append((b, rise))
    levels, waiting = dict.fromkeys(supports, 0), deque(supports)
    while waiting:
        node = waiting.popleft()
        for other, rise in steps[node]:
            if levels[node] + rise < levels.get(other, np.inf):
                levels[other] = levels[node] + rise
                waiting.append(other)
    return dict.fromkeys(layout.coordinates, 0) | levels


def _apart(
    places: dict[int, Array], layout: Layout, supports: set[int], springs: set[int]
) -> dict[int, Array]:
    """Of the nodes at one place, the joint stays. Gives the others' places: along their members, or aside."""
    members = defaultdict(list)
    for tag, nodes in layout.element_nodes.items():
        for a, b in itertools.permutations(nodes, 2) if tag not in springs else ():
            members[a].append(places[b] - places[a])
    groups = defaultdict(list)
    for node, place in places.items():
        groups[tuple(np.round(place / _SAME))].append(node)

    def claim_to_stay(node: int) -> tuple[bool, int, bool, int]:
        has_mass = any(dof in layout.nodal_masses for dof in layout.dofs([node]))
        return node not in supports, -hinges[node] - len(members[node]), not has_mass, node

    hinges = Counter(node for tag in springs for node in layout.element_nodes[tag])
    moved, aside = {}, np.array([-0.05, -0.04] if members else [0.25, 0.0])
    for group in groups.values():
        _, *others = sorted(group, key=claim_to_stay)
        for k, node in enumerate(others, start=1):
            along = _ALONG_MEMBER * np.mean(members[node] or [np.zeros(2)], axis=0)
            moved[node] = places[node] + (along if np.abs(along).max() > _SAME else k * aside)
    return moved
