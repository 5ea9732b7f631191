"""A model under recorded motions. It is to `stripes` what a `Problem` is to the other methods."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from telmops.engines import lines, resolution
from telmops.engines.opensees import demands
from telmops.engines.opensees.bearings import stuck_bearings
from telmops.engines.opensees.damping import dynamic_warnings
from telmops.engines.opensees.floors import up_direction
from telmops.engines.opensees.gains import gains
from telmops.engines.opensees.modes import modes
from telmops.engines.resolution import still_time
from telmops.engines.simulator import Simulator
from telmops.engines.variation import Values
from telmops.engines.watch import Watch, criterion_of
from telmops.errors import InputError
from telmops.helpers.arguments import Array, positive
from telmops.interface.free_vibration import may_peak_later, settled
from telmops.model import compound
from telmops.model.model import Model, require_model
from telmops.model.reductions import Formulas, accumulates
from telmops.model.responses import Response
from telmops.motion.axes import check_direction
from telmops.motion.ground import free_steps
from telmops.motion.units import GRAVITY
from telmops.records.components import motion_list

_PROBE_STEPS = 1000  # of a record, around its peak: enough to make the structure yield
# If a peak can still come, a record is run again with the ground still for so many times as long, at most twice.
_LONGER, _REPEATS = 5, 2
_FALLEN_RATIO, _FALLEN_METRES = 1.0, 10.0  # a structure that has gone further has no more to show


@dataclass(frozen=True)
class Shaken:
    """The structure under one motion. It pickles, and holds no more than its own runs need."""

    simulator: Simulator
    ground: Array  # in the model's units
    free_steps: int  # the last of the ground, in which it is still
    watch: Watch
    limit: float  # of collapse
    fallen: Array  # for each output, the size at which a run is followed no further
    columns: lines.Columns  # of the first outputs, which make the response: one for each part
    residual: bool
    wanted: Sequence[demands.Demand]
    draw: Values | None

    @property
    def dt(self) -> float:
        return self.simulator.setup.dt

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ground), len(self.simulator.formulas.responses)

    @property
    def parts(self) -> int:
        return len(self.columns.responses)

    def histories(self, scales: Array) -> Array:
        """They go on past the `ground` for as long as a peak can come."""
        ground, still = self.ground, self.free_steps
        histories = self._run(scales, ground)
        for _ in range(_REPEATS):
            if not any(self._goes_on(each, still) for each in histories):
                break
            ground, still = np.pad(ground, ((0, (_LONGER - 1) * still), (0, 0))), _LONGER * still
            histories = self._run(scales, ground)
        return histories

    def _goes_on(self, history: Array, still: int) -> bool:
        stands = np.isfinite(history).all() and (np.abs(history[-1]) < self.fallen).all()
        accumulating = [accumulates(each) for each in self.columns.responses]
        return bool(stands) and may_peak_later(history[:, : self.parts], still, accumulating)

    def _run(self, scales: Array, ground: Array) -> Array:
        grounds = scales[:, None, None] * ground
        simulator = self.simulator.stopping(self.watch.limited, self.limit, self.watch.peak_window)
        if self.draw is None:
            return simulator.histories(grounds)
        return simulator.drawn_histories(grounds, [self.draw] * len(scales))

    def drifts(self, history: Array) -> Array:
        """As `Watch.drifts` gives them, for one run."""
        ground = np.pad(self.ground, ((0, len(history) - len(self.ground)), (0, 0)))
        return self.watch.drifts(history[None], ground[None])

    def reported(self, history: Array) -> Array:
        """What an event is judged on. Of a residual, only the settled value."""
        return (self._residuals(history) if self.residual else history)[:, : self.parts]

    def _residuals(self, history: Array) -> Array:
        return settled(history, self.free_steps + len(history) - len(self.ground))[None]

    def by_part(self, scores: Array) -> Array:
        """From the scores of what is `reported` to those of the parts: a storey's is the greatest of its lines'."""
        return np.column_stack([scores[:, each].max(axis=1) for each in self.columns.outputs])

    def demands(self, history: Array, scale: float) -> Array:
        g = GRAVITY * self.simulator.setup.model.units_per_metre
        residuals = self._residuals(history)
        return np.array([each.value(history, residuals, scale * self.ground, g) for each in self.wanted])


def fallen_sizes(model: Model, outputs: Sequence[Response]) -> Array:
    limits = {"ratio": _FALLEN_RATIO, model.length_unit: _FALLEN_METRES * model.units_per_metre}
    return np.array([limits.get(each.unit(model), math.inf) for each in outputs])


def probe_samples(ground: Array) -> Array:
    """A simulator's ``samples``, from the strongest part of a motion."""
    start = max(0, int(np.abs(ground).max(axis=1).argmax()) - _PROBE_STEPS // 2)
    sample = ground[start : start + _PROBE_STEPS]
    return np.array([sample, sample[::-1]])


def require_moving(simulator: Simulator, outputs: list[int], name: str) -> None:
    """Raise unless the shaking moves any of these outputs."""
    if all(set(outputs).isdisjoint(simulator.moving(by_probe)) for by_probe in (False, True)):
        directions = " and ".join(map(str, simulator.setup.directions))
        raise InputError(
            f"{name} never moves under shaking in direction {directions}: give the directions that drive it."
        )


def main_period(model: Model, directions: Sequence[int]) -> float:
    """Of the mode that takes most of a direction's mass, to three digits. Of two, it is their geometric mean."""
    found = modes(model.median)
    if cause := found.defect(directions):
        raise InputError(f"{cause}. To analyse {model.source} as it is, give period, in seconds.")
    main = [mode for mode in map(found.main, directions) if mode is not None]
    if len(main) < len(directions):
        raise InputError(
            f"None of the lowest modes of {model.source} moves much of its mass in the direction of "
            "shaking, so period is needed: give it, in seconds."
        )
    for direction in directions:
        if stuck := stuck_bearings(model.median, direction):
            raise InputError(
                f"{stuck}. Give period, in seconds, such as the effective one at the design displacement, "
                "or choose another measure."
            )
    return float(f"{np.exp(np.mean(np.log(2 * math.pi / found.frequencies[main]))):.3g}")


def _checked_directions(model: Model, given: Any, components: int) -> tuple[int, ...]:
    dimensions = model.layout.dimensions
    horizontal = [each for each in range(1, dimensions + 1) if each != up_direction(model.median)]
    if given is None and components > len(horizontal):
        raise InputError(
            f"Each motion has {components} components, and {model.source} has {len(horizontal)} horizontal "
            "direction(s): give each component as a record of its own, or say in directions where each acts."
        )
    listed = horizontal[:components] if given is None else np.ravel(given).tolist()
    directions = tuple(check_direction("directions", each) for each in listed)
    if len(set(directions)) != len(directions) or len(directions) != components:
        raise InputError(
            f"directions is {given!r}: give one for each of the {components} component(s), all different."
        )
    if max(directions) > dimensions:
        raise InputError(f"directions is {given!r}, and a record is a translation: use 1 to {dimensions}.")
    return directions


class RecordedProblem:
    """Records of one time step share a simulator. Making it costs no run."""

    def __init__(
        self,
        model: Model,
        records: Any,
        response: Response,
        directions: Any,
        dt: float | None,
        engine: str,
        seed: int,
        collapse: Any = None,
        highest: float = 0.0,
    ) -> None:
        self.model, self.response = require_model(model), response
        self.motions = motion_list(records)
        self.dimensions, self.up_direction = model.layout.dimensions, up_direction(model.median)
        self.directions = _checked_directions(model, directions, self.motions[0].acceleration.shape[1])
        parts = compound.plain_parts(response)
        Formulas.of(parts, model)
        self.labels, self.largest = compound.part_labels(parts), compound.is_largest(response)
        self._unit, residual = response.unit(model), compound.is_residual(response)
        self.notes = (*model.notes,)
        self.criterion = criterion_of(model.median, parts, collapse, highest)

        dt = None if dt is None else positive("dt", dt)
        asked = [each.divided(dt or each.dt).dt for each in self.motions]
        self._asked_steps = asked
        columns = lines.Columns.of(parts)
        wanted, outputs = demands.of_building(
            model.median, parts, columns, self.directions, max(asked), residual
        )
        self.demand_names = [each.name for each in wanted]

        self._elastic = elastic = gains(model, outputs, self.directions)
        analysed = [
            each.divided(resolution.step_for_record(elastic, each.acceleration, each.dt, dt, model.clues.dt))
            for each in self.motions
        ]
        watches = {
            step: Watch.of(model.median, outputs, self.criterion, step)
            for step in sorted({each.dt for each in analysed})
        }
        outputs = list(watches[analysed[0].dt].outputs)
        self._simulators = {
            step: Simulator.of(model, outputs, self.directions, step, engine) for step in watches
        }
        if finer := sorted({each.dt for each, step in zip(analysed, asked, strict=True) if each.dt < step}):
            steps = " or ".join(f"{each:.3g}" for each in dict.fromkeys([finer[0], finer[-1]]))
            self.notes += (
                f"Records are divided into steps of {steps} s, as the script or the response needs.",
            )

        after = still_time(model, response, elastic)
        fallen = fallen_sizes(model, outputs)
        z = np.random.default_rng(seed).standard_normal((len(analysed), model.uncertainty.count))
        draws: list[Any] = model.uncertainty.draws(z) if z.size else [None] * len(z)
        self.shaken = []
        for motion, draw in zip(analysed, draws, strict=True):
            still = max(2, free_steps(after, motion.dt))
            # The quiet end of a record shows what still ground would, but it keeps a residual from settling.
            added = still if residual else max(0, still - motion.quiet_steps)
            shaken = Shaken(
                simulator=self._simulators[motion.dt],
                ground=np.pad(motion.acceleration * model.units_per_metre, ((0, added), (0, 0))),
                free_steps=still,
                watch=watches[motion.dt],
                limit=self.criterion.limit,
                fallen=fallen,
                columns=columns,
                residual=residual,
                wanted=wanted,
                draw=draw,
            )
            self.shaken.append(shaken)

    def main_period(self) -> float:
        horizontal = [each for each in self.directions if each != self.up_direction]
        period = main_period(self.model, horizontal or self.directions)
        self.notes += (f"Sa is taken at {period:g} s, the period of the main mode.",)
        return period

    def check_engines(self, scales: Array) -> None:
        """Choose each simulator's engine, under its first record at that record's scale."""
        for shaken, scale in reversed(list(zip(self.shaken, scales, strict=True))):
            shaken.simulator.samples = probe_samples(scale * shaken.ground)
        simulator, parts = self.shaken[0].simulator, self.shaken[0].parts
        require_moving(simulator, list(range(parts)), "The response")
        lines.require_alike(simulator, compound.summands(compound.plain_parts(self.response)), "a sum")
        for each in self._simulators.values():
            _ = each.engine
        self.notes += simulator.notes

    def seconds_for(self, runs: float) -> float:
        """About how long one core takes, from the weak run. It is zero on the compiled engine."""
        timed = self.shaken[0].simulator
        assert timed.samples is not None
        steps = np.mean([0 if each.simulator.is_compiled else len(each.ground) for each in self.shaken])
        return float(runs * steps * timed.run_seconds / len(timed.samples[0]))

    def confirm(
        self, records: np.ndarray, scales: Array, severities: Array
    ) -> tuple[list[dict[str, Any]], list[str]]:
        """Repeat each simulator's severest run in OpenSees. Each argument has an entry for each run.

        Returns the checks, and a warning for any that failed.
        """
        made, doubts = [], []
        for simulator in self._simulators.values():
            own = np.where([self.shaken[k].simulator is simulator for k in records], severities, -np.inf)
            if not simulator.is_compiled or np.isneginf(own.max()):
                continue
            shaken = self.shaken[records[own.argmax()]]
            motions = [scales[own.argmax()] * shaken.ground[None]]
            draws = [shaken.draw] if shaken.draw else []
            confirmation = simulator.confirm(motions, "to the severest record", draws=draws)
            made += confirmation.as_records()
            doubts += confirmation.warnings()
        return made, doubts

    def warnings(self) -> list[str]:
        return list(dynamic_warnings(self.model.median, self.directions))

    def needs_no_more(self, record: int) -> bool:
        """Whether a run of that record as it stands, in the steps that were asked for, gives its peak.

        It does if those are not far too coarse, and the slowest mode peaks before the record ends.
        """
        motion, step = self.motions[record], self._asked_steps[record]
        own = self._elastic._replace(squares=self._elastic.squares[: self.shaken[record].parts])
        if resolution.step_for_record(own, motion.acceleration, motion.dt, step, None) != step:
            return False
        period = max(own.longest_period, motion.dt)
        then_still = np.pad(motion.acceleration, ((0, math.ceil(2 * period / motion.dt)), (0, 0)))
        oscillator = [1.0], [1.0, 0.2 * math.pi / period, (2 * math.pi / period) ** 2]  # with 5 % damping
        numerator, denominator, _ = signal.cont2discrete(oscillator, motion.dt, "foh")
        sway = signal.lfilter(numerator[0], denominator, then_still, axis=0)
        return not self.shaken[record].residual and np.abs(sway).argmax(axis=0).max() < len(
            motion.acceleration
        )

    @property
    def fingerprint(self) -> dict[str, str]:
        """What the numbers depend on, by name."""
        digest = hashlib.sha256("".join(each.digest for each in self.motions).encode()).hexdigest()[:16]
        response = repr(self.response) + self.response.variant(self.model)
        shaking = {
            "set of records": digest,
            "dt": repr(sorted(set(self._asked_steps))),
            "direction": repr(self.directions),
        }
        return self.model.fingerprint | {"response": response} | shaking

    def describe(self) -> dict[str, Any]:
        """A result's provenance, as `Problem` gives it."""
        simulators, uncertainty = self._simulators.values(), self.model.uncertainty
        return ({"parameters": uncertainty.describe()} if uncertainty.given else {}) | {
            "model": self.model.source,
            "length_unit": self.model.length_unit,
            "capture": self.model.proof.as_record(),
            "excitation": f"{len(self.motions)} recorded motions",
            "records": [each.name for each in self.motions],
            "directions": list(self.directions),
            "response": self.response.label,
            "unit": self._unit,
            "residual": compound.is_residual(self.response),
            "duration": max(each.duration for each in self.motions),
            "dt": max(self._simulators),
            "fingerprint": self.fingerprint,
            "engine": " and ".join(sorted({each.engine.name for each in simulators})),
            "passed_over": {name: why for each in simulators for name, why in each.passed_over.items()},
            "checks": [check.as_record() for each in simulators for check in each.checks],
        }
