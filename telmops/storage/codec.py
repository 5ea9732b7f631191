"""Plain data to JSON and a list of arrays, and back. The docstring of `load` gives the format."""

from __future__ import annotations

import dataclasses
import math
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from telmops.errors import InputError, Note
from telmops.storage.names import RECORDS

_STORED_NAMES = {f"telmops.{path}": name for name, (path, _) in RECORDS.items()}


def field_names(kind: type) -> tuple[str, ...] | None:
    """None if the class is no record."""
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return getattr(kind, "_fields", None) if issubclass(kind, tuple) else None


def stored_form(kind: type) -> tuple[str, dict[str, str]]:
    """A class's name in a file, and its fields by their names in a file."""
    name = _STORED_NAMES.get(f"{kind.__module__}.{kind.__name__}")
    if name is not None:
        pairs = (field.split("=") for field in RECORDS[name][1].split())
        return name, {pair[0]: pair[-1] for pair in pairs}
    if kind.__module__.startswith("telmops."):
        raise InputError(f"A {kind.__name__} cannot be stored: give it a line in storage/names.py.")
    return vars(kind).get("stored_as", kind.__name__), {field: field for field in field_names(kind) or ()}


def _descendants(kind: type) -> Iterator[type]:
    children: list[type] = kind.__subclasses__()
    for child in children:
        yield child
        yield from _descendants(child)


def classes_stored_as(name: str) -> Iterator[type]:
    """This package's, and then the user's own kinds of result. A file cannot name a module."""
    if name in RECORDS:
        yield pkgutil.resolve_name(f"telmops.{RECORDS[name][0]}")
    for kind in _descendants(pkgutil.resolve_name("telmops.methods.result.Result")):
        if not kind.__module__.startswith("telmops.") and stored_form(kind)[0] == name:
            yield kind


def _defaults(kind: type) -> dict[str, Any]:
    if not dataclasses.is_dataclass(kind):
        return dict(kind._field_defaults)  # type: ignore[attr-defined]
    fields, missing = dataclasses.fields(kind), dataclasses.MISSING
    made = {each.name: each.default_factory() for each in fields if each.default_factory is not missing}
    return made | {each.name: each.default for each in fields if each.default is not missing}


def _record(name: str, stored: dict[str, Any]) -> Any:
    """A field that was added after the file was written takes its default."""
    for kind in classes_stored_as(name):
        fields = stored_form(kind)[1]
        values = _defaults(kind) | {fields.get(field, field): value for field, value in stored.items()}
        if set(values) == set(fields.values()):
            break
    else:
        raise InputError(f"it holds a {name} that this version does not know: upgrade telmops.")
    if issubclass(kind, tuple):
        return kind(**values)
    # Not through __init__, so that opening a file runs none of the class's code.
    record: Any = object.__new__(kind)
    for field, value in values.items():
        object.__setattr__(record, field, value)
    return record


class Encoder:
    """Call it for a value's JSON. It gathers the ``arrays`` that the JSON refers to by number."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if isinstance(value, Note):
            return {"note": [str(value), value.kind]}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self(each) for each in value]
        if field_names(type(value)) is not None:
            name, fields = stored_form(type(value))
            values = {stored: self(getattr(value, field)) for stored, field in fields.items()}
            return {"record": {"name": name, "fields": values}}
        if isinstance(value, tuple):
            return {"tuple": self(list(value))}
        if isinstance(value, dict):
            if all(isinstance(key, str) for key in value):
                return {"dict": {key: self(each) for key, each in value.items()}}
            return {"pairs": [self([key, each]) for key, each in value.items()]}
        if isinstance(value, complex):
            return {"complex": self([value.real, value.imag])}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.arrays.append(value)
            return {"array": len(self.arrays) - 1}
        if isinstance(value, pd.DataFrame):
            data = [self._column(column) for _, column in value.items()]
            labels = {"index": self._labels(value.index), "columns": self._labels(value.columns)}
            return {"frame": labels | {"data": data}}
        if isinstance(value, pd.Series):
            labels = {"index": self._labels(value.index), "name": self(value.name)}
            return {"series": labels | {"data": self._column(value)}}
        raise InputError(
            f"A {type(value).__name__} cannot be stored: keep only tables, arrays and plain values."
        )

    def _column(self, column: pd.Series | pd.Index) -> dict[str, Any]:
        plain = isinstance(column.dtype, np.dtype) and not column.dtype.hasobject
        values = column.to_numpy() if plain else [None if each is pd.NA else each for each in column]
        return {"dtype": str(column.dtype), "values": self(values)}

    def _labels(self, index: pd.Index) -> dict[str, Any]:
        names = {"names": self(list(index.names))}
        if isinstance(index, pd.RangeIndex):
            return names | {"range": [index.start, index.stop, index.step]}
        return names | {"levels": [self._column(index.get_level_values(k)) for k in range(index.nlevels)]}


class Decoder:
    """Call it with an `Encoder`'s JSON. ``array`` fetches an array by its number."""

    def __init__(self, array: Callable[[int], np.ndarray]) -> None:
        self._array = array

    def __call__(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self(each) for each in node]
        if not isinstance(node, dict):
            return node
        ((tag, body),) = node.items()
        match tag:
            case "float":
                return float(body)
            case "note":
                return Note(*body)
            case "complex":
                return complex(*self(body))
            case "tuple":
                return tuple(self(body))
            case "dict":
                return {key: self(each) for key, each in body.items()}
            case "pairs":
                return dict(self(body))
            case "array":
                return self._array(body)
            case "record":
                return _record(body["name"], self({"dict": body["fields"]}))
            case "series":
                series = self._column(body["data"]).set_axis(self._labels(body["index"]))
                return series.rename(self(body["name"]))
            case "frame":
                index = self._labels(body["index"])
                data = dict(enumerate(map(self._column, body["data"])))
                frame = pd.DataFrame(data, index=pd.RangeIndex(len(index)))
                return frame.set_axis(index).set_axis(self._labels(body["columns"]), axis=1)
        raise ValueError(f"unknown tag {tag!r}")

    def _column(self, column: dict[str, Any]) -> pd.Series:
        # Before pandas 3, text has no type of its own, and "str" would turn a missing value into "nan".
        dtype = object if column["dtype"] == "str" and pd.__version__ < "3" else column["dtype"]
        return pd.Series(self(column["values"]), dtype=dtype)

    def _labels(self, labels: dict[str, Any]) -> pd.Index:
        names = self(labels["names"])
        if "range" in labels:
            return pd.RangeIndex(*labels["range"], name=names[0])
        levels = [self._column(level) for level in labels["levels"]]
        if len(levels) > 1:
            return pd.MultiIndex.from_arrays(levels, names=names)
        return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0])
