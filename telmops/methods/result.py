"""What every method returns."""

from __future__ import annotations

import functools
import html
import importlib.metadata
import os
import platform
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import pandas as pd

from telmops.errors import Note, TelmopsWarning
from telmops.helpers.files import write_csv
from telmops.helpers.text import printable
from telmops.methods import wording
from telmops.storage import archive

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PACKAGES = ("telmops", "openseespy", "numpy", "scipy", "numba", "scikit-learn")
_version = functools.cache(importlib.metadata.version)  # each takes a millisecond or two to read

# A greater dispersion comes of points that do not rise, which no lognormal fits.
FLAT = 3.0
# The columns of `Result.estimates`, with their types.
_ESTIMATES = {
    **dict.fromkeys(("response", "response_unit", "quantity", "method", "parameter"), object),
    **dict.fromkeys(("threshold", "intensity", "value", "cov", "low", "high"), float),
    "unit": object,
    "runs": float,
    "converged": bool,
    "verdict": object,
}
_PRINTED: dict[str, Any] = {
    "index": False,
    "float_format": "{:.4g}".format,
    "na_rep": wording.NOTHING,
    "max_rows": 60,
}


class Described(Protocol):
    def describe(self) -> dict[str, Any]: ...


def provenance(problem: Described, **settings: Any) -> dict[str, Any]:
    """The problem, its engine's checks, the method's settings and the versions, in JSON's types."""
    versions = {"python": platform.python_version()}
    versions |= {name: _version(name) for name in _PACKAGES}
    return problem.describe() | {"settings": settings, "versions": versions}


def warn(notes: list[str], text: str, kind: str | None = None) -> None:
    """Tell the user now, and keep it with the result. Its kind is ``"warning"``, unless it has another."""
    notes.append(Note(text, kind or getattr(text, "kind", "warning")))
    warnings.warn(text, TelmopsWarning, stacklevel=3)


def estimate_rows(table: pd.DataFrame, quantity: str, *columns: str, **others: Any) -> pd.DataFrame:
    """Rows for `Result.estimates`, one from each of a table's. ``others`` are further columns, such as ``method``.

    ``columns`` are the table's names for the value, and then for its cov, low and high. By default the value is
    the column that has the quantity's name.
    """
    names = dict(zip(("value", "cov", "low", "high"), columns or (quantity,), strict=False))
    rows = table.filter([*wording.PLACE, "converged"]).assign(quantity=quantity)
    return rows.assign(**{ours: table[theirs] for ours, theirs in names.items()} | others)


def fit_rows(fits: pd.DataFrame, method: str, about: dict[str, Any], suffix: str = "") -> list[pd.DataFrame]:
    """Those of a ``lognormal`` table. ``about`` is the provenance, and ``suffix`` ends the columns' names."""
    median_unit = "" if about["settings"]["measure"] == "scale" else "g"
    units = {"median": median_unit, "dispersion": "", "dispersion_motion": "", "dispersion_structure": ""}
    if f"dispersion{suffix}" not in fits:
        return []
    is_flat = fits[f"dispersion{suffix}"] >= FLAT
    fits = fits.assign(**{name: fits[name].mask(is_flat) for name in fits.columns.drop("threshold")})
    rows = []
    for name, unit in units.items():
        if columns := [
            each for end in ("", "_cov", "_low", "_high") if (each := name + suffix + end) in fits
        ]:
            rows.append(estimate_rows(fits, name, *columns, method=method, unit=unit))
    return rows


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ABC):
    """Plain data: tables, arrays and JSON. It holds no live problem, so it can be stored.

    Attributes
    ----------
    provenance
        The model, motion, engine, checks, settings and package versions.
    notes
        All that the user should know before trusting the numbers. Each is a string that also has a ``kind``:
        ``"warning"``, ``"failures"``, ``"cost"`` or ``"note"``.
    runs, new_runs
        How many runs of the model it rests on, and how many of those this call had to make, since its checkpoint
        lacked them.
    """

    title: ClassVar[str]

    table: pd.DataFrame
    provenance: dict[str, Any]
    notes: tuple[str, ...] = ()
    runs: int = 0
    new_runs: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(Note, self.notes)))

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

    def estimates(self) -> pd.DataFrame:
        """All that printing the result shows, as one long table with the same columns for every method.

        Returns
        -------
        pandas.DataFrame
            A row for each number. A column that does not apply to it is NaN.

            - ``response``, ``response_unit``, ``threshold``, ``intensity``, ``parameter``: what it is of.
            - ``quantity``: ``"first_passage"``, ``"tail"``, ``"annual_rate"``, ``"collapse"``, a lognormal fit's
              ``"median"`` or ``"dispersion"``, or another of the method's own, such as ``"beta"``.
            - ``method``, and the ``runs`` that it made.
            - ``value``, in its ``unit``, with its ``cov`` and its 95 % interval from ``low`` to ``high``. Of the
              quantities ``"resampling_scatter"`` and ``"contributing_intensity"``, those are the 5th and 95th
              percentiles.
            - ``converged``: False if a search behind it did not.
            - ``verdict``: how far an approximate method's number can be trusted.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
        >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
        >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
        >>> tm.monte_carlo(problem, [0.2], samples=100).estimates()[["quantity", "method", "threshold"]]
                quantity       method  threshold
        0  first_passage  Monte Carlo        0.2
        1           tail  Monte Carlo        0.2
        """
        parts = self._estimates()
        if not parts:
            return pd.DataFrame(columns=list(_ESTIMATES)).astype(_ESTIMATES)
        about = self.provenance
        usual = {"response": about["response"], "response_unit": about["unit"], "unit": "", "converged": True}
        parts = [part.assign(**{name: usual[name] for name in usual.keys() - set(part)}) for part in parts]
        return pd.concat(parts, ignore_index=True).reindex(columns=list(_ESTIMATES)).astype(_ESTIMATES)

    def _estimates(self) -> Sequence[pd.DataFrame]:
        """The parts of `estimates`, from `estimate_rows`. A result with none prints its main table."""
        return []

    def brief(self) -> pd.DataFrame:
        """The `estimates` as printing and the report show them. Its columns may change."""
        estimates = self.estimates()
        return wording.brief(estimates) if len(estimates) else self.table

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables besides the main one, by name."""
        return {}

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Figure:
        """The main figure. With ``ax``, its main panel is drawn on those axes, and their figure is returned."""

    def figures(self) -> dict[str, Figure]:
        """The figures besides the main one, by name."""
        return {}

    @property
    def response_label(self) -> str:
        return f"{self.provenance['response']} [{self.provenance['unit']}]"

    def remarks(self) -> list[str]:
        """The sentences that follow the printed table, before those of the engine and the notes."""
        return wording.fit_remarks(self.estimates())

    def _sentences(self) -> list[str]:
        passed_over = self.provenance["passed_over"].items()
        reasons = [f"The {name} engine was passed over: {reason}." for name, reason in passed_over]
        return [*self.remarks(), f"Engine: {self.engine_name}.", *reasons, *self.notes]

    def __repr__(self) -> str:
        table = self.brief().to_string(**_PRINTED)
        return printable("\n".join([f"{self.title}: {self.response_label}", table, *self._sentences()]))

    def _repr_html_(self) -> str:
        table = self.brief().to_html(**_PRINTED, border=0)
        remarks = "".join(f"<li>{html.escape(remark)}</li>" for remark in self._sentences())
        return f"<p><b>{self.title}</b>: {html.escape(self.response_label)}</p>{table}<ul>{remarks}</ul>"
