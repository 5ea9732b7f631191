"""The headings of a file of densities or of a response spectrum, checked against what the caller says it holds."""

from __future__ import annotations

import re

from telmops.helpers.tables.columns import Columns
from telmops.helpers.tables.table import LONGEST_TITLE, Line
from telmops.motion.units import Unit, plain_unit, stated_units, whole_unit

_LONGEST_LABEL = 200
_FACTOR = r"(?:\bx|[×*]) ?(?:10|1e)|\b10+ ?[x×*]"
_PER_HERTZ = r"/hz|[.*·]?hz-1"
_PER_RADIAN = r"/\(?rad/s(?:ec)?\)?|[.*·]?s/rad"


def check_target_heading(columns: Columns, unit: str) -> None:
    columns.refuse_label(0, r"\bms\b|msec|millisec", "give the periods in seconds")
    columns.refuse_label(
        1,
        r"vel|disp|\bp?s_?[vd]e?\b|[(\[](?:[cm]?m|in|ft)(?:/s(?:ec)?)?[)\]]",
        "give the pseudo-acceleration",
    )
    statements = [(columns.heading, stated_units(columns.labels[1]))]
    # A title may quote a peak in one unit above a table in another.
    statements += [
        (line, stated_units(line.text[:LONGEST_TITLE], prose=True)) for line in _about_values(columns)
    ]
    for line, stated in statements:
        if stated:
            _check_unit(line, stated, unit)
            return


def check_density_heading(columns: Columns, in_hertz: bool, sides: int, unit: str | None) -> None:
    """``unit`` is the acceleration's, or None for a force."""
    remedy = f"it is not in {'Hz' if in_hertz else 'rad/s'}, so correct frequency_unit"
    columns.refuse_label(
        0, r"rad(?![a-z]{2})|radian|circular|angular" if in_hertz else "hz|hertz|cps", remedy
    )
    columns.refuse_label(0, r"[kmμµ]hz|rpm|cpm|/min|\blog", "give the frequencies themselves, in Hz or rad/s")
    other_sides = r"\b(?:two|2|double).?sided" if sides == 1 else r"\b(?:one|1|single).?sided"
    own_sides = r"\b(?:one|1|single).?sided" if sides == 1 else r"\b(?:two|2|double).?sided"
    for column in range(1, len(columns.labels)):
        columns.refuse_label(column, other_sides, "correct sides")
        columns.refuse_label(column, r"\bdb\b|\blog|sqrt|√|/\W?rt", "give the density itself")
        if unit:
            remedy = 'give the density of the acceleration, or unit="force" for Forces'
            columns.refuse_label(column, r"veloc|displ|force|pressure", remedy)
        columns.refuse_label(
            column, _FACTOR, "a factor is not understood there, so take it out of the values"
        )
        _check_density_unit(columns.heading, columns.labels[column], in_hertz, unit)
    if not any(re.search(own_sides, line.text, re.I) for line in columns.titles):
        for line in columns.titles:
            if found := re.search(other_sides, line.text, re.I):
                raise line.error(f"the density is {found[0].lower()}: correct sides.")
    if not _density_units(columns.labels[1]):
        for line in _about_values(columns):
            _check_density_unit(line, line.text, in_hertz, unit)


def _about_values(columns: Columns) -> list[Line]:
    """The titles that say what unit the table has."""
    says = re.compile(
        r"\bunits?\b|\b(?:spectrum|spectra|accelerations?|p?sa|psd|density|values)\s+(?:in\b|[(\[])", re.I
    )
    return [line for line in columns.titles if says.search(line.text)]


def _check_unit(line: Line, stated: list[Unit], unit: str) -> None:
    for each in stated:
        if each.size is None:
            raise line.error(
                f"{each.name!r} is not understood as a unit of acceleration: convert the values to {unit}."
            )
    if not any(each.is_same(unit) for each in stated):
        raise line.error(f"the unit is {stated[0].name}, not {unit}: correct unit, or convert the values.")


def _density_units(label: str) -> list[str]:
    """The parts of a label that are written as units are: with a power or a stroke, or as a lone acceleration."""
    text = plain_unit(label)[:_LONGEST_LABEL].replace("[", "(").replace("]", ")")
    # Without the arguments of S(f), and the words that announce a unit.
    text = re.sub(r"\((?:f|w|ω|omega)\)|\bin (?=\S)|\bunits?\b(?: of)?", ",", text)
    found = []
    for part in re.split(r"[,;:=]", text):
        # From the first word that has a mark of a unit, with any factor or prefix before it.
        start = re.search(r"\(|(?:(?:[x×]? ?[\d.][\d.e^-]*|milli|micro)[ -]*)?[^\s(_]*(?:/|\^|\*\*)", part)
        for piece in re.split(r"(?<=\)) (?=\((?![^()]*hz))", part[start.start() :]) if start else []:
            piece = _unwrapped(piece.strip(' ".'))
            is_unit = re.search(r"(?:\^|\*\*) ?\d|/ ?\(?(?:hz|s\b|s\d|sec|rad)|[gl]2\b", piece)
            if (is_unit and piece != "n/s") or whole_unit(piece).size:
                found.append(piece)
    return found


def _unwrapped(text: str) -> str:
    """Without a bracket around all of it, or one that a comma has cut from its partner."""
    if text.count("(") != text.count(")"):
        return text.removeprefix("(") if text.count("(") > text.count(")") else text.removesuffix(")")
    depth = 0
    for character in text[:-1]:
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return text
    return text[1:-1]


def _check_density_unit(line: Line, label: str, in_hertz: bool, unit: str | None) -> None:
    for written in _density_units(label):
        text = re.sub(r"\^|\*\*|\s", "", written.replace(" per ", "/"))
        parts = re.fullmatch(rf"(.+?)(?:({_PER_HERTZ})|({_PER_RADIAN})|/rad|(?<=2)[.*·-]?s)?", text)
        # "PSD (g)" is loose, but names its acceleration.
        root = whole_unit(text) if whole_unit(text).size else parts and _square_root(parts[1])
        if unit is None:
            if root and root.size:
                raise line.error(f"{written!r} is a unit of acceleration, and not of a force: correct unit.")
        elif not (parts and root and root.size):
            raise line.error(
                f"{written!r} is not understood as the unit of a density of acceleration, such as g^2/Hz or m^2/s^3: "
                "convert the values, or correct the heading."
            )
        elif not root.is_same(unit):
            raise line.error(f"the density is in {written!r}: it is not in {unit}, so correct unit.")
        if parts and parts[3 if in_hertz else 2]:
            raise line.error(
                f"the density is in {written!r}, but frequency_unit is {'Hz' if in_hertz else 'rad/s'}: give the "
                "frequencies and the density in the same one."
            )


def _square_root(text: str) -> Unit | None:
    """The acceleration in ``(m/s2)2``, ``g2``, ``m2/s4`` or ``m2/s3``."""
    if lengths := re.fullmatch(r"\(?([^\d()/]+)2(?:/s(?:ec)?|[.*·]?s-)[34]\)?", text):
        return whole_unit(f"{lengths[1]}/s2")
    squared = re.fullmatch(r"\((.+)\)2|\(?([^()/]+)2\)?", text)
    return whole_unit(squared[1] or squared[2]) if squared else None
