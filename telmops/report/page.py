"""The HTML report: one page that needs no other file."""

from __future__ import annotations

import base64
import numbers
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from telmops.methods.result import Result
from telmops.model.model import Model
from telmops.report.diagnosis import describe_model
from telmops.study.analysis import Context

# A longer table is left to its CSV file.
MOST_ROWS = 80


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if value is None or isinstance(value, numbers.Real):
        return "—" if value is None or np.isnan(float(value)) else f"{value:.4g}"
    return str(value)


def _embedded(image: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(image.read_bytes()).decode()


def _parameters(model: Model) -> tuple[pd.DataFrame, list[str]]:
    """A row for each, and a sentence for each correlation."""
    uncertainty, rows = model.uncertainty, []
    for name, each in uncertainty.describe().items():
        row = each if isinstance(each, dict) else {"distribution": "fixed", "median": each}
        rows.append({"parameter": name, "in the script": model.constants[name].value} | row)
    names, matrix = uncertainty.names, uncertainty.correlation
    pairs = np.argwhere(np.abs(np.triu(matrix, 1)) > 1e-9)
    return pd.DataFrame(rows), [
        f"{names[i]} and {names[j]} have a correlation of {matrix[i, j]:g}." for i, j in pairs
    ]


def _heading(result: Result) -> str:
    """A study can have annual rates from several sources."""
    source = result.provenance.get("source")
    return f"{result.title}, from {source}" if source else result.title


def render(
    title: str,
    study_text: str,
    context: Context,
    motion: Path | None,
    images: dict[str, list[Path]],
    exported: list[str],
    export_notes: list[str],
) -> str:
    """``motion`` is the picture of the random motion. A study of records alone has none."""
    results = context.results
    # That of the random motion, if any result is of it.
    about = max((each.provenance for each in results.values()), key=lambda each: "variables" in each)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("telmops.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"cell": _cell, "embedded": _embedded, "heading": _heading}
    checks = {
        tuple(check.items()): check for result in results.values() for check in result.provenance["checks"]
    }
    parameters, correlations = _parameters(context.model)
    directions = about.get("directions") or context.problem.shaking.motion.directions
    return environment.get_template("page.html").render(
        title=title,
        study_text=study_text,
        about=about,
        records=results["stripes"].provenance["records"] if "stripes" in results else [],
        exported=exported,
        model=describe_model(context.model.median, tuple(directions), about["dt"]),
        parameters=parameters,
        correlations=correlations,
        motion=motion,
        results=results,
        images=images,
        checks=list(checks.values()),
        notes=list(dict.fromkeys(note for result in results.values() for note in result.notes))
        + export_notes,
        most_rows=MOST_ROWS,
    )
