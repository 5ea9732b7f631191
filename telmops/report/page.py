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
from telmops.problem import Problem
from telmops.report.diagnosis import describe_model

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


def _parameters(problem: Problem) -> tuple[pd.DataFrame, list[str]]:
    """A row for each, and a sentence for each correlation."""
    uncertainty, rows = problem.uncertainty, []
    for name, each in uncertainty.describe().items():
        row = each if isinstance(each, dict) else {"distribution": "fixed", "median": each}
        rows.append({"parameter": name, "in the script": problem.model.constants[name].value} | row)
    names, matrix = uncertainty.names, uncertainty.correlation
    pairs = np.argwhere(np.abs(np.triu(matrix, 1)) > 1e-9)
    return pd.DataFrame(rows), [
        f"{names[i]} and {names[j]} have a correlation of {matrix[i, j]:g}." for i, j in pairs
    ]


def render(
    title: str,
    study_text: str,
    problem: Problem,
    motion: Path,
    results: dict[str, Result],
    images: dict[str, list[Path]],
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("telmops.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"cell": _cell, "embedded": _embedded}
    checks = {
        tuple(check.items()): check for result in results.values() for check in result.provenance["checks"]
    }
    parameters, correlations = _parameters(problem)
    return environment.get_template("page.html").render(
        title=title,
        study_text=study_text,
        about=next(iter(results.values())).provenance,
        model=describe_model(problem.model.median, problem.shaking.motion.directions, problem.dt),
        parameters=parameters,
        correlations=correlations,
        motion=motion,
        results=results,
        images=images,
        checks=list(checks.values()),
        notes=list(dict.fromkeys(note for result in results.values() for note in result.notes)),
        most_rows=MOST_ROWS,
    )
