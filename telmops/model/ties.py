"""The ties between nodes, and which of them a constraint handler honours."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from telmops.model.commands import Command, Dof, Layout

TIES = ("equalDOF", "equalDOF_Mixed", "rigidDiaphragm", "rigidLink")


class Tie(NamedTuple):
    """``u[dof] = Σ weight · u[retained dof]``, for each constrained dof of one node."""

    command: Command
    retained: int
    constrained: int
    weights: dict[Dof, dict[Dof, float]]

    @property
    def has_lever(self) -> bool:
        return any(len(terms) > 1 for terms in self.weights.values())


def _rigid(command: Command, layout: Layout, retained: int, node: int, dofs: list[int]) -> Tie:
    weights = {
        (node, dof): {
            (retained, by): weight
            for by in dofs
            if (weight := layout.rigid_motion((node, dof), by, about=retained))
        }
        for dof in dofs
    }
    return Tie(command, retained, node, weights)


def _ties_of(command: Command, layout: Layout) -> Iterator[Tie]:
    if command.name.startswith("equalDOF"):
        retained, node, *listed = command.args
        if command.name == "equalDOF_Mixed":
            pairs = list(zip(listed[1::2], listed[2::2], strict=False))
        else:
            pairs = [(dof, dof) for dof in listed or range(1, layout.dof_counts.get(node, 0) + 1)]
        yield Tie(command, retained, node, {(node, dof): {(retained, by): 1.0} for by, dof in pairs})
        return
    kind, retained, *nodes = command.args
    if command.name == "rigidLink":
        every = range(1, layout.dof_counts.get(retained, 0) + 1)
        dofs = [dof for dof in every if kind in ("beam", "-beam") or not layout.is_rotation(dof)]
    elif layout.dimensions == 3:
        dofs = [dof for dof in (1, 2, 3) if dof != kind] + [3 + kind]
    else:
        dofs = [1, 2, 3] if kind == 3 else [kind]
    for node in nodes:
        if {retained, node} <= layout.coordinates.keys():
            yield _rigid(command, layout, retained, node, dofs)


def ties(commands: Iterable[Command], layout: Layout) -> list[Tie]:
    """Those of the commands in `TIES` that OpenSees took and still holds."""
    found: list[Tie] = []
    for command in commands:
        if command.name in TIES:
            found += _ties_of(command, layout)
        elif command.name == "remove" and command.kind in ("mp", "MPconstraint"):
            found = [tie for tie in found if (tie.constrained,) != command.args[1:]]
    return [tie for tie in found if (tie.retained, tie.constrained) in layout.tied_nodes]


def honoured(found: list[Tie], handler: str) -> list[Tie]:
    """The Plain handler ignores a whole tie if it has a lever arm."""
    return [tie for tie in found if not (handler == "Plain" and tie.has_lever)]


def chained(found: list[Tie]) -> list[Tie]:
    """The ties that hang from a dof which is itself tied."""
    constrained = {dof for tie in found for dof in tie.weights}
    return [tie for tie in found if any(constrained & terms.keys() for terms in tie.weights.values())]


def partly_fixed(found: list[Tie], layout: Layout) -> list[Tie]:
    """The ties that hang from both fixed and free dofs."""
    return [
        tie
        for tie in found
        if len({by in layout.fixed for terms in tie.weights.values() for by in terms}) == 2
    ]


def tied_twice(found: list[Tie]) -> list[Tie]:
    """The further ties of a node that has one already."""
    first = {tie.constrained: tie for tie in reversed(found)}
    return [tie for tie in found if tie.weights != first[tie.constrained].weights]


def transformation_breaks(found: list[Tie], layout: Layout) -> bool:
    return bool(chained(found) or partly_fixed(found, layout) or tied_twice(found))


def handlers_agree(commands: Sequence[Command], layout: Layout) -> bool:
    """Whether the Plain and Transformation handlers surely make the same equations of this model."""
    found = ties(commands, layout)
    constrained = [tie.constrained for tie in found]
    return (
        len(set(constrained)) == len(constrained) == len(layout.tied_nodes)
        and not {tie.retained for tie in found} & set(constrained)
        and not any(tie.has_lever or layout.fixed & tie.weights.keys() for tie in found)
        and not any(each.name in ("sp", "imposedMotion", "equationConstraint") for each in commands)
    )


def needs_and_suits_transformation(commands: Sequence[Command], layout: Layout) -> bool:
    """Whether a tie leaves some of its node's dofs free, and the Transformation handler holds every tie."""
    found = ties(commands, layout)
    constrained = {tie.constrained for tie in found}
    return (
        any(len(tie.weights) < layout.dof_counts[tie.constrained] for tie in found)
        and len(constrained) == len(found) == len(layout.tied_nodes)
        and not constrained & {tie.retained for tie in found}
        and not partly_fixed(found, layout)
    )


def handler_warnings(found: list[Tie], layout: Layout, handler: str) -> list[str]:
    """telmops follows OpenSees where its handler drops a tie, which the author hardly meant."""
    if handler == "Plain" and (ignored := [tie for tie in found if tie.has_lever]):
        return [
            f"OpenSees uses the Plain constraint handler here, which ignores {ignored[0].command}: "
            "if that tie should hold, choose Transformation before the analysis is made."
        ]
    if handler == "Transformation" and (broken := chained(found)):
        return [
            f"{broken[0].command} hangs from a node that is itself tied, and the Transformation handler breaks "
            "such chains: tie it to the retained node, or choose another handler."
        ]
    if handler == "Transformation" and (broken := partly_fixed(found, layout)):
        return [
            f"{broken[0].command} hangs from both fixed and free dofs of node {broken[0].retained}, and the "
            "Transformation handler lets such a tie slip at every step: tie only the free dofs and fix the "
            "others, or choose the Penalty or Lagrange handler."
        ]
    return []
