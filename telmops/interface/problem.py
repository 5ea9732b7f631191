"""A function from standard normal variables to response histories. It is all that a method sees."""

from __future__ import annotations

import copy
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import Array, finite_array, positive
from telmops.helpers.progress import progress
from telmops.interface.bouc_wen import BoucWenSystem
from telmops.interface.checks import Check, Comparison, Confirmation
from telmops.interface.failures import Criterion, are_unresolved
from telmops.interface.free_vibration import settled
from telmops.interface.linearisation import GradientCost, Linearisation
from telmops.interface.shaking import Shaking
from telmops.interface.skeleton import Skeleton
from telmops.interface.uncertainty import CERTAIN, Uncertainty
from telmops.motion.base import Direction
from telmops.motion.ground import MAX_STEPS, Excitation, discretise

# Any seed would do. A fixed one makes the checks, and so the choice of engine, the same in every run.
_PROBE_SEED = 2007
# Variables that are differentiated at once, which bounds the memory of their motions.
_GRADIENT_BLOCK = 256
_PARAMETER_SPACING = 1e-4  # of its size, in a central difference


class Parts(NamedTuple):
    """Those of a Largest. The first responses are one for each; a storey with unlike column lines has more."""

    labels: tuple[str, ...]
    of_responses: tuple[int, ...]  # the part that each response belongs to, from 0


class Watched(NamedTuple):
    """Runs that stop at a criterion of collapse."""

    histories: Array  # as `shake` gives them
    drifts: Array  # (runs, storeys, 2): the peak and the residual of each of the criterion's storeys
    reach: Array  # the greatest magnitude of what has the limit


# From motions and the structure's variables. The drifts and the reach take time, so they come only if ``in_full``.
Watcher = Callable[[Array, Array, bool], Watched]


class BaseProblem(ABC):
    """A structure under random shaking. A new kind need only give `shake`; the rest has defaults.

    The defaults suit a fast structure in SI units that starts from a response of zero.
    """

    # Of each response. TELM and the samplers take the first, unless the responses are the parts of a Largest.
    labels: tuple[str, ...] = ("response",)
    response_units: tuple[str, ...] = ("-",)
    largest: bool = False
    # Of still ground after the motion. With any, the response is a Residual: the value that it settles at in them.
    free_steps: int = 0
    # The name of a Resultant, or of any other nonlinear function of several histories, if the response holds one.
    reduction: str = ""
    # For the user: every result repeats them.
    notes: tuple[str, ...] = ()
    static_response: float = 0.0  # of a Largest, the part's of greatest magnitude
    # Whether a material degrades or pinches, and in how many springs `with_energies` can prescribe that.
    degrades: bool = False
    degrading_springs: int = 0
    # The structure's parameters. A kind that has any gives `with_values`, and `shake` is of its median structure.
    uncertainty: Uncertainty = CERTAIN

    def __init__(
        self,
        excitation: Excitation,
        duration: float,
        dt: float,
        dimensions: int = 3,
        units_per_metre: float = 1.0,
    ) -> None:
        self.excitation = excitation
        self.duration, self.dt = positive("duration", duration), positive("dt", dt)
        self.shaking = shaking_of(excitation, self.duration, self.dt, dimensions, units_per_metre)
        self.steps = self.shaking.motion.steps
        self._last_run: tuple[bytes, Linearisation] | None = None

    def share_variables(self, other: BaseProblem) -> None:
        """In the place of ``__init__``: become a problem of that one's variables and responses."""
        self.excitation = other.excitation
        self.duration = other.duration
        self.dt = other.dt
        self.steps = other.steps
        self.free_steps = other.free_steps
        self.shaking = other.shaking
        self.uncertainty = other.uncertainty
        self.labels = other.labels
        self.response_units = other.response_units
        self.largest = other.largest
        self.reduction = other.reduction
        self.static_response = other.static_response
        self._last_run = None

    # Runs. A problem pickles, so these can be a task's function on any machine.

    @abstractmethod
    def shake(self, grounds: Array) -> Array:
        """``(samples, steps + 1, directions) -> (samples, steps + 1, responses)``, on one core.

        A history is NaN from the step at which its analysis failed. A motion may stop before the duration.
        """

    def histories(self, u: Array) -> Array:
        """What an event is judged on, for the motions of these variables: ``(samples, n_variables)``."""
        return self.reported(self.whole_histories(u))

    def whole_histories(self, u: Array) -> Array:
        """With all of any free vibration."""
        grounds = self.grounds(u)
        return (
            self.shake_drawn(grounds, self.structure_variables(u))
            if self.is_uncertain
            else self.shake(grounds)
        )

    def outlines(self, grounds: Array, z: Array) -> Array:
        """The `reported` histories, or any fewer of their values that every event scores as it does them."""
        return self.reported(self.shake_drawn(grounds, z) if z.size else self.shake(grounds))

    def shake_drawn(self, grounds: Array, z: Array) -> Array:
        """`shake`, with each motion on the structure that its row of variables draws."""
        return self.shake_with(grounds, self.uncertainty.draws(z))

    def shake_with(self, grounds: Array, draws: list[Any]) -> Array:
        """The same, from the values of the parameters."""
        pairs = zip(grounds, draws, strict=True)
        return np.concatenate([self.with_values(values).shake(ground[None]) for ground, values in pairs])

    @property
    def is_uncertain(self) -> bool:
        return self.uncertainty.count > 0

    def structure_variables(self, u: Array) -> Array:
        """They follow the motion's."""
        return u[..., self.shaking.motion.n_variables :]

    def scaled_variables(self, u: Array, scale: Array | float) -> Array:
        """Those of a motion so many times as strong, on the same structure. The motion must be linear."""
        assert self.shaking.motion.is_linear
        return u * np.where(np.arange(u.shape[-1]) < self.shaking.motion.n_variables, scale, 1.0)

    def grounds(self, u: Array) -> Array:
        """The motions of these variables, and then `free_steps` of still ground."""
        return self.then_still(self.shaking.apply(u))

    def then_still(self, grounds: Array) -> Array:
        if not self.free_steps:
            return grounds
        still = np.zeros((*grounds.shape[:-2], self.free_steps, grounds.shape[-1]), grounds.dtype)
        return np.concatenate([grounds, still], axis=-2)

    def reported(self, histories: Array) -> Array:
        """From the `shake` of `grounds` to ``(samples, steps + 1, responses)``.

        A residual stays at rest until the last step, so that it is judged as any other response is. It is NaN
        from a failure on, but the part of a Largest that was greatest until then ends at infinity.
        """
        if not self.free_steps:
            return histories
        reported = np.where(np.isfinite(histories[:, : self.steps + 1]), histories[:, :1], np.nan)
        reported[:, -1] = settled(histories, self.free_steps)
        if self.largest:
            failed = np.flatnonzero(~np.isfinite(histories[:, -1]).all(axis=1) & ~are_unresolved(histories))
            peaks = np.nan_to_num(np.abs(histories[failed])).max(axis=1)
            reported[failed, -1, peaks.argmax(axis=1)] = np.inf
        return reported

    @property
    def is_fast(self) -> bool:
        """Whether runs are so cheap that they should go out by the hundred, and not a few at a time."""
        return True

    def seconds_for(self, runs: float) -> float:
        """About how long one core takes over so many runs. It is zero if that is unknown, or short."""
        return 0.0

    # Collapse.

    def criterion(self, collapse: Any, highest: float) -> Criterion:
        """From a method's argument ``collapse``, and its highest threshold."""
        if collapse is not None:
            raise InputError("This problem says itself when a run collapses, by a NaN: leave collapse out.")
        return Criterion()

    def watching(self, criterion: Criterion) -> Watcher:
        """`shake` for a sampler. This may cost a check of the engine, so make it once."""
        return self._unwatched

    def _unwatched(self, grounds: Array, z: Array, in_full: bool) -> Watched:
        histories = self.shake_drawn(grounds, z) if z.size else self.shake(grounds)
        return Watched(histories, np.empty((len(grounds), 0, 2)), np.zeros(len(grounds)))

    # Derivatives.

    @property
    def gradient_cost(self) -> GradientCost:
        return GradientCost(cheap=False, exact=False)

    def linearise(self, ground: Array) -> Linearisation:
        return Linearisation(self.shake, ground)

    def parameter_derivative(self, values: Mapping[str, float], name: str, ground: Array) -> Array | None:
        """Of the first response's history. None unless the problem has something exacter than differences."""
        return None

    # Checks.

    def confirm(
        self, points: Sequence[tuple[Array, int]], place: str, gradient: bool = False, quick: bool = False
    ) -> Confirmation:
        """Compare each ``(u, last step)`` with OpenSees. ``place`` names them, as in "at the design points".

        With ``gradient`` the derivatives are checked too; ``quick`` keeps that from costing runs of a slower engine.
        """
        return Confirmation([Comparison()] * len(points), [])

    def without_engine(self, failure: Check) -> Self:
        """The same problem on a slower engine, after a confirmation has failed. Raises if there is none."""
        raise AnalysisError(f"The problem's engine cannot be used: {failure}.")

    # The structure.

    @property
    def probe_motion(self) -> Array:
        """A ground motion that makes the structure yield, which tells what a weak one is."""
        return self._sample_motions()[0]

    @property
    def static_responses(self) -> Array:
        """Of each part of a Largest, or of the one response."""
        if not self.largest:
            return np.array([self.static_response])
        return self.shake(np.zeros((1, 3, len(self.shaking.units))))[0, 0]

    @property
    def up_direction(self) -> int | None:
        """The vertical one. Unless the structure tells, it is the last axis of a plane or spatial model."""
        return self.shaking.dimensions if self.shaking.dimensions > 1 else None

    def moving_mass(self, direction: Direction) -> float:
        return 1.0

    def bouc_wen_system(self) -> BoucWenSystem:
        """The equations of motion. Raises InputError, with the cause, unless Bouc-Wen's is the only nonlinearity."""
        raise InputError("it gives no equations of motion")

    def frequencies(self) -> Array:
        """The lowest natural ones, in rad/s. Empty if they are unknown."""
        return np.empty(0)

    def frequency_slopes(self, name: str) -> Array:
        """``d ln ω/dθ`` of each of the `frequencies`, by a parameter at its median. It costs no run."""
        sides, change = self.uncertainty.either_side(self.uncertainty.medians, name, 0.01)
        below, above = (self.with_values(each).frequencies() for each in sides)
        own = self.frequencies()
        return np.log(above / below) / change if len(below) == len(above) == len(own) else 0 * own

    def frequency_effects(self) -> Array:
        """The same by the feature of each random parameter: ``(parameters, modes)``."""
        by_features = self.uncertainty.values_by_features(np.zeros(self.uncertainty.count))
        return by_features[:, None] * np.array(
            [self.frequency_slopes(name) for name in self.uncertainty.names]
        )

    def with_skeleton(self, limited: Sequence[Any] = ()) -> tuple[Skeleton | None, Self]:
        """What a guide is built on, and this problem with its modal coordinates after its own responses."""
        return None, self

    def dissipated_energies(self) -> Callable[[Array], list[Array]]:
        """From ``(samples, n_variables)`` to each degrading spring's energy, ``(samples, steps + 1)``."""
        raise NotImplementedError

    # Related problems.

    def with_values(self, values: Mapping[str, float]) -> Self:
        """With these values of all the parameters, which it then no longer has."""
        raise NotImplementedError

    def at_median(self) -> Self:
        """Without parameters: the structure that has the median of each."""
        return self._copy(uncertainty=CERTAIN) if self.uncertainty.given else self

    def with_energies(self, energies: Array) -> Self:
        """With each degrading spring given its dissipated energy, ``(springs, steps + 1)``, whatever the motion."""
        raise NotImplementedError

    def with_responses(self, responses: Sequence[Any]) -> Self:
        """With several other responses, which come from the same runs. They make no Largest and no Residual."""
        raise InputError("This problem has no other responses: leave them out.")

    def moving_parts(self) -> dict[int, BaseProblem]:
        """A problem for each part of a Largest that the shaking moves, by its column."""
        sizes = np.ptp(self.shake(self.probe_motion[None])[0], axis=0)
        return {k: _Part(self, k) for k, size in enumerate(sizes) if size != 0}

    @property
    def parts(self) -> Parts:
        return Parts(self.labels, tuple(range(len(self.labels))))

    def on_main_line(self) -> Self:
        """For what needs a response that is linear near rest, which the greatest of a storey's lines is not."""
        return self

    def with_free_steps(self, free_steps: int) -> Self:
        return self if free_steps == self.free_steps else self._copy(free_steps=free_steps)

    def with_time_step(self, dt: float) -> BaseProblem:
        raise InputError("This problem cannot change its time step: make another, and compare the two.")

    def scaled(self, scale: float) -> Self:
        """With the motion's amplitude multiplied."""
        return self._copy(shaking=replace(self.shaking, units=scale * self.shaking.units))

    def normalised(self, intensity_of: Callable[[Array], Array]) -> Self:
        """With each motion scaled to a unit of its own intensity, which `scaled` then multiplies."""
        return self._copy(shaking=replace(self.shaking, intensity_of=intensity_of))

    def under(self, excitation: Excitation) -> Self:
        """With another motion of the same directions. The checks are not repeated, so `confirm` what counts."""
        motion = discretise(excitation, self.steps, self.dt)
        return self._copy(excitation=excitation, shaking=replace(self.shaking, motion=motion))

    # What a result records.

    @property
    def response_label(self) -> str:
        label = f"largest of {len(self.labels)} responses" if self.largest else self.labels[0]
        return f"residual {label}, after {self.free_steps * self.dt:g} s" if self.free_steps else label

    @property
    def fingerprint(self) -> dict[str, str]:
        """What the numbers depend on, by name, so that a checkpoint can say what has changed."""
        motion = {"excitation": _digest(repr(self.excitation).encode())}
        times = {"duration": repr(self.duration), "dt": repr(self.dt)}
        settling = {"time to settle": repr(self.free_steps)} if self.free_steps else {}
        return self._structure_fingerprint() | motion | times | settling

    def _structure_fingerprint(self) -> dict[str, str]:
        """Nothing is known of the structure but how it responds."""
        model = {"model": _digest(self.shake(self.probe_motion[None]).astype(np.float32).tobytes())}
        return model | ({"response": self.response_label} if self.largest or self.free_steps else {})

    def describe(self) -> dict[str, Any]:
        """A result's provenance, in JSON's types."""
        parameters: dict[str, Any] = (
            {"parameters": self.uncertainty.describe()} if self.uncertainty.given else {}
        )
        if self.uncertainty.count > 1:
            parameters["correlation"] = self.uncertainty.correlation.tolist()
        return parameters | {
            "model": type(self).__name__,
            "length_unit": "m",
            "excitation": repr(self.excitation),
            "response": self.response_label,
            "unit": self.response_units[0],
            "residual": bool(self.free_steps),
            "duration": self.duration,
            "dt": self.dt,
            "variables": self.n_variables,
            "fingerprint": self.fingerprint,
            "engine": "the problem's own",
            "passed_over": {},
            "checks": [],
        }

    # For users, one sample at a time.

    @property
    def n_variables(self) -> int:
        """How many standard normal variables there are: the motion's, and then one for each random parameter."""
        return self.shaking.motion.n_variables + self.uncertainty.count

    def ground_motion(self, u: ArrayLike) -> Array:
        """The ground's acceleration for one sample of the variables.

        Parameters
        ----------
        u
            ``n_variables`` standard normal values.

        Returns
        -------
        ndarray
            ``(steps + 1, directions)`` at ``t = k dt``, directions ascending, in the model's length unit per s².
            The component of each of any `Forces` follows.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
        >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
        >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
        >>> problem.ground_motion([1.0] * 100).shape
        (101, 1)
        """
        return self.shaking.apply(self._variables(u))

    def history(self, u: ArrayLike) -> Array:
        """The response through time, for one sample of the variables.

        Parameters
        ----------
        u
            ``n_variables`` standard normal values.

        Returns
        -------
        ndarray
            The response at ``t = 0, dt, … duration``, in the model's units, with any static value. A
            `Largest` is at each instant its part of greatest magnitude, with its sign. The history of a `Residual`
            goes on through the free vibration, and its last value is the settled one.

        Raises
        ------
        AnalysisError
            If no retry can finish the analysis. Its ``partial`` holds the history so far.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
        >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
        >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
        >>> problem.history([0.1] * 100).shape
        (101,)
        """
        variables = self._variables(u)
        # Once gradients are in use, the next is mostly wanted where the response has just been.
        if self._last_run and math.isfinite((history := self._linearised(variables).history)[-1]):
            return history.copy()
        histories = self.whole_histories(variables[None])[0]
        if self.free_steps:
            histories[-1] = settled(histories, self.free_steps)
        if not self.largest:
            return self._finished(histories[:, 0])
        return self._finished(histories[np.arange(len(histories)), np.abs(histories).argmax(axis=1)])

    def response(self, u: ArrayLike) -> float:
        """The response at ``t = duration``, or a `Residual`'s value, for one sample of the variables.

        Parameters
        ----------
        u
            ``n_variables`` standard normal values.

        Returns
        -------
        float
            The last value of `history`.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
        >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
        >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
        >>> round(problem.response([0.1] * 100), 3)
        -0.048
        """
        return float(self.history(u)[-1])

    def gradient(self, u: ArrayLike) -> Array:
        """The derivative of `response` by every variable. In OpenSees it costs a run or two for each.

        Parameters
        ----------
        u
            ``n_variables`` standard normal values.

        Returns
        -------
        ndarray
            ``(n_variables,)``, in the response's units.

        Raises
        ------
        InputError
            For a `Largest`, a `Residual`, or a response that is made of several histories.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
        >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
        >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
        >>> problem.gradient([0.1] * 100).shape
        (100,)
        """
        require_plain(self, "gradient")
        if self.is_uncertain:
            return self._gradient_with_structure(self._variables(u))
        run, count = self._linearised(self._variables(u)), self.n_variables
        if self.gradient_cost.cheap:
            weights = np.zeros(len(self._finished(run.history)))
            weights[-1] = 1.0
            return self.shaking.transpose(run.gradient(weights))
        spacing, blocks = run.narrowest_spacing(self._sample_motions()[1] / count**0.5), []
        seconds = self.seconds_for(count * self.gradient_cost.runs_per_direction)
        with progress("Derivatives", count, seconds) as advance:
            for first in range(0, count, _GRADIENT_BLOCK):
                changes = self.shaking.apply(np.eye(min(_GRADIENT_BLOCK, count - first), count, first))
                # A copy, since a view of the last row would keep all the others.
                blocks.append(self._finished(run.directional_derivatives(changes, spacing).T)[-1].copy())
                advance(len(changes))
        return np.concatenate(blocks)

    def _gradient_with_structure(self, u: Array) -> Array:
        z, uncertainty, ground = self.structure_variables(u), self.uncertainty, self.shaking.apply(u)
        values, by_values = uncertainty.draw(z), []
        for name in uncertainty.names:
            if (history := self.parameter_derivative(values, name, ground)) is None:
                sides, change = uncertainty.either_side(values, name, _PARAMETER_SPACING)
                history = (
                    np.diff(self.shake_with(np.array([ground, ground]), sides)[..., 0], axis=0)[0] / change
                )
            by_values.append(self._finished(history)[-1])
        by_z = by_values * uncertainty.values_by_features(z) @ uncertainty.features_by_variables(z)
        return np.append(self.with_values(values).gradient(u[: -len(z)]), by_z)

    def _linearised(self, u: Array) -> Linearisation:
        key, last = u.tobytes(), self._last_run
        if last is None or last[0] != key:
            last = self._last_run = key, self.linearise(self.shaking.apply(u))
        return last[1]

    def _sample_motions(self) -> Array:
        rng = np.random.default_rng(_PROBE_SEED)
        return self.shaking.apply(rng.standard_normal((2, self.shaking.motion.n_variables)))

    def _copy(self, **changes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last_run": None}

    def _variables(self, u: ArrayLike) -> Array:
        # The usual case is quick to tell, which counts when a run takes 30 µs.
        if (
            type(u) is np.ndarray
            and (u.shape, u.dtype) == ((self.n_variables,), float)
            and math.isfinite(u.dot(u))
        ):
            return u
        variables = finite_array("u", u)
        if variables.shape != (self.n_variables,):
            raise InputError(f"u has shape {variables.shape}: give {self.n_variables} numbers (n_variables).")
        return variables

    def _finished(self, history: Array) -> Array:
        if not (math.isfinite(history[-1]) if history.ndim == 1 else np.isfinite(history[-1]).all()):
            time = (~np.isfinite(history)).reshape(len(history), -1).any(axis=1).argmax() * self.dt
            state = "the structure has collapsed"
            if are_unresolved(history[None])[0]:
                state = "no collapse was seen, so try a smaller dt, and check the model near that state"
            raise AnalysisError(
                f"The analysis failed to converge at t = {time:g} s, with every retry: {state}.",
                partial=history,
            )
        return history


class _Part(BaseProblem):
    """One column of a problem that gives nothing but its runs."""

    def __init__(self, whole: BaseProblem, column: int) -> None:
        super().__init__(whole.excitation, whole.duration, whole.dt)
        self._whole, self._column, self.shaking = whole, column, whole.shaking
        self.labels, self.response_units = (whole.labels[column],), whole.response_units[:1]
        self.static_response, self.uncertainty = float(whole.static_responses[column]), whole.uncertainty

    def with_values(self, values: Mapping[str, float]) -> Self:
        return type(self)(self._whole.with_values(values), self._column)

    def seconds_for(self, runs: float) -> float:
        return self._whole.seconds_for(runs)

    def shake(self, grounds: Array) -> Array:
        return self._whole.shake(grounds)[..., [self._column]]

    @property
    def is_fast(self) -> bool:
        return self._whole.is_fast


def require_plain(problem: Any, method: str, instead: str = "guided_sampling or monte_carlo") -> BaseProblem:
    """For a method that follows one history, and would otherwise answer for the first part alone."""
    parts = require_linear(problem, method, instead).parts
    if len(parts.labels) == 1 < len(parts.of_responses):
        raise InputError(
            f"The column lines of {parts.labels[0]} do not sway alike, as under a twisting floor or in two towers, "
            f"and {method} follows one history: give it one of that storey's lines, as in storey.lines[0], "
            f"or use {instead}."
        )
    if problem.largest:
        raise InputError(f"{method} cannot take a Largest: give it one of the parts, or use {instead}.")
    return problem


def require_certain(uncertainty: Uncertainty, method: str) -> None:
    """For a method that would otherwise answer for the median structure alone."""
    if uncertainty.count:
        raise InputError(
            f"{method} cannot take random parameters ({', '.join(uncertainty.names)}): give them fixed numbers, "
            "or use telm or guided_sampling."
        )


def require_linear(problem: Any, method: str, instead: str = "guided_sampling or monte_carlo") -> BaseProblem:
    if require_problem(problem).free_steps:
        raise InputError(f"{method} cannot take a Residual: use {instead}.")
    if problem.reduction:
        raise InputError(
            f"{method} cannot take a {problem.reduction}, which is made of several histories and has no linear "
            f"system: use {instead}."
        )
    if not problem.shaking.motion.is_linear:
        raise InputError(
            f"{method} needs a Gaussian motion, and this excitation is not linear in its variables: use {instead}."
        )
    return problem


def require_problem(problem: Any) -> BaseProblem:
    if not isinstance(problem, BaseProblem):
        raise InputError(f"problem is {problem!r}: give a Problem.")
    return problem


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def shaking_of(
    excitation: Excitation, duration: float, dt: float, dimensions: int, units_per_metre: float
) -> Shaking:
    return Shaking.of(discretise(excitation, _whole_steps(duration, dt), dt), dimensions, units_per_metre)


def _whole_steps(duration: float, dt: float) -> int:
    steps = round(min(duration / dt, 1e18))
    if steps > MAX_STEPS:
        return steps  # which `discretise` refuses
    if steps < 2:
        raise InputError(
            f"duration is {duration:g} s and dt is {dt:g} s: give a duration of two steps or more."
        )
    if abs(steps * dt - duration) > 1e-6 * duration:
        raise InputError(
            f"duration {duration:g} s is not a whole number of steps of dt = {dt:g} s: use {steps * dt:.10g} s."
        )
    return steps
