"""The problem of an OpenSees model: its random shaking, joined to a simulator."""

from __future__ import annotations

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from telmops.engines import lines, parameter_derivatives, resolution
from telmops.engines.base import Unsupported
from telmops.engines.opensees import modes, survey
from telmops.engines.opensees.damping import dynamic_warnings
from telmops.engines.opensees.floors import up_direction
from telmops.engines.opensees.gains import Gains, gains
from telmops.engines.opensees.skeleton import skeleton
from telmops.engines.resolution import still_time
from telmops.engines.simulator import COMPILED, Simulator
from telmops.engines.watch import Watch, criterion_of
from telmops.errors import AnalysisError, InputError, TelmopsWarning
from telmops.helpers.arguments import Array, one_of
from telmops.interface.bouc_wen import BoucWenSystem
from telmops.interface.checks import Check, Confirmation
from telmops.interface.failures import Criterion
from telmops.interface.free_vibration import settled, settling_weights
from telmops.interface.linearisation import GradientCost, Linearisation
from telmops.interface.problem import BaseProblem, Parts, Watched, Watcher
from telmops.interface.skeleton import Skeleton
from telmops.interface.uncertainty import CERTAIN
from telmops.model import compound, degradation
from telmops.model.model import Model, require_model
from telmops.model.reductions import Formulas
from telmops.model.responses import Response, terms_of
from telmops.motion.base import Direction
from telmops.motion.ground import Excitation, free_steps
from telmops.motion.power import power_of_motion

# How far from a point its gradient is compared, in standard deviations: just off any kink.
_NUDGE = 1e-3
# Compiled runs are timed on one batch, but only if OpenSees would need more seconds than this for them all.
_TIMED_RUNS, _WORTH_TIMING = 32, 100.0
_STRONG = 0.5  # of a motion's greatest amplitude


class Problem(BaseProblem):
    """A model, its random shaking and one response: a function ``X(t, u)`` of standard normal variables.

    The ground's acceleration is linear in ``u`` (Der Kiureghian 2000), and the structure starts at rest under its
    static loads. Every method takes a problem. Making one costs one OpenSees run, or a few if the compiled
    engine can run the model and must prove that it agrees. Gradients are checked when they are first needed.

    Parameters
    ----------
    model
        The structure. Its random parameters are further variables, after the motion's.
    excitation
        Components by OpenSees direction, such as ``{1: TimeDomain(WhiteNoise(intensity=1.0))}``; or a motion of
        several directions; or `Forces`; or a list of these. Ground motions are in SI, and are converted to the model's
        unit of length.
    response
        The quantity that may pass a threshold, such as a `Displacement`, a `Drift`, an `ElementResponse`, a
        `DissipatedEnergy`, the `Largest` of several, or a `Residual`.
    duration
        In seconds. First passage is within it, and the tail is that of the response at its end.
    dt
        The time step, in seconds, of which the duration is a whole number. By default it is the script's own, or
        0.01 s, and finer if the response needs that to have 20 steps to a period.
    engine
        ``"auto"``, ``"compiled"``, ``"opensees"``, ``"opensees-ddm"`` or ``"opensees-fd"``.

    Attributes
    ----------
    n_variables
        The length of ``u``, for `ground_motion`, `history`, `response` and `gradient`.
    engine_name
        The engine that gives responses and gradients. Asking for it makes the checks of gradients.

    Raises
    ------
    InputError
        If the model lacks the response or the direction, the shaking does not move the response, or ``dt``
        gives the response fewer than 8 steps to a period.
    AnalysisError
        If OpenSees fails under a very weak motion, or an engine that was asked for fails its check.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
    >>> problem.n_variables, problem.engine_name
    (100, 'compiled')
    """

    def __init__(
        self,
        model: Model,
        excitation: Excitation,
        response: Response,
        duration: float,
        dt: float | None = None,
        engine: str = "auto",
    ) -> None:
        self.model, self.uncertainty, self._given_dt = require_model(model), model.uncertainty, dt
        parts = compound.plain_parts(response)
        columns = lines.Columns.of(parts)
        if dt is None:
            dt = resolution.step_for_shaking(model, columns.responses, excitation, duration)
        super().__init__(excitation, duration, dt, model.layout.dimensions, model.units_per_metre)
        directions = self.shaking.motion.directions
        self.simulator = simulator = Simulator.of(model, columns.responses, directions, dt, engine)
        unit = response.unit(model)
        elastic = gains(model, columns.responses, directions)
        remarks = [*self._judge_step(elastic, columns.responses), *self._judge_duration()]
        if compound.is_residual(response):
            self.free_steps = free_steps(still_time(model, response, elastic), self.dt)
        simulator.samples = self._sample_motions()
        self._name_responses(parts, columns.split(simulator))
        self.quantity, self.response_units = response, (unit,) * len(self.labels)
        self.largest = compound.is_largest(response) or len(self.labels) > 1
        lines.require_alike(simulator, compound.summands(parts), "a sum")
        self.static_response = float(max(self._columns.read(simulator.weak_histories[0]), key=abs))
        self._run_seconds = simulator.run_seconds  # here, since a related problem gets another simulator
        if not simulator.moving():
            _ = simulator.probe  # raises, unless a stronger motion moves it
        # An engine that was asked for should fail here. DDM is asked for only for its gradients.
        _ = simulator.gradient_engine if engine == "opensees-ddm" else simulator.engine
        self.reduction = compound.reduction_of(response)
        self.degrades = degradation.degrades_or_pinches(model)
        self.degrading_springs = len(degradation.degrading_springs(model))
        faults = list(dynamic_warnings(model.median, self.shaking.motion.directions))
        self.notes = (*model.notes, *faults, *remarks, *simulator.notes)
        for fault in faults:
            warnings.warn(fault, TelmopsWarning, stacklevel=2)

    def _judge_step(self, elastic: Gains, responses: Sequence[Response]) -> list[str]:
        """A note if it is coarse. Raises if it is far too coarse, since it also sets the variables."""
        lost = resolution.lost_under_shaking(elastic, self.shaking)
        if lost <= resolution.FINE:
            return []
        fine = resolution.step_for_shaking(self.model, responses, self.excitation, self.duration, self.dt)
        said = (
            f"dt = {self.dt:g} s is too coarse for this response, which may come out some "
            f"{100 * (1 - math.sqrt(1 - lost)):.0f} % too small: use dt = {fine:.10g} s."
        )
        if lost > resolution.FAR_TOO_COARSE:
            raise InputError(said)
        return [said]

    def _judge_duration(self) -> list[str]:
        """A note if it ends a motion that is still strong."""
        if self.shaking.motion.stationary:
            return []
        amplitudes = np.sqrt(power_of_motion(self.shaking.motion).sum(axis=(1, 2)))
        if amplitudes[-1] <= _STRONG * amplitudes.max():
            return []
        return [
            f"The duration of {self.duration:g} s ends the motion while it is strong, so what it does later is not "
            "counted. For the whole earthquake, give a longer duration."
        ]

    def _name_responses(self, responses: Sequence[Response], columns: lines.Columns) -> None:
        self.quantity, self.plain_responses = responses[0], tuple(responses)
        self._columns = columns  # those of `shake`
        self.labels = tuple(self.parts.labels[k] for k in columns.parts)
        self.response_units = tuple(responses[k].unit(self.model) for k in columns.parts)

    @property
    def engine_name(self) -> str:
        return (self.simulator.engine if self.reduction else self.simulator.gradient_engine).name

    def replace(self, **changes: Any) -> Problem:
        """A new problem with some of the arguments changed.

        Parameters
        ----------
        **changes
            Any of the arguments of `Problem`.

        Returns
        -------
        Problem
            It makes its own checks.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
        >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
        >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
        >>> problem.replace(duration=2.0).n_variables
        200
        """
        arguments = {name: getattr(self, name) for name in ("model", "excitation", "duration")}
        arguments |= {"dt": self._given_dt, "response": self.quantity, "engine": self.simulator.requested}
        for name in changes:
            one_of("An argument of replace", name, arguments)
        return Problem(**(arguments | changes))

    # The rest is `BaseProblem`, on the simulator.

    def shake(self, grounds: Array) -> Array:
        return self._read(self.simulator.histories(grounds))

    def shake_with(self, grounds: Array, draws: list[Any]) -> Array:
        return self._read(self.simulator.drawn_histories(grounds, draws))

    def criterion(self, collapse: Any, highest: float) -> Criterion:
        return criterion_of(self.model.median, self.plain_responses, collapse, highest)

    def watching(self, criterion: Criterion) -> Watcher:
        if not (criterion.responses or criterion.storeys or criterion.peaks_only):
            return super().watching(criterion)
        watch = Watch.of(self.model.median, self._columns.responses, criterion, self.dt)
        simulator = self.simulator
        if len(watch.outputs) > len(self._columns.responses):
            simulator = simulator.with_responses(watch.outputs)
        other = self._copy(simulator=simulator.stopping(watch.limited, criterion.limit, watch.peak_window))
        return partial(other._watched, watch)

    def _watched(self, watch: Watch, grounds: Array, z: Array, in_full: bool) -> Watched:
        if z.size:
            outputs = self.simulator.drawn_histories(grounds, self.uncertainty.draws(z))
        else:
            outputs = self.simulator.histories(grounds)
        histories = self._read(outputs[..., : len(self._columns.responses)])
        if in_full:
            return Watched(histories, watch.drifts(outputs, grounds), watch.reach(outputs))
        return Watched(histories, np.empty((len(grounds), 0, 2)), np.zeros(len(grounds)))

    def _read(self, histories: Array) -> Array:
        """From the outputs to the columns. While a storey settles, it is the line with the greatest residual."""
        columns = self._columns.read(histories)
        if not self.free_steps or histories.shape[1] != self.steps + self.free_steps + 1:
            return columns
        residuals = np.abs(settled(histories, self.free_steps))
        samples, last = np.arange(len(histories)), slice(-len(settling_weights(self.free_steps)), None)
        for k, outputs in enumerate(self._columns.outputs):
            if len(outputs) > 1:
                greatest = np.take(outputs, residuals[:, outputs].argmax(axis=1))
                columns[:, last, k] = histories[samples, last, greatest]
        return columns

    @property
    def response_label(self) -> str:
        return self.quantity.label

    @property
    def static_responses(self) -> Array:
        return self._columns.read(self.simulator.at_rest) if self.largest else super().static_responses

    @property
    def parts(self) -> Parts:
        return Parts(compound.part_labels(self.plain_responses), self._columns.parts)

    @property
    def is_fast(self) -> bool:
        return self.simulator.is_compiled

    def seconds_for(self, runs: float) -> float:
        in_opensees = runs * self._run_seconds * (1 + self.free_steps / self.steps)
        if not self.is_fast:
            return in_opensees
        if in_opensees < _WORTH_TIMING or runs < 10 * _TIMED_RUNS:
            return 0.0
        engine, rng = self.simulator.engine, np.random.default_rng(0)
        engine.histories(np.zeros((_TIMED_RUNS, 3, len(self.shaking.units))))  # it may have to compile
        start = time.perf_counter()
        engine.histories(self.grounds(rng.standard_normal((_TIMED_RUNS, self.n_variables))))
        return runs * (time.perf_counter() - start) / _TIMED_RUNS

    @property
    def gradient_cost(self) -> GradientCost:
        return self.simulator.gradient_engine.gradient_cost

    def linearise(self, ground: Array) -> Linearisation:
        if self._columns.is_plain:
            return self.simulator.gradient_engine.linearise(ground)
        if not self.gradient_cost.exact:
            return Linearisation(self.shake, ground)
        return lines.GreatestLine(self.simulator, self._columns, ground)

    def parameter_derivative(self, values: Mapping[str, float], name: str, ground: Array) -> Array | None:
        if not self._columns.is_plain:
            return None
        return parameter_derivatives.by_ddm(self.simulator, values, name, ground)

    def confirm(
        self, points: Sequence[tuple[Array, int]], place: str, gradient: bool = False, quick: bool = False
    ) -> Confirmation:
        nudge = _NUDGE * np.random.default_rng(0).standard_normal(self.n_variables)
        offsets = np.outer([0, 1] if gradient else [0], nudge)
        motions = [self.grounds(u + offsets)[:, : last + 1 + self.free_steps] for u, last in points]
        draws = [self.uncertainty.draw(self.structure_variables(u)) for u, _ in points if self.is_uncertain]
        return self.simulator.confirm(motions, place, quick, draws)

    def without_engine(self, failure: Check) -> Self:
        return self._copy(simulator=self.simulator.without_engine(failure))

    @property
    def probe_motion(self) -> Array:
        return self.simulator.probe.ground

    @property
    def up_direction(self) -> int | None:
        return up_direction(self.model.median)

    def moving_mass(self, direction: Direction) -> float:
        return survey.moving_mass(self.model.median, direction)

    def bouc_wen_system(self) -> BoucWenSystem:
        from telmops.engines.matrices import bouc_wen_system  # loads Numba

        try:
            # The matrices are the compiled engine's, so it must have passed its check.
            if reason := self.simulator.passed_over.get(COMPILED):
                raise Unsupported(reason)
            return bouc_wen_system((self if self.is_fast else self.replace(engine=COMPILED)).simulator.setup)
        except Unsupported as cause:
            raise InputError(str(cause)) from None

    def frequencies(self) -> Array:
        return modes.natural_frequencies(self.model.median)

    def with_skeleton(self, limited: Sequence[Response] = ()) -> tuple[Skeleton | None, Self]:
        others = [each for each in limited if each not in self._columns.responses]
        found = skeleton(self.model.median, self.shaking.motion.directions, self.dt, others)
        if found is not None:
            # The engine may fail its check on a faint mode. That costs the guide its modes, and no more.
            with contextlib.suppress(AnalysisError):
                responses = [*self.plain_responses, *found[1]]
                return found[0], self._with_columns(responses, self._columns.followed_by(found[1]))
        return None, self

    def dissipated_energies(self) -> Callable[[Array], list[Array]]:
        springs = degradation.degrading_springs(self.model)
        states = self.with_responses(degradation.strains_and_stresses(springs))
        return partial(degradation.dissipated_energies, springs, states.histories)

    def with_values(self, values: Mapping[str, float]) -> Self:
        simulator = self.simulator.with_values(values)
        at_rest = self._columns.read(simulator.at_rest)[: len(self.static_responses)]
        return self._copy(
            simulator=simulator,
            model=simulator.setup.model,
            uncertainty=CERTAIN,
            static_response=float(max(at_rest, key=abs)),
        )

    def with_energies(self, energies: Array) -> Self:
        slots = [(spring.tag, spring.slot) for spring in degradation.degrading_springs(self.model)]
        return self._copy(simulator=self.simulator.with_energies(dict(zip(slots, energies, strict=True))))

    def with_responses(self, responses: Sequence[Response]) -> Self:
        terms_of(responses, self.model)  # which refuses all but plain ones
        storeys = [*responses, *compound.summands(responses)]
        lines.require_alike(self.simulator, storeys, "a list of responses")
        main_lines = [each.main_line for each in responses]
        other = self._with_columns(main_lines, lines.Columns.of(main_lines))
        other.notes = tuple(dict.fromkeys([*self.notes, *lines.main_line_notes(responses)]))
        return other

    def on_main_line(self) -> Self:
        if self._columns.is_plain:
            return self
        other = self._copy(notes=(*self.notes, *lines.main_line_notes(self.plain_responses)))
        main_line = self._columns.responses[:1]
        other._name_responses(main_line, lines.Columns.of(main_line))
        other.static_response = float(self.simulator.at_rest[0])
        return other

    def _with_columns(self, responses: Sequence[Response], columns: lines.Columns) -> Self:
        simulator = self.simulator.with_responses(columns.responses)
        other = self._copy(simulator=simulator, largest=False, free_steps=0)
        other._name_responses(responses, columns)
        _ = other.simulator.engine  # checked here once, and not again in every task
        return other

    def moving_parts(self) -> dict[int, BaseProblem]:
        moving, parts = set(self.simulator.moving(by_probe=True)), dict[int, BaseProblem]()
        for k, outputs in enumerate(self._columns.outputs):
            if moving.isdisjoint(outputs):
                continue
            static = float(self.static_responses[k])
            parts[k] = part = self._copy(
                simulator=self.simulator.part(*outputs), largest=False, static_response=static
            )
            own, whole = [self._columns.responses[each] for each in outputs], self._columns.parts[k]
            # One of a storey's several sets of lines goes by the name of its first line.
            named = own[0] if self._columns.parts.count(whole) > 1 else self.plain_responses[whole]
            part._name_responses([named], lines.Columns.together(own))
        return parts

    def with_time_step(self, dt: float) -> Problem:
        return self.replace(dt=dt)

    def _structure_fingerprint(self) -> dict[str, str]:
        return self.model.fingerprint | {"response": repr(self.quantity) + self.quantity.variant(self.model)}

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "model": self.model.source,
            "length_unit": self.model.length_unit,
            "capture": self.model.proof.as_record(),
            "engine": self.simulator.engine.name,
            "passed_over": dict(self.simulator.passed_over),
            "checks": [check.as_record() for check in self.simulator.checks],
        }

    def __repr__(self) -> str:
        size = f"{self.duration:g} s, {self.n_variables} variables"
        return f"<Problem: {self.response_label} of {self.model.source}; {size}; engine {self.simulator.engine.name}>"


def natural_frequencies(model: Any, response: Response, directions: Sequence[int]) -> Array:
    """The lowest ten in rad/s, for a method that needs them to design the motion of its problem."""
    median = require_model(model).median
    found = modes.modes_that_move(
        median, terms_of(Formulas.of(compound.plain_parts(response), median).plain, median)
    )
    if cause := found.defect(directions):
        raise InputError(f"{cause}. To analyse {median.source} as it is, give frequencies, in Hz.")
    return found.frequencies[:10]
