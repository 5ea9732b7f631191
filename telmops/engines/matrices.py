"""A model of Bouc-Wen springs as matrices, for the methods that need its equations and not only its runs."""

from __future__ import annotations

from typing import Any

import numpy as np

from telmops.engines.base import Setup, Unsupported
from telmops.engines.compiled.laws.bouc_wen import Constants
from telmops.engines.compiled.structure import Part, Row, Structure
from telmops.engines.compiled.support import newmark_constants
from telmops.engines.compiled.wrappers import Damped, Limited, Newmark
from telmops.helpers.arguments import Array
from telmops.interface.bouc_wen import BoucWenSystem


def bouc_wen_system(setup: Setup) -> BoucWenSystem:
    """For a model that the compiled engine runs. Raises Unsupported for any other nonlinearity."""
    rule = Newmark.rule(*newmark_constants(setup.model), setup.dt)
    structure = Structure(setup, rule)
    mass, damping, stiffness = (m.toarray() for m in (structure.mass, structure.damping, structure.stiffness))
    on_u, on_v, on_a, on_ground = (weights[0].copy() for weights in structure.outputs)

    def dense(row: Row) -> Array:
        vector = np.zeros(structure.size)
        vector[list(row)] = list(row.values())
        return vector

    axes: list[tuple[Any, ...]] = []
    for index, part in enumerate(structure.parts):
        for k, (elastic, viscous, law) in enumerate(_split(part)):
            strain, force = dense(part.strains[k]), dense(part.forces[k])
            on_force = part.outputs["force", 0, k]
            stiffness += elastic * np.outer(force, strain)
            damping += viscous * np.outer(force, strain)
            on_u += (part.outputs["strain", 0, k] + on_force * elastic) * strain
            on_v += on_force * viscous * strain
            if law is not None:
                z = part.state[part.width + k]
                axes.append((index, strain, force * law.hysteretic, law, z, on_force * law.hysteretic))
    owners, strains, forces, laws, static_z, on_z = ([axis[k] for axis in axes] for k in range(6))
    return BoucWenSystem(
        *(mass, damping, stiffness, structure.inertia),
        strains=np.reshape(strains, (len(axes), structure.size)),
        forces=np.reshape(forces, (len(axes), structure.size)).T,
        together=np.equal.outer(owners, owners).astype(float),
        constants={
            name: np.array([getattr(law, name) for law in laws], dtype=float) for name in Constants._fields
        },
        static_z=np.array(static_z),
        output=(on_u, on_v, on_a, np.array(on_z), on_ground),
        rule=rule,
    )


def _split(part: Part) -> list[tuple[float, float, Constants | None]]:
    """For each strain of a part: its linear stiffness, its linear viscosity, and its hysteresis."""
    c = part.constants[0]
    if isinstance(c, Damped):
        raise Unsupported("it has Rayleigh damping on the current or committed stiffness")
    if isinstance(c, Limited):
        raise Unsupported("it has a MinMax material")
    if part.law_name in ("BoucWen", "biaxial_bouc_wen"):
        return [(axis.elastic, 0.0, axis) for axis in (c if part.width == 2 else [c])]
    if part.law_name == "Viscous" and c.alpha == 1:
        return [(0.0, c.coefficient, None)]
    if part.law_name == "Elastic" and c.tension == c.compression:
        return [(c.tension, c.viscosity, None)]
    if part.law_name == "p_delta" and not (c.on_current or c.on_committed):
        # The axial force keeps its static value.
        return [(0.0, 0.0, None), (c.unstretched, 0.0, None)]
    raise Unsupported(f"it has a nonlinear {part.law_name}")
