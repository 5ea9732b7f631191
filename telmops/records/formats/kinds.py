"""Refusing a plain table that holds something other than an acceleration history."""

from __future__ import annotations

import re

from telmops.helpers.tables.quantities import FREQUENCY, PERIOD, TIME, axis_named, curves_named
from telmops.helpers.tables.table import Table, find
from telmops.records.formats.statements import about_samples, units_of
from telmops.records.formats.trace import not_acceleration

ACCELERATION = r"(?<![a-z])(?:acc(?:el|él|\b|_)|acel|beschl)"
OTHER_MOTION = r"(?<![a-z])(?<!wave )(?<!shear )(vel(?:ocity|oc)?|disp(?:lacement|l)?)(?![a-z])"
_OTHER_UNIT = (
    r"((?:[nuµμmc]?m|in|ft)(?:/s(?:ec)?(?:\^?[3³])?)?"
    r"|(?:raw )?counts?|mv|volts?|kine|k?n[ .·*-]?m|kn|kips?|[km]?pa|rad(?:/s)?)"
    r"\s*(?:[)\].,;]|$)"
)
# A column's name starts with these. In a title they could be anything.
_OTHER_QUANTITY = (
    r"^\W*(?:(?:base|roof|storey|story|raw)[ _])?"
    r"(force|shear|moment|drift|strain|stress|pressure|rotation|jerk|voltage|counts|energy|arias|husid|envelope)"
    r"(?:[ _](?:force|ratio|intensity))?\W*(?:[(\[_].*)?$"
)
# IRIS and ObsPy end their one line of header with the layout, the type of number and the unit.
_BEFORE_UNIT = r"(?:units?\s*(?:of|[:=])?|\b(?:slist|tspair)\W+\w+\W)\s*"
_FEW_NEGATIVE = 0.05  # so large a share of a spectrum's cells may be marks of missing values, such as -999


def names_another_quantity(label: str) -> bool:
    pattern = rf"{OTHER_MOTION}|[(\[]{_OTHER_UNIT}|{_OTHER_QUANTITY}"
    return bool(re.search(pattern, label, re.I))


def refuse_spectrum(table: Table) -> None:
    """Before the first column is taken for times, so that the refusal names the true cause."""
    axis = axis_named(table.label(0)) if table.width > 1 else None
    # The title of a record may name the spectrum that it matches. But no spectrum swings about zero.
    is_signed = _swings(table)
    own = curves_named(" ".join(table.labels))
    if own and not is_signed:
        raise not_acceleration(table.heading, f"a spectrum ({own[0].removeprefix('a ')})")
    if axis in (PERIOD, FREQUENCY) and (
        not is_signed or re.match(r"\W*(?:period|freq)", table.label(0), re.I)
    ):
        raise not_acceleration(table.heading, "a spectrum")
    if axis != TIME and not is_signed:
        for line in table.header:
            if named := curves_named(line.text, title=True):
                raise not_acceleration(line, f"a spectrum ({named[0].removeprefix('a ')})")


def _swings(table: Table) -> bool:
    """Whether a column of values is often negative. A spectrum may mark its PGV by a period of -1."""
    columns = range(1, table.width) if table.width > 1 else [0]
    negatives = (sum(row[k].startswith("-") for row in table.rows if k < len(row)) for k in columns)
    return any(count > _FEW_NEGATIVE * len(table.rows) for count in negatives)


def check_kind(table: Table, label: str) -> None:
    """The column's own label decides, then the rest of the header, then the file's name."""
    line = table.heading
    own_label = [line._replace(text=label)]
    if not find(own_label, ACCELERATION) and (quantity := find(own_label, _OTHER_QUANTITY)):
        raise not_acceleration(line, quantity.match[1].lower())
    # A velocity's column is not made an acceleration by the unit over it.
    if (
        table.width > 1
        and (word := find(own_label, rf"^\W*{OTHER_MOTION}"))
        and not find(own_label, ACCELERATION)
    ):
        raise not_acceleration(line, _motion(word.match))
    for lines, unit_mark in ((own_label, r"[(\[]"), (table.header, _BEFORE_UNIT)):
        lines = about_samples(lines)
        if any(unit.size for line in lines for unit in units_of(line)):
            return
        word = find(lines, OTHER_MOTION)
        unit = find(lines, unit_mark + _OTHER_UNIT)
        if find(lines, ACCELERATION) and not unit:
            return
        if word:
            raise not_acceleration(word.line, _motion(word.match))
        if unit:
            raise not_acceleration(unit.line, f"in {unit.match[1].lower()}")
    if suffix := re.search(r"\.(?:(vt2|vel)|dt2|disp?)$", line.path, re.I):
        raise not_acceleration(line, f"by its name {'velocity' if suffix[1] else 'displacement'}")


def _motion(match: re.Match[str]) -> str:
    return "velocity" if match[1][0] in "vV" else "displacement"
