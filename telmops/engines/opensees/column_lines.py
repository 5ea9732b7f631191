"""The lines along which storeys are measured: a frame's columns, or a stick of springs."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict

from telmops.engines.opensees.floors import Riser, Slab, floors, slabs, typical_height
from telmops.engines.opensees.geometry import BEARINGS, Floor, Geometry, Line
from telmops.model.springs import LINKS

# The column lines of a model with a height, found by following its members down from each floor.

# Below this share of a typical storey, a link is an isolator, and a column at an isolator is its pedestal.
_SHORT = 0.2

# The members from a floor down to the next floor, or to the ground.
_Path = list[Riser]


def frame_lines(geometry: Geometry) -> list[list[Line]]:
    """Of each storey, from the ground up. A floor's number is one more than that of the highest that it stands on."""
    frame = _Frame(geometry)
    numbers: dict[Slab, int] = {}
    storeys: dict[int, list[Line]] = defaultdict(list)
    for floor, paths in frame.paths.items():
        numbers[floor] = max((numbers.get(frame.foot(path), 0) for path in paths), default=0)
        if lines := [line for path in paths if (line := frame.line(path))]:
            numbers[floor] += 1
            storeys[numbers[floor]] += lines
    if not storeys:
        raise geometry.no_floors(
            "no column that can sway stands between its floors and its ground or isolators"
        )
    return [storeys[number] for number in sorted(storeys)]


def _height(path: _Path) -> float:
    return sum(riser.height for riser in path)


class _Frame:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._slab_of = slabs(geometry)
        found = floors(geometry, self._slab_of)
        self._floors = set(found)
        self.paths = {floor: self._columns_under(floor) for floor in found}
        heights = [_height(path) for paths in self.paths.values() for path in paths]
        self._typical = typical_height(heights or [0.0])
        lying = (nodes for nodes in geometry.elements.values() if self._lies_level(nodes))
        self._beam_ends = set(itertools.chain.from_iterable(lying))

    def foot(self, path: _Path) -> Slab:
        return self._slab_of[path[-1].bottom]

    def _lies_level(self, nodes: tuple[int, ...]) -> bool:
        slabs_met = {self._slab_of.get(node) for node in nodes}
        return len(slabs_met) == 1 and bool(self._geometry.extent(nodes).any())

    # Following the members.

    def _columns_under(self, floor: Slab) -> list[_Path]:
        """Braces count only where there are no columns."""
        first_risers: dict[int, Riser] = {}
        for riser in sorted(floor.down, key=lambda riser: (not riser.is_steep, riser.height)):
            first_risers.setdefault(riser.top, riser)
        paths = [self._followed(riser) for riser in first_risers.values()]
        columns = [path for path in paths if _height([r for r in path if r.is_steep]) > _height(path) / 2]
        # Both sides of a panel zone lead into one column, and so does a knee brace.
        by_middle: dict[Riser, _Path] = {}
        for path in sorted(columns or paths, key=self._plainest_first):
            by_middle.setdefault(_middle(path), path)
        # A tendon that passes a floor is no line of this storey.
        nearest = max((self.foot(path).level for path in by_middle.values()), default=0.0)
        return [
            path
            for middle, path in by_middle.items()
            if not ("truss" in middle.kind.lower() and self._passes_a_floor(path, nearest))
        ]

    def _passes_a_floor(self, path: _Path, level: float) -> bool:
        return self.foot(path).level < level and any(floor.level == level for floor in self._floors)

    def _plainest_first(self, path: _Path) -> tuple[bool, bool, int]:
        return not path[0].is_steep, path[0].top not in self._geometry.masses, path[0].top

    def _followed(self, first: Riser) -> _Path:
        geometry = self._geometry
        path = [first]

        def straightest(riser: Riser) -> tuple[int, bool, bool, float, bool]:
            node = path[-1].bottom
            aside = geometry.offset(riser.top, geometry.plan[node])
            is_massless = riser.bottom not in geometry.masses
            return aside, not riser.is_steep, riser.top != node, riser.height, is_massless

        while not ((slab := self.foot(path)) in self._floors or slab.is_held):
            path.append(min(slab.down, key=straightest))
        return path

    # From a path to the two nodes of its drift.

    def line(self, path: _Path) -> Line | None:
        """None if it lies in the ground, is an isolator, or cannot sway."""
        if not (path := self._between_isolators(self._above_ground(path))):
            return None
        upper = self._slab_of[path[0].top]
        lower = self.foot(path)
        top = self._joint(path[0].top)
        bottom = self._joint(path[-1].bottom)
        if self._has_its_spring_at_the_foot(path):
            bottom = min(self._geometry.supports.intersection(lower.nodes))
        if self._geometry.moves[top] == self._geometry.moves[bottom]:
            return None
        return Line(top, bottom, upper.as_floor, lower.as_floor)

    def _above_ground(self, path: _Path) -> _Path:
        """A pile's head is at its highest soil spring, or else at the next node, since the surface may have none."""
        spring = self.foot(path)
        last = path[-1]
        tolerance = self._geometry.tolerance
        if spring in self._floors or last.bottom in self._geometry.supports or not spring.down:
            return path
        spacing = min(riser.height for riser in spring.down)
        if abs(spring.level) <= tolerance or last.height > spacing + tolerance:
            return path
        if len(path) == 1:
            return [] if last.height < self._typical - tolerance else path
        is_at_zero = abs(self._slab_of[last.top].level) <= tolerance
        mesh_changes = abs(path[-2].height - last.height) > tolerance
        return path[:-1] if is_at_zero or mesh_changes else path

    def _between_isolators(self, path: _Path) -> _Path:
        """The longest stretch of it that has none."""
        bearing_nodes = self._geometry.bearing_nodes
        short = _SHORT * self._typical
        stretches: list[_Path] = [[]]
        for k, riser in enumerate(path):
            if k and riser.top != path[k - 1].bottom and riser.top in bearing_nodes:
                stretches.append([])  # an isolator with no length
            is_short_link = riser.kind in LINKS and riser.height < short
            is_lowest = riser is path[-1] and (k == 0 or self.foot(path).is_held)
            if BEARINGS.search(riser.kind) or (is_short_link and is_lowest):
                stretches.append([])
            else:
                stretches[-1].append(riser)
        longest = max(stretches, key=_height)
        is_isolated = len(stretches) > 1 or any(riser.top in bearing_nodes for riser in path)
        return [] if is_isolated and _height(longest) < short else longest

    def _joint(self, end: int) -> int:
        """The node that stands for a column's end, where hinges and springs put several at one place."""
        geometry = self._geometry
        slab = self._slab_of[end]
        here = [node for node in slab.nodes if not geometry.offset(node, geometry.plan[end])]
        here.sort(key=lambda node: -geometry.masses.get(node, 0.0))
        with_end = [node for node in here if geometry.moves[node] == geometry.moves[end]]

        def is_of_floor(node: int) -> bool:
            return node in self._beam_ends or node in geometry.nodal

        if any(is_of_floor(node) or node in geometry.bearing_nodes for node in with_end):
            return with_end[0]
        # A spring in series with the column is part of its storey. A tuned mass shares a joint's place, not its sway.
        joints = [node for node in here if node in self._beam_ends] or list(filter(is_of_floor, here))
        return (joints or with_end)[0]

    def _has_its_spring_at_the_foot(self, path: _Path) -> bool:
        """A stick's storeys may be stiff bars on springs. If only the first has one, it is an isolator or the soil."""
        geometry = self._geometry
        foot = path[-1].bottom
        upper = self._slab_of[path[0].top]
        lower = self.foot(path)
        if lower.down or lower.span or lower.nodal_mass or upper.span or foot in geometry.bearing_nodes:
            return False
        if foot in geometry.supports or geometry.supports.isdisjoint(lower.nodes):
            return False
        feet = [riser.bottom for riser in upper.up]
        return all(geometry.moves[each] != geometry.moves[self._joint(each)] for each in feet)


def _middle(path: _Path) -> Riser:
    """The member at half its height."""
    reached = itertools.accumulate(riser.height for riser in path)
    return next(riser for riser, depth in zip(path, reached, strict=True) if depth >= _height(path) / 2)


# The floors and storeys of a model whose springs have no length.

_Body = frozenset[int]


def _bodies(geometry: Geometry) -> dict[int, _Body]:
    """For each node, those that ties make sway with it. The supports are one body."""
    body = {node: frozenset([node]) for node in geometry.points}
    body |= dict.fromkeys(geometry.supports, frozenset(geometry.supports))
    for tie in geometry.ties:
        if (tie.constrained, geometry.dof) in tie.weights and tie.retained in body:
            both = body[tie.retained] | body[tie.constrained]
            body |= dict.fromkeys(both, both)
    return body


def chain_floors(geometry: Geometry) -> list[Floor]:
    """Each floor is the next body with mass. Springs in series may have massless nodes between them."""
    body = _bodies(geometry)
    neighbours: dict[_Body, set[_Body]] = defaultdict(set)
    for tag, nodes in geometry.elements.items():
        ends = {body[node] for node in nodes if node in body and tag not in geometry.dashpots}
        for end in ends:
            neighbours[end] |= ends
    chain = [body[min(geometry.supports)]]
    seen = set(chain)
    while True:
        waiting = [chain[-1]]
        reached = list[_Body]()
        while waiting:
            for other in neighbours[waiting.pop()] - seen:
                seen.add(other)
                (reached if other & geometry.masses.keys() else waiting).append(other)
        if len(reached) > 1:
            first, second = sorted(min(each & geometry.masses.keys()) for each in reached)[:2]
            raise geometry.no_floors(
                f"its springs branch to nodes {first} and {second}, and form no one chain"
            )
        if not reached:
            break
        chain += reached
    if len(chain) == 1:
        raise geometry.no_floors("no spring joins a mass to its supports")
    return [Floor(math.nan, tuple(sorted(each))) for each in chain]


def stick_lines(geometry: Geometry) -> list[list[Line]]:
    """Of each storey, from the ground up. Under a diaphragm, the springs stand apart in plan."""
    floors = chain_floors(geometry)
    if len(floors) > 2 and all(geometry.bearing_nodes.intersection(each.nodes) for each in floors[:2]):
        floors = floors[1:]
    return [_lines(geometry, lower, upper) for lower, upper in itertools.pairwise(floors)]


def _lines(geometry: Geometry, lower: Floor, upper: Floor) -> list[Line]:
    def heaviest_first(floor: Floor) -> list[int]:
        return sorted(floor.nodes, key=lambda node: -geometry.masses.get(node, 0.0))

    def lean(line: Line) -> int:
        return geometry.offset(line.bottom, geometry.plan[line.top])

    pairs = itertools.product(heaviest_first(upper), heaviest_first(lower))
    lines = [Line(top, bottom, upper, lower) for top, bottom in pairs]
    least = min(map(lean, lines))
    return [line for line in lines if lean(line) == least]
