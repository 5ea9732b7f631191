"""Refusing the acceleration of a dof without mass.

No force balances it, so an integrator leaves in it an error that changes sign at each step and never fades.
"""

from __future__ import annotations

import numpy as np

from telmops.engines.base import Setup
from telmops.engines.opensees import survey
from telmops.engines.opensees.assembly import Matrices, matrices
from telmops.engines.opensees.modes import TOKEN, Factors
from telmops.errors import InputError
from telmops.model.commands import Dof
from telmops.model.constraints import expansions
from telmops.model.model import Model


def _is_light_equipment(system: Matrices, place: int, dt: float) -> bool:
    """Whether a small mass, and not the springs round it, sets its dof's motion at the highest rate of the steps."""
    inertia = (np.pi / dt) ** 2 * system.mass
    load = inertia.diagonal() * (np.arange(len(system.dofs)) == place)
    return bool(load[place] > 0 and Factors(system.stiffness + inertia).solve(load)[place] > 0.5)


def _follows_masses(model: Model, dof: Dof, dt: float) -> bool:
    """Whether the ties make its motion a weighted sum of those of dofs with mass, as on a rigid floor."""
    moves = expansions(model)
    masses = {each: mass for each, mass in survey.lumped_masses(model).items() if moves[each]}
    least = TOKEN * max(masses.values(), default=0.0)

    def has_mass(each: Dof) -> bool:
        if masses[each] > least:
            return True
        system = matrices(model)
        places = system.expansion[[model.layout.dofs().index(each)]].nonzero()[1]
        return len(places) == 1 and _is_light_equipment(system, places[0], dt)

    massive = [moves[each] for each in masses if moves[each].keys() & moves[dof].keys() and has_mass(each)]
    if not massive:
        return False
    independent = set(moves[dof]).union(*massive)
    table = np.array([[terms.get(each, 0.0) for each in independent] for terms in (*massive, moves[dof])])
    return bool(np.linalg.matrix_rank(table) == np.linalg.matrix_rank(table[:-1]))


def require_masses(setup: Setup) -> None:
    for node, dof in {
        (tag, index) for terms in setup.outputs for kind, tag, index, _ in terms if kind == "acceleration"
    }:
        if not _follows_masses(setup.model, (node, dof), setup.dt):
            raise InputError(
                f"Node {node} has no mass in dof {dof}, so OpenSees gives no physical AbsoluteAcceleration there: "
                "choose a node with mass, or one that is tied to it."
            )
