"""The model's unit of length, from all the evidence.

OpenSees has no units, but ground motions must be converted to the script's. Each `Sign` says in which units one
fact about the model is possible at all, and in which it is usual. No unit is taken that any sign rules out.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.model.capture.patterns import factor, path_values
from telmops.model.capture.recording import Recording
from telmops.model.commands import Command, Layout
from telmops.model.settings import METRES
from telmops.motion.units import GRAVITY

_GIVE = 'give length_unit (--length-unit) as "m", "mm", "cm", "in" or "ft"'
# A unit other than the metre must lead every other by so many points.
_CLEAR_LEAD = 2


class Sign(NamedTuple):
    fact: str  # as in "its storeys are 144 high"
    possible: frozenset[str]
    points: Mapping[str, int] = {}  # for the units in which it is usual
    is_material: bool = False


class LengthUnit(NamedTuple):
    name: str
    evidence: str  # empty if there is none


def units_where(holds: Callable[[float], bool]) -> frozenset[str]:
    """``holds`` gets each unit's size in metres."""
    return frozenset(unit for unit, size in METRES.items() if holds(size))


def _listed(units: Iterable[str]) -> str:
    return " or ".join(sorted(units, key=list(METRES).index))


def _conflict(signs: Sequence[Sign]) -> str:
    """Two signs that leave no unit, or else all that rule one out."""
    telling = sorted(
        (each for each in signs if len(each.possible) < len(METRES)), key=lambda s: len(s.possible)
    )
    pairs = ([one, other] for one in telling for other in telling if not one.possible & other.possible)
    return "; but ".join(
        f"{each.fact}, which suits {_listed(each.possible)}" for each in next(pairs, telling)
    )


def _inferred(signs: Sequence[Sign]) -> LengthUnit | str:
    """The unit, or else why there is none."""
    signs = [each for each in signs if each.possible]  # what suits no unit is a number for its own sake
    possible = frozenset(METRES).intersection(*(each.possible for each in signs))
    if not possible:
        return f"the evidence conflicts: {_conflict(signs)}"
    if len(possible) == 1:
        (unit,) = possible
        deciding = [each for each in signs if each.possible == possible][:1]
        telling = deciding or [each for each in signs if len(each.possible) < len(METRES)]
        return LengthUnit(unit, " and ".join(each.fact for each in telling))

    points = Counter(
        {unit: sum(each.points.get(unit, 0) for each in signs) for unit in METRES if unit in possible}
    )
    (best, most), (_, second) = points.most_common(2)
    by_material = {unit for each in signs if each.is_material for unit in each.points}
    rivals = [unit for unit in points if unit != "m" and points[unit] == most]
    # Metres are the default, so they win a draw, unless a material speaks for the other unit.
    is_metres = "m" in possible and points["m"] == most and not by_material.intersection(rivals)
    if is_metres or most - second >= _CLEAR_LEAD:
        unit = "m" if is_metres else best
        return LengthUnit(unit, " and ".join(each.fact for each in signs if unit in each.points))
    facts = " and ".join(each.fact for each in signs if each.points or "m" not in each.possible)
    likely = [unit for unit in points if points[unit] > most - _CLEAR_LEAD]
    return (
        f"{facts}, which {'' if 'm' in possible else 'cannot be in metres and '}may be in {_listed(likely)}"
    )


def length_unit_of(signs: Sequence[Sign], given: str) -> tuple[LengthUnit, list[str]]:
    """With a warning if the evidence is against a unit that was given. Raises InputError if it cannot be told."""
    found = _inferred(signs)
    if given == "auto":
        if isinstance(found, str):
            raise InputError(f"The script's unit of length cannot be told, since {found}. So {_GIVE}.")
        return found, []
    if isinstance(found, LengthUnit) and found.name == given:
        return found, []
    warnings = []
    if isinstance(found, LengthUnit) and found.evidence:
        warnings.append(
            f"The script's lengths seem to be in {found.name}, since {found.evidence}, but they are taken as "
            f'{given}: if that is wrong, give length_unit="{found.name}".'
        )
    elif against := [each for each in signs if each.possible and given not in each.possible]:
        warnings.append(
            f"The script's lengths are taken as {given}, though {against[0].fact}: check length_unit."
        )
    return LengthUnit(given, "as given"), warnings


# What a script shows of its unit of length: its value of g, its materials and its geometry.

# Takes in 9.8, 386 and 32.2, but not 1,000 for 981.
_ROUNDING = 0.005
_NAME_OF_G = re.compile(r"g|grav\w*|g_?(acc|const|grav|val)\w*|acc\w*_?g(rav\w*)?", re.IGNORECASE)
_NAMES_OF_UNITS = {
    "m": ("m", "meter", "metre", "meters"),
    "mm": ("mm",),
    "cm": ("cm",),
    "in": ("in", "inch", "inches"),
    "ft": ("ft", "foot", "feet"),
}
# The ways in which scripts write g. A power of ten, or the 12 of a foot, does not show in a quotient.
_WRITTEN_G = {
    ("m", "cm", "mm"): (9.81, 9.806, 9.807, 9.8066, 9.80665),
    ("in", "ft"): (386.4, 386.0, 386.1, 386.09, 386.088, 386.089, 32.17 * 12),
}

# Newtons in the units of force that go with each unit of length, the customary ones first.
_CUSTOMARY_FORCES = {"m": (1.0, 1e3), "mm": (1.0, 1e3), "cm": (9.81, 9810.0, 1e3), "in": (4.448, 4448.0)}
_CUSTOMARY_FORCES["ft"] = _CUSTOMARY_FORCES["in"]
_METRIC_FORCES = (1.0, 9.81, 1e3, 9810.0, 1e6)
# In Pa: steel, concrete, and all from soft masonry up.
_STEEL = (1.9e11, 2.15e11)
_CONCRETE = (1.8e10, 3.9e10)
_ANY_SOLID = (1e8, 2.3e11)

# Where each has its modulus among its arguments.
_STEELS = {"Steel01": 3, "Steel02": 3, "Steel4": 3, "SteelMPF": 4, "ReinforcingSteel": 4}
_SPRINGS = ("zeroLength", "twoNodeLink")
_BEAMS = re.compile("beam|MVLEM|shell", re.IGNORECASE)
_TOKEN = 1e-4  # of the greatest mass


def signs(recording: Recording, layout: Layout, numbers: Mapping[str, float]) -> list[Sign]:
    """``numbers`` are the script's variables. The surest signs come first."""
    commands = [call.command for call in recording.calls]
    return [
        *_values_of_g(recording, layout, numbers),
        *_named_units(numbers),
        *_masses_from_weights(layout),
        *_moduli(commands),
        *_geometry(commands, layout),
        *_record(recording),
    ]


# The script's own g.


def _values_of_g(recording: Recording, layout: Layout, numbers: Mapping[str, float]) -> Iterator[Sign]:
    """A number that is g in no unit gives a sign that suits none."""

    def sign(value: float, fact: str) -> Sign:
        return Sign(fact, units_where(lambda size: abs(abs(value) * size / GRAVITY - 1) < _ROUNDING))

    for pattern in recording.all_patterns:
        if pattern.moves_ground:
            factors = [factor(each) for each in (pattern.command, *pattern.series)]
            found = [
                sign(value, f"it scales a ground motion by {abs(value):.4g}")
                for value in (*factors, math.prod(factors))
            ]
            yield from [each for each in found if each.possible][:1]
    for pattern in recording.all_patterns:
        ratios = [
            max(map(abs, load.args[1 : 1 + layout.dimensions])) / layout.nodal_masses[load.args[0], 1]
            for load in pattern.members
            if load.name == "load" and (load.args[0], 1) in layout.nodal_masses
        ]
        # Only a load across x can be a weight.
        if ratios and not pattern.net_forces(layout.dimensions)[0]:
            yield sign(float(np.median(ratios)), f"its weights are {np.median(ratios):.4g} times its masses")
    for name, value in numbers.items():
        if _NAME_OF_G.fullmatch(name):
            yield sign(value, f"it sets {name} to {value:.4g}")


def _named_units(numbers: Mapping[str, float]) -> Iterator[Sign]:
    """As in ``inch = 1.0; ft = 12 * inch``. One such name alone may mean anything."""
    named = {
        unit: (name, value)
        for name, value in numbers.items()
        for unit, names in _NAMES_OF_UNITS.items()
        if name.lower() in names
    }
    for base, size in METRES.items():
        agreeing = [
            f"{name} to {value:.4g}"
            for unit, (name, value) in named.items()
            if abs(value * size / METRES[unit] - 1) < _ROUNDING
        ]
        if len(agreeing) > 1:
            yield Sign(f"it sets {agreeing[0]} and {agreeing[1]}", frozenset([base]))


def _is_round(value: float, digits: int) -> bool:
    return math.isclose(value, float(f"{value:.{digits}g}"), rel_tol=1e-12)


def _masses_from_weights(layout: Layout) -> Iterator[Sign]:
    """A mass written as ``200 / 386.4`` has endless digits, until it is multiplied by that number."""
    masses = [mass for (_, dof), mass in layout.nodal_masses.items() if not layout.is_rotation(dof)]
    # Thirds and sevenths are endless too.
    if not masses or _is_round(max(masses) * 27 * 7, 10):
        return
    for units, values in _WRITTEN_G.items():
        if any(_is_round(max(masses) * g * share, 6) for g in values for share in (1, 3)):
            yield Sign(f"its masses are weights over g in {' or '.join(units)}", frozenset(units))


# Materials.


def _numbers(given: Command) -> Sequence[float]:
    """Those after its tag, up to the first flag."""
    return given.after(given.kind)[1:]


def _elastic_members(commands: Sequence[Command]) -> Iterator[tuple[float, float, float]]:
    """The modulus, area and second moment of each elastic beam and section."""
    for each in commands:
        numbers = _numbers(each)
        if each.name == "section" and each.kind == "Elastic" and len(numbers) >= 3:
            yield numbers[0], numbers[1], numbers[2]
        elif each.name == "element" and each.kind in ("elasticBeamColumn", "ModElasticBeam2d"):
            in_space = each.kind == "elasticBeamColumn" and len(numbers) >= 9
            if len(numbers) >= 6:
                yield numbers[3], numbers[2], numbers[7 if in_space else 4]


def _steel_moduli(commands: Sequence[Command]) -> list[float]:
    """Of the steels that yield at a steel's strain. The same material in a spring holds a stiffness instead."""
    elements = [each for each in commands if each.name == "element"]
    if all(each.kind in _SPRINGS for each in elements):
        return []
    in_springs = {tag for each in elements if each.kind in _SPRINGS for tag in each.after("-mat")}
    moduli = []
    for each in commands:
        if each.name == "uniaxialMaterial" and each.kind in _STEELS and each.args[1] not in in_springs:
            strength = each.args[2]
            modulus = each.args[_STEELS[each.kind]]
            if 1e-3 * modulus < strength < 4e-3 * modulus:
                moduli.append(modulus)
    return moduli


def _moduli(commands: Sequence[Command]) -> list[Sign]:
    elastic = [modulus for modulus, _, _ in _elastic_members(commands)]
    return [*_modulus(_steel_moduli(commands), [_STEEL])] or [*_modulus(elastic, [_STEEL, _CONCRETE])]


def _modulus(moduli: Sequence[float], usual: Sequence[tuple[float, float]]) -> Iterator[Sign]:
    """The commonest, since some members are made rigid. It depends on the unit of force too, which is unknown."""
    if not moduli:
        return
    modulus = Counter(moduli).most_common(1)[0][0]

    def is_within(unit: str, forces: Sequence[float], *ranges: tuple[float, float]) -> bool:
        pascals = [modulus * newtons / METRES[unit] ** 2 for newtons in forces]
        return any(low <= each <= high for each in pascals for low, high in ranges)

    possible = set()
    points = {}
    for unit, customary in _CUSTOMARY_FORCES.items():
        forces = customary if unit in ("in", "ft") else _METRIC_FORCES
        if is_within(unit, forces, _ANY_SOLID):
            possible.add(unit)
        if is_within(unit, forces, *usual):
            points[unit] = 2 if is_within(unit, customary, *usual) else 1
    # One that is no known material's may be any number, such as 1 with the whole of EI in I.
    if points:
        yield Sign(f"its modulus is {modulus:g}", frozenset(possible), points, is_material=True)


# Geometry.


def _length(fact: str, length: float, usual: tuple[float, float], possible: tuple[float, float]) -> Sign:
    """The ranges are in metres. A length is never too small for metres, since every other unit is smaller."""
    return Sign(
        fact.format(f"{length:.4g}"),
        units_where(
            lambda size: (size == 1 or possible[0] <= length * size) and length * size <= possible[1]
        ),
        dict.fromkeys(units_where(lambda size: usual[0] <= length * size <= usual[1]), 1),
    )


def _storey_height(layout: Layout, points: Mapping[int, Array]) -> float:
    """The typical distance between levels with mass, along the axis on which that lies beyond the supports."""
    masses = Counter[int]()
    for (node, dof), mass in layout.nodal_masses.items():
        masses[node] += 0 if layout.is_rotation(dof) else mass  # type: ignore[assignment]
    carrying = [node for node, mass in masses.items() if mass > _TOKEN * max(masses.values())]
    supports = [node for node, dof in layout.fixed if (node, dof) not in layout.nodal_masses and dof == 1]
    if not (carrying and supports):
        return 0.0
    ground = np.max([points[node] for node in supports], axis=0)
    rises = np.array([points[node] for node in carrying]) - ground
    shares = np.average(rises > 0, axis=0, weights=[masses[node] for node in carrying])
    axis = len(shares) - 1 - int(shares[::-1].argmax())
    if shares[axis] <= 0.5:
        return 0.0
    gaps = np.sort(np.diff(np.unique(np.maximum([0.0, *rises[:, axis]], 0.0))))
    # By length, so that the edges of a panel zone do not count.
    return float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)])


def _geometry(commands: Sequence[Command], layout: Layout) -> Iterator[Sign]:
    joined = {node for nodes in (*layout.element_nodes.values(), *layout.tied_nodes) for node in nodes}
    points = {node: np.pad(point, (0, 3 - len(point))) for node, point in layout.coordinates.items()}
    size = float(np.ptp([points[node] for node in joined or points], axis=0).max())
    if not size:
        return
    # The length of a spring or a bar may be nominal, such as 1. That of a beam is real.
    has_beams = any(each.name == "element" and _BEAMS.search(each.kind) for each in commands)
    if storey := _storey_height(layout, points):
        yield _length("its storeys are {} high", storey, usual=(2.2, 6.0), possible=(0.0, 100.0))
    yield _length("it measures {} across", size, usual=(2.0, 300.0), possible=(0.3 * has_beams, 3000.0))
    radii = [math.sqrt(second / area) for _, area, second in _elastic_members(commands) if area * second > 0]
    if radii:
        # Areas are often inflated to make members rigid, so this rules nothing out.
        fact = "its members have a radius of gyration of {}"
        yield _length(fact, float(np.median(radii)), usual=(0.04, 1.5), possible=(0.0, math.inf))


# The script's own earthquake.


def _record(recording: Recording) -> Iterator[Sign]:
    peaks = [0.0]
    for pattern in recording.earthquakes:
        for series in pattern.series[:1] if pattern.command.kind == "UniformExcitation" else ():
            values = path_values(series)
            # The peak of white noise depends on its step. In a record, neighbouring samples are alike.
            if values[1:] @ values[:-1] > 0.5 * values @ values:
                peaks.append(np.abs(values).max() * abs(factor(series) * factor(pattern.command)))
    if peak := float(max(peaks)):
        possible = units_where(lambda size: peak * size <= 10 * GRAVITY)
        usual = units_where(lambda size: 0.02 * GRAVITY <= peak * size <= 3.5 * GRAVITY)
        yield Sign(f"its record reaches {peak:.4g}", possible, dict.fromkeys(usual, 1))
