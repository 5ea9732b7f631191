"""The user's arguments, checked before any run is spent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector, one_of, whole
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.gm_elm.runs import LEAST_STEPS, strong_phase
from telmops.methods.intensity import Measure, Periods

SCALES = 8  # at which the runs are made, equally spaced in the logarithm of the intensity
LEAST_RUNS, RUNS_PER_COMPONENT, RUNS_PER_SCALE = 20, 3, 5
LEAST_RESAMPLES, MOST_COMPONENTS = 20, 200
MOST_VALUES = 250_000_000  # 2 GB


@dataclass(frozen=True, kw_only=True)
class Settings:
    """In JSON's types, as the result records them."""

    runs: int
    seed: int
    intensities: list[float] | None
    measure: str
    period: Periods
    damping: float
    components: int | None
    form: str
    barrier: str
    tail: str
    window: list[float] | None
    resamples: int

    @classmethod
    def checked(cls, **arguments: Any) -> Settings:
        """From the arguments of `gm_elm`. Those that are not fields are ignored."""
        given = {field.name: arguments[field.name] for field in fields(cls)}
        for name, least in {"runs": 1, "seed": 0, "resamples": 0}.items():
            given[name] = whole(name, given[name], least)
        if 0 < given["resamples"] < LEAST_RESAMPLES:
            raise InputError(
                f"resamples is {given['resamples']}, too few for the resampling scatter: "
                f"give {LEAST_RESAMPLES} or more, or 0."
            )
        if given["components"] is not None:
            given["components"] = whole("components", given["components"])
            if given["components"] > MOST_COMPONENTS:
                raise InputError(f"components is {given['components']}: give {MOST_COMPONENTS} or fewer.")
        for name in ("intensities", "window"):
            given[name] = None if given[name] is None else finite_vector(name, given[name]).tolist()
        one_of("form", given["form"], ("bivariate", "univariate"))
        Event(barrier=given["barrier"], tail=given["tail"])
        Measure(given["measure"], given["period"], given["damping"])
        if given["intensities"] is None and given["measure"] != "scale":
            raise InputError(f"measure is {given['measure']!r}, but intensities is missing: give them, in g.")
        if given["intensities"] and min(given["intensities"]) <= 0:
            raise InputError(f"intensities holds {min(given['intensities']):g}: give positive numbers.")
        settings = cls(**given)
        if settings.runs < settings.least_runs:
            raise InputError(
                f"runs is {settings.runs}, too few for {settings.purpose}: give {settings.least_runs} or more."
            )
        return settings

    @property
    def run_intensities(self) -> Array:
        """The intensities at which to run."""
        low, high = min(self.intensities or [1.0]), max(self.intensities or [1.0])
        return np.geomspace(low, high, SCALES if high > low * (1 + 1e-6) else 1)

    @property
    def least_runs(self) -> int:
        for_scales = RUNS_PER_SCALE * len(self.run_intensities)
        return max(LEAST_RUNS, for_scales, RUNS_PER_COMPONENT * (self.components or 1))

    @property
    def purpose(self) -> str:
        if RUNS_PER_COMPONENT * (self.components or 1) == self.least_runs:
            return f"{self.components} components"
        return "a range of intensities" if len(self.run_intensities) > 1 else "a mixture"

    def window_steps(self, problem: BaseProblem) -> tuple[int, int] | None:
        """The window, or None if it starts when the runs have settled."""
        if problem.steps < (least := 2 * LEAST_STEPS):
            raise InputError(f"The problem has {problem.steps} time steps: give it {least} or more.")
        if self.window is None:
            return None if problem.shaking.motion.stationary else strong_phase(problem)
        steps = np.round(np.array(self.window) / problem.dt)
        if len(steps) != 2 or steps[0] < 0 or steps[1] > problem.steps or steps[1] - steps[0] < LEAST_STEPS:
            raise InputError(
                f"window is {self.window}: give a start and an end between 0 and {problem.duration:g} s, "
                f"at least {LEAST_STEPS * problem.dt:g} s apart."
            )
        return int(steps[0]), int(steps[1])


def require_room(problem: BaseProblem, runs: int, responses: int, resamples: int) -> None:
    if (values := runs * responses * (problem.steps + 1)) > MOST_VALUES:
        raise InputError(
            f"The runs would hold {values:,} values, above the limit of {MOST_VALUES:,}: "
            "use fewer runs or responses."
        )
    sizes.require_mixture(problem, runs, responses, resamples)


def with_names(problem: BaseProblem, responses: Any) -> tuple[BaseProblem, list[str]]:
    """The problem with these responses, and their names."""
    if responses is None:
        return problem.on_main_line(), list(problem.labels)
    values = list(responses.values()) if isinstance(responses, Mapping) else responses
    values = values if isinstance(values, Sequence) else [values]
    if not (values and all(hasattr(each, "label") for each in values)):
        raise InputError(
            f"responses is {responses!r}: give a list of responses, such as [Drift(top=2, bottom=1, dof=1)], "
            "or a dictionary of them by name."
        )
    names = [str(key) for key in responses] if isinstance(responses, Mapping) else [r.label for r in values]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two responses are called {repeated[0]!r}: keep one, or name them in a dictionary.")
    return problem.with_responses(values), names


def thresholds_by_name(thresholds: Any, names: list[str]) -> dict[str, Array]:
    if not isinstance(thresholds, Mapping):
        return dict.fromkeys(names, finite_vector("thresholds", thresholds))
    given = {one_of("A key of thresholds", str(key), names): values for key, values in thresholds.items()}
    if missing := [name for name in names if name not in given]:
        raise InputError(f"thresholds has none for the response {missing[0]!r}: add them.")
    return {name: finite_vector(f"thresholds[{name!r}]", given[name]) for name in names}
