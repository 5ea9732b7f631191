"""Reading a model's matrices, geometry and static state from OpenSees, inside a worker.

Much is read from the model's *skeleton*: the model without supports, ties or loads, with linear geometry,
and with no stiffness in its nonlinear springs. Vectors run over all the dofs of the layout.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from telmops.engines.base import Setup
from telmops.engines.compiled.support import STRUCTURE, is_linear, transformation
from telmops.engines.opensees.assembly import Entries, read_matrix
from telmops.engines.opensees.damping import modal_ratios
from telmops.engines.opensees.survey import accelerate_ground, main_axis
from telmops.engines.opensees.transient import material_address, reader, weight_table
from telmops.helpers.arguments import Array
from telmops.model.commands import Command, command, replay
from telmops.model.elements import Query, ask, slopes
from telmops.model.model import Model
from telmops.model.springs import Spring, material_positions, springs
from telmops.motion.base import Pattern
from telmops.workers.child import heartbeat
from telmops.workers.loading import opensees


@dataclass
class Measurements:
    matrices: list[Entries] = field(default_factory=list)  # the skeleton's M, C and K
    # By (element, slot): the element's forces for a unit stress, and the strains of the static steps.
    unit_forces: dict[tuple[int, int], Array] = field(default_factory=dict)
    strain_paths: dict[tuple[int, int], list[float]] = field(default_factory=dict)
    # By P-Delta column: EA/L, and the static tension.
    axial_stiffness: dict[int, float] = field(default_factory=dict)
    tension: dict[int, float] = field(default_factory=dict)
    # By element whose force is an output: that force for a unit of each of its dofs, and of each direction.
    element_stiffness: dict[int, Array] = field(default_factory=dict)
    element_inertia: dict[int, Array] = field(default_factory=dict)
    # By what is asked of `eleResponse`: its values for a unit of each of the element's dofs, and of a slot's stress.
    by_displacement: dict[Query, Array] = field(default_factory=dict)
    by_stress: dict[tuple[Query, int], Array] = field(default_factory=dict)
    modes: list[tuple[float, Array]] = field(default_factory=list)  # 2ζω and the shape, for modal damping
    static_displacements: Array = field(default_factory=lambda: np.empty(0))
    static_outputs: Array = field(default_factory=lambda: np.empty(0))


def nonlinear_springs(model: Model) -> list[Spring]:
    return [spring for spring in springs(model) if not is_linear(spring.material)]


def p_delta_columns(model: Model) -> list[int]:
    beams = [each for each in model.named("element") if each.kind == "elasticBeamColumn"]
    return [beam.args[1] for beam in beams if transformation(model, beam).kind == "PDelta"]


def chord(model: Model, element: int) -> Array:
    first, second = (np.array(model.layout.coordinates[node]) for node in model.layout.element_nodes[element])
    return second - first


def _build_skeleton(ops: Any, model: Model, stressed_slot: int = 0) -> None:
    """In ``stressed_slot`` every nonlinear spring has a stress of one."""
    slack = model.free_tag("uniaxialMaterial")
    replaced = {(spring.tag, spring.slot) for spring in nonlinear_springs(model)}
    commands = [
        command("uniaxialMaterial", "Elastic", slack, 0.0),
        command("uniaxialMaterial", "ElasticPP", slack + 1, 1.0, 1e9, -1e9, -1.0),
    ]
    for each in model.named(*STRUCTURE):
        args = list(each.args)
        if each.name == "geomTransf":
            args[0] = "Linear"
        for slot, position in enumerate(material_positions(each) if each.name == "element" else (), start=1):
            if (args[1], slot) in replaced:
                args[position] = slack + (slot == stressed_slot)
        commands.append(Command(each.name, tuple(args)))
    replay(ops, commands)


def _matrix(ops: Any, nodes: Iterable[int], factors: Array) -> Array:
    """``m M + c C + k K`` over the dofs of all the nodes that there are, in this order."""
    matrix = read_matrix(ops, factors, command("constraints", "Plain"))
    equations = [equation for node in nodes for equation in ops.nodeDOFs(node)]
    return matrix[np.ix_(equations, equations)]


def _axial_stiffness(ops: Any, model: Model, column: int) -> float:
    axis = chord(model, column)
    node = model.layout.element_nodes[column][0]
    forces = []
    for shift in (axis, 0 * axis):
        for dof, value in enumerate(shift.tolist(), start=1):
            ops.setNodeDisp(node, dof, value, "-commit")
        forces.append(ops.eleForce(column)[: len(axis)])
    return float(forces[0] @ axis / (axis @ axis))


def _measure_element(ops: Any, setup: Setup, element: int, found: Measurements) -> None:
    layout = setup.model.layout
    _build_skeleton(ops, setup.model)
    for other in layout.element_nodes.keys() - {element}:
        ops.remove("element", other)
    for node in layout.coordinates.keys() - set(layout.element_nodes[element]):
        ops.remove("node", node)
    found.element_stiffness[element] = _matrix(ops, layout.element_nodes[element], np.eye(3)[2])
    # eleForce counts the ground's pull on an element's own mass.
    pulls = []
    for direction in setup.directions:
        is_force = isinstance(direction, Pattern)
        accelerate_ground(ops, setup.model, main_axis(direction), 0.0 if is_force else 1.0)
        pulls.append(ops.eleForce(element))
    found.element_inertia[element] = np.array(pulls).T


def _measure_skeleton(ops: Any, setup: Setup, found: Measurements) -> None:
    model = setup.model
    nonlinear = nonlinear_springs(setup.model)
    queries = list(
        {(each.tag, each.words) for terms in setup.outputs for each in terms if each.kind == "element"}
    )
    for slot in {spring.slot for spring in nonlinear}:
        _build_skeleton(ops, model, slot)
        found.unit_forces |= {
            (s.tag, slot): np.array(ops.eleForce(s.tag)) for s in nonlinear if s.slot == slot
        }
        found.by_stress |= {(each, slot): ask(ops, each) for each in queries}
    if queries:
        _build_skeleton(ops, model)
        found.by_displacement = {each: table[0] for each, table in slopes(ops, model, queries).items()}
    _build_skeleton(ops, model)
    for factors in np.eye(3):
        dense = _matrix(ops, model.layout.coordinates, factors)
        rows, columns = dense.nonzero()
        found.matrices.append((rows, columns, dense[rows, columns]))
    found.axial_stiffness = {tag: _axial_stiffness(ops, model, tag) for tag in p_delta_columns(model)}
    for element in {tag for terms in setup.outputs for kind, tag, *_ in terms if kind == "force"}:
        _measure_element(ops, setup, element, found)


def _replay_by_steps(ops: Any, model: Model, after_step: Callable[[], None]) -> Array:
    """Returns the eigenvalues that the script found last."""
    ops.wipe()
    eigenvalues: Any = []
    for each in model.commands:
        for _ in range(each.args[0] if each.name == "analyze" else 1):
            heartbeat()
            if each.name != "analyze":
                answer = each.issue(ops)
                eigenvalues = answer if each.name == "eigen" else eigenvalues
            elif ops.analyze(1, *each.args[1:]) == 0:
                after_step()
            else:
                break
    return np.atleast_1d(eigenvalues)


def _measure_static_state(ops: Any, setup: Setup, found: Measurements) -> None:
    model = setup.model
    nonlinear = nonlinear_springs(setup.model)
    found.strain_paths = {(spring.tag, spring.slot): [] for spring in nonlinear}

    def note_strains() -> None:
        present = set(ops.getEleTags())
        for spring in nonlinear:
            if spring.tag in present:
                strain = ops.eleResponse(spring.tag, *material_address(spring.element, spring.slot), "strain")
                found.strain_paths[spring.tag, spring.slot].append(strain[0])

    eigenvalues = _replay_by_steps(ops, model, note_strains)
    dofs = model.layout.dofs()
    found.static_displacements = np.array([ops.nodeDisp(*dof) for dof in dofs])
    readings, weights = weight_table(setup)
    found.static_outputs = np.array([reader(ops, setup, reading)() for reading in readings]) @ weights
    for column in p_delta_columns(model):
        ops.eleForce(column)  # brings the local forces up to date
        local = ops.eleResponse(column, "localForce")
        found.tension[column] = local[len(local) // 2]
    for mode, (ratio, square) in enumerate(zip(modal_ratios(model), eigenvalues, strict=False), start=1):
        shape = np.array([ops.nodeEigenvector(node, mode, dof) for node, dof in dofs])
        found.modes.append((2 * ratio * max(square, 0.0) ** 0.5, shape))


def measure(setup: Setup) -> Measurements:
    ops = opensees()
    found = Measurements()
    _measure_skeleton(ops, setup, found)
    _measure_static_state(ops, setup, found)
    return found
