"""OpenSees' Tcl commands in OpenSeesPy's spelling. Most differ only in that Tcl's numbers are strings."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from telmops.errors import InputError
from telmops.model.capture.patterns import series_positions
from telmops.model.capture.tcl import elements
from telmops.model.capture.tcl.elements import block_commands
from telmops.model.capture.tcl.names import RENAMED, refuse_by_name, unmatched
from telmops.model.capture.tcl.translator import (
    FORGOTTEN_BY_MODEL,
    INTEGER,
    Translator,
    flagged,
    flattened,
    is_flag,
    leading_numbers,
    typed,
)
from telmops.model.commands import NEWER, SATURATED_BRICKS, Command

# The spellings of the model builder, and of nodes with their masses, supports and ties.


def model(to: Translator, builder: str, *args: Any) -> None:
    given = Command("model", tuple(arg.lower() if isinstance(arg, str) else arg for arg in args))
    ndf = ("-ndf", *given.after("-ndf")) if "-ndf" in given.args else ()
    to.builder = (builder, "-ndm", *given.after("-ndm"), *ndf)
    to.forgotten = {key for key in to.defined if key[0] in FORGOTTEN_BY_MODEL}
    to.issue("model", *to.builder)


def node(to: Translator, *args: Any) -> None:
    """The program takes ``-ndf`` only right after the coordinates, and no flag with a capital."""
    first = 1 + to.dimensions
    if args[first : first + 1] == ("-ndf",):
        dofs = args[first + 1]
        first += 2
    else:
        dofs = to.ops.getNDF()[0]
    counts = {"-mass": dofs, "-disp": dofs, "-vel": dofs, "-dispLoc": to.dimensions}
    to.issue("node", *args[:first], *flattened(to.options(args[first:], counts, "a node")))


def fix(to: Translator, tag: int, *flags: int) -> None:
    """The program lets a dof be fixed twice, a list be short, and the node be absent."""
    if tag not in to.ops.getNodeTags():
        return
    fixed = to.ops.getFixedDOFs(tag)
    dofs = range(1, len(to.ops.nodeDisp(tag)) + 1)
    to.issue("fix", tag, *(int(any(flags[dof - 1 : dof]) and dof not in fixed) for dof in dofs))


def mass(to: Translator, tag: int, *masses: float) -> None:
    """OpenSeesPy counts the masses by the last ``model`` command, and the program by the node."""
    if len(masses) == to.ops.getNDF()[0]:
        to.issue("mass", tag, *masses)
        return
    to.issue("model", *to.builder[:3], "-ndf", len(masses))
    to.issue("mass", tag, *masses)
    to.issue("model", *to.builder)


def rigid_diaphragm(to: Translator, normal: int, retained: int, *constrained: int) -> None:
    if to.is_before_3_8 and to.dimensions == 3:
        nodes = set(to.ops.getNodeTags())
        for tag in constrained if retained in nodes else ():
            offset = to.ops.nodeCoord(tag, normal) - to.ops.nodeCoord(retained, normal) if tag in nodes else 0
            if offset:
                raise InputError(
                    f"node {tag} is {offset:.3g} off the plane of the rigidDiaphragm of node {retained}. OpenSees "
                    "3.8 ties such a node, and the installed OpenSeesPy 3.7 leaves it loose. Put it in the plane, "
                    f"or take it off the list, or install {NEWER}."
                )
    to.issue("rigidDiaphragm", normal, retained, *constrained)


# The spellings of materials and fibre sections.


def shear_panel(to: Translator, kind: str, *args: Any) -> None:
    if len(set(args[-17:-2])) > 1:
        raise InputError(
            f"OpenSeesPy gives all fifteen constants of degradation of a {kind} the value of the first. "
            "Use Pinching4, which has the same envelope and pinching."
        )
    to.issue("uniaxialMaterial", kind, *args)


def shear_curve(to: Translator, kind: str, *args: Any) -> None:
    """Unless the curve follows a drift, OpenSeesPy would take the drift's first node for the shift."""
    follows_drift = args[10] == 2
    to.issue("limitCurve", kind, *(args if follows_drift else args[:12] + args[16:]))


def fibre_section(to: Translator, kind: str, tag: int, *args: Any) -> None:
    options = to.options(args, {"-noCentroid": 0, "-GJ": 1, "-torsion": 1}, f"a {kind} section")
    if "-noCentroid" in options and kind == "NDFiber":
        raise InputError(
            "with '-noCentroid' the OpenSees program takes away an NDFiber section's stiffness in shear, and still "
            "finds its centroid. Leave the flag out."
        )
    # In a plane model OpenSeesPy reads only the first option.
    first = ["-noCentroid"] if options.pop("-noCentroid", None) is not None else []
    to.issue("section", kind, tag, *first, *flattened(options))


def patch(to: Translator, kind: str, *args: Any) -> None:
    if 0 in args[1:3]:  # no fibres, which OpenSeesPy refuses
        return
    # OpenSeesPy turns a rectangle so that its area is positive. The program takes the corners as they come.
    if kind == "rect":
        y1, z1, y2, z2 = args[3:7]
        to.issue("patch", "quad", *args[:3], y1, z1, y2, z1, y2, z2, y1, z2)
    else:
        to.issue("patch", kind, *(args[:9] if kind == "circ" else args))


def layer(to: Translator, kind: str, material: int, bars: int, *args: Any) -> None:
    if bars != 0:  # OpenSeesPy refuses a layer of none
        to.issue("layer", kind, material, bars, *args)


def fibre(to: Translator, *args: Any) -> None:
    """OpenSeesPy 3.8 would take a fifth number for a coordinate of warping."""
    to.issue("fiber", *args[:4])


# The spellings of time series, patterns and loads.

_COMPARED_LOADS = "beamUniform beamPoint BrickW surfaceLoad SurfaceLoad selfWeight SelfWeight".split()


def pattern(to: Translator, kind: str, tag: int, *args: Any) -> None:
    if kind == "Uniform":  # the oldest spelling: direction, factor, -accel, file, dt
        direction, scale, _, file, dt = args
        series = to.new_tag()
        to.issue("timeSeries", "Path", series, "-dt", dt, "-filePath", str(file), "-factor", scale)
        kind = "UniformExcitation"
        args = ({"x": 1, "y": 2, "z": 3}.get(str(direction).lower(), direction), "-accel", series)
    to.issue("pattern", kind, tag, *("-fact" if arg == "-factor" else arg for arg in args))


def single_point(to: Translator, node: int, dof: int, *args: Any) -> None:
    if "-subtractInit" in args and to.ops.nodeDisp(node, dof):
        raise InputError(
            f"OpenSeesPy ignores '-subtractInit', and node {node} has moved already. Leave the flag out, and add "
            f"[nodeDisp {node} {dof}] to the value, in a pattern with a Constant series."
        )
    to.issue("sp", node, dof, *args)


def element_load(to: Translator, *args: Any) -> None:
    start = args.index("-type")
    kind, *values = args[start + 1 :]
    if kind.lstrip("-") not in _COMPARED_LOADS:
        raise unmatched(f"an eleLoad of the type {kind}")
    if kind.lstrip("-") == "beamUniform":
        values = _distributed(to, leading_numbers(values))
    elements: list[int] = []
    for flag, tags in flagged(args[:start]):
        elements += range(tags[0], tags[1] + 1) if flag == "-range" else tags
    # The program loads an element as often as it is named, and OpenSeesPy once in a command.
    while elements:
        distinct = dict.fromkeys(elements)
        to.issue("eleLoad", "-ele", *distinct, "-type", kind, *values)
        repeated = []
        for tag in elements:
            if tag in distinct:
                del distinct[tag]
            else:
                repeated.append(tag)
        elements = repeated


def _distributed(to: Translator, numbers: list[float]) -> list[float]:
    """From the intensities at the start, the span as two fractions, and the intensities at the end.

    In the program the last are those at the start unless given, and in OpenSeesPy some are zero.
    """
    count = to.dimensions
    start = numbers[:count]
    span = [*numbers[count : count + 2], *(0.0, 1.0)[len(numbers[count : count + 2]) :]]
    given_end = numbers[count + 2 : 2 * count + 2]
    end = [*given_end, *start[len(given_end) :]]
    if span[0] > 0 or span[1] < 1 or (count == 2 and end != start):
        return [*start, *span, *end]
    if end != start:
        to.ignores(
            "the intensities at the end of a beamUniform load on the whole length of a beam in three dimensions",
            "Give the load in two parts if it is meant to vary.",
        )
    return start


# The spellings of Rayleigh damping, regions and damping objects.

_DAMPING_FLAGS = {"-ActivateTime": "-activateTime", "-DeactivateTime": "-deactivateTime", "-fact": "-factor"}
_LISTS = {
    f"-{what}{only}{form}" for what in ("ele", "node") for only in ("", "Only") for form in ("", "Range")
}


def rayleigh(to: Translator, *args: Any) -> None:
    if len(args) > 4:
        to.ignores(f"'{args[4]}' after the four factors of rayleigh", "A region damps a part of a model.")
    to.issue("rayleigh", *args[:4])


def damping(to: Translator, kind: str, *args: Any) -> None:
    # OpenSeesPy has no default for this limit.
    limit = ("-maxiter", 100) if kind == "URD" and not {"-maxiter", "-iter"} & set(args) else ()
    to.issue("damping", kind, *(_DAMPING_FLAGS.get(arg, arg) for arg in args), *limit)


def region(to: Translator, tag: int, *args: Any) -> None:
    options = flagged(args)
    for flag, _ in options:
        if flag.startswith("get"):
            raise InputError(
                f"OpenSeesPy has no 'region {flag}': keep the tags in a list of the script's own."
            )
        if flag not in (*_LISTS, "-rayleigh", "-damp"):
            to.ignores(f"'{flag}' in a region")
    # Under a tag that is taken, the program makes another region, and OpenSeesPy adds to the first.
    if ("region", tag) in to.defined:
        tag = to.new_tag()
    to.defined["region", tag] = args
    elements = _members(options, "-ele", to.ops.getEleTags())
    nodes = _members(options, "-node", to.ops.getNodeTags())
    if elements and nodes[:1] == ["-node"]:
        to.ignores(
            "'-node' and '-nodeRange' in a region that lists elements", "Use '-nodeOnly' or '-nodeOnlyRange'."
        )
        nodes = []
    elif elements and nodes:  # the listed nodes take the place of the elements' own
        elements[0] = "-eleOnly"
    given = dict(options)
    factors = ["-rayleigh", *given["-rayleigh"][:4]] if "-rayleigh" in given else []
    damper = ["-damp", *given["-damp"][:1]] if "-damp" in given else []
    # OpenSeesPy takes elements or nodes in one command, and not both.
    if len(elements) > 1:
        to.issue("region", tag, *elements, *factors, *damper)
    if len(nodes) > 1:
        to.issue("region", tag, *nodes, *factors, *(damper if not elements else []))


def _members(options: list[tuple[str, list[Any]]], what: str, existing: list[int]) -> list[Any]:
    """One flag and its tags, for all the lists and ranges of elements or of nodes. Empty if there is none."""
    lists = [(flag, numbers) for flag, numbers in options if flag in _LISTS and flag.startswith(what)]
    if not lists:
        return []
    tags: set[int] = set()
    for flag, numbers in lists:
        if flag.endswith("Range"):
            first, last = sorted(numbers[:2])
            tags.update(tag for tag in existing if first <= tag <= last)
        else:
            tags.update(numbers)
    is_only = any("Only" in flag for flag, _ in lists)
    return [f"{what}Only" if is_only else what, *sorted(tags.intersection(existing))]


# The spellings of parameters, and of the settings of an analysis.

# The print flag, the type of norm, and the most iterations in which the norm may grow.
_TEST_DEFAULTS = (0, 2, -1)


def parameter(to: Translator, *args: Any) -> Any:
    return to.issue("parameter", *_without_dashes(args))


def add_to_parameter(to: Translator, *args: Any) -> None:
    to.issue("addToParameter", *_without_dashes(args))


def _without_dashes(args: tuple[Any, ...]) -> list[Any]:
    return [arg[1:] if arg in ("-element", "-node", "-loadPattern", "-region") else arg for arg in args]


def set_parameter(to: Translator, _flag: str, value: float, *args: Any) -> None:
    """OpenSeesPy knows only ``-val``, and wants the parameter's address in words, its numbers too."""
    if "-ele" not in str(args[0]):
        to.ignores("a setParameter that names no elements", "Name them by '-ele' or '-eleRange'.")
        return
    name = next((k for k, arg in enumerate(args) if isinstance(arg, str) and not is_flag(arg)), len(args))
    to.issue("setParameter", "-val", value, *args[:name], *map(str, args[name:]))


def unbalance_test(to: Translator, kind: str, *args: Any) -> None:
    """The program's fifth number is the largest norm, and that is OpenSeesPy's sixth."""
    to.issue("test", kind, *(args if len(args) < 5 else (*args[:4], _TEST_DEFAULTS[2], args[4])))


def two_norm_test(to: Translator, kind: str, *args: Any) -> None:
    """OpenSeesPy needs the print flag, and reads the last two numbers together or not at all."""
    values = (*args, *_TEST_DEFAULTS[max(len(args) - 3, 0) :])
    if values[4:] == _TEST_DEFAULTS[1:]:
        values = values[:4]
    elif kind == "NormDispAndUnbalance":
        raise InputError(f"OpenSeesPy takes the fifth number of {kind} for its iterations: give only four.")
    to.issue("test", kind, *values)


def lagrange(to: Translator, kind: str, *factors: float) -> None:
    """The program takes both factors or neither."""
    to.issue("constraints", kind, *(factors if len(factors) == 2 else ()))


# What a script asks of its model, answered as the program would.

# The program rounds these answers, and a script may build on them. The others have all their digits.
FORMATS = {
    **dict.fromkeys(("sectionForce", "sectionDeformation", "sectionStiffness"), "%.8g"),
    **dict.fromkeys(("basicForce", "basicDeformation", "basicStiffness"), "%.8f"),
    "nodeBounds": "%.6e",
}


def as_tcl(answer: Any, form: str = "") -> str:
    if isinstance(answer, list | tuple):
        return " ".join(as_tcl(each, form) for each in answer)
    if answer is None:
        return ""
    return form % answer if form else str(answer)


def time(to: Translator, form: str = "%f") -> str:
    """Rounded as in the program, since scripts loop until it reaches a value."""
    return form % to.issue("getTime")


def print_model(to: Translator, *args: Any) -> None:
    to.issue("printModel", *args)


def local_force(to: Translator, element: int, *dof: int) -> Any:
    forces = to.issue("eleResponse", element, "localForce")
    return forces[dof[0] - 1] if dof else forces


def section_force(to: Translator, element: int, *args: int) -> Any:
    """A lone number is the dof of an element's only section. OpenSeesPy would take it for a section."""
    if len(args) != 1:
        return to.issue("sectionForce", element, *args)
    forces = to.issue("eleResponse", element, "section", "force")
    return forces[args[0] - 1] if forces else 0.0


# Which spelling each command gets. Those of elements are in `elements.py`.

# A spelling is called with the translator and the command's arguments, and issues what OpenSeesPy needs.
_BY_COMMAND: dict[str, Callable[..., Any]] = {
    "model": model,
    "node": node,
    "fix": fix,
    "mass": mass,
    "rigidDiaphragm": rigid_diaphragm,
    "patch": patch,
    "layer": layer,
    "fiber": fibre,
    "pattern": pattern,
    "sp": single_point,
    "eleLoad": element_load,
    "rayleigh": rayleigh,
    "region": region,
    "damping": damping,
    "parameter": parameter,
    "addToParameter": add_to_parameter,
    "setParameter": set_parameter,
    "getTime": time,
    "print": print_model,
    "localForce": local_force,
    "sectionForce": section_force,
}
_BY_KIND: dict[str, dict[str, Callable[..., Any]]] = {
    "element": {
        **dict.fromkeys(elements.OPTIONS, elements.section_beam),
        **dict.fromkeys(elements.HINGE_RULES, elements.hinged_beam),
        "zeroLength": elements.zero_length,
        "zeroLengthSection": elements.zero_length_section,
        "zeroLengthND": elements.zero_length_nd,
        **dict.fromkeys(elements.TRUSSES, elements.truss),
        **dict.fromkeys(elements.BEARINGS, elements.bearing),
        **dict.fromkeys(elements.PLANE, elements.plane_element),
        **dict.fromkeys(elements.BRICKS, elements.brick),
        **dict.fromkeys(SATURATED_BRICKS, elements.saturated_brick),
        "ASDEmbeddedNodeElement": elements.embedded_node,
    },
    "uniaxialMaterial": {"ShearPanel": shear_panel},
    "limitCurve": {"Shear": shear_curve},
    "section": dict.fromkeys(("Fiber", "NDFiber"), fibre_section),
    "test": {
        "NormUnbalance": unbalance_test,
        **dict.fromkeys(("NormDispAndUnbalance", "NormDispOrUnbalance"), two_norm_test),
    },
    "constraints": {"Lagrange": lagrange},
}
# How many numbers a series needs before its flags. Written inline, it may have a tag before those.
_SERIES_NUMBERS = {"Trig": 3, "Pulse": 3, "Triangle": 3, "Rectangular": 2, "Ramp": 2, "MPAcc": 4}


class Spellings:
    def __init__(self, to: Translator, split: Callable[[str], Iterable[Any]]) -> None:
        """``split`` gives the items of a Tcl list."""
        self._to = to
        self._split = split

    def run(self, name: str, words: list[str]) -> str:
        """Carry out a command of the script, and give the program's answer to it."""
        if name in ("block2D", "block3D"):
            values = [typed([word], self._split) for word in words]
            for each in block_commands(name, values, self._to.dimensions):
                self._respell(each.name, list(each.args))
            return ""
        # An inline series is one word, which must be made before the words are split.
        for position in series_positions(Command(name, tuple(words))):
            if not INTEGER.fullmatch(words[position].strip()):
                words[position] = str(self._inline_series(words[position]))
        answer = self._respell(name, typed(words, self._split))
        return as_tcl(answer, FORMATS.get(name, ""))

    def _respell(self, name: str, args: list[Any]) -> Any:
        kind = ""
        if args and isinstance(args[0], str):
            kind = RENAMED.get((name, args[0]), args[0])
            args[0] = kind
        refuse_by_name(name, kind)
        if name in FORGOTTEN_BY_MODEL and self._is_defined_already(name, args):
            return None
        spelling = _BY_KIND.get(name, {}).get(kind) or _BY_COMMAND.get(name)
        return spelling(self._to, *args) if spelling else self._to.issue(name, *args)

    def _is_defined_already(self, name: str, args: list[Any]) -> bool:
        """If not, its tag is made free: the program lets a tag be used again after a ``model`` command."""
        to = self._to
        key = (name, args[1])
        if key not in to.forgotten:
            return False
        to.forgotten.remove(key)
        if name == "timeSeries":
            to.issue("remove", *key)
            return False
        if to.defined[key] != tuple(args):
            raise InputError(
                f"{name} {args[1]} was defined otherwise before the last 'model' command. The OpenSees program "
                "forgets it there, and OpenSeesPy does not: give this one another tag."
            )
        return True

    def _inline_series(self, text: str) -> int:
        kind, *args = typed(map(str, self._split(text)), self._split)
        kind = RENAMED.get(("timeSeries", kind), kind)
        has_tag = len(leading_numbers(args)) > _SERIES_NUMBERS.get(kind, 0)
        tag = self._to.new_tag()
        self._respell("timeSeries", [kind, tag, *args[has_tag:]])
        return tag
