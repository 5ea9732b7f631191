"""OpenSees commands as plain values, and what OpenSees says of the model that they build."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from telmops.errors import InputError, cause_of
from telmops.workers import folders
from telmops.workers.child import abort, heartbeat, mark, retire

# A node's tag and one of its degrees of freedom, counted from 1 as in OpenSees.
Dof: TypeAlias = tuple[int, int]

# The commands that set up an analysis, in the order in which OpenSees wants them.
SETTINGS = ("constraints", "numberer", "system", "test", "algorithm", "integrator")
MODAL_DAMPING = ("modalDamping", "modalDampingQ")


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
        return getattr(ops, self.name)(*for_version(self.name, self.args, ops))


class CarriedFile(str):
    """The name of a file, with its content, so that a model needs nothing from the disk."""

    content: bytes


class FileCommand(Command):
    """A command with a `CarriedFile` among its arguments."""

    def __repr__(self) -> str:
        return repr(Command(*self))

    def issue(self, ops: Any) -> Any:
        args = list(self.args)
        with contextlib.ExitStack() as cleanup:
            try:
                cleanup.enter_context(folders.for_bare_names())
                for position, arg in enumerate(args):
                    if isinstance(arg, CarriedFile):
                        args[position] = str(position)
                        Path(args[position]).write_bytes(arg.content)
            except OSError as error:
                cleanup.close()
                abort(
                    folders.no_room(
                        f"the file that OpenSees reads for {self.name} {self.kind}", cause_of(error)
                    )
                )
            return getattr(ops, self.name)(*args)


def command(name: str, *args: Any) -> Command:
    return Command(name, args)


def are_alike(first: Sequence[Command], second: Sequence[Command]) -> bool:
    """Whether they build one model but for round-off, since an eigenvalue solver may start from random numbers."""

    def same_word(a: Any, b: Any) -> bool:
        if isinstance(a, float) and isinstance(b, float):
            return math.isclose(a, b)
        return getattr(a, "content", a) == getattr(b, "content", b)

    def same_command(a: Command, b: Command) -> bool:
        return a == b or (
            a.name == b.name and len(a.args) == len(b.args) and all(map(same_word, a.args, b.args))
        )

    return len(first) == len(second) and all(map(same_command, first, second))


def survives_wipe(commands: Iterable[Command]) -> bool:
    """OpenSees frees a damping object's series twice, so such a model needs a new process for each run."""
    return not any(each.name == "damping" and each.after("-factor", "-fact") for each in commands)


def replay(ops: Any, commands: Sequence[Command], *, marked: bool = False) -> None:
    """Build anew, because ``reset`` does not restore every material. If ``marked``, a failure names its command."""
    if not survives_wipe(commands):
        retire()
    ops.wipe()
    for each in commands:
        heartbeat()
        if marked:
            mark(str(each))
        each.issue(ops)


@dataclass(frozen=True)
class Layout:
    """The nodes and elements of a built model."""

    coordinates: dict[int, tuple[float, ...]]
    dof_counts: dict[int, int]
    fixed: frozenset[Dof]
    element_nodes: dict[int, tuple[int, ...]]
    nodal_masses: dict[Dof, float]
    # Every (retained node, constrained node) that OpenSees holds, whichever command or element tied them.
    tied_nodes: frozenset[tuple[int, int]]

    @classmethod
    def read(cls, ops: Any) -> Layout:
        nodes = ops.getNodeTags()
        return cls(
            coordinates={node: tuple(ops.nodeCoord(node)) for node in nodes},
            dof_counts={node: len(ops.nodeDisp(node)) for node in nodes},
            fixed=frozenset((node, dof) for node in ops.getFixedNodes() for dof in ops.getFixedDOFs(node)),
            element_nodes={tag: tuple(ops.eleNodes(tag)) for tag in ops.getEleTags()},
            nodal_masses={
                (node, dof): mass for node in nodes for dof, mass in enumerate(ops.nodeMass(node), 1) if mass
            },
            tied_nodes=frozenset(
                (retained, node)
                for node in ops.getConstrainedNodes()
                for retained in ops.getRetainedNodes(node)
            ),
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
        axis = 2 if self.dimensions == 2 else direction - 4
        along = component - 1
        if axis == along:
            return 0.0
        across = 3 - axis - along
        lever = self.coordinates[node][across] - (0.0 if about is None else self.coordinates[about][across])
        return lever if (along + 1) % 3 == axis else -lever


# Arguments that each version of OpenSeesPy reads in its own way, put so that all build the same model.

NEWER = "OpenSeesPy 3.8, which needs Python 3.12"
# How many arguments stand before the body forces, with the element's name.
SATURATED_BRICKS = {"brickUP": 16, "bbarBrickUP": 16, "SSPbrickUP": 18, "SSPBrickUP": 18}

_CLAY = "PressureIndependMultiYield"
_CLAY_REQUIRED = 8  # with its name and tag
# The friction angle, the reference pressure, its exponent, and the number of yield surfaces.
_CLAY_DEFAULTS: tuple[float, ...] = (0.0, 100.0, 0.0, 20)
# Version 3.7 knows only the first, and 3.8 only the second. Each passes over the other's.
_VERTICAL_FLAGS = ("-inclVertdisp", "-inclVertDisp")


def is_before_3_8(ops: Any) -> bool:
    return ops.version().startswith("3.7.")


def for_version(name: str, args: tuple[Any, ...], ops: Any) -> tuple[Any, ...]:
    """The arguments to give the OpenSeesPy that is loaded."""
    if name == "nDMaterial" and args[:1] == (_CLAY,) and len(args) >= _CLAY_REQUIRED:
        return _clay(args, is_before_3_8(ops))
    if name != "element" or not args:
        return args
    if args[0] in SATURATED_BRICKS and not is_before_3_8(ops):
        # It reads the body forces as text, and takes a number for zero.
        first = SATURATED_BRICKS[args[0]]
        return (*args[:first], *map(str, args[first : first + 3]), *args[first + 3 :])
    if any(flag in args for flag in _VERTICAL_FLAGS):
        known = _VERTICAL_FLAGS[0] if is_before_3_8(ops) else _VERTICAL_FLAGS[1]
        return tuple(known if arg in _VERTICAL_FLAGS else arg for arg in args)
    return args


def _clay(args: tuple[Any, ...], is_old: bool) -> tuple[Any, ...]:
    """The manual makes four numbers optional. Version 3.8 demands them, and 3.7 skips the first three."""
    required = args[:_CLAY_REQUIRED]
    optional = args[_CLAY_REQUIRED:]
    friction, pressure, exponent, surfaces, *curve = optional + _CLAY_DEFAULTS[len(optional) :]
    if not is_old:
        return (*required, friction, pressure, exponent, int(surfaces), *curve)
    if friction > 0:
        raise InputError(
            f"OpenSeesPy 3.7 drops the friction angle of {_CLAY}, so material {args[1]} would be another soil: "
            f"install {NEWER}."
        )
    # With no friction, the pressure and its exponent have no effect.
    return (*required, int(surfaces), *curve)
