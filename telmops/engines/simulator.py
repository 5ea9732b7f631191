"""Running given ground motions on a model, by the fastest engine that proves that it agrees with OpenSees.

Each check is made when it is first needed. Plain runs in OpenSees need none.
"""

from __future__ import annotations

import copy
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from telmops.engines import biaxial, checks
from telmops.engines.base import Engine, Setup, Unsupported
from telmops.engines.opensees.accelerations import require_masses
from telmops.engines.opensees.engine import DdmEngine, OpenSeesEngine
from telmops.engines.opensees.survey import require_moving_mass
from telmops.engines.variation import Values, Variation
from telmops.errors import AnalysisError, WorkerError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, one_of, positive
from telmops.helpers.progress import announce, progress
from telmops.interface.checks import GRADIENT_LIMIT, RESPONSE_LIMIT, Check, Comparison, Confirmation
from telmops.interface.failures import UNRESOLVED, Outcome, outcomes
from telmops.model.elements import checked_answers, notes_on_values
from telmops.model.model import Model
from telmops.model.parameters import in_words
from telmops.model.reductions import Formulas, is_reduced
from telmops.model.responses import Response, terms_of
from telmops.motion.base import Direction

if TYPE_CHECKING:
    from telmops.engines.compiled.varied import VariedEngine

COMPILED = "compiled"
_PROOF_SCORE = 2.0  # of each parameter, one way or the other, in the draws that OpenSees repeats
_YIELDING_SLOWS = 1.5  # a run that yields takes once to twice the time of one that does not
_PROBE_RUNS, _DDM_RUNS = 3, 12  # what those checks usually cost, in plain runs
# What each value of engine= tries, fastest first.
CANDIDATES = {
    "auto": (COMPILED, DdmEngine.name, OpenSeesEngine.name),
    "opensees": (DdmEngine.name, OpenSeesEngine.name),
    **{name: (name,) for name in (COMPILED, DdmEngine.name, OpenSeesEngine.name)},
}


def _compiled(setup: Setup) -> Engine:
    from telmops.engines.compiled.engine import CompiledEngine  # loads Numba

    return CompiledEngine(setup)


def _has_failed(histories: Array) -> NDArray[np.bool_]:
    ended = ~np.isfinite(histories[:, -1, 0])
    return ended & (outcomes(histories) != Outcome.STOPPED) if ended.any() else ended


class Simulator:
    """It knows no probability. Make one with `of`.

    Attributes
    ----------
    samples
        Two typical ground motions, from which the probe is made. By default they come from the first runs.
    checks, passed_over
        The checks that were made so far, and why faster engines cannot be used.
    variation
        If the model has parameters. ``setup`` is then that of the median structure.
    formulas
        From the outputs of the ``setup``, which the engines give and are checked on, to the responses.
    """

    def __init__(
        self,
        setup: Setup,
        formulas: Formulas,
        requested: str,
        samples: Array | None = None,
        passed_over: dict[str, str] | None = None,
        variation: Variation | None = None,
    ) -> None:
        require_masses(setup)
        checked_answers(setup.model, setup.outputs)
        self.setup, self.requested, self.samples = setup, requested, samples
        self.formulas = formulas
        self._limits = setup  # of the responses, where a run stops. The setup's own are of its outputs
        self.variation = variation
        self._varied: VariedEngine | None = None
        self.parameter_ddm: dict[str, bool] = {}  # whether it proved right, for the parameters tried so far
        self.checks: list[Check] = []
        self.run_seconds = 0.0  # of one run in OpenSees, once the weak motion has shown it
        self.passed_over = dict(passed_over or {})
        # If OpenSees cannot run the model, it checks the compiled engine on a stand-in, and never takes over.
        self.stand_in = biaxial.uncoupled(setup)
        self.opensees = OpenSeesEngine(self.stand_in or setup)

    @classmethod
    def of(
        cls,
        model: Model,
        responses: Sequence[Response],
        directions: Sequence[Direction],
        dt: float,
        engine: str = "auto",
    ) -> Simulator:
        """``directions`` are those of the motions' columns, and ``dt`` their step in seconds."""
        formulas = Formulas.of(responses, model)
        setup = Setup(model.median, tuple(directions), terms_of(formulas.plain, model), positive("dt", dt))
        for direction in directions:
            require_moving_mass(setup.model, direction)
        variation = Variation(model, formulas.plain) if model.parameters else None
        return cls(setup, formulas, one_of("engine", engine, CANDIDATES), variation=variation)

    def histories(self, grounds: Array) -> Array:
        """``(samples, steps + 1, directions)``, in the model's units, to ``(samples, steps + 1, responses)``."""
        return self._responses(self._outputs(grounds))

    def _responses(self, outputs: Array) -> Array:
        return self._limits.stopped(self.formulas(outputs)) if self.formulas.formulas else outputs

    def _outputs(self, grounds: Array) -> Array:
        if self.samples is None:
            strongest = max(grounds, key=np.ptp)
            self.samples = np.array([strongest, strongest[::-1]])
        histories = self.setup.stopped(self.engine.histories(grounds))
        # OpenSees can shorten its steps where the compiled iterations fail.
        if self.is_compiled and (failed := _has_failed(histories)).any():
            if self.stand_in:
                histories[failed[:, None, None] & ~np.isfinite(histories)] = UNRESOLVED
            else:
                histories[failed] = self.opensees.histories(grounds[failed])
        return histories

    def drawn_histories(self, grounds: Array, draws: list[Any]) -> Array:
        """`histories`, with each motion on the structure of its own draw."""
        histories = np.full((*grounds.shape[:2], len(self.setup.outputs)), np.nan)
        if self.is_compiled and self._varied and (covered := self._varied.covers(draws)).any():
            own = list(itertools.compress(draws, covered))
            histories[covered] = self.setup.stopped(self._varied.histories(grounds[covered], own))
        for k in np.flatnonzero(_has_failed(histories)):
            histories[k] = self.with_values(draws[k])._outputs(grounds[[k]])[0]
        return self._responses(histories)

    def with_values(self, values: Values) -> Simulator:
        """For one draw of the structure. It has this one's engines, and rests on their checks."""
        assert self.variation is not None
        engine, other = self.engine, copy.copy(self)
        other.setup = setup = self.variation.setup(self.setup, values)
        other.variation, other._varied, other.stand_in = None, None, biaxial.uncoupled(setup)
        other.opensees = OpenSeesEngine(other.stand_in or setup)
        for name in ("_weak_outputs", "at_rest", "gradient_engine", "ddm", "_twin", "_engines_by_output"):
            vars(other).pop(name, None)
        other.engine = self._compiled_for(values, setup) if self.is_compiled else type(engine)(setup)
        if "gradient_engine" in vars(self):
            other.gradient_engine = other.engine
        return other

    def _compiled_for(self, values: Values, setup: Setup) -> Engine:
        if self._varied and self._varied.covers([values])[0]:
            return self._varied.engine(values, setup)
        try:
            return _compiled(setup)
        except Unsupported as reason:
            raise AnalysisError(
                f'The compiled engine cannot run the draw {in_words(values)}: {reason}; use engine="opensees".'
            ) from None

    @property
    def is_compiled(self) -> bool:
        return self.engine.name == COMPILED

    @property
    def notes(self) -> tuple[str, ...]:
        given = [each for each in self.formulas.responses if not is_reduced(each)]
        return (*notes_on_values(self.setup.model, given), *[biaxial.NOTE] * bool(self.stand_in))

    def without_engine(self, failure: Check) -> Simulator:
        passed_over = self.passed_over | {failure.engine: str(failure)}
        return Simulator(self.setup, self.formulas, self.requested, self.samples, passed_over, self.variation)

    def with_energies(self, energies: dict[tuple[int, int], Array]) -> Simulator:
        setup = replace(self.setup, energies=biaxial.shared_energies(self.setup.model, energies))
        return Simulator(setup, self.formulas, self.requested, self.samples, variation=self.variation)

    def with_responses(self, responses: Sequence[Response]) -> Simulator:
        """They are checked on this one's probe, since the first of them may not show the yielding."""
        other = self.unchecked_for(responses)
        if self.is_compiled:
            other.probe = self.probe._replace(histories=other.opensees.histories(self.probe.ground[None])[0])
        return other

    def unchecked_for(self, responses: Sequence[Response]) -> Simulator:
        formulas = Formulas.of(responses, self.setup.model)
        setup = replace(self.setup, outputs=terms_of(formulas.plain, self.setup.model))
        variation = self.variation and self.variation._replace(responses=formulas.plain)
        return Simulator(setup, formulas, self.requested, self.samples, self.passed_over, variation)

    def stopping(self, limited: tuple[int, ...], limit: float, peak_window: int = 0) -> Simulator:
        """For runs alone, which stop once any of those responses passes the limit. It rests on this one's checks.

        An engine sees no reduction. So a run that passes the limit of one is cut short only once it is over.
        """
        engine, other, formulas = self.engine, copy.copy(self), self.formulas
        other._limits = replace(self.setup, limited=limited, limit=limit)
        plain = tuple(formulas.sources[k][0] for k in limited if not is_reduced(formulas.responses[k]))
        window = 0 if formulas.formulas else peak_window
        other.setup = replace(self.setup, limited=plain, limit=limit, peak_window=window)
        other.opensees = OpenSeesEngine(
            replace(self.opensees.setup, limited=plain, limit=limit, peak_window=window)
        )
        other.engine = engine if self.is_compiled else other.opensees
        return other

    def part(self, *outputs: int) -> Simulator:
        """For some of the outputs, with this one's probe."""
        other = self.unchecked_for([self.formulas.plain[k] for k in outputs])
        other.probe = self.probe._replace(histories=self.probe.histories[:, list(outputs)])
        return other

    def engine_of(self, output: int) -> Engine:
        """The `gradient_engine`, with its derivatives those of this output. It rests on that one's checks."""
        engines = self._engines_by_output
        if output not in engines:
            engines[output] = type(engines[0])(replace(self.setup, outputs=(self.setup.outputs[output],)))
        return engines[output]

    @functools.cached_property
    def _engines_by_output(self) -> dict[int, Engine]:
        return {0: self.gradient_engine}

    # The choice of engine.

    @property
    def weak_histories(self) -> Array:
        """By OpenSees, under a motion too weak to make anything yield."""
        return self.formulas(self._weak_outputs)

    def moving(self, by_probe: bool = False) -> list[int]:
        """The responses that the weak motion moves, or the probe."""
        assert self.samples is not None
        weak = checks.WEAK * self.samples[0]
        ground, outputs = (
            (self.probe.ground, self.probe.histories) if by_probe else (weak, self._weak_outputs)
        )
        moving = set(checks.moving(self.setup, ground, outputs))
        return [k for k, sources in enumerate(self.formulas.sources) if moving.intersection(sources)]

    @functools.cached_property
    def _weak_outputs(self) -> Array:
        assert self.samples is not None
        histories, seconds = self.opensees.timed(checks.WEAK * self.samples[0])
        self.run_seconds = _YIELDING_SLOWS * seconds
        checks.require_stable(histories, self.setup.dt)
        return histories

    @functools.cached_property
    def at_rest(self) -> Array:
        """The responses under the static loads."""
        if "_weak_outputs" in vars(self):
            return self.weak_histories[0]
        return self.histories(np.zeros((1, 3, len(self.setup.directions))))[0, 0]

    @functools.cached_property
    def probe(self) -> checks.Probe:
        assert self.samples is not None
        weak = self._weak_outputs
        self._announce("Seeking a motion that makes the model yield", _PROBE_RUNS)
        return checks.find_probe(self.opensees, weak, *self.samples)

    def _announce(self, check: str, runs: int) -> None:
        announce(f"{check}: some {runs} runs", runs * self.run_seconds, shared=False)

    def unchecked_compiled(self) -> Engine | str:
        """The compiled engine before any check, or the reason why it cannot run the model. It costs no run."""
        try:
            return _compiled(self.setup)
        except Unsupported as reason:
            return str(reason)

    @functools.cached_property
    def engine(self) -> Engine:
        """The one that makes the runs."""
        return self._first_that_passes(self._prove_response)

    @functools.cached_property
    def gradient_engine(self) -> Engine:
        """The first whose derivatives are right too. It makes the runs from then on, so that the two match."""
        self.engine = self._first_that_passes(functools.partial(self._prove_gradient, self.engine))
        return self.engine

    @functools.cached_property
    def ddm(self) -> Engine | str:
        """The DDM engine if it is right on this model, or else the reason why not."""
        try:
            engine = DdmEngine(self.opensees.setup)
            probe = self.probe
            self._announce("Checking OpenSees' DDM", _DDM_RUNS)
            error = checks.derivative_error(engine, probe.ground, probe.change)
            self._require(Check(engine.name, "gradient at a yielding probe", error, GRADIENT_LIMIT))
        except (Unsupported, WorkerError) as reason:
            return str(reason)
        return engine

    @functools.cached_property
    def _twin(self) -> Engine:
        """The compiled engine on the model that OpenSees runs."""
        return _compiled(self.stand_in) if self.stand_in else self.engine

    def _first_that_passes(self, prove: Callable[[str], Engine]) -> Engine:
        candidates = CANDIDATES[self.requested]
        for name in candidates:
            if name not in self.passed_over:
                try:
                    return prove(name)
                except Unsupported as reason:
                    self.passed_over[name] = str(reason)
        first = candidates[0]
        mend = biaxial.mend(tried_compiled=first == COMPILED) if self.stand_in else 'use engine="auto"'
        raise AnalysisError(
            f"The {first} engine cannot be used on this model: {self.passed_over[first]}; {mend}."
        )

    def _require(self, check: Check) -> None:
        self.checks.append(check)
        if not check.passed:
            raise Unsupported(str(check))

    def _prove_response(self, name: str) -> Engine:
        if name != COMPILED:
            if self.stand_in:
                raise Unsupported(biaxial.REASON)
            return self.opensees
        engine = _compiled(self.setup)
        twin = self._twin if self.stand_in else engine
        error = checks.response_error(twin, self.probe.ground, self.probe.histories)
        if error > RESPONSE_LIMIT and self.setup.model.settings["algorithm"].kind == "Linear":
            raise Unsupported(
                "algorithm('Linear') does not iterate to equilibrium, and the model is nonlinear"
            )
        self._require(Check(name, "response to a yielding probe", error, RESPONSE_LIMIT))
        if self.variation and self.variation.model.uncertainty.count:
            self._prove_draws(self.variation)
        return engine

    def _prove_draws(self, variation: Variation) -> None:
        from telmops.engines.compiled.varied import VariedEngine

        uncertainty, setup_of = variation.model.uncertainty, functools.partial(variation.setup, self.setup)
        varied, errors = VariedEngine(uncertainty, setup_of, self.probe.ground), []
        signs = np.resize([1.0, -1.0], uncertainty.count)
        for row in uncertainty.quantiles(_PROOF_SCORE * np.array([signs, -signs])):
            setup = setup_of(values := uncertainty.named(row))
            # OpenSees lacks a biaxial column, so there the interpolation is compared with the structure as read.
            reference = _compiled(setup) if self.stand_in else OpenSeesEngine(setup)
            errors.append(checks.drawn_error(varied.engine(values, setup), self.probe.ground, reference))
        self._require(Check(COMPILED, "response at draws of the parameters", max(errors), RESPONSE_LIMIT))
        self._varied = varied

    def _prove_gradient(self, in_use: Engine, name: str) -> Engine:
        engine = in_use if name == in_use.name else self._prove_response(name)
        if name == COMPILED:
            error = checks.adjoint_error(engine, self.probe.ground, self.probe.change, engine)
            self._require(Check(name, "gradient at that probe", error, GRADIENT_LIMIT))
        elif name == DdmEngine.name:
            if isinstance(self.ddm, str):
                raise Unsupported(self.ddm)
            return self.ddm
        return engine

    # Confirming a method's points.

    def confirm(
        self, motions: Sequence[Array], place: str, quick: bool = False, draws: Sequence[Values] = ()
    ) -> Confirmation:
        """Each item holds a motion, and then a nearby one if the gradient is to be compared as well.

        A design point tends to sit on a kink, where two right derivatives may differ: hence the nearby motion.
        The compiled gradient is compared with DDM where that is valid, or if ``quick`` with its own differences.
        With ``draws``, each item has its own structure.
        """
        # Judged here once, and not again in every task.
        needs_ddm = self.is_compiled and not quick and any(len(each) > 1 for each in motions)
        ddm = self.ddm if needs_ddm else None
        items = itertools.zip_longest(motions, draws)
        points: list[Comparison] = []
        with progress("Confirmations in OpenSees", len(motions)) as advance:
            for point in parallel.ordered_map(functools.partial(self._compare_drawn, ddm), items):
                points.append(point)
                advance(1)
        made = []
        for column, (what, limit) in enumerate([("response", RESPONSE_LIMIT), ("gradient", GRADIENT_LIMIT)]):
            if errors := [point[column] for point in points if not math.isnan(point[column])]:
                made.append(Check(self.engine.name, f"{what} {place}", max(errors), limit))
        alternative = "" if self.stand_in else ', or use engine="opensees"'
        return Confirmation(points, made, f"tighten the script's convergence test{alternative}")

    def _compare_drawn(self, ddm: Engine | str | None, item: tuple[Array, Values | None]) -> Comparison:
        motions, values = item
        if values is None or self.engine.name == OpenSeesEngine.name:
            return self._compare(ddm, motions)
        drawn = self.with_values(values)
        return drawn._compare(DdmEngine(drawn.opensees.setup) if isinstance(ddm, Engine) else ddm, motions)

    def _compare(self, ddm: Engine | str | None, motions: Array) -> Comparison:
        ground, nearby = motions[0], motions[-1]
        if not self.is_compiled:
            uses_ddm = len(motions) > 1 and self.engine.name == DdmEngine.name
            return Comparison(
                gradient_error=checks.derivative_error(self.engine, nearby, ground) if uses_ddm else math.nan
            )
        if (
            isinstance(ddm, DdmEngine)
            and len(motions) > 1
            and (both := self._compare_in_one_run(ddm, ground))
        ):
            return both
        try:
            true = self.opensees.histories(ground[None])[0]
        except WorkerError:
            return Comparison(response_error=math.inf)
        gradient = math.nan
        if ddm is None and len(motions) > 1:
            gradient = checks.adjoint_error(self.engine, nearby, ground, self.engine)
        elif isinstance(ddm, Engine):
            gradient = checks.adjoint_error_by_ddm(self._twin, nearby, ground, ddm)
            if gradient > GRADIENT_LIMIT:
                # DDM may be the one at fault, if this motion yields a part that the probe did not.
                gradient = checks.adjoint_error(self._twin, nearby, ground, self.opensees)
        return self._compared(ground, true, gradient)

    def _compare_in_one_run(self, ddm: DdmEngine, ground: Array) -> Comparison | None:
        """A run with DDM gives the response too. None unless both agree, since the point may sit on a kink."""
        try:
            true, (derivative,) = ddm.run(ground, ground[None])
        except WorkerError:
            return None
        found = self._compared(ground, true, checks.adjoint_against(self._twin, ground, ground)(derivative))
        return (
            found
            if found.response_error <= RESPONSE_LIMIT and found.gradient_error <= GRADIENT_LIMIT
            else None
        )

    def _compared(self, ground: Array, true: Array, gradient_error: float) -> Comparison:
        peak = math.nan if self.stand_in else float(np.abs(true[:, 0]).max())
        return Comparison(
            checks.response_error(self._twin, ground, true, may_fail=True), gradient_error, peak
        )
