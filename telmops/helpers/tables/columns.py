"""The columns of a table of a spectrum or an envelope, and the quantities that their headings name."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

import numpy as np

from telmops.helpers.arguments import Array
from telmops.helpers.tables.table import LONGEST_TITLE, Line, Table, read_lines

# What a heading says that a table holds, so that one quantity is never taken for another.

DENSITY = "a power spectral density"
FOURIER = "a Fourier amplitude spectrum"
RESPONSE = "a response spectrum"
HAZARD = "a hazard curve"
TIME = "time"
PERIOD = "period"
FREQUENCY = "frequency"

_NAMES = {
    DENSITY: r"\b(?:e?psdf?|csd)\b|spectral densit|(?:power|auto|cross).?spectr|[2²]\W{0,2}/ ?(?:hz|s\^?[3³])",
    FOURIER: r"fourier (?:ampl|spectr)|\bfas\b|amplitude spectr",
    RESPONSE: r"\bp?sa\b|\brotd\d|\buhs\b|(?:pseudo.?|spectral )(?:acc|vel|disp)"
    r"|(?:response|design|target|elastic|hazard) spectr",
    HAZARD: r"hazard curve",
}
# These name a column, but in a title they may mean something else.
_SHORT_NAMES = {
    DENSITY: r"\bdensity\b",
    FOURIER: r"fourier|\b(?:fft|dft|eas)\b",
    RESPONSE: r"\b(?:p?s ?[av]|s ?d?e|s ?d)\b",
    HAZARD: r"^\W*(?:rate|prob\w*) of exceedance|annual (?:rate|freq|prob)",
}
_AXES = {
    FREQUENCY: r"freq|frec|omega|ω|^\W*[fw]\b|\bk?hz\b|rad/s",
    PERIOD: r"period|períod|périod|^\W*tn\b",
    TIME: r"^\W*(?:time|zeit|temps|tiempo|tempo)\b",
}


def curves_named(text: str, *, title: bool = False) -> list[str]:
    """The kinds of spectrum or curve that a column's label, or a ``title``, names."""
    words = text[:LONGEST_TITLE].replace("_", " ")
    tables = [_NAMES] if title else [_NAMES, _SHORT_NAMES]
    return [name for name in _NAMES if any(re.search(table[name], words, re.I) for table in tables)]


def axis_named(label: str) -> str | None:
    """What the label of a first column names. "T" and "(s)" may be a time or a period, and name neither."""
    words = label.replace("_", " ")
    named = [name for name, pattern in _AXES.items() if re.search(pattern, words, re.I)]
    return PERIOD if PERIOD in named else next(iter(named), None)


# The columns of a table of a spectrum or an envelope.

# What people write over each kind of column.
_LABELS = {
    "frequency": r"freq|omega|ω|^\W*f\b",
    "period": r"period|^\W*tn?\b",
    "time": r"time|^\W*t\b",
    "density": r"psd|densit|power|^\W*[sg]\b",
    "acceleration": r"acc|^\W*(?:p?s_?a|se)\b",
    "amplitude": r"ampl|envel|factor|^\W*q\b",
    "real part": r"\bre(?:al)?\b",
    "imaginary part": r"\bim(?:ag\w*)?\b",
}
# The kind of curve that has each column, and what to give in place of another.
_CURVES = {"density": DENSITY, "real part": DENSITY, "acceleration": RESPONSE}
_REMEDIES = {
    FREQUENCY: "give frequencies, or read a response spectrum as a target",
    PERIOD: "give periods, in seconds",
    TIME: "give times, in seconds",
}


@dataclass(frozen=True)
class Columns:
    """The values by rising first column, and the labels over them: empty strings if there are none."""

    values: list[Array]
    labels: list[str]
    heading: Line
    titles: list[Line]  # the header, with the line of the labels

    def refuse_label(self, column: int, pattern: str, remedy: str) -> None:
        """Refuse a table whose heading contradicts what the column is taken for."""
        if re.search(pattern, self.labels[column], re.I):
            raise self.heading.error(f"a column is headed {self.labels[column]!r}: {remedy}.")


def read_columns(path: str | os.PathLike[str], *names: str, signed: bool = False) -> Columns:
    """Read the columns of these names, by their labels or else in this order.

    The first must rise or fall throughout. Unless they are ``signed``, the others may not be negative.
    """
    table = Table.of(read_lines(path))
    columns = table.value_columns()
    labelled = [[k for k in columns if re.search(_LABELS[name], table.label(k), re.I)] for name in names]
    if all(len(found) == 1 for found in labelled) and len({found[0] for found in labelled}) == len(names):
        columns = [found[0] for found in labelled]
    elif len(columns) != len(names):
        _check_quantities(table, columns, names)
        raise table.error(
            f"the columns of numbers count {len(columns)}: keep {len(names)}, the {' and the '.join(names)}."
        )
    elif len(labelled[0]) == 1:
        columns.sort(key=lambda k: k != labelled[0][0])
    _check_quantities(table, columns, names)
    values = [table.column(k) for k in columns]
    if len(table.rows) < 2:
        raise table.error("this is the only row: give two or more.")
    unsigned = names[:1] if signed else names
    for name, column in zip(unsigned, values, strict=False):
        if column.min() < 0:
            raise table.lines[np.argmax(column < 0)].error(f"the {name} is negative: give zero or more.")
    order = 1 if values[0][-1] > values[0][0] else -1
    disorder = np.flatnonzero(order * np.diff(values[0]) <= 0)
    if disorder.size:
        raise table.lines[disorder[0] + 1].error(
            f"the {names[0]} repeats or is out of order: sort the rows, and keep one for each {names[0]}."
        )
    labels = [table.label(k) for k in columns]
    return Columns([column[::order] for column in values], labels, table.heading, table.header)


def _check_quantities(table: Table, columns: list[int], names: tuple[str, ...]) -> None:
    """Refuse a table whose labels, or else whose titles, name another quantity than the one that is wanted."""
    first, *others = (table.label(k) for k in columns)
    wanted = _CURVES.get(names[1], "an envelope")
    axis = axis_named(first)
    if axis is None and re.search(r"^\W*t\b|[(\[](?:s|secs?)[)\]]", first, re.I):
        axis = TIME if names[0] == TIME else PERIOD
    # "Time period", and "time" alone over Sa, are what some people call the period.
    is_period = axis == TIME and wanted == RESPONSE and RESPONSE in curves_named(" ".join(others))
    if axis not in (None, names[0]) and not is_period:
        raise table.heading.error(
            f"a column is headed {first!r}, so it holds a {axis}: {_REMEDIES[names[0]]}."
        )
    if any(wanted in curves_named(label) for label in others):
        return
    for label in others:
        if named := curves_named(label):
            raise table.heading.error(f"a column is headed {label!r}, so this is {named[0]}: give {wanted}.")
    # A title may name what the table was made from, as well as what it is.
    header = " ".join(line.text for line in reversed(table.header))
    is_vouched_for = wanted in curves_named(header) or (
        wanted == "an envelope" and (axis == TIME or "envel" in header.lower())
    )
    for line in [] if is_vouched_for else table.header:
        if named := curves_named(line.text, title=True):
            raise line.error(f"by this title the table is {named[0]}: give {wanted}, or remove the title.")
