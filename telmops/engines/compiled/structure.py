"""A model as linear matrices plus nonlinear parts, in its independent degrees of freedom.

M ü + C u̇ + K u + Σ_parts (forces) f(strains · u) = static loads − inertia · ground
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from telmops.engines.base import Setup, Unsupported
from telmops.engines.compiled import measure
from telmops.engines.compiled.law import Law, registry
from telmops.engines.compiled.laws import biaxial_bouc_wen, p_delta
from telmops.engines.compiled.memory import flatten
from telmops.engines.compiled.support import require_readings
from telmops.engines.compiled.wrappers import (
    BROKEN_SHARE,
    Damped,
    Limited,
    Newmark,
    with_limits,
    with_rayleigh,
    with_rule,
)
from telmops.engines.opensees import survey
from telmops.engines.opensees.transient import ground_weights
from telmops.errors import WorkerError
from telmops.helpers.arguments import Array
from telmops.model.constraints import expansion_matrix, expansions
from telmops.model.degradation import prescribed_constants
from telmops.model.springs import (
    TRUSSES,
    UNLIMITED,
    Branch,
    Spring,
    in_parallel,
    rayleigh_factors,
    takes_rayleigh,
)
from telmops.workers.pool import in_worker

# A sparse row over the equations.
Row = dict[int, float]


@dataclass
class Part:
    """One law at work on one or two strains, in its state under the static loads."""

    law_name: str
    constants: list[Any]  # for each step, or one for all
    strains: list[Row]
    forces: list[Row]
    strain: tuple[float, ...] = ()
    state: tuple[float, ...] = ()
    force: tuple[float, ...] = ()
    # The weights of ("strain" or "force", output, which of them).
    outputs: dict[tuple[str, int, int], float] = field(default_factory=lambda: defaultdict(float))

    @property
    def width(self) -> int:
        return len(self.strains)

    @property
    def damped(self) -> bool:
        return isinstance(self.constants[0], Damped | p_delta.Constants)

    @property
    def law(self) -> Law:
        return _wrapped(registry()[self.law_name], self.constants[0])

    @property
    def initial_stiffness(self) -> float:
        """Zero for a law that is no material of OpenSees."""
        law = registry()[self.law_name]
        constants = self.constants[0]
        while isinstance(constants, Damped | Limited):
            constants = constants.inner
        virgin = law.start(constants)
        return law.stiffness(constants, virgin, virgin) if law.stiffness else 0.0

    def follow(self, path: list[tuple[float, ...]]) -> None:
        """Take the virgin law through the strains of the static analysis."""
        law = self.law
        constants = self.constants[0]
        self.state = law.start(constants)
        for strain in path or [(0.0,) * self.width]:
            self.strain = strain
            old = self.state
            for _ in range(100):
                self.force, self.state, settled = law.advance(constants, self.strain, old, self.state)
                if settled:
                    break


def _wrapped(law: Law, constants: Any) -> Law:
    if isinstance(constants, Damped):
        return with_rayleigh(_wrapped(law, constants.inner))
    return with_limits(law) if isinstance(constants, Limited) else law


class Structure:
    def __init__(self, setup: Setup, rule: Newmark) -> None:
        self._setup = setup
        self._model = setup.model
        require_readings(setup)
        try:
            self._found = in_worker(measure.measure, setup)
        except WorkerError as error:
            raise Unsupported(f"its matrices cannot be read: {error}") from None
        self._rayleigh = rayleigh_factors(self._model)
        dofs = self._model.layout.dofs()
        self._expansion = expansions(self._model)
        self._equations = {dof: k for k, dof in enumerate(d for d in dofs if d in self._expansion[d])}
        self.size = len(self._equations)
        self._expand = expansion_matrix(self._model)
        self.mass, self.damping, self.stiffness = (
            self._expand.T
            @ sparse.csr_array((values, (rows, columns)), shape=(len(dofs),) * 2)
            @ self._expand
            for rows, columns, values in self._found.matrices
        )
        loads = [survey.inertia(self._model, direction) for direction in setup.directions]
        self.inertia = self._expand.T @ np.array([[load.get(dof, 0.0) for load in loads] for dof in dofs])
        independent = [k for k, dof in enumerate(dofs) if dof in self._equations]
        self.static_displacements = self._found.static_displacements[independent]
        self.static_outputs = self._found.static_outputs
        for rate, shape in self._found.modes:
            momentum = self.mass @ shape[independent]
            self.damping = self.damping + sparse.csr_array(rate * np.outer(momentum, momentum))

        self.parts = [*self._spring_parts(), *self._p_delta_parts()]
        for part in self.parts:
            part.constants = [with_rule(constants, rule) for constants in part.constants]
        self.outputs = (*self._motion_weights(), self._ground_weights())

    def _row(self, element: int, values: Array) -> Row:
        """From values on an element's dofs."""
        row: Row = defaultdict(float)
        for dof, value in zip(self._model.layout.element_dofs(element), values, strict=True):
            for independent, weight in self._expansion[dof].items():
                row[self._equations[independent]] += weight * value
        return {equation: value for equation, value in row.items() if value}

    def _readings(self, kind: str, tag: int) -> Iterator[tuple[int, int, float]]:
        """The output, index and weight of each such reading."""
        for output, terms in enumerate(self._setup.outputs):
            yield from ((output, r.index, weight) for r, weight in terms.items() if r[:2] == (kind, tag))

    def _spring_parts(self) -> Iterator[Part]:
        nonlinear = measure.nonlinear_springs(self._model)
        for spring in nonlinear:
            if spring.tag not in self._model.biaxial_elements:
                for k, branch in enumerate(in_parallel(self._model, spring.material)):
                    yield self._spring_part([spring._replace(material=branch.material)], branch, k == 0)
            elif spring.slot == 1:
                yield self._spring_part(
                    [each for each in nonlinear if each.tag == spring.tag], Branch(spring.material)
                )

    def _spring_part(self, axes: list[Spring], branch: Branch, gives_strain: bool = True) -> Part:
        """Materials in parallel are parts with one strain, whose stresses count by their factors."""
        own = axes[0].element
        tag = axes[0].tag
        factor = branch.factor
        unit_forces = [self._found.unit_forces[tag, axis.slot] for axis in axes]
        length = float(np.linalg.norm(measure.chord(self._model, tag)))
        volume = own.args[4] * length if own.kind in TRUSSES else 1.0
        strains = [self._row(tag, force / volume) for force in unit_forces]
        forces = [self._row(tag, factor * force) for force in unit_forces]
        if len(axes) == 2:
            pairs = zip(*map(self._constants, axes), strict=True)
            constants = [biaxial_bouc_wen.Constants(*pair) for pair in pairs]
            part = Part(biaxial_bouc_wen.LAW.name, constants, strains, forces)
        else:
            part = Part(axes[0].material.kind, self._constants(axes[0]), strains, forces)
            if (branch.least, branch.greatest) != (-UNLIMITED, UNLIMITED):
                limits = float(branch.least), float(branch.greatest), BROKEN_SHARE * part.initial_stiffness
                part.constants = [Limited(inner, *limits) for inner in part.constants]
            if takes_rayleigh(own):
                self._add_rayleigh(part, *self._rayleigh[tag][1:4])
        part.follow(list(zip(*(self._found.strain_paths[tag, axis.slot] for axis in axes), strict=True)))
        for k, (axis, unit_force) in enumerate(zip(axes, unit_forces, strict=True)):
            for output, index, weight in self._readings("force", tag):
                part.outputs["force", output, k] += weight * factor * unit_force[index - 1]
            for output, terms in enumerate(self._setup.outputs):
                for (kind, element, index, words), weight in terms.items():
                    if (kind, element) == ("element", tag):
                        by_stress = self._found.by_stress[(tag, words), axis.slot]
                        part.outputs["force", output, k] += weight * factor * by_stress[index]
            for kind, row, share in (("strain", "strain", gives_strain), ("stress", "force", factor)):
                for output, slot, weight in self._readings(kind, tag):
                    part.outputs[row, output, k] += weight * share * (slot == axis.slot)
        return part

    def _constants(self, spring: Spring) -> list[Any]:
        material = spring.material
        named = f"the {material.kind} material {material.args[1]}"
        try:
            arguments = (each if isinstance(each, str) else float(each) for each in material.args[2:])
            constants = registry()[material.kind].constants(*arguments)
            if any(isinstance(each, str) for each in flatten(constants)):
                raise TypeError
        except Unsupported as reason:
            raise Unsupported(f"{named} {reason}") from None
        except (TypeError, ValueError, ZeroDivisionError):
            raise Unsupported(f"{named} has arguments that it does not know") from None
        energy = self._setup.energies.get((spring.tag, spring.slot))
        if energy is None:
            return [constants]
        plain = constants._replace(delta_a=0, delta_nu=0, delta_eta=0)
        steps = zip(*prescribed_constants(material, energy).values(), strict=True)
        return [
            plain._replace(a0=float(a0), gamma=float(gamma), beta=float(beta)) for a0, gamma, beta in steps
        ]

    def _add_rayleigh(self, part: Part, on_current: float, on_initial: float, on_committed: float) -> None:
        viscosity = on_initial * part.initial_stiffness
        force, strain = (
            sparse.csr_array((list(row.values()), list(row), [0, len(row)]), shape=(1, self.size))
            for row in (part.forces[0], part.strains[0])
        )
        self.damping = self.damping + viscosity * force.T @ strain
        if on_current or on_committed:
            part.constants = [
                Damped(inner, float(on_current), float(on_committed)) for inner in part.constants
            ]

    def _p_delta_parts(self) -> Iterator[Part]:
        for tag in measure.p_delta_columns(self._model):
            chord = measure.chord(self._model, tag)
            dofs = self._model.layout.element_dofs(tag)
            length = float(np.linalg.norm(chord))
            rotations = np.zeros(len(dofs) // 2 - len(chord))
            axes = (chord / length, *null_space([chord]).T)
            along, *across = (np.concatenate([-axis, rotations, axis, rotations]) for axis in axes)
            _, on_current, _, on_committed = map(float, self._rayleigh[tag])
            geometric = self._found.tension[tag] / length, self._found.axial_stiffness[tag] / length
            positions = {dof: k for k, dof in enumerate(self._model.layout.dofs())}
            static = self._found.static_displacements[[positions[dof] for dof in dofs]]
            for drift in across:
                rows = [self._row(tag, along), self._row(tag, drift)]
                constants = p_delta.Constants(*geometric, on_current, on_committed)
                part = Part(p_delta.LAW.name, [constants], rows, [{}, rows[1]])
                part.follow([(0.0, float(drift @ static))])
                for output, index, weight in self._readings("force", tag):
                    part.outputs["force", output, 1] += weight * drift[index - 1]
                yield part

    def _motion_weights(self) -> Array:
        """The outputs' weights on displacements, velocities and accelerations."""
        kinds = ("displacement", "velocity", "acceleration")
        weights = np.zeros((3, len(self._setup.outputs), self.size))
        for output, terms in enumerate(self._setup.outputs):
            for (kind, tag, index, words), weight in terms.items():
                if kind in ("force", "element"):
                    found = self._found
                    slopes = (
                        found.by_displacement[tag, words][index]
                        if words
                        else found.element_stiffness[tag][index - 1]
                    )
                    for equation, value in self._row(tag, slopes).items():
                        weights[0, output, equation] += weight * value
                elif kind in kinds:
                    for independent, value in self._expansion[tag, index].items():
                        weights[kinds.index(kind), output, self._equations[independent]] += weight * value
        return weights

    def _ground_weights(self) -> Array:
        weights = ground_weights(self._setup).T
        for tag, pulls in self._found.element_inertia.items():
            for output, index, weight in self._readings("force", tag):
                weights[output] += weight * pulls[index - 1]
        return weights
