"""The spellings of elements."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.model.capture.tcl.names import unmatched
from telmops.model.capture.tcl.translator import Translator, before_flags, flattened, is_flag, leading_numbers
from telmops.model.commands import NEWER, SATURATED_BRICKS, Command, command

# The spellings of beams with sections, to OpenSeesPy's ``tag i j transformation rule options``.

_MASS = {"-mass": 1}
_MASS_MATRIX = dict.fromkeys(("-cMass", "cMass", "-lMass", "lMass"), 0)
# The options that take effect in each kind, with the counts of their values.
OPTIONS = {
    "forceBeamColumn": {**_MASS, "-iter": 2, "-subdivide": 2, "-damp": 1},
    "dispBeamColumn": {**_MASS, **_MASS_MATRIX, "-damp": 1},
    "elasticForceBeamColumn": _MASS,
    "timoshenkoBeamColumn": _MASS,
    "dispBeamColumnNL": _MASS,
    "forceBeamColumnCBDI": _MASS,
    "forceBeamColumnCSBDI": _MASS,
}
_ONLY_PLANE = ("dispBeamColumnNL", "forceBeamColumnCBDI", "forceBeamColumnCSBDI")
HINGE_RULES = {
    "beamWithHinges": "HingeRadau",
    "beamWithHinges1": "HingeMidpoint",
    "beamWithHinges2": "HingeRadauTwo",
    "beamWithHinges3": "HingeRadau",
    "beamWithHinges4": "HingeEndpoint",
}
_REGULAR_RULES = ("Lobatto", "Legendre", "Radau", "NewtonCotes", "Trapezoidal", "CompositeSimpson")


def section_beam(to: Translator, kind: str, tag: int, i: int, j: int, *args: Any) -> None:
    default_rule = "Legendre" if kind.startswith("disp") else "Lobatto"
    if kind in _ONLY_PLANE and to.dimensions == 3:
        to.note(
            f"in three dimensions the OpenSees program builds a forceBeamColumn for a {kind}, as does telmops."
        )
        kind = "forceBeamColumn"
    if isinstance(args[1], str) and args[1] != "-sections":  # transformation "Rule arguments"
        transformation = args[0]
        rule = _inline_rule(to, args[1], leading_numbers(args[2:]))
        counts = {flag: count for flag, count in OPTIONS[kind].items() if flag not in ("-subdivide", "-damp")}
        options = to.options(args[2:], counts, f"a {kind} with its rule of integration written in it")
    else:
        numbers = leading_numbers(args[2:] if args[1] == "-sections" else args)
        rest = args[len(numbers) + 2 * (args[1] == "-sections") :]
        options = to.options(rest, {**OPTIONS[kind], "-integration": 1}, f"a {kind}")
        named = options.pop("-integration", None)
        if args[1] == "-sections":  # count -sections one for each, transformation
            transformation = numbers[args[0]]
            rule = _rule(to, _regular(to, named, default_rule), args[0], *numbers[: args[0]])
        elif len(numbers) > 2:  # count section transformation
            count, section, transformation = numbers[:3]
            rule = _rule(to, _regular(to, named, default_rule), section, count)
        elif named:
            raise InputError(f"this {kind} has both a beamIntegration and '-integration': give only one.")
        else:
            transformation, rule = numbers
    to.issue("element", kind, tag, i, j, transformation, rule, *_with_one_mass_matrix(options))


def _regular(to: Translator, named: list[Any] | None, default: str) -> str:
    if named and named[0] not in _REGULAR_RULES:
        to.ignores(f"'-integration {named[0]}'", f"The rule is {default}.")
        return default
    return named[0] if named else default


def _with_one_mass_matrix(options: dict[str, list[Any]]) -> list[Any]:
    """The last of the program's four words counts. OpenSeesPy knows only ``-cMass``."""
    chosen = [flag for flag in options if flag in _MASS_MATRIX]
    others = flattened({flag: values for flag, values in options.items() if flag not in chosen})
    return [*others, "-cMass"] if chosen and chosen[-1].endswith("cMass") else others


def _rule(to: Translator, kind: str, *args: Any) -> int:
    tag = to.new_tag()
    to.issue("beamIntegration", kind, tag, *args)
    return tag


def _inline_rule(to: Translator, kind: str, numbers: list[Any]) -> int:
    if kind in ("DistHinge", "RegularizedHinge"):
        raise unmatched(f"the rule of integration {kind}")
    if kind in _REGULAR_RULES:  # OpenSeesPy would take further numbers for a list of sections
        numbers = numbers[:2]
    elif kind == "MidDistance":  # the program sorts the points
        count = numbers[0]
        points = sorted(zip(numbers[1 + count :], numbers[1 : 1 + count], strict=False))
        numbers = [count, *(section for _, section in points), *(place for place, _ in points)]
    return _rule(to, kind, *numbers)


def hinged_beam(to: Translator, kind: str, *args: Any) -> None:
    """From ``tag i j section length section length, the elastic constants, transformation``."""
    numbers, flags = before_flags(args)
    if "-constHinge" in flags:
        raise InputError("OpenSeesPy has no '-constHinge': put the shear spring in a section Aggregator.")
    count = 3 if to.dimensions == 2 else 6
    elastic = to.new_tag()
    to.issue("section", "Elastic", elastic, *numbers[7 : 7 + count])
    rule = _rule(to, HINGE_RULES[kind], *numbers[3:7], elastic)
    options = to.options(flags, {**_MASS, "-iter": 2, "-subdivide": 2}, f"a {kind}")
    to.issue("element", "forceBeamColumn", *numbers[:3], numbers[7 + count], rule, *flattened(options))


# The spellings of zero-length elements, trusses and bearings.

TRUSSES = ("truss", "Truss", "corotTruss", "CorotTruss")
# These may be given one axis after "-orient", in place of two.
BEARINGS = (
    "elastomericBearing elastomericBearingPlasticity elastomericBearingBoucWen flatSliderBearing singleFPBearing "
    "RJWatsonEqsBearing inerter linearElasticSpring multipleShearSpring MSS multipleNormalSpring MNS "
    "KikuchiBearing YamamotoBiaxialHDR"
).split()
_ROUNDING = 1e-12


def zero_length(to: Translator, kind: str, tag: int, i: int, j: int, *args: Any) -> None:
    materials = leading_numbers(args[1:])
    count = len(materials)
    heading = list(args[: count + 2])  # -mat, the materials, -dir
    directions = list(args[count + 2 : 2 * count + 2])
    rest = _with_rayleigh_value(_without_word_after_orient(to, list(args[2 * count + 2 :])))
    options = to.options(rest, {"-orient": 6, "-doRayleigh": 1, "-dampMats": count, "-damp": 1}, f"a {kind}")
    nodes = [i, j]
    if "-orient" in options and to.dimensions == 2 and not _is_upright(_axes(*options["-orient"])):
        sense, x, directions = _in_upright_axes(_axes(*options["-orient"]), directions)
        options["-orient"] = _upright_orient(x)
        nodes = _ordered(to, kind, nodes, sense)
    to.issue("element", kind, tag, *nodes, *heading, *directions, *flattened(options))


def _without_word_after_orient(to: Translator, args: list[Any]) -> list[Any]:
    if "-orient" not in args:
        return args
    skipped = args.index("-orient") + 7
    if skipped < len(args) and is_flag(args[skipped]):
        to.ignores(
            f"'{args[skipped]}' right after the axes of a zeroLength's '-orient'",
            "Put it before '-orient' if it is meant to act.",
        )
    return args[:skipped] + args[skipped + 1 :]


def _with_rayleigh_value(args: list[Any]) -> list[Any]:
    """OpenSeesPy takes whatever follows ``-doRayleigh`` for its value."""
    if "-doRayleigh" not in args:
        return args
    after = args.index("-doRayleigh") + 1
    return args if leading_numbers(args[after:]) else [*args[:after], 1, *args[after:]]


@cache  # a model has many springs, and few orientations
def _axes(*orient: float) -> Array:
    """The unit vectors of the local x, y and z, as rows."""
    x = np.array(orient[:3], dtype=float)
    z = np.cross(x, orient[3:6])
    if not z.any():
        raise InputError("the two axes after '-orient' are parallel or zero: give two that span a plane.")
    axes = np.array([x, np.cross(z, x), z])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _is_upright(axes: Array) -> bool:
    """Whether the local z is the global one. In a plane model OpenSeesPy makes it so, whatever y it is given."""
    return bool(axes[2, 2] > 1 - _ROUNDING)


def _upright_orient(x: Array) -> list[float]:
    return [float(x[0]) + 0.0, float(x[1]) + 0.0, 0.0, 0.0 - float(x[1]), float(x[0]) + 0.0, 0.0]


def _in_upright_axes(axes: Array, directions: list[int]) -> tuple[int, Array, list[int]]:
    """The same springs in upright axes: the sense of the nodes' order, the local x, and the directions.

    Each spring must keep its sense, since a material may differ in tension and compression.
    """
    # In a plane model the third direction is the rotation too.
    directions = [6 if direction == 3 else direction for direction in directions]
    turns = {direction: axes[direction - 4, 2] for direction in directions if direction > 3}
    # Only swapping the nodes reverses a rotation, and that reverses the translations too.
    sense = -1 if min(turns.values(), default=0.0) < -_ROUNDING else 1
    pulls = {direction: sense * axes[direction - 1, :2] for direction in directions if direction < 3}
    sizes = {direction: float(np.linalg.norm(action)) for direction, action in (turns | pulls).items()}
    if any(_ROUNDING < size < 1 - _ROUNDING for size in sizes.values()):
        raise InputError(
            "'-orient' gives this spring an axis that is askew to the plane of the model, which OpenSeesPy cannot "
            "build. Give two axes in that plane."
        )
    acting = {direction: pull for direction, pull in pulls.items() if sizes[direction] > _ROUNDING}
    order = list(acting)
    if len(order) == 2 and np.linalg.det(list(acting.values())) < 0:
        order.reverse()
    # A spring about the local x has no effect in a plane model.
    new = {direction: 6 if size > _ROUNDING else 4 for direction, size in sizes.items()}
    new |= {direction: number for number, direction in enumerate(order, start=1)}
    x = acting[order[0]] if order else np.array([1.0, 0.0])
    return sense, x, [new[direction] for direction in directions]


def _ordered(to: Translator, kind: str, nodes: list[int], sense: int) -> list[int]:
    if sense < 0:
        to.note(
            f"the OpenSees program turns the local z of this {kind} against the global one. To get the same "
            "spring from OpenSeesPy, such an element has its two nodes, and so its end forces, in the opposite order."
        )
    return nodes[::sense]


def zero_length_section(
    to: Translator, kind: str, tag: int, i: int, j: int, section: int, *args: Any
) -> None:
    options = to.options(_with_rayleigh_value(list(args)), {"-orient": 6, "-doRayleigh": 1}, f"a {kind}")
    nodes = [i, j]
    if "-orient" in options and to.dimensions == 2 and not _is_upright(axes := _axes(*options["-orient"])):
        if not _is_upright(-axes) or _may_have_sense_in_shear(to, section):
            raise InputError(
                f"OpenSeesPy cannot give this {kind} the axes of its '-orient'. Let y be a quarter turn "
                "anticlockwise from x, as in '-orient 0 1 0 -1 0 0', and mirror the section if it is unsymmetric."
            )
        # With the nodes swapped and x reversed, the axial strain and the curvature are the program's.
        options["-orient"] = _upright_orient(-axes[0])
        nodes = _ordered(to, kind, nodes, -1)
    to.issue("element", kind, tag, *nodes, section, *flattened(options))


def _may_have_sense_in_shear(to: Translator, section: int) -> bool:
    kind, _, *args = to.defined["section", section]
    if kind != "Aggregator":
        return kind not in ("Fiber", "Elastic")
    has_base = "-section" in args
    return "Vy" in args or (has_base and _may_have_sense_in_shear(to, args[args.index("-section") + 1]))


def zero_length_nd(to: Translator, kind: str, *args: Any) -> None:
    if len(leading_numbers(args)) > 4:
        raise InputError(
            f"OpenSeesPy drops the uniaxial material of a {kind}. Put it in a zeroLength of its own, along the local z."
        )
    to.issue("element", kind, *args)


def truss(to: Translator, kind: str, *args: Any) -> None:
    """With a section in place of an area and a material, it has another name in OpenSeesPy."""
    has_section = len(leading_numbers(args)) == 4
    to.issue("element", f"{kind[0].upper()}{kind[1:]}Section" if has_section else kind, *args)


def bearing(to: Translator, kind: str, *given: Any) -> None:
    args = list(given)
    # In looking for a second axis, OpenSeesPy loses the next flag.
    if "-orient" in args and len(leading_numbers(args[args.index("-orient") + 1 :])) == 3:
        start = args.index("-orient")
        args = args[:start] + args[start + 4 :] + args[start : start + 4]
    if "-inclVertdisp" in args:
        to.ignores("'-inclVertdisp'", "Since version 3.8 it is spelt '-inclVertDisp'.")
        args.remove("-inclVertdisp")
    to.issue("element", kind, *args)


# The spellings of plane and solid elements.

# How many arguments stand before the optional ones.
PLANE = {"quad": 8, "tri6n": 10, "quad8n": 12, "quad9n": 13}
BRICKS = ("stdBrick", "bbarBrick")


def plane_element(to: Translator, kind: str, *args: Any) -> None:
    required = PLANE[kind]
    numbers, damping = _numbers_and_damping(list(args[required:]))
    if len(numbers) < 4 or (kind == "quad" and len(numbers) > 4):
        if any(numbers):
            to.ignores(
                f"the pressure, density and two body forces of a {kind} unless it has all four, and no more"
            )
        numbers = [0.0] * 4 if damping else []
    to.issue("element", kind, *args[:required], *numbers, *damping)


def brick(to: Translator, kind: str, *args: Any) -> None:
    lumped = _lumped(to, kind, args[-1:])
    forces, damping = _numbers_and_damping(list(args[10 : len(args) - len(lumped)]))
    if len(forces) != 3:
        if any(forces):
            to.ignores(f"the body forces of a {kind} unless it has all three, and no more")
        forces = [0.0] * 3 if damping or lumped else []
    if damping and kind != "stdBrick":
        to.ignores(f"'-damp' in a {kind}")
        damping = []
    to.issue("element", kind, *args[:10], *forces, *damping, *lumped)


def saturated_brick(to: Translator, kind: str, *args: Any) -> None:
    required = SATURATED_BRICKS[kind] - 1
    forces = [*(arg for arg in args[required:] if arg != "-lumped"), 0.0, 0.0, 0.0][:3]
    to.issue("element", kind, *args[:required], *forces, *_lumped(to, kind, args))


def _numbers_and_damping(args: list[Any]) -> tuple[list[Any], list[Any]]:
    """The program takes ``-damp`` before the numbers or after them."""
    if "-damp" not in args:
        return leading_numbers(args), []
    start = args.index("-damp")
    return args[:start] + args[start + 2 :], args[start : start + 2]


def _lumped(to: Translator, kind: str, args: tuple[Any, ...]) -> list[str]:
    if "-lumped" not in args:
        return []
    if to.is_before_3_8:
        raise InputError(
            f"the installed OpenSeesPy 3.7 does not build a {kind}'s '-lumped' mass. Put the mass on the nodes, "
            f"or install {NEWER}."
        )
    return ["-lumped"]


def embedded_node(to: Translator, kind: str, *args: Any) -> None:
    """OpenSeesPy reads a fourth retained node only as text."""
    fourth = leading_numbers(args[5:6])
    to.issue("element", kind, *args[:5], *map(str, fourth), *args[5 + len(fourth) :])


# ``block2D`` and ``block3D``. The program gives any arguments to a block's elements, and OpenSeesPy only a few.

# The corners of a block, and of each of its elements, in the order of their numbers.
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS: dict[int, Sequence[tuple[int, ...]]] = {
    2: _SQUARE,
    3: [(*corner, level) for level in (0, 1) for corner in _SQUARE],
}
# The elements of OpenSeesPy's blocks, with the number of arguments that it gives them.
_ARGUMENT_COUNTS = {
    **dict.fromkeys(("quad", "stdQuad", "enhancedQuad", "SSPquad", "SSPQuad"), 3),
    **dict.fromkeys(("bbarQuad", "mixedQuad"), 2),
    **dict.fromkeys(
        "shell Shell shellMITC4 ShellMITC4 shellDKGQ ShellDKGQ shellNLDKGQ ShellNLDKGQ".split(), 1
    ),
    **dict.fromkeys(("stdBrick", "bbarBrick", "SSPbrick", "SSPBrick"), 1),
}


def block_commands(name: str, words: list[list[Any]], dimensions: int) -> Iterator[Command]:
    """``words`` are the values in each word: the divisions, first node, first element, kind, arguments, points."""
    axes = 2 if name == "block2D" else 3
    *divisions, first_node, first_element, kind = (word[0] for word in words[: axes + 3])
    arguments = words[axes + 3]
    listed = words[-1]
    points = {listed[k]: listed[k + 1 : k + 1 + dimensions] for k in range(0, len(listed), dimensions + 1)}
    has_options = words[axes + 4 : -1] not in ([], [["-numEleNodes"], [4]])
    if sorted(points) == list(range(1, 2**axes + 1)) and not has_options:
        corners = np.array([points[number] for number in sorted(points)], dtype=float)
        yield from _mesh(divisions, corners, first_node, first_element, kind, arguments)
    # Given nine points, OpenSeesPy's block2D makes a quarter of the elements.
    elif len(arguments) == _ARGUMENT_COUNTS.get(kind) and not has_options and (axes, len(points)) != (2, 9):
        yield command(name, *divisions, first_node, first_element, kind, *arguments, *listed)
    else:
        raise InputError(
            f"OpenSeesPy cannot build this {name}, which has more than corner nodes. Give it only its corners and "
            "elements with only corner nodes, or make its nodes and elements in a loop."
        )


def _mesh(
    divisions: list[int], corners: Any, first_node: int, first_element: int, kind: str, arguments: list[Any]
) -> Iterator[Command]:
    offsets = _CORNERS[len(divisions)]
    tags = {}
    for tag, place in enumerate(_grid([count + 1 for count in divisions]), start=first_node):
        tags[place] = tag
        shares = np.array(place) / divisions
        weights = [math.prod(np.where(offset, shares, 1 - shares)) for offset in offsets]
        # Measured from a corner, so that a face along an axis is exactly flat.
        yield command("node", tag, *(corners[0] + weights @ (corners - corners[0])).tolist())
    for tag, place in enumerate(_grid(divisions), start=first_element):
        nodes = [tags[tuple(np.add(place, offset).tolist())] for offset in offsets]
        yield command("element", kind, tag, *nodes, *arguments)


def _grid(counts: list[int]) -> Iterator[tuple[int, ...]]:
    """The first index runs fastest."""
    return (place[::-1] for place in itertools.product(*map(range, counts[::-1])))
