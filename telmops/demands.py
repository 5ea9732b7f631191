"""A model's demands under one motion after another. It is to `assess` what a `Problem` is to the other methods."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from telmops.engines import lines, resolution
from telmops.engines.opensees import demands as building
from telmops.engines.opensees.damping import dynamic_warnings
from telmops.engines.opensees.floors import up_direction
from telmops.engines.opensees.gains import gains
from telmops.engines.opensees.modes import shaken_directions
from telmops.engines.opensees.skeleton import skeleton
from telmops.engines.opensees.storeys import storey_drifts
from telmops.engines.simulator import CANDIDATES, Simulator
from telmops.engines.watch import Watch, criterion_of, model_storeys
from telmops.errors import InputError, WorkerError
from telmops.helpers.arguments import Array, one_of, positive
from telmops.helpers.runner import name_of
from telmops.interface.failures import UNRESOLVED, Criterion, Outcome, outcomes
from telmops.interface.free_vibration import settled
from telmops.model import compound
from telmops.model.model import Model, require_model
from telmops.model.reductions import DissipatedEnergy, Formulas, is_reduced, reductions_in
from telmops.model.responses import Drift, Response, require_responses
from telmops.motion.axes import check_direction
from telmops.motion.ground import free_steps
from telmops.motion.power import OMEGA, power_of_record
from telmops.motion.units import GRAVITY
from telmops.recorded import Shaken, fallen_sizes, main_period, probe_samples, require_moving
from telmops.records.components import Components

COLLAPSE = "collapse"
# On soft soil a stiff structure hardly resonates, so a long step would pass. But it lengthens the period, and a hazard
# curve there is so steep that 2 % in the response is 10 % in its rate.
_STEPS_A_PERIOD, _FINEST = 25, 0.0025
_UNSETTLED = 3e-3  # of its peak: a smaller residual cannot be told from what is left of the vibration
# By pelicun's word for it: a demand's name, and its label for a storey and for the largest of them.
_KINDS = {
    "PID": ("drift", "drift of storey {}", "largest storey drift"),
    "PFA": ("acceleration_g", "acceleration of floor {}", "largest floor acceleration"),
    "RID": ("residual_drift", "residual drift of storey {}", "largest residual storey drift"),
}


class Demand(NamedTuple):
    """The greatest magnitude of some columns of a run: the simulator's outputs, and then the ground's components."""

    name: str
    label: str
    unit: str
    columns: tuple[int, ...]
    is_residual: bool = False
    factor: float = 1.0
    # Of one storey or floor: the demand that is the largest of its kind; and its place, as pelicun names it.
    part_of: str = ""
    place: tuple[str, int, int] | None = None
    is_energy: bool = False


class Run(NamedTuple):
    values: Array  # of each demand; if the run ended early, the peaks that it had reached
    outcome: int
    end: float  # when it ended early, in seconds, or else NaN


class Demands:
    """Its first demand is that which decides collapse. Making it costs no run.

    ``prepare`` must be called before any run, once the motions' step is known.
    """

    def __init__(
        self,
        model: Model,
        responses: Any = None,
        directions: Any = None,
        collapse: Any = None,
        period: Any = None,
        dt: Any = None,
        engine: str = "auto",
    ) -> None:
        self._given_dt = None if dt is None else positive("dt", dt)
        self._engine = one_of("engine", engine, CANDIDATES)
        self.model = require_model(model)
        self.directions = checked_directions(model, directions)
        self.period = main_period(model, self.directions) if period is None else positive("period", period)
        self._outputs: list[Response] = []
        if responses is None:
            parts, wanted = self._of_building()
        else:
            parts, wanted = self._of_responses(_checked_responses(responses))
        self.marked = responses or {_KINDS["PID"][2]: compound.Largest(parts)}
        self._after = max(map(compound.free_time, self.marked.values()))
        self.criterion = self._criterion(parts, collapse)
        self.demands = [self._of_collapse(wanted[0]), *wanted]
        self._elastic = gains(model, self._outputs, self.directions)

    def _columns(self, responses: Sequence[Response]) -> tuple[int, ...]:
        self._outputs += [each for each in dict.fromkeys(responses) if each not in self._outputs]
        return tuple(map(self._outputs.index, responses))

    def _of_responses(self, responses: Mapping[str, Response]) -> tuple[list[Response], list[Demand]]:
        parts: list[Response] = []
        wanted = []
        for name, response in responses.items():
            own = compound.plain_parts(response)
            Formulas.of(own, self.model)
            columns = self._columns([line for part in own for line in part.lines])
            unit = response.unit(self.model)
            is_energy = {type(each) for part in own for each in reductions_in(part)} == {DissipatedEnergy}
            is_residual = compound.is_residual(response)
            wanted.append(Demand(name, response.label, unit, columns, is_residual, is_energy=is_energy))
            parts += own
        return parts, wanted

    def _of_building(self) -> tuple[list[Response], list[Demand]]:
        """Each storey's drift, floor acceleration and residual drift, and the largest of each."""
        model = self.model.median
        storeys = shaken_storeys(model, self.directions)
        # Of springs with no length, the drifts are displacements.
        unit = storeys[0].unit(model)
        with_height = [each if each.height else replace(each, height=1.0) for each in storeys]
        columns = lines.Columns.of(with_height)
        found, outputs = building.of_building(model, with_height, columns, self.directions, 0.01, True)
        outputs[: len(storeys)] = [each.main_line for each in storeys]
        wanted = []
        for kind, (name, label, of_largest) in _KINDS.items():
            factor = 1 / (GRAVITY * model.units_per_metre) if kind == "PFA" else 1.0
            usual = Demand(name, of_largest, "g" if kind == "PFA" else unit, (), kind == "RID", factor)
            parts = []
            for each in (each for each in found if each.kind == kind):
                own = self._columns([outputs[k] for k in each.columns]) if each.level else None
                way = f"_{'xy'[each.direction - 1]}" if len(self.directions) > 1 else ""
                dof = f", dof {self.directions[each.direction - 1]}" if way else ""
                part = usual._replace(
                    name=f"{name}_{each.level}{way}",
                    label=label.format(each.level) + dof,
                    columns=own or (each.columns[0] - len(self.directions),),
                    part_of=name,
                    place=(kind, each.level, each.direction),
                )
                parts.append(part)
            if of_floors := tuple(k for part in parts for k in part.columns if k >= 0):
                wanted += [usual._replace(columns=of_floors), *parts]
        return list(storeys), wanted

    def _criterion(self, parts: Sequence[Response], collapse: Any) -> Criterion:
        """With no storeys, a structure that topples would run on without end, and pass for standing."""
        criterion = criterion_of(self.model.median, parts, collapse, 0.0)._replace(storeys={})
        if criterion.responses or collapse is not None:
            return criterion
        unit = self.model.length_unit
        if not (sways := [each for each in self._outputs if each.unit(self.model) == unit]):
            return criterion
        limit = float(fallen_sizes(self.model, sways)[0])
        return criterion._replace(
            responses=tuple(sways), limit=limit, words=f"it ran away, beyond {limit:.3g} {unit}"
        )

    def _of_collapse(self, first: Demand) -> Demand:
        if not (limited := self.criterion.responses):
            return first._replace(name=COLLAPSE)
        are_storeys = all(isinstance(each, Drift) and each.height for each in limited)
        label = (
            _KINDS["PID"][2]
            if are_storeys
            else compound.Largest(limited).label
            if limited[1:]
            else limited[0].label
        )
        return Demand(COLLAPSE, label, limited[0].unit(self.model), self._columns(limited))

    def typical_periods(self, acceleration: Array, dt: float) -> dict[str, float]:
        """By each whole demand's label: the period that halves its elastic variance, under such a motion."""
        spectra = (self._elastic.squares * power_of_record(acceleration, dt)).sum(axis=2)
        found = {}
        for demand in self.demands[1:]:
            own = max(spectra[list(demand.columns)], key=np.sum) if not demand.part_of else np.zeros(1)
            if own.any():
                found[demand.label] = 2 * math.pi / OMEGA[np.searchsorted(own.cumsum(), own.sum() / 2)]
        return found

    def prepare(self, acceleration: Array, motion_dt: float) -> None:
        """Choose the step and the engine, under a strong motion of the site in m/s². That costs a few short runs."""
        model = self.model
        step = resolution.step_for_record(
            self._elastic, acceleration, motion_dt, self._given_dt, model.clues.dt
        )
        if self._given_dt is None:
            step = min(step, max(self.period / _STEPS_A_PERIOD, _FINEST))
        sample = Components("a motion", acceleration, motion_dt).divided(step)
        self.dt, self._motion_dt = sample.dt, motion_dt

        # The modal coordinates are read for a guide's sake. It steps as the motions do.
        found = skeleton(model.median, self.directions, 0.01)
        self.skeleton = found[0] if found else None
        modal = found[1] if found else []
        self.modal_columns = list(self._columns(modal))
        settles = any(each.is_residual for each in self.demands)
        criterion = self.criterion._replace(peaks_only=not settles)
        self._watch = Watch.of(model.median, self._outputs, criterion, self.dt)
        self.simulator = Simulator.of(model, self._outputs, self.directions, self.dt, self._engine)
        self.simulator.samples = probe_samples(sample.acceleration * model.units_per_metre)
        for demand in self.demands[1:]:
            if not demand.part_of:
                require_moving(self.simulator, list(demand.columns), f"The {demand.label}")
        lines.require_alike(self.simulator, compound.summands(self._outputs), "a sum")

        first = next(iter(self.marked.values()))
        watched = compound.Largest(compound.plain_parts(first))
        still = resolution.still_time(
            model, compound.Residual(watched, self._after or None) if settles else watched, self._elastic
        )
        self._free_steps = max(2, free_steps(still, self.dt))
        self._columns_watched = lines.Columns.of(self._outputs[: len(self._outputs) - len(modal)])
        self._fallen = fallen_sizes(model, self._outputs)
        outputs = [
            sorted((*at, weight) for at, weight in each.items()) for each in self.simulator.setup.outputs
        ]
        about = self.directions, self.dt, self._free_steps, self._watch.limited, self.demands
        reduced = [each for each in self._outputs if is_reduced(each)]
        self.name = name_of(model.fingerprint, self.simulator.engine.name, outputs, about, *reduced)

    @property
    def is_fast(self) -> bool:
        return self.simulator.is_compiled

    def ground(self, acceleration: Array) -> Array:
        """From one of the motions in m/s² to what the simulator takes, with still ground after it."""
        divided = Components("a motion", acceleration, self._motion_dt).divided(self.dt).acceleration
        return np.pad(divided * self.model.units_per_metre, ((0, self._free_steps), (0, 0)))

    def history(self, acceleration: Array, z: Array) -> Array:
        """``(instants, columns)`` of one run. ``z`` are the variables of the model's random parameters."""
        shaken = Shaken(
            simulator=self.simulator,
            ground=self.ground(acceleration),
            free_steps=self._free_steps,
            watch=self._watch,
            limit=self.criterion.limit,
            fallen=self._fallen,
            columns=self._columns_watched,
            residual=False,
            wanted=(),
            draw=self.model.uncertainty.draw(z) if z.size else None,
        )
        try:
            (history,) = shaken.histories(np.ones(1))
        except WorkerError:  # OpenSees could not even begin
            history = np.full(shaken.shape, UNRESOLVED)
        return np.hstack([history, np.pad(shaken.ground, ((0, len(history) - len(shaken.ground)), (0, 0)))])

    def read(self, history: Array) -> Run:
        (outcome,) = outcomes(history[None])
        ended = np.isfinite(history).all(axis=1).argmin() - (outcome == Outcome.STOPPED)
        peaks = np.fmax.reduce(np.abs(np.where(np.isfinite(history), history, np.nan)), initial=0.0)
        values = self.values(peaks, np.abs(settled(history, self._free_steps)))
        return Run(values, int(outcome), ended * self.dt if outcome else math.nan)

    def values(self, peaks: Array, residuals: Array) -> Array:
        """Along the last axis, from the columns' magnitudes to the demands. A residual that is unknown is zero."""
        residuals = np.where(np.isfinite(residuals) & (residuals > _UNSETTLED * peaks), residuals, 0.0)
        found = [
            each.factor * (residuals if each.is_residual else peaks)[..., each.columns].max(axis=-1)
            for each in self.demands
        ]
        return np.stack(found, axis=-1)

    @property
    def settling_time(self) -> float:
        return self._free_steps * self.dt

    def seconds_for(self, shaking: float) -> float:
        """About how long one core takes for a motion of so many seconds. It is zero on the compiled engine."""
        assert self.simulator.samples is not None
        steps = shaking / self.dt + self._free_steps
        return 0.0 if self.is_fast else steps * self.simulator.run_seconds / len(self.simulator.samples[0])

    def confirm(self, acceleration: Array, z: Array) -> tuple[list[dict[str, Any]], list[str]]:
        """Repeat a compiled run in OpenSees. Returns the checks, and a warning for any that failed."""
        if not self.is_fast:
            return [], []
        draws = [self.model.uncertainty.draw(z)] if z.size else []
        found = self.simulator.confirm(
            [self.ground(acceleration)[None]], "to the severest motion", draws=draws
        )
        return list(found.as_records()), list(found.warnings())

    @property
    def warnings(self) -> list[str]:
        return list(dynamic_warnings(self.model.median, self.directions))

    @property
    def notes(self) -> list[str]:
        return [*self.model.notes, *self.simulator.notes]

    def describe(self) -> dict[str, Any]:
        """A result's provenance, as `Problem` gives it."""
        uncertainty, simulator = self.model.uncertainty, self.simulator
        return ({"parameters": uncertainty.describe()} if uncertainty.given else {}) | {
            "model": self.model.source,
            "length_unit": self.model.length_unit,
            "capture": self.model.proof.as_record(),
            "directions": list(self.directions),
            "response": self.demands[0].label,
            "unit": self.demands[0].unit,
            "collapse": self.criterion.words,
            "dt": self.dt,
            "fingerprint": self.model.fingerprint,
            "engine": simulator.engine.name,
            "passed_over": dict(simulator.passed_over),
            "checks": [check.as_record() for check in simulator.checks],
        }


def shaken_storeys(model: Model, directions: Sequence[int]) -> list[Drift]:
    """Their drift ratios; or, of springs with no length, their drifts."""
    if storeys := [each for each in model_storeys(model.median) if each.dof in directions]:
        return storeys
    try:
        springs = [each for dof in directions for each in storey_drifts(model, dof, heights=1.0)]
    except InputError:
        springs = []
    if not springs or any(len(each.lines) > 1 for each in springs):
        raise InputError(
            f"No storeys of {model.source} were found, so it has no usual demands: name its responses, as in "
            'responses={"deck": Displacement(node=5, dof=1)}.'
        )
    return [replace(each.lines[0], height=None, storey=each.storey) for each in springs]


def _checked_responses(given: Any) -> Mapping[str, Response]:
    if not (isinstance(given, Mapping) and given and all(isinstance(name, str) and name for name in given)):
        raise InputError(
            'responses is no dictionary by name: give one, as in {"roof": Displacement(node=5, dof=1)}, or leave it '
            "out for the storeys' drifts and the floors' accelerations."
        )
    if COLLAPSE in given:
        raise InputError(f"A response is named {COLLAPSE!r}, as collapse itself is: give it another name.")
    require_responses(list(given.values()))
    return given


def checked_directions(model: Model, given: Any) -> tuple[int, ...]:
    """By default, every horizontal one that has mass."""
    up = up_direction(model.median)
    horizontal = [each for each in shaken_directions(model.median) if each != up]
    if given is None and not horizontal:
        raise InputError(f"{model.source} has no free mass in a horizontal direction: give directions.")
    listed = horizontal if given is None else np.ravel(given).tolist()
    directions = tuple(sorted(check_direction("directions", each) for each in listed))
    # A plane model with no storeys may lie in plan.
    is_vertical = up in directions and (model.layout.dimensions == 3 or bool(model_storeys(model.median)))
    if (
        not 0 < len(set(directions)) == len(directions) <= 2
        or max(directions) > model.layout.dimensions
        or is_vertical
    ):
        raise InputError(
            f"directions is {given!r}, and a site's motions are horizontal: give one or two of those."
        )
    return directions
