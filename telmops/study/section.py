"""The base of every table in a study file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator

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
