"""Each degree of freedom in terms of the independent ones."""

from __future__ import annotations

from collections import defaultdict

from telmops.model.commands import Command, Dof, Layout
from telmops.model.model import Model

TIES = ("equalDOF", "rigidDiaphragm", "rigidLink")


def _ties(command: Command, layout: Layout) -> dict[Dof, dict[Dof, float]]:
    if command.name == "equalDOF":
        retained, node, *listed = command.args
        dofs = listed or [dof for _, dof in layout.dofs([node])]
        return {(node, dof): {(retained, dof): 1.0} for dof in dofs}
    kind, retained, *nodes = command.args
    if command.name == "rigidDiaphragm":
        dofs = [dof for dof in (1, 2, 3) if dof != kind] + [3 + kind] if layout.dimensions == 3 else [kind]
    else:
        dofs = [dof for _, dof in layout.dofs([retained]) if kind == "beam" or not layout.is_rotation(dof)]
    return {
        (node, dof): {(retained, by): layout.rigid_motion((node, dof), by, about=retained) for by in dofs}
        for node in nodes
        for dof in dofs
    }


def expansions(model: Model) -> dict[Dof, dict[Dof, float]]:
    """``u[dof] = Σ weight · u[independent dof]``. A dof that cannot move has no terms."""
    ties: dict[Dof, dict[Dof, float]] = {}
    for command in model.named(*TIES):
        ties |= _ties(command, model.layout)

    def expand(dof: Dof, through: frozenset[Dof]) -> dict[Dof, float]:
        if dof in model.layout.fixed:
            return {}
        if dof not in ties or dof in through:
            return {dof: 1.0}
        total: dict[Dof, float] = defaultdict(float)
        for retained, weight in ties[dof].items():
            for independent, share in expand(retained, through | {dof}).items():
                total[independent] += weight * share
        return {independent: weight for independent, weight in total.items() if weight}

    return {dof: expand(dof, frozenset()) for dof in model.layout.dofs()}
