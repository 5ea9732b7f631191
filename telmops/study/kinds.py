"""The base of every table in a study file, and tables that build one of the package's objects.

A table's keys are read off the signature of the class that it builds, so the two cannot drift apart, and the
class checks the values.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, create_model, model_validator

from telmops.helpers.arguments import suggestion

_NUMBERS = (int, float, int | None, float | None)  # for which pydantic would read true as 1


class Section(BaseModel):
    """A TOML table. Keys may be in any letter case; an unknown key is an error that offers the nearest."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known = {name.lower(): name for name in cls.model_fields}
        renamed = {}
        for key, value in table.items():
            name = known.get(key.lower())
            if name is None:
                raise ValueError(f"unknown key {key!r}: {suggestion(key, known)}")
            if name in renamed:
                raise ValueError(f"the key {name!r} is given twice: keep one.")
            if isinstance(value, bool) and cls.model_fields[name].annotation in _NUMBERS:
                raise ValueError(f"{name} is {str(value).lower()}: give a number.")
            renamed[name] = value
        return renamed


def _beside_study(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    return folder / Path(str(path).replace("\\", "/")).expanduser()


# A path as written in a study: relative to the study's own folder.
StudyPath = Annotated[Path, AfterValidator(_beside_study)]

# One of a few words, in any letter case. The function that takes it checks it.
Word = Annotated[str, AfterValidator(lambda word: word.strip().lower())]


Kinds = Mapping[str, Callable[..., Any]]
# The types of the arguments that are more than a number, a word or a list of numbers.
Nested = Mapping[str, Any]


def keys(table: Any) -> dict[str, str]:
    """The table's keys as they are written, by their lower case."""
    if not isinstance(table, dict):
        raise ValueError(f"{table!r} is not a table: write {{ key = value, ... }}.")
    return {str(key).lower(): key for key in table}


def build(make: Callable[..., Any], table: Any, info: ValidationInfo, nested: Nested) -> Any:
    """Call ``make`` with the table's keys as its arguments."""
    if "path" in keys(table):
        make = getattr(make, "from_file", make)
    fields: dict[str, Any] = {
        name: (nested.get(name, Any), ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(make).parameters.items()
    }
    section = create_model("Table", __base__=Section, **fields)
    return make(**dict(section.model_validate(table, context=info.context)))


def choose(
    kinds: Kinds, table: Any, info: ValidationInfo, nested: Nested, key: str = "type", default: str = ""
) -> Any:
    """Build the kind that the table names under ``key``."""
    written = keys(table).get(key)
    if written is None and not default:
        raise ValueError(f"the key {key!r} is missing: {suggestion('', kinds)}")
    name = str(table.get(written, default))
    kind = re.sub(r"[ -]", "_", name.strip().lower())
    if kind not in kinds:
        raise ValueError(f"unknown {key} {name!r}: {suggestion(kind, kinds)}")
    return build(kinds[kind], {k: value for k, value in table.items() if k != written}, info, nested)


def one_of_kinds(kinds: Kinds, nested: Nested, default: str = "") -> Any:
    return Annotated[
        Any, AfterValidator(lambda table, info: choose(kinds, table, info, nested, default=default))
    ]


def table_of(make: Callable[..., Any], nested: Nested) -> Any:
    return Annotated[Any, AfterValidator(lambda table, info: build(make, table, info, nested))]
