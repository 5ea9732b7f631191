"""OpenSees commands as plain values, and what OpenSees says of the model that they build."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from telmops.workers.child import heartbeat

# A node's tag and one of its degrees of freedom, counted from 1 as in OpenSees.
Dof: TypeAlias = tuple[int, int]

# The commands that set up an analysis, in the order in which OpenSees wants them.
SETTINGS = ("constraints", "numberer", "system", "test", "algorithm", "integrator")


class Command(NamedTuple):
    name: str
    args: tuple[Any, ...]

    def __str__(self) -> str:
        shown = [repr(arg) for arg in self.args[:4]] + ["..."] * (len(self.args) > 4)
        return f"{self.name}({', '.join(shown)})"

    @property
    def kind(self) -> str:
        """The type that a command such as ``element`` or ``uniaxialMaterial`` names first."""
        return str(self.args[0]) if self.args else ""

    def after(self, *flags: str) -> tuple[Any, ...]:
        """The numbers that follow the first of the flags that is there."""
        start = next((self.args.index(flag) + 1 for flag in flags if flag in self.args), len(self.args))
        rest = self.args[start:]
        return rest[: next((i for i, arg in enumerate(rest) if isinstance(arg, str)), len(rest))]

    def issue(self, ops: Any) -> Any:
        return getattr(ops, self.name)(*self.args)


def command(name: str, *args: Any) -> Command:
    return Command(name, args)


def replay(ops: Any, commands: Iterable[Command]) -> None:
    """Build anew, because ``reset`` does not restore every material."""
    ops.wipe()
    for each in commands:
        heartbeat()
        each.issue(ops)


@dataclass(frozen=True)
class Layout:
    """The nodes and elements of a built model."""

    coordinates: dict[int, tuple[float, ...]]
    dof_counts: dict[int, int]
    fixed: frozenset[Dof]
    element_nodes: dict[int, tuple[int, ...]]

    @classmethod
    def read(cls, ops: Any) -> Layout:
        nodes = ops.getNodeTags()
        return cls(
            coordinates={node: tuple(ops.nodeCoord(node)) for node in nodes},
            dof_counts={node: len(ops.nodeDisp(node)) for node in nodes},
            fixed=frozenset((node, dof) for node in ops.getFixedNodes() for dof in ops.getFixedDOFs(node)),
            element_nodes={tag: tuple(ops.eleNodes(tag)) for tag in ops.getEleTags()},
        )

    @property
    def dimensions(self) -> int:
        return max(map(len, self.coordinates.values()))

    def dofs(self, nodes: Iterable[int] | None = None) -> list[Dof]:
        nodes = self.coordinates if nodes is None else nodes
        return [(node, dof) for node in nodes for dof in range(1, self.dof_counts[node] + 1)]

    def element_dofs(self, element: int) -> list[Dof]:
        """In the order of the entries of ``eleForce``."""
        return self.dofs(self.element_nodes[element])

    def is_rotation(self, dof: int) -> bool:
        return dof > self.dimensions

    def rigid_motion(self, dof: Dof, direction: int, about: int | None = None) -> float:
        """How far a dof moves when the whole model moves by one in a direction.

        A rotation turns about the node ``about``, or about the origin as in ``UniformExcitation``.
        """
        node, component = dof
        if component == direction:
            return 1.0
        if self.is_rotation(component) or not self.is_rotation(direction):
            return 0.0
        axis, along = 2 if self.dimensions == 2 else direction - 4, component - 1
        if axis == along:
            return 0.0
        across = 3 - axis - along
        lever = self.coordinates[node][across] - (0.0 if about is None else self.coordinates[about][across])
        return lever if (along + 1) % 3 == axis else -lever
