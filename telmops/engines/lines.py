"""From the histories of a storey's column lines to those that the methods see.

Lines that sway alike make one history, that of whichever drifts most. So they cost a method no more than one line does.
Lines that do not, as at the two edges of a twisting floor, are different ways to fail, and each keeps its own history.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from telmops.engines import checks
from telmops.engines.base import Engine
from telmops.engines.simulator import Simulator
from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.interface.linearisation import Linearisation
from telmops.model.responses import Response, require_responses

# Two lines sway alike if their elastic histories never differ by more than this share of the peak.
# The beams of a plane frame alone can stretch by nearly so much.
_ALIKE = 0.25


@dataclass(frozen=True)
class Columns:
    """The histories that the methods see, each the greatest of some of a simulator's outputs."""

    responses: tuple[Response, ...]  # the simulator's
    outputs: tuple[tuple[int, ...], ...]  # for each history, those of them that make it
    parts: tuple[int, ...]  # for each history, the part of a Largest that it belongs to

    @classmethod
    def of(cls, parts: Sequence[Response]) -> Columns:
        """One for each part. The simulator has their main lines first, and then all the other lines."""
        responses, outputs = [part.main_line for part in require_responses(parts)], []
        for k, part in enumerate(parts):
            others = [line for line in part.lines if line != part.main_line]
            main = [k] if part.main_line in part.lines else []
            outputs.append((*main, *range(len(responses), len(responses) + len(others))))
            responses += others
        return cls(tuple(responses), tuple(outputs), tuple(range(len(parts))))

    @classmethod
    def together(cls, lines: Sequence[Response]) -> Columns:
        return cls(tuple(lines), (tuple(range(len(lines))),), (0,))

    @property
    def is_plain(self) -> bool:
        """Whether the first history is the first output, which is the one that engines differentiate."""
        return self.outputs[0] == (0,)

    def split(self, simulator: Simulator) -> Columns:
        """With only those lines together that sway alike. A part keeps its place, and its other sets come last."""
        sets = [_alike_sets(simulator, lines) for lines in self.outputs]
        others = [(lines, part) for part, each in enumerate(sets) for lines in each[1:]]
        return replace(
            self,
            outputs=(*(each[0] for each in sets), *(lines for lines, _ in others)),
            parts=(*self.parts, *(part for _, part in others)),
        )

    def followed_by(self, responses: Sequence[Response]) -> Columns:
        """With a further history for each of these."""
        added = range(len(responses))
        return Columns(
            responses=(*self.responses, *responses),
            outputs=(*self.outputs, *((len(self.responses) + k,) for k in added)),
            parts=(*self.parts, *(max(self.parts) + 1 + k for k in added)),
        )

    def read(self, histories: Array) -> Array:
        """Along the last axis, from the outputs to the columns: the line of greatest magnitude, with its sign."""
        if histories.shape[-1] == len(self.responses) == max(self.parts) + 1:
            return histories
        columns = np.take(histories, [lines[0] for lines in self.outputs], axis=-1)
        for k, lines in enumerate(self.outputs):
            for line in lines[1:]:
                is_greater = np.abs(histories[..., line]) > np.abs(columns[..., k])
                np.copyto(columns[..., k], histories[..., line], where=is_greater)
        return columns


def _alike_sets(simulator: Simulator, lines: tuple[int, ...]) -> list[tuple[int, ...]]:
    if len(lines) == 1:
        return [lines]
    weak, moving = simulator.weak_histories, simulator.moving()
    sway = (weak - weak[0]) / checks.WEAK
    elastic = weak[0] + sway

    def are_alike(first: int, second: int) -> bool:
        if first not in moving and second not in moving:
            return True
        gap = np.abs(elastic[:, first] - elastic[:, second]).max()
        return bool(gap <= _ALIKE * np.abs(sway[:, first]).max())

    sets: list[list[int]] = []
    for line in lines:
        if own := next((each for each in sets if are_alike(each[0], line)), None):
            own.append(line)
        else:
            sets.append([line])
    return [tuple(each) for each in sets]


def require_alike(simulator: Simulator, storeys: Sequence[Response], use: str) -> None:
    """Refuse to let the main line stand for a storey whose lines differ. It costs a weak run, if any has several."""
    if not (storeys := [each for each in require_responses(storeys) if len(each.lines) > 1]):
        return
    columns = Columns.of(storeys)
    columns = columns.split(simulator.unchecked_for(columns.responses))
    if unlike := columns.parts[len(storeys) :]:
        storey = storeys[unlike[0]]
        raise InputError(
            f"The column lines of {storey.label} do not sway alike, as under a twisting floor or in two towers, and "
            f"{use} takes one history of it: choose one of its lines, such as {storey.lines[0]!r}."
        )


def main_line_notes(responses: Sequence[Response]) -> list[str]:
    return [
        f"For {each.label}, only the {each.main_line.label} is read. Its other column lines may drift more."
        for each in responses
        if len(each.lines) > 1
    ]


class GreatestLine(Linearisation):
    """Of the first column. The derivatives are those of the line that is greatest at the end."""

    def __init__(self, simulator: Simulator, columns: Columns, ground: Array) -> None:
        super().__init__(functools.partial(_shake, simulator.gradient_engine, columns), ground)
        histories = simulator.gradient_engine.histories(ground[None])[0]
        self.history = columns.read(histories)[:, 0]
        self._engine = simulator.engine_of(max(columns.outputs[0], key=lambda k: abs(histories[-1, k])))

    @functools.cached_property
    def _line(self) -> Linearisation:
        return self._engine.linearise(self.ground)

    def directional_derivatives(self, changes: Array, spacing: float) -> Array:
        return self._line.directional_derivatives(changes, spacing)

    def gradient(self, weights: Array) -> Array:
        return self._line.gradient(weights)


def _shake(engine: Engine, columns: Columns, grounds: Array) -> Array:
    return columns.read(engine.histories(grounds))
