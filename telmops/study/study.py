"""Reading a study file."""

from __future__ import annotations

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError, create_model

import telmops as tm
from telmops.errors import InputError
from telmops.helpers.arguments import positive
from telmops.helpers.files import as_typed
from telmops.helpers.text import read_text
from telmops.study.analysis import AnalysisTable, Context, GmElm, SimulatedFragility, table_for
from telmops.study.critical import CriticalPsd
from telmops.study.kinds import Section
from telmops.study.motion import ExcitationTable, Scenario, build_excitation
from telmops.study.rehearsal import naming
from telmops.study.risk import AnnualRates, Export, Stripes
from telmops.study.site import Assess, SiteTable
from telmops.study.tables import ModelTable, ProblemTable, ResponseTable

# In the order in which they run. Each has its method's name.
_ANALYSES = (
    table_for(tm.critical_psd, CriticalPsd),
    table_for(tm.telm),
    table_for(tm.verify),
    table_for(tm.time_step_check),
    table_for(tm.sensitivities),
    table_for(tm.fragility),
    table_for(tm.elm),
    table_for(tm.gm_elm, GmElm),
    table_for(tm.monte_carlo),
    table_for(tm.importance_sampling),
    table_for(tm.subset_simulation),
    table_for(tm.guided_sampling),
    table_for(tm.simulated_fragility, SimulatedFragility),
    table_for(tm.stripes, Stripes),
    table_for(tm.annual_rates, AnnualRates),
    table_for(tm.assess, Assess),
)
# What people write and TOML does not allow, by what it looks like in the line that is refused, with its mend.
# Strings and comments match first, so that nothing inside them is taken for a number.
_TOKENS = re.compile(
    r""""[^"\n]*"|'[^'\n]*'|#.*|\b(?:true|false)\b|(?<![\w.])\d+(?:\.\d+)?d[+-]?\d+\b""", re.IGNORECASE
)


class _Subject(Section):
    title: str = ""
    model: ModelTable
    excitation: ExcitationTable | None = None
    site: SiteTable = None
    response: ResponseTable = None
    problem: ProblemTable = ProblemTable()


_FIELDS: dict[str, Any] = {table.__name__: (table | None, None) for table in _ANALYSES}
_WithAnalyses: Any = create_model("Study", __base__=_Subject, **_FIELDS)


class Study(_WithAnalyses):
    export: Export | None = None

    @property
    def analyses(self) -> dict[str, AnalysisTable]:
        return {name: table for name, table in self if isinstance(table, AnalysisTable)}

    def context(self, folder: Path, executor: Any = None) -> Context:
        excitation = None if self.excitation is None else build_excitation(self.excitation, self.site)
        return Context(
            self.model, excitation, self.response, self.problem, folder, executor, self.analyses, self.site
        )


def _parse(path: Path, text: str) -> dict[str, Any]:
    """Text that is not TOML gets a second chance, with the habits of Windows, word processors and Fortran undone."""
    damaged = InputError(
        "The study has a number, a dotted key or a nest of brackets of absurd length: it is damaged, so restore it."
    )
    # tomllib would take minutes over a key of thousands of parts.
    if re.search(r"(?:\.[ \t]*+[\w\"'-]++[ \t]*+){100}", text):
        raise damaged
    try:
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        plain = text.translate(str.maketrans("“”‘’−\u00a0", "\"\"''- "))
        return tomllib.loads(_TOKENS.sub(_as_toml, plain))
    except tomllib.TOMLDecodeError as error:
        mend = "Write decimals with a point, put words in quotes, and start comments with #."
        raise InputError(f"{path} is not valid TOML: {error}. {mend}") from None
    except (ValueError, RecursionError):  # Python's own limits, which tomllib lets through
        raise damaged from None


def _as_toml(token: re.Match[str]) -> str:
    text = token.group()
    return text.replace("\\", "/") if text[0] in "\"'#" else text.lower().replace("d", "e")


def _require_no_decimal_comma(path: Path, text: str) -> None:
    """``[0,5, 1,5]`` is valid TOML, of four numbers.

    It shows by commas both with and without a blank, or by a threshold of zero.
    """
    bare = _TOKENS.sub(lambda token: "" if token[0][0] in "\"'#" else token[0], text)
    for key, listed in re.findall(r"\b(\w+)[ \t]*=[ \t]*(\[[-\d.,\s]+\])", bare):
        pairs = re.findall(r"(?<![\d.])\d+,\d+(?![\d.])", listed)
        has_zero = key.lower() == "thresholds" and any(pair.startswith("0,") for pair in pairs)
        if has_zero or (pairs and re.search(r", +[-\d]", listed)):
            raise InputError(
                f"{path}: in {key}, {pairs[0]} may be one number or two: write decimals with a point, "
                "and put a blank after each comma."
            )


def load_study(path: Path) -> Study:
    if path.suffix.lower() in (".py", ".ipynb", ".tcl"):
        raise InputError(
            f"{path} is a script, not a study: to make one for it, run: telmops init {as_typed(path)}"
        )
    text = read_text(path)
    tables = _parse(path, text)
    _require_no_decimal_comma(path, text)
    try:
        study = Study.model_validate(tables, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(f"{path}: {_first_mistake(error)}") from None
    if not study.analyses:
        raise InputError(f"{path} names no analysis: add a table such as [telm].")
    try:
        _require_consistent(study, study.context(path.parent))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return study


def _require_consistent(study: Study, context: Context) -> None:
    """All that can be told without running the script. `rehearse` checks the rest."""
    needs_response = any(table.needs_response() for table in study.analyses.values())
    if needs_response and study.response is None:
        raise InputError("the table [response] is missing: add it.")
    if study.response is not None and not needs_response:
        raise InputError(
            "no analysis uses [response]: leave it out, or give it a name, as [assess.responses.roof]."
        )
    shared = set[str]().union(*(table.shared_keys(context) for table in study.analyses.values()))
    _require_timing(study, shared)
    for name, table in study.analyses.items():
        with naming(name):
            table.validate_against(context, set(study.analyses))
            table.require_no_idle_key(context)
    if study.export:
        with naming("export"):
            study.export.validate_against(context)

    idle = sorted(study.problem.model_fields_set - shared)
    unused = [f"the key {key!r} of [problem]" for key in idle]
    if study.excitation and not any(table.needs_problem(context) for table in study.analyses.values()):
        unused.insert(0, "[excitation]")
    has_scenario = any(isinstance(each, Scenario) for each in (study.excitation or {}).values())
    if study.site and not (study.assess or has_scenario):
        unused.insert(0, "[site]")
    if unused:
        hint = " Records have their own step, which dt in [stripes] divides." if "dt" in idle else ""
        them = "them" if len(unused) > 1 else "it"
        raise InputError(f"no analysis uses {' or '.join(unused)}: leave {them} out.{hint}")


def _require_timing(study: Study, shared: set[str]) -> None:
    for key in ("duration", "dt"):
        if key not in shared:
            continue
        if "problem" not in study.model_fields_set:
            raise InputError("the table [problem] is missing: add it.")
        if key in study.problem.model_fields_set:
            with naming("problem"):
                positive(key, getattr(study.problem, key))
        elif key == "duration" or study.critical_psd:  # whose frequencies follow from the step
            raise InputError(f"[problem] lacks the key {key!r}: add it.")


def _first_mistake(error: ValidationError) -> str:
    mistake = error.errors()[0]
    place = [str(part) for part in mistake["loc"] if not isinstance(part, int)]
    if mistake["type"] == "missing":
        *table, key = place
        return (
            f"[{'.'.join(table)}] lacks the key {key!r}: add it."
            if table
            else f"the table [{key}] is missing: add it."
        )
    if mistake["type"] == "value_error":
        reason = mistake["msg"].removeprefix("Value error, ")
        return f"in [{'.'.join(place)}], {reason}" if place else reason
    wanted = (
        "a table"
        if mistake["type"] == "model_type"
        else mistake["msg"].lower().removeprefix("input should be ")
    )
    return f"{'.'.join(place)} is {mistake['input']!r}: give {wanted}."
