"""Which models the compiled engine can run. What passes here must still agree with OpenSees."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from telmops.engines.base import Setup, Unsupported
from telmops.engines.compiled.law import registry
from telmops.engines.opensees.assembly import MOST_DENSE_DOFS
from telmops.model.commands import MODAL_DAMPING, SETTINGS, Command
from telmops.model.model import Model
from telmops.model.responses import OF_INPUTS
from telmops.model.springs import in_parallel, material_positions, springs
from telmops.model.ties import TIES

SUPPORTS = ("fix", "fixX", "fixY", "fixZ")
STRUCTURE = (
    *("model", "node", "mass", "element", "region", "rayleigh", "geomTransf", "beamIntegration"),
    *("uniaxialMaterial", "nDMaterial", "section", "patch", "layer", "fiber", "block2D", "block3D"),
    # These define parts of materials and bearings, and do nothing by themselves.
    *("frictionModel", "hystereticBackbone", "stiffnessDegradation", "strengthDegradation", "unloadingRule"),
)
LOADING = (
    *("timeSeries", "pattern", "load", "eleLoad", "loadConst", "setTime", "initialize", "domainChange"),
    *("analysis", "analyze", "wipeAnalysis", "eigen", *MODAL_DAMPING, *SETTINGS),
)

ELASTIC_BEAMS = ("elasticBeamColumn", "ElasticTimoshenkoBeam", "ModElasticBeam2d", "ModElasticBeam3d")
ELASTIC_KINDS = ("Elastic", "ElasticIsotropic", "ElasticOrthotropic", "ElasticMembranePlateSection")

_KNOWN_READINGS = ("displacement", "velocity", "acceleration", "force", *OF_INPUTS)
_LINEAR_WORDS = re.compile(
    r"(section( \d+)? |basic|local|global|axial)?(deformation|displacement|force)s?|chordRotation"
    r"|(material( \d+)?|section \d+ fiber( [-+.\de]+)+) (strain|stress|stressStrain)",
    re.IGNORECASE,
)


def newmark_constants(model: Model) -> tuple[float, float]:
    integrator = model.settings["integrator"]
    if integrator.kind != "Newmark" or not integrator.args[2]:
        raise Unsupported(f"the integrator {integrator.kind} is not Newmark's implicit method")
    return float(integrator.args[1]), float(integrator.args[2])


def transformation(model: Model, beam: Command) -> Command:
    """The tag is the last number before the flags, except in a beam of sections."""
    numbers = beam.args[1 : next((i for i, a in enumerate(beam.args) if i and isinstance(a, str)), None)]
    tag = numbers[3] if beam.kind in SECTION_BEAMS else numbers[-1]
    for each in model.named("geomTransf"):
        if each.args[1] == tag:
            return each
    raise Unsupported(f"a {beam.kind} names its transformation in an unknown way")


def is_linear(material: Command) -> bool:
    viscosity = material.args[3:4]
    in_compression = material.args[4:5]
    return material.kind == "Elastic" and not any(viscosity) and in_compression in ((), material.args[2:3])


def require_support(model: Model) -> None:
    newmark_constants(model)
    for command in model.commands:
        unloads = command.name == "remove" and command.kind in ("loadPattern", "pattern", "timeSeries")
        if command.name not in (*STRUCTURE, *SUPPORTS, *TIES, *LOADING) and not unloads:
            raise Unsupported(f"it lacks the command {command.name}")
    for spring in springs(model):
        for material, *_ in in_parallel(model, spring.material):
            if material.kind not in registry():
                raise Unsupported(f"it lacks the material {material.kind}")
    definitions = Definitions(model)
    for element in model.named("element"):
        _require_element(model, element, definitions)
    if (count := len(model.layout.dofs())) > MOST_DENSE_DOFS:
        raise Unsupported(f"the model has {count} dofs, above its limit of {MOST_DENSE_DOFS}")


def require_readings(setup: Setup) -> None:
    """Of an element it knows only what is linear in its nodes' displacements and its springs' stresses."""
    model = setup.model
    elements = {each.args[1]: each for each in model.named("element")}
    nonlinear = {(each.tag, each.slot) for each in springs(model) if not is_linear(each.material)}
    for kind, tag, index, words in (reading for terms in setup.outputs for reading in terms):
        if kind == "element":
            element = elements.get(tag)
            is_p_delta = (
                element and element.kind in ELASTIC_BEAMS and transformation(model, element).kind != "Linear"
            )
            is_known = _LINEAR_WORDS.fullmatch(" ".join(words)) and not (is_p_delta and "orce" in words[-1])
        else:
            is_known = kind in _KNOWN_READINGS or (kind in ("strain", "stress") and (tag, index) in nonlinear)
        if not is_known:
            raise Unsupported(f"it lacks the response {' '.join(words) or kind!r} of element {tag}")


def _require_element(model: Model, element: Command, definitions: Definitions) -> None:
    if material_positions(element):
        if (
            "-pDelta" in element.args
            or "-dampMats" in element.args
            or element.after("-doRayleigh")[:1] == (2,)
        ):
            raise Unsupported(f"a {element.kind} has -pDelta or damping materials")
        return
    if element.kind not in (*ELASTIC_BEAMS, *SECTION_BEAMS, *MADE_OF):
        raise Unsupported(f"it lacks the element {element.kind}")
    for used in () if element.kind in ELASTIC_BEAMS else definitions.used_by(element):
        if not (is_linear(used) if used.name == UNIAXIAL else used.kind in ELASTIC_KINDS):
            raise Unsupported(f"it lacks {element.kind} elements of {used.kind}")
    if element.kind not in MADE_OF:
        geometry = transformation(model, element)
        p_delta = geometry.kind == "PDelta" and element.kind == "elasticBeamColumn"
        if geometry.kind != "Linear" and not (p_delta and "-jntOffset" not in geometry.args):
            offsets = " and joint offsets" * p_delta
            raise Unsupported(f"it lacks {element.kind} elements with {geometry.kind}{offsets}")


# The sections and materials of which a beam, shell or solid element is made.

SECTION = "section"
SOLID = "nDMaterial"
UNIAXIAL = "uniaxialMaterial"
SECTION_BEAMS = ("dispBeamColumn", "forceBeamColumn")
# What each other element names, and where that stands after its nodes.
MADE_OF = {
    **dict.fromkeys(("quad", "enhancedQuad", "tri31", "Tri31"), (SOLID, 2)),
    "bbarQuad": (SOLID, 1),
    **dict.fromkeys(("SSPquad", "stdBrick", "bbarBrick", "SSPbrick", "FourNodeTetrahedron"), (SOLID, 0)),
    "zeroLengthND": (SOLID, 0),
    **dict.fromkeys(("ShellMITC4", "ShellDKGQ", "ShellDKGT", "zeroLengthSection"), (SECTION, 0)),
    **dict.fromkeys(("Truss", "truss", "TrussSection"), (SECTION, 0)),
}
_REGULAR_RULES = ("Lobatto", "Legendre", "NewtonCotes", "Radau", "Trapezoidal", "CompositeSimpson")
_LISTING_RULES = (*_REGULAR_RULES, "UserDefined", "FixedLocation", "LowOrder", "MidDistance")
_HINGE_RULES = ("HingeMidpoint", "HingeRadau", "HingeRadauTwo", "HingeEndpoint", "ConcentratedCurvature")
_FIBRE_MATERIAL = {"fiber": 3, "patch": 1, "layer": 1}  # where it stands

Name = tuple[str, Any]  # a command's name, and its tag


class Definitions:
    """A model's sections and materials, by name."""

    def __init__(self, model: Model) -> None:
        self._nodes = model.layout.element_nodes
        self._named: dict[Name, Command] = {}
        self._fibres: dict[Any, list[Name]] = {}
        fibres: list[Name] = []
        for each in model.named(SECTION, SOLID, UNIAXIAL, "beamIntegration", *_FIBRE_MATERIAL):
            if each.name in _FIBRE_MATERIAL:
                fibres.append((UNIAXIAL, each.args[_FIBRE_MATERIAL[each.name]]))
                continue
            self._named[each.name, each.args[1]] = each
            if each.name == SECTION and each.kind.lower() == "fiber":
                fibres = self._fibres[each.args[1]] = []
            elif each.name == SECTION:
                fibres = []

    def used_by(self, element: Command) -> Iterator[Command]:
        """All but those that only join or wrap others, which stand in their place."""
        given = element.args[2 + len(self._nodes[element.args[1]]) :]
        if element.kind in SECTION_BEAMS:
            rule = self._named.get(("beamIntegration", given[1]))
            names = [(SECTION, tag) for tag in (_section_tags(rule) if rule else given)]
        else:
            name, position = MADE_OF[element.kind]
            names = [(name, given[position])]
            names += [(UNIAXIAL, tag) for tag in given[1:2] if element.kind == "zeroLengthND"]
        return self._expanded(names)

    def _expanded(self, names: list[Name]) -> Iterator[Command]:
        for name in dict.fromkeys(names):
            if definition := self._named.get(name):
                inner = self._inner(definition)
                yield from self._expanded(inner) if inner else [definition]

    def _inner(self, definition: Command) -> list[Name]:
        name = definition.name
        kind = definition.kind
        (tag, *given) = definition.args[1:]
        if name == SECTION and tag in self._fibres:
            return self._fibres[tag] + [(UNIAXIAL, each) for each in definition.after("-torsion")[:1]]
        if (name, kind) == (SECTION, "Aggregator"):
            materials = given[: given.index("-section") if "-section" in given else None : 2]
            return [(UNIAXIAL, each) for each in materials] + [
                (SECTION, each) for each in definition.after("-section")
            ]
        if (name, kind) in ((SECTION, "Uniaxial"), (SECTION, "WFSection2d")):
            return [(UNIAXIAL, given[0])]
        if (name, kind) == (SECTION, "LayeredShell"):
            return [(SOLID, each) for each in given[1::2]]
        if name != UNIAXIAL and kind in ("PlateFiber", "PlaneStress", "PlaneStrain"):
            return [(SOLID, given[0])]
        return []


def _section_tags(rule: Command) -> tuple[Any, ...]:
    """Of a rule that is not listed here, all the numbers that may be tags."""
    given = rule.args[2:]
    if rule.kind in _REGULAR_RULES and len(given) == 2:
        return given[:1]
    if rule.kind in _LISTING_RULES:
        return given[1 : 1 + given[0]]
    return given[::2] if rule.kind in _HINGE_RULES else given
