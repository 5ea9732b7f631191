"""What every method returns."""

from __future__ import annotations

import functools
import html
import importlib.metadata
import os
import platform
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import pandas as pd

from telmops.errors import TelmopsWarning
from telmops.helpers.files import write_csv
from telmops.storage import archive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PACKAGES = ("telmops", "openseespy", "numpy", "scipy", "numba", "scikit-learn")
_version = functools.cache(importlib.metadata.version)  # each takes a millisecond or two to read


class Described(Protocol):
    def describe(self) -> dict[str, Any]: ...


def provenance(problem: Described, **settings: Any) -> dict[str, Any]:
    """The problem, its engine's checks, the method's settings and the versions, in JSON's types."""
    versions = {"python": platform.python_version()}
    versions |= {name: _version(name) for name in _PACKAGES}
    return problem.describe() | {"settings": settings, "versions": versions}


def warn(notes: list[str], reservation: str) -> None:
    """Tell the user now, and keep it with the result."""
    notes.append(reservation)
    warnings.warn(reservation, TelmopsWarning, stacklevel=3)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ABC):
    """Plain data: tables, arrays and JSON. It holds no live problem, so it can be stored.

    Attributes
    ----------
    provenance
        The model, motion, engine, checks, settings and package versions.
    notes
        All that the user should know before trusting the numbers.
    """

    title: ClassVar[str]

    table: pd.DataFrame
    provenance: dict[str, Any]
    notes: tuple[str, ...] = ()
    new_runs: int = 0  # of its runs, those that this call had to make, since its checkpoint lacked them

    @property
    def engine_name(self) -> str:
        """The engine that made the runs, such as ``"compiled"`` or ``"opensees-ddm"``."""
        return self.provenance["engine"]

    def to_frame(self) -> pd.DataFrame:
        """A copy of the main table. The docstring of the function that made the result names its columns."""
        return self.table.copy()

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the main table."""
        write_csv(self.table, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of it, for `telmops.load`."""
        archive.write(path, "result", self)

    def brief(self) -> pd.DataFrame:
        """What printing and the report lead with: the few columns that answer the question. They may change."""
        return self.table

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables besides the main one, by name."""
        return {}

    @abstractmethod
    def plot(self) -> Figure:
        """The main figure."""

    def figures(self) -> dict[str, Figure]:
        """The figures besides the main one, by name."""
        return {}

    @property
    def response_label(self) -> str:
        return f"{self.provenance['response']} [{self.provenance['unit']}]"

    def remarks(self) -> list[str]:
        """The engine, why faster ones were passed over, and the notes."""
        passed_over = self.provenance["passed_over"].items()
        reasons = [f"The {name} engine was passed over: {reason}." for name, reason in passed_over]
        return [f"Engine: {self.engine_name}.", *reasons, *self.notes]

    def __repr__(self) -> str:
        table = self.brief().to_string(index=False, float_format="{:.4g}".format, max_rows=60)
        return "\n".join([f"{self.title}: {self.response_label}", table, *self.remarks()])

    def _repr_html_(self) -> str:
        table = self.brief().to_html(index=False, float_format="{:.4g}".format, max_rows=60, border=0)
        remarks = "".join(f"<li>{html.escape(remark)}</li>" for remark in self.remarks())
        return f"<p><b>{self.title}</b>: {html.escape(self.response_label)}</p>{table}<ul>{remarks}</ul>"
