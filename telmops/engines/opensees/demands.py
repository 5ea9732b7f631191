"""What loss tools ask of each run of a building: its peak storey drifts and floor accelerations."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from telmops.engines.base import Setup
from telmops.engines.lines import Columns
from telmops.engines.opensees.accelerations import require_masses
from telmops.engines.opensees.floors import up_direction
from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.model.model import Model
from telmops.model.responses import AbsoluteAcceleration, Drift, Response, StoreyDrift, terms_of


class Demand(NamedTuple):
    """In pelicun's words: PID is a peak drift ratio, RID a residual one, and PFA a peak floor acceleration."""

    kind: str
    level: int  # storeys count from 1, and floors from 0 at the ground
    direction: int  # 1 or 2, of the horizontal ones
    columns: list[int]  # of the outputs, or of the ground motion at floor 0. The largest counts

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.level}-{self.direction}"

    def value(self, history: Array, residuals: Array, ground: Array, g: float) -> float:
        """``residuals`` is the row of the outputs' settled values. Accelerations are in g. NaN if the run failed."""
        if not np.isfinite(history[-1]).all():
            return np.nan
        values = residuals if self.kind == "RID" else history if self.level else ground
        return float(np.abs(values[:, self.columns]).max()) / (g if self.kind == "PFA" else 1.0)


def of_building(
    model: Model,
    parts: Sequence[Response],
    lines: Columns,
    directions: Sequence[int],
    dt: float,
    residual: bool,
) -> tuple[list[Demand], list[Response]]:
    """Those of the parts that are storey drifts; and the outputs that they need, with the parts' lines first."""
    up = up_direction(model)
    horizontal = [dof for dof in range(1, model.layout.dimensions + 1) if dof != up]
    outputs, columns = list(lines.responses), dict[tuple[str, int, int], list[int]]()
    for part, own in zip(parts, lines.outputs, strict=True):
        if not (isinstance(part, Drift) and part.storey and part.height and part.dof in horizontal):
            continue
        direction = horizontal.index(part.dof) + 1
        for kind in ("PID", "RID") if residual else ("PID",):
            columns.setdefault((kind, part.storey, direction), []).extend(own)
        if part.dof in directions:
            columns["PFA", 0, direction] = [list(directions).index(part.dof)]
        nodes = part.floor_nodes if isinstance(part, StoreyDrift) else (part.top,)
        floors = [AbsoluteAcceleration(node, part.dof) for node in nodes]
        with contextlib.suppress(InputError):  # OpenSees gives no acceleration of a node without mass
            require_masses(Setup(model, tuple(directions), terms_of(floors, model), dt))
            added = range(len(outputs), len(outputs) + len(floors))
            columns.setdefault(("PFA", part.storey, direction), []).extend(added)
            outputs += floors
    return [Demand(*key, columns[key]) for key in sorted(columns)], outputs
