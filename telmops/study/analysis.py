"""The tables of a study that name a method, and what they are given to work with.

A table's keys are read off its method's signature, so a new keyword is a key with no further code.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, create_model

from telmops.errors import InputError
from telmops.interface.problem import require_certain
from telmops.methods.event import Event
from telmops.methods.gm_elm.runs import Settings
from telmops.methods.intensity import Measure
from telmops.methods.result import Result
from telmops.methods.sampling.fragility import checked_measure
from telmops.methods.site.site import Site
from telmops.model.compound import is_largest, is_residual, reduction_of
from telmops.model.model import Model
from telmops.model.responses import Response
from telmops.motion.ground import Excitation
from telmops.problem import Problem
from telmops.study.kinds import Section, Word
from telmops.study.responses import completed
from telmops.study.tables import Collapse, ModelTable, Numbers, Periods, PlainResponseTable, ProblemTable

# The methods refuse these themselves, but by then the analyses before them would have run.
_NO_LARGEST = ("critical_psd", "fragility", "elm", "gm_elm")
_NEED_ONE_HISTORY = (*_NO_LARGEST, "telm", "time_step_check", "importance_sampling")
_NO_RANDOM_PARAMETERS = ("critical_psd", "elm", "gm_elm")
# These give the tail too, so that `tail` has an effect even with a double barrier.
_WITH_THE_TAIL = ("telm", "elm", "gm_elm", "monte_carlo")

# The arguments that the study itself gives, and so are never keys.
_SUPPLIED = ("problem", "model", "site", "response", "result", "engine", "checkpoint", "executor")
# How a key is read, by its name, or else by its annotation. Any other goes to the method as it is written.
_BY_NAME = {"thresholds": Numbers, "directions": Numbers, "collapse": Collapse}
_BY_ANNOTATION = {
    "int": int,
    "float": float,
    "bool": bool,
    "str": Word,
    "ArrayLike": Numbers,
    "Periods": Periods,
}


@dataclass
class Context:
    """The study's problem, built when it is first needed, and the results so far by their names."""

    model_table: ModelTable
    excitation: Excitation | None
    response_table: Any  # a response, or None if no analysis takes one
    settings: ProblemTable
    folder: Path  # where the results will go
    executor: Any = None
    analyses: dict[str, AnalysisTable] = field(default_factory=dict)
    site: Site | None = None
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
    """A table that names a method. `table_for` gives it its keys; a subclass declares only those that need more."""

    function: ClassVar[Callable[..., Result]]
    # Further arguments that come from ``[problem]``, and so are not its own keys.
    from_problem: ClassVar[tuple[str, ...]] = ()

    @property
    def _name(self) -> str:
        return type(self).function.__name__

    @property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(type(self).function).parameters

    # Its settings.

    def arguments(self, *leaving_out: str) -> dict[str, Any]:
        """The keys that the study gives, so that the defaults live in one place: the method."""
        return {name: getattr(self, name) for name in self.model_fields_set if name not in leaving_out}

    def defaults(self) -> dict[str, Any]:
        return {name: parameter.default for name, parameter in self._parameters.items()}

    def with_defaults(self) -> dict[str, Any]:
        """The method's arguments, given or not."""
        return self.defaults() | self.arguments()

    def identity(self) -> str:
        """All of it that the numbers depend on. A keyword that its method gains later does not change it."""
        given = {f"{name}={value!r}" for name, value in self.arguments().items()}
        return ", ".join(sorted(given - {f"{name}={value!r}" for name, value in self.defaults().items()}))

    def thresholds_in(self, context: Context) -> list[float]:
        """Its own, or else those of ``[problem]``."""
        thresholds = self.arguments().get("thresholds") or context.settings.thresholds
        if thresholds is None:
            raise InputError("the key 'thresholds' is missing: give it here or in [problem].")
        return thresholds

    def source(self, context: Context) -> Any:
        """The method's argument ``thresholds``. One that can take a TELM result uses that of ``[telm]``."""
        if self._follows_telm() and "telm" in context.results:
            return context.results["telm"]
        if self._parameters["thresholds"].default is None:
            return self.arguments().get("thresholds") or context.settings.thresholds
        return self.thresholds_in(context)

    def _follows_telm(self) -> bool:
        takes_result = "TelmResult" in str(self._parameters["thresholds"].annotation)
        return takes_result and "thresholds" not in self.model_fields_set

    # Its checks.

    def validate_against(self, context: Context, named: set[str]) -> None:
        """Raise now, before any long work, if the rest of the study does not suit this table."""
        method, response = self._name, context.response_table
        instead = "[simulated_fragility]" if method == "fragility" else "[guided_sampling] or [monte_carlo]"
        if method in _NO_RANDOM_PARAMETERS:
            require_certain(context.model_table.uncertainty, method)
        if is_residual(response) and method in _NEED_ONE_HISTORY:
            raise InputError(f"{method} cannot take a residual: use {instead}.")
        if (name := reduction_of(response)) and method in _NEED_ONE_HISTORY:
            raise InputError(
                f"{method} cannot take a {name}, which is made of several histories: use {instead}."
            )
        if is_largest(response) and method in _NO_LARGEST:
            raise InputError(
                f"{method} cannot take the largest of several responses: give one, or use {instead}."
            )
        if "result" in self._parameters and "telm" not in named:
            raise InputError("there is no TELM result, whose design points it needs: add the table [telm].")
        if method == "sensitivities" and not context.model_table.parameters:
            raise InputError("the model has no parameters: name some constants in [model.parameters].")
        if "thresholds" in self._parameters and not (self._follows_telm() and "telm" in named):
            self.source(context)

    def needs_problem(self, context: Context) -> bool:
        """Whether it shakes the model with the study's own motion."""
        return "problem" in self._parameters

    def needs_response(self) -> bool:
        return not self._parameters.keys().isdisjoint({"problem", "response"})

    def shared_keys(self, context: Context) -> set[str]:
        """Those of ``[problem]`` that it uses. A key that no table names here is refused."""
        timing = ("duration", "dt") if self.needs_problem(context) else self.from_problem
        return {"engine", *timing} | ({"thresholds"} & self._parameters.keys())

    def idle_keys(self, context: Context) -> dict[str, str]:
        """Its keys that can have no effect, given the others, each with the cause."""
        settings, idle = self.with_defaults(), {}
        if settings.get("measure") in ("scale", "pga"):
            idle["damping"] = f"measure is {settings['measure']!r}, and only Sa has a damping"
        if settings.get("event") == "tail":
            idle["barrier"] = "event is 'tail', and only first passage has a barrier"
        elif self._is_two_sided():
            idle["tail"] = "a double barrier counts both sides (for one, add barrier = 'single')"
        return idle

    def _is_two_sided(self) -> bool:
        """Whether all its numbers are of the response's magnitude."""
        settings = self.with_defaults()
        if "barrier" not in settings or self._name in _WITH_THE_TAIL:
            return False
        return Event(settings.get("event", "first_passage"), settings["barrier"], settings["tail"]).two_sided

    def require_no_idle_key(self, context: Context) -> None:
        """One that only repeats the default misleads nobody."""
        defaults, given = self.defaults(), self.arguments()
        for key, cause in self.idle_keys(context).items():
            if key in given and given[key] != defaults[key]:
                raise InputError(f"the key {key!r} has no effect, since {cause}: leave it out.")

    # Its run.

    def run(self, context: Context) -> Result | dict[str, Result]:
        """One result, which takes the table's name, or several by name."""
        return self.call(context, self.arguments())

    def call(self, context: Context, keys: dict[str, Any]) -> Result:
        """The method, with these keys and with whichever of the study's own arguments it takes."""
        supplied = [
            name for name in (*_SUPPLIED, *self.from_problem, "thresholds") if name in self._parameters
        ]
        arguments = keys | {name: self._supplied(name, context) for name in supplied}
        if isinstance(arguments.get("collapse"), tuple):
            response, limit = arguments["collapse"]
            arguments["collapse"] = completed(response, context.model), limit
        return type(self).function(**arguments)

    def _supplied(self, name: str, context: Context) -> Any:
        if name == "thresholds":
            return self.source(context)
        if name == "result":
            return context.results["telm"]
        return getattr(context.settings if name in ("engine", *self.from_problem) else context, name)


def table_for(
    function: Callable[..., Result], base: type[AnalysisTable] = AnalysisTable
) -> type[AnalysisTable]:
    """The class of a method's table, with a key for each argument that the study does not give itself."""
    fields: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if name in (*_SUPPLIED, *base.from_problem, *base.model_fields):
            continue
        annotation = getattr(parameter.annotation, "__name__", str(parameter.annotation)).removesuffix(
            " | None"
        )
        kind = _BY_NAME.get(name, _BY_ANNOTATION.get(annotation, Any))
        is_required = parameter.default is parameter.empty and name != "thresholds"
        fields[name] = (kind, ... if is_required else None)
    table = create_model(function.__name__, __base__=base, **fields)
    table.function = function
    return table


class SimulatedFragility(AnalysisTable):
    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        self.own_measure()

    def idle_keys(self, context: Context) -> dict[str, str]:
        idle, settings = super().idle_keys(context), self.with_defaults()
        if settings["method"] == "guided" and settings["runs"] is not None:
            idle["samples"] = "runs is the budget of the guided method"
        return idle

    def own_measure(self) -> Measure:
        settings = self.with_defaults()
        return checked_measure(
            settings["measure"], settings["period"], settings["damping"], settings["scaling"]
        )


class NamedResponse(Section):
    response: PlainResponseTable
    thresholds: Numbers | None = None


class GmElm(AnalysisTable):
    responses: dict[str, NamedResponse] | None = Field(default=None, min_length=1)

    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        Settings.checked(**self.with_defaults())

    def idle_keys(self, context: Context) -> dict[str, str]:
        idle = super().idle_keys(context)
        if self.responses and all(each.thresholds for each in self.responses.values()):
            idle["thresholds"] = "each of the responses has its own"
        return idle

    def source(self, context: Context) -> list[float] | dict[str, list[float]]:
        if self.responses is None:
            return self.thresholds_in(context)
        return {name: each.thresholds or self.thresholds_in(context) for name, each in self.responses.items()}

    def run(self, context: Context) -> Result:
        keys = self.arguments()
        if self.responses is not None:
            keys["responses"] = {name: each.response for name, each in self.responses.items()}
        return self.call(context, keys)
