"""One transient analysis, inside a worker."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from telmops.engines.base import Setup
from telmops.engines.opensees.solvers import Solvers
from telmops.helpers.arguments import Array
from telmops.interface.failures import STOPPED, Outcome, outcomes
from telmops.interface.free_vibration import has_peaked, last_strong_step
from telmops.model.commands import Command, Dof, replay, survives_wipe
from telmops.model.degradation import degrading_springs, prescribed_constants
from telmops.model.element_mass import excess_inertia
from telmops.model.elements import ask
from telmops.model.model import Model
from telmops.model.responses import OF_INPUTS, Reading
from telmops.model.springs import TRUSSES, springs
from telmops.motion.base import Direction, Pattern
from telmops.workers import child
from telmops.workers.child import heartbeat, tell
from telmops.workers.loading import opensees

MOST_HALVINGS = 6
# An analysis that fails is begun again, with the steps this near to the failure cut into so many.
MOST_RESTARTS, _NEAR_FAILURE, _SUBSTEPS = 3, 5, 4
_SLOW_TO_BUILD = 0.1  # s: such a model is kept under its gravity, and each run shakes a copy of it
_LOOKS = 4  # at whether a run has peaked, in each window

T = TypeVar("T")
# Each node's translations.
Displacements = dict[int, list[float]]


def material_address(element: Command, slot: int) -> tuple[str, ...]:
    return ("material",) if element.kind in TRUSSES else ("material", str(slot))


def reader(ops: Any, setup: Setup, reading: Reading) -> Callable[[], float]:
    kind, tag, index, words = reading
    if kind == "element":
        return lambda: ask(ops, (tag, words))[index]
    if kind in ("strain", "stress"):
        element = next(spring.element for spring in springs(setup.model) if spring.tag == tag)
        return lambda: ops.eleResponse(tag, *material_address(element, index), kind)[0]
    functions = {
        "displacement": "nodeDisp",
        "velocity": "nodeVel",
        "acceleration": "nodeAccel",
        "force": "eleForce",
    }
    return partial(getattr(ops, functions[kind]), tag, index)


def weight_table(setup: Setup) -> tuple[list[Reading], Array]:
    """The readings to take from OpenSees, and the ``(readings, outputs)`` weights that make the outputs."""
    readings = sorted(
        {reading for terms in setup.outputs for reading in terms if reading.kind not in OF_INPUTS}
    )
    return readings, np.array([[terms.get(reading, 0.0) for terms in setup.outputs] for reading in readings])


def ground_weights(setup: Setup) -> Array:
    """The ``(directions, outputs)`` weights of the ground's own acceleration, and of the forces, in the outputs."""
    weights = np.zeros((len(setup.directions), len(setup.outputs)))
    for column, terms in enumerate(setup.outputs):
        for reading, weight in terms.items():
            if reading.kind in OF_INPUTS:
                weights[:, column] += [
                    weight * _felt(setup.model, reading, each) for each in setup.directions
                ]
    return weights


def _felt(model: Model, reading: Reading, direction: Direction) -> float:
    dof = reading.tag, reading.index
    if isinstance(direction, Pattern):
        return sum(load[2] for load in direction.loads if load[:2] == dof and reading.kind == "load")
    return model.layout.rigid_motion(dof, direction) if reading.kind == "ground" else 0.0


@lru_cache(maxsize=6)
def _nodal_loads(model: Model, direction: Direction) -> dict[Dof, float]:
    """For a unit of the input. Under shaking they cancel the load that OpenSees puts on mass which is not there."""
    if isinstance(direction, Pattern):
        return {(node, dof): weight for node, dof, weight in direction.loads}
    return excess_inertia(model.commands, model.layout, direction) if model.misshaken else {}


class Transient:
    """The model, built anew unless it ``is_built``, under one ground motion. Steps in ``divided`` go in parts."""

    def __init__(
        self, setup: Setup, ground: Array, divided: Collection[int] = (), is_built: bool = False
    ) -> None:
        self.ops, self.setup, self.ground, self._divided = opensees(), setup, ground, divided
        self.settings, self._solvers = setup.model.settings, Solvers(self.ops, setup.model)
        loads = [_nodal_loads(setup.model, direction) for direction in setup.directions]
        if not is_built:
            replay(self.ops, setup.model.commands)
        self.last_tag = setup.model.free_tag("timeSeries", "pattern")
        for direction, values, own in zip(setup.directions, ground.T, loads, strict=True):
            if not isinstance(direction, Pattern):
                tag = self.add_series(values)
                self.ops.pattern("UniformExcitation", tag, direction, "-accel", tag)
            if own:
                self._add_loads(own, values)
        self.is_stopped = self.ended_early = False
        self.schedule = list(self._prescribe_energies())
        # Of the last analysis step within each time step. A retry makes it shorter.
        self._last_lengths, self._length = np.full(len(ground), setup.dt), setup.dt

    def add_series(self, values: Array) -> int:
        """A new series. Its tag is free for a pattern too."""
        self.last_tag += 1
        samples = values.tolist()
        # A Path series gives zero at its last sample, hence one more.
        timing = ("-dt", self.setup.dt, "-startTime", self.ops.getTime())
        self.ops.timeSeries("Path", self.last_tag, *timing, "-values", *samples, samples[-1])
        return self.last_tag

    def _add_loads(self, loads: dict[Dof, float], factors: Array) -> None:
        layout, tag = self.setup.model.layout, self.add_series(factors)
        self.ops.pattern("Plain", tag, tag)
        for node in dict.fromkeys(node for node, _ in loads):
            self.ops.load(node, *(loads.get(dof, 0.0) for dof in layout.dofs([node])))

    def start(self) -> None:
        self._solvers.start()

    def record(
        self,
        readers: Sequence[Callable[[], float]],
        tell_steps: bool = False,
        has_collapsed: Callable[[int, list[float]], bool] | None = None,
        is_over: Callable[[list[list[float]]], bool] | None = None,
    ) -> Array:
        """Step through the motion: ``(steps + 1, readers)``.

        It is NaN after a collapse, after a step that no retry can mend, and once the run ``is_over``.
        """
        dt = self.setup.dt
        rows = [[read() for read in readers]]
        for step in range(1, len(self.ground)):
            heartbeat(step)
            for address, values in self.schedule:
                self.ops.setParameter("-val", float(values[step]), *address)
            if not self._advance(dt, _SUBSTEPS if step in self._divided else 1, MOST_HALVINGS):
                break
            self._last_lengths[step] = self._length
            rows.append([read() for read in readers])
            if tell_steps:
                tell("step", step)
            if has_collapsed and has_collapsed(step, rows[-1]):
                self.is_stopped = True
                break
            if is_over and is_over(rows):
                self.ended_early = True
                break
        table = np.full((len(self.ground), len(readers)), np.nan)
        table[: len(rows)] = rows
        return np.where(np.isfinite(table), table, np.nan)

    def displacements(self) -> Displacements:
        """At the last step that converged."""
        layout = self.setup.model.layout
        return {node: self.ops.nodeDisp(node)[: len(place)] for node, place in layout.coordinates.items()}

    def at_balance(self, motion: Array) -> Array:
        """A ground motion at the instants when the recorded steps balanced their forces, from the first step on.

        HHT does so at ``t + α Δt``, short of the step's end.
        """
        integrator = self.settings["integrator"]
        if integrator.kind != "HHT":
            return motion[..., 1:, :]
        lag = (1 - integrator.args[1]) * self._last_lengths[1:, None] / self.setup.dt
        return motion[..., 1:, :] - lag * np.diff(motion, axis=-2)

    def _advance(self, dt: float, parts: int, halvings: int) -> bool:
        for _ in range(parts):
            self._length = dt / parts
            if not (self._solvers.step(dt / parts) or self._retry(dt / parts, halvings)):
                return False
        return True

    def _retry(self, dt: float, halvings: int) -> bool:
        return self._advance(dt, 2, halvings - 1) if halvings else self._solvers.last_resort(dt)

    def _prescribe_energies(self) -> Iterator[tuple[tuple[Any, ...], Array]]:
        for spring in degrading_springs(self.setup.model) if self.setup.energies else ():
            address = ("-ele", spring.tag, *material_address(spring.element, spring.slot))
            for name in ("deltaA", "deltaNu", "deltaEta"):
                self.ops.setParameter("-val", 0.0, *address, name)
            energy = self.setup.energies[spring.tag, spring.slot]
            for name, values in prescribed_constants(spring.material, energy).items():
                yield (*address, name), values


def with_restarts(
    setup: Setup, ground: Array, analyse: Callable[[Transient], Array], is_built: bool = False
) -> Array:
    """``analyse`` gives a row for each step, NaN from a failure on. This is the attempt that got furthest.

    A force-based beam can get into a state from which no step converges, however short, and which OpenSees
    cannot undo. That is no collapse: from the start, by a slightly different path, the analysis goes through.
    """
    divided: set[int] = set()
    table = analyse(Transient(setup, ground, is_built=is_built))
    for _ in range(MOST_RESTARTS if survives_wipe(setup.model.commands) else 0):
        failure = _steps_made(table)
        if outcomes(table[None])[0] in (Outcome.STOOD, Outcome.STOPPED) or failure in divided:
            break
        divided |= set(range(failure - _NEAR_FAILURE, failure + _NEAR_FAILURE))
        table = max(table, analyse(Transient(setup, ground, divided)), key=_steps_made)
    return table


def _steps_made(table: Array) -> int:
    return int(np.isfinite(table).all(axis=1).sum())


def _collapse_test(setup: Setup, weights: Array, ground: Array) -> Callable[[int, list[float]], bool] | None:
    """From a step and its readings."""
    if not setup.limited:
        return None
    on_readings = np.ascontiguousarray(weights[:, setup.limited])
    from_ground = ground @ ground_weights(setup)[:, setup.limited]
    return lambda step, readings: np.abs(readings @ on_readings + from_ground[step]).max() > setup.limit


def _peak_test(setup: Setup, weights: Array, ground: Array) -> Callable[[list[list[float]]], bool] | None:
    """From the readings so far."""
    if not (window := setup.peak_window):
        return None
    first, on_ground = max(last_strong_step(ground), window), ground_weights(setup)

    def is_over(rows: list[list[float]]) -> bool:
        if len(rows) <= first or len(rows) % (1 + window // _LOOKS):
            return False
        return has_peaked(np.array(rows) @ weights + ground[: len(rows)] @ on_ground, ground, window)

    return is_over


def _under_gravity(model: Model, run: Callable[[bool], T]) -> T:
    """``run`` is told whether the model is built already."""
    if model.misshaken or not (child.CAN_COPY and survives_wipe(model.commands)):
        return run(False)
    state = pickle.dumps(model.commands)
    if not child.holds(state):
        ops, start = opensees(), time.perf_counter()
        replay(ops, model.commands)
        if time.perf_counter() - start < _SLOW_TO_BUILD:
            return run(True)
    return child.in_copy(partial(run, True), state)


def run_histories(
    setup: Setup, grounds: Array, tell_steps: bool = False
) -> list[tuple[Array, Displacements]]:
    """For each motion: its history, and where the structure stood when the run ended or stalled."""
    (readings, weights), on_ground = weight_table(setup), ground_weights(setup)
    ends: dict[int, Displacements] = {}  # of each attempt, by its count of steps

    def analyse(run: Transient) -> Array:
        run.start()
        readers = [reader(run.ops, setup, reading) for reading in readings]
        tests = _collapse_test(setup, weights, run.ground), _peak_test(setup, weights, run.ground)
        history = run.record(readers, tell_steps, *tests) @ weights
        # The analysis starts from rest, whatever the motion's first sample is.
        history[1:] += run.at_balance(run.ground) @ on_ground
        if run.is_stopped:
            history[min(_steps_made(history), len(history) - 1) :] = STOPPED
        if run.ended_early:
            history[_steps_made(history) :] = history[_steps_made(history) - 1]
        ends[_steps_made(history)] = run.displacements()
        return history

    def run(ground: Array, is_built: bool) -> tuple[Array, Displacements]:
        history = with_restarts(setup, ground, analyse, is_built)
        return history, ends[_steps_made(history)]

    return [_under_gravity(setup.model, partial(run, ground)) for ground in grounds]
