"""The compiled engine, from the caller's side."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from telmops.engines.base import Engine, Setup
from telmops.engines.compiled import adjoint, forward
from telmops.engines.compiled.lanes import new_table
from telmops.engines.compiled.linking import Link
from telmops.engines.compiled.oscillator import Oscillator
from telmops.engines.compiled.structure import Structure
from telmops.engines.compiled.support import newmark_constants, require_support
from telmops.engines.compiled.system import Packed
from telmops.engines.compiled.wrappers import Newmark
from telmops.helpers.arguments import Array
from telmops.helpers.room import FLOAT, require_room
from telmops.interface.linearisation import GradientCost, Linearisation

# Samples run abreast, so that the processor's vector units work on them together.
LANES = 32
_NO_TAPE = np.empty((0, 0))


def newmark_rule(setup: Setup) -> Newmark:
    return Newmark.rule(*newmark_constants(setup.model), setup.dt)


class CompiledEngine(Engine):
    name = "compiled"
    gradient_cost = GradientCost(cheap=True, exact=True)

    def __init__(self, setup: Setup, packed: Packed | None = None) -> None:
        super().__init__(setup)
        if packed is None:
            require_support(setup.model)
            packed = Packed(Structure(setup, rule := newmark_rule(setup)), rule)
        self.packed = packed
        self._links: dict[tuple[int, bool], Link] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code stays behind."""
        return {"setup": self.setup, "packed": self.packed, "_links": {}}

    @functools.cached_property
    def _oscillator(self) -> Oscillator | None:
        return Oscillator(self.packed) if Oscillator.fits(self.packed) else None

    def histories(self, grounds: Array) -> Array:
        grounds = np.ascontiguousarray(grounds)
        histories = np.empty((*grounds.shape[:2], len(self.setup.outputs)))
        for first in range(0, len(grounds), LANES):
            block = grounds[first : first + LANES]
            out = histories[first : first + LANES]
            if len(block) == LANES:
                self._run(block, out)
            elif len(block) > LANES // 4:
                padded = np.empty((LANES, *out.shape[1:]))
                self._run(np.resize(block, (LANES, *block.shape[1:])), padded)
                out[:] = padded[: len(block)]
            else:
                for k in range(len(block)):
                    self._run(block[k : k + 1], out[k : k + 1])
        return histories

    def linearise(self, ground: Array) -> Linearisation:
        return _Taped(self, ground)

    def record(self, ground: Array) -> tuple[Array, Array]:
        """The first output's history, and the tape of states that `adjoint` needs."""
        grounds = np.ascontiguousarray(ground)[None]
        histories = np.empty((1, len(ground), len(self.setup.outputs)))
        if self._oscillator:
            tape = self._oscillator.new_tape(len(ground))
            if self._oscillator.sweep(grounds, histories, tape):
                return histories[0, :, 0], tape
        linked = self._link(1).linked
        states = linked.force_row - linked.strain_row
        request = f"A gradient over {len(ground) - 1:,} steps, with {states:,} states of the springs,"
        require_room(FLOAT * len(ground) * states, request, "raise dt, or cut the duration")
        tape = np.empty((len(ground), states))
        self.sweep(grounds, histories, tape)
        return histories[0, :, 0], tape

    def adjoint(self, tape: Array, weights: Array) -> Array:
        weights = np.ascontiguousarray(weights[: len(tape)])
        if self._oscillator and self._oscillator.made(tape):
            return self._oscillator.adjoint(tape, weights)
        link = self._link(1, backward=True)
        gradient = np.zeros((len(tape), len(self.setup.directions)))
        adjoint.compiled()(link.table, new_table(link.rows, 1), tape, weights, gradient)
        return gradient

    def _link(self, lanes: int, backward: bool = False) -> Link:
        if (lanes, backward) not in self._links:
            self._links[lanes, backward] = Link(self.packed, lanes, backward=backward)
        return self._links[lanes, backward]

    def _run(self, grounds: Array, histories: Array) -> None:
        if not (self._oscillator and self._oscillator.sweep(grounds, histories, _NO_TAPE)):
            self.sweep(grounds, histories)

    def sweep(self, grounds: Array, histories: Array, tape: Array = _NO_TAPE) -> None:
        """The general one, which reads the system's arrays anew each time."""
        lanes = len(grounds)
        link = self._link(len(grounds))
        work = new_table(link.rows + 1, lanes)
        forward.compiled(lanes)(link.table, work, grounds, histories, tape, failures := work[-1])
        for lane in failures.nonzero()[0]:
            histories[lane, int(failures[lane]) :] = np.nan


class _Taped(Linearisation):
    def __init__(self, engine: CompiledEngine, ground: Array) -> None:
        super().__init__(engine.histories, ground)
        self._engine = engine
        self.history, self._tape = engine.record(ground)

    def gradient(self, weights: Array) -> Array:
        return self._engine.adjoint(self._tape, weights)
