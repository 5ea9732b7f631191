"""The columns of a table of a spectrum or an envelope."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

import numpy as np

from telmops.arguments import Array
from telmops.motion.files.table import Line, Table, read_lines


@dataclass(frozen=True)
class Columns:
    """The values by rising first column, and the labels over them: empty strings if there are none."""

    values: list[Array]
    labels: list[str]
    heading: Line

    def refuse_label(self, column: int, pattern: str, mend: str) -> None:
        """Refuse a table whose heading contradicts what the column is taken for."""
        if re.search(pattern, self.labels[column], re.I):
            raise self.heading.error(f"column {column + 1} is headed {self.labels[column]!r}: {mend}.")


def read_columns(path: str | os.PathLike[str], *names: str, signed: bool = False) -> Columns:
    """Read a table with exactly these columns. Its first rises or falls throughout, and is not negative."""
    table = Table.of(read_lines(path))
    first = table.lines[0]
    if table.width != len(names):
        raise first.error(f"it has {table.width} columns: give {len(names)}, {' and '.join(names)}.")
    values = [table.column(k) for k in range(len(names))]
    if len(table.rows) < 2:
        raise first.error("this is the only row: give two or more.")
    for name, column in list(zip(names, values, strict=True))[: 1 if signed else None]:
        if column.min() < 0:
            raise table.lines[np.argmax(column < 0)].error(f"the {name} is negative: give zero or more.")
    order = 1 if values[0][-1] > values[0][0] else -1
    if (disorder := np.flatnonzero(order * np.diff(values[0]) <= 0)).size:
        raise table.lines[disorder[0] + 1].error(
            f"the {names[0]} repeats or is out of order: sort the rows, and keep one for each {names[0]}."
        )
    heading = table.header[-1] if table.header else first
    return Columns([column[::order] for column in values], table.labels or [""] * len(names), heading)
