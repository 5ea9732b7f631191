"""What an analysis table of a study is, and what it is given to work with."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from telmops.errors import InputError
from telmops.interface.problem import require_certain
from telmops.methods.event import Event
from telmops.methods.result import Result
from telmops.model.compound import is_largest, is_residual
from telmops.model.model import Model
from telmops.model.responses import Response
from telmops.motion.ground import Excitation
from telmops.problem import Problem
from telmops.study.responses import completed
from telmops.study.section import Section
from telmops.study.tables import ModelTable, Numbers, ProblemTable

# The methods refuse these themselves, but by then the analyses before them would have run.
_NO_LARGEST = ("critical_psd", "fragility", "elm", "gm_elm")
_NO_RESIDUAL = (*_NO_LARGEST, "telm", "time_step_check", "importance_sampling")
_NO_RANDOM_PARAMETERS = ("critical_psd", "elm", "gm_elm")


@dataclass
class Context:
    """The study's problem, built when it is first needed, and the results so far by their names."""

    model_table: ModelTable
    excitation: Excitation | None
    response_table: Response
    settings: ProblemTable
    folder: Path  # where the results will go
    executor: Any = None
    analyses: dict[str, AnalysisTable] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    checkpoint: Path | None = None  # where the analysis under way may keep its state

    @functools.cached_property
    def model(self) -> Model:
        return self.model_table.build()

    @functools.cached_property
    def response(self) -> Response:
        return completed(self.response_table, self.model)

    @property
    def has_problem(self) -> bool:
        return self.excitation is not None or "critical_psd" in self.results

    @functools.cached_property
    def problem(self) -> Problem:
        excitation = self.excitation or getattr(self.results.get("critical_psd"), "excitation", None)
        if excitation is None:
            raise InputError("The study has no excitation: add a table such as [excitation.1].")
        return self.problem_under(excitation)

    def problem_under(self, excitation: Excitation) -> Problem:
        settings = self.settings
        dt = settings.dt if "dt" in settings.model_fields_set else None
        return Problem(self.model, excitation, self.response, settings.duration, dt, settings.engine)


class AnalysisTable(Section):
    """A table that names a method. Its keys are the method's arguments."""

    function: ClassVar[Callable[..., Result]]

    def validate_against(self, context: Context, named: set[str]) -> None:
        """Raise now, before any long work, if the rest of the study does not suit this table."""
        method, response = type(self).function.__name__, context.response_table
        instead = "[simulated_fragility]" if method == "fragility" else "[guided_sampling] or [monte_carlo]"
        if method in _NO_RANDOM_PARAMETERS:
            require_certain(context.model_table.uncertainty, method)
        if is_residual(response) and method in _NO_RESIDUAL:
            raise InputError(f"{method} cannot take a residual: use {instead}.")
        if is_largest(response) and method in _NO_LARGEST:
            raise InputError(
                f"{method} cannot take the largest of several responses: give one, or use {instead}."
            )

    def needs_problem(self, context: Context) -> bool:
        """Whether it shakes the model with the study's own motion."""
        return True

    def shared_keys(self, context: Context) -> set[str]:
        """Those of ``[problem]`` that it uses. A key that no table names here is refused."""
        return {"engine", "duration", "dt"} if self.needs_problem(context) else {"engine"}

    def idle_keys(self, context: Context) -> dict[str, str]:
        """Its keys that can have no effect, given the others, each with the cause."""
        settings, idle = self.with_defaults(), {}
        if settings.get("measure") in ("scale", "pga"):
            idle["damping"] = f"measure is {settings['measure']!r}, and only Sa has a damping"
        if settings.get("event") == "tail":
            idle["barrier"] = "event is 'tail', and only first passage has a barrier"
        elif self.is_two_sided():
            idle["tail"] = "a double barrier counts both sides (for one, add barrier = 'single')"
        return idle

    def is_two_sided(self) -> bool:
        """Whether all its numbers are of the response's magnitude."""
        return False

    def require_no_idle_key(self, context: Context) -> None:
        """One that only repeats the default misleads nobody."""
        defaults, given = self._defaults(), self.arguments()
        for key, cause in self.idle_keys(context).items():
            if key in given and given[key] != defaults[key]:
                raise InputError(f"the key {key!r} has no effect, since {cause}: leave it out.")

    def identity(self) -> str:
        """All of it that the numbers depend on."""
        return repr(self)

    def run(self, context: Context) -> Result | dict[str, Result]:
        """One result, which takes the table's name, or several by name."""
        raise NotImplementedError

    def call(self, context: Context, source: Any, **arguments: Any) -> Result:
        """The method, with the study's executor and checkpoint if it takes them."""
        method = type(self).function
        shared = {"executor": context.executor, "checkpoint": context.checkpoint}
        taken = {
            name: value for name, value in shared.items() if name in inspect.signature(method).parameters
        }
        return method(context.problem, source, **arguments, **taken)

    def arguments(self, *leaving_out: str) -> dict[str, Any]:
        """The keys that the study gives, so that the defaults live in one place: the method."""
        return {name: getattr(self, name) for name in self.model_fields_set if name not in leaving_out}

    def with_defaults(self) -> dict[str, Any]:
        """The method's arguments, given or not."""
        return self._defaults() | self.arguments()

    def _defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(type(self).function).parameters
        return {name: parameter.default for name, parameter in parameters.items()}


class AtThresholds(AnalysisTable):
    """Its own thresholds, or else those of ``[problem]``."""

    thresholds: Numbers | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        self.thresholds_in(context)

    def shared_keys(self, context: Context) -> set[str]:
        """The thresholds of ``[problem]`` are a default, which every table may replace."""
        return super().shared_keys(context) | {"thresholds"}

    def thresholds_in(self, context: Context) -> list[float]:
        thresholds = self.thresholds or context.settings.thresholds
        if thresholds is None:
            raise InputError("the key 'thresholds' is missing: give it here or in [problem].")
        return thresholds

    def source(self, context: Context) -> Any:
        """The method's second argument."""
        return self.thresholds_in(context)

    def run(self, context: Context) -> Result | dict[str, Result]:
        return self.call(context, self.source(context), **self.arguments("thresholds"))


class OneEvent(AtThresholds):
    """Its method estimates one kind of event: first passage, unless it has the key ``event``."""

    def is_two_sided(self) -> bool:
        settings = self.with_defaults()
        return Event(settings.get("event", "first_passage"), settings["barrier"], settings["tail"]).two_sided
