"""A MkDocs hook that puts each name's docstring under its list in api.md, which stays a plain index."""

from __future__ import annotations

import inspect
import re
from typing import Any

import telmops as tm
from telmops.methods.result import Result

LIST = re.compile(r"^- .*", re.MULTILINE)
NAME = re.compile(r"`(\w+)`")


def members(owner: type) -> list[str]:
    """A method is for users if its docstring has NumPy sections. The others are telmops' own."""
    return [
        name
        for name, member in inspect.getmembers(owner)
        if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property))
        if "\n---" in (inspect.getdoc(member) or "")
    ]


def entry(path: str, thing: Any, level: int = 3) -> str:
    options = {"heading_level": level, "members": members(thing) if inspect.isclass(thing) else []}
    if level > 3 or thing is tm.Model:  # users do not call these classes
        options["merge_init_into_class"] = False
    return f"::: {path}\n    options: {options}\n\n"


def result_of(function: Any) -> type | None:
    """The kind of result that a function returns, whose docstring names its further tables."""
    if not inspect.isfunction(function):
        return None
    kind = inspect.unwrap(function).__globals__.get(inspect.signature(function).return_annotation)
    is_own = inspect.isclass(kind) and kind.__module__.startswith("telmops.")
    return kind if is_own and kind is not Result and kind.__name__ not in tm.__all__ else None


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    parts, shown = [], set()
    for section in re.split(r"^(?=## )", markdown, flags=re.MULTILINE):
        parts.append(LIST.sub(lambda line: NAME.sub(r"[`\1`][telmops.\1]", line[0]), section) + "\n")
        for name in NAME.findall("".join(LIST.findall(section))):
            thing = getattr(tm, name)
            parts.append(entry(f"telmops.{name}", thing))
            if (kind := result_of(thing)) and kind not in shown:
                shown.add(kind)
                parts.append(entry(f"{kind.__module__}.{kind.__name__}", kind, level=4))
    return "".join(parts)
