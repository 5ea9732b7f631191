"""The HTML report: one page that needs no other file."""

from __future__ import annotations

import base64
import numbers
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from telmops.methods.result import Result
from telmops.methods.telm.time_step import TOLERABLE
from telmops.model.model import Model
from telmops.motion.base import Direction
from telmops.report.answers import Answer, answer_of
from telmops.report.diagnosis import describe_model
from telmops.study.analysis import Context

# A table of more rows than the first is folded away, and of more than the second is left to its CSV file.
OPEN_ROWS, MOST_ROWS = 8, 80


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if value is None or isinstance(value, numbers.Real):
        return "—" if value is None or np.isnan(float(value)) else f"{value:.4g}"
    return str(value)


def _unbroken(sentence: str) -> str:
    """So that no line ends between a number and its sign."""
    return sentence.replace(" %", "\N{NO-BREAK SPACE}%").replace("± ", "±\N{NO-BREAK SPACE}")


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


def _width(image: Path) -> int:
    """In pixels, from the PNG file's header."""
    return int.from_bytes(image.read_bytes()[16:20])


def _unfinished(context: Context) -> list[str]:
    missing = [
        f"[{name}]" for name in context.analyses if not any(key.startswith(name) for key in context.results)
    ]
    return [f"The study stopped early, so this report lacks {', '.join(missing)}."] if missing else []


def _coarse_step(context: Context) -> list[str]:
    """It bears on every answer, and so stands beside the first."""
    check = context.results.get("time_step_check")
    if check is None or not check.table["change"].abs().max() > TOLERABLE:
        return []
    return ["The time step is too coarse, which no error here includes: see the time-step check."]


def shaken_by(context: Context) -> tuple[Direction, ...]:
    """The directions of the random motion, or else of the records or the site's motions."""
    if context.has_problem:
        return context.problem.shaking.motion.directions
    return tuple(next(iter(context.results.values())).provenance["directions"])


def render(
    title: str,
    study_text: str,
    context: Context,
    motion: Path | None,
    drawing: Path | None,
    images: dict[str, list[Path]],
    exported: list[str],
    export_notes: list[str],
    notes: list[str],
) -> str:
    """``motion`` and ``drawing`` picture the random motion and the model. ``notes`` are of the run as a whole."""
    results = context.results
    # That of the random motion, if any result is of it.
    about = max((each.provenance for each in results.values()), key=lambda each: "variables" in each)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("telmops.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"cell": _cell, "embedded": _embedded, "unbroken": _unbroken, "width": _width}
    checks = {
        tuple(check.items()): check for result in results.values() for check in result.provenance["checks"]
    }
    parameters, correlations = _parameters(context.model)
    model = describe_model(context.model.median, shaken_by(context), about["dt"])
    return environment.get_template("page.html").render(
        title=title,
        study_text=study_text,
        about=about,
        records=results["stripes"].provenance["records"] if "stripes" in results else [],
        site=context.site,
        exported=exported,
        export_notes=export_notes,
        facts=model.facts,
        parameters=parameters,
        correlations=correlations,
        motion=motion,
        drawing=drawing,
        sections=sections(results, images),
        passed_over={k: v for each in results.values() for k, v in each.provenance["passed_over"].items()},
        checks=list(checks.values()),
        notes=[*_unfinished(context), *_coarse_step(context), *model.traps, *notes],
        open_rows=OPEN_ROWS,
        most_rows=MOST_ROWS,
    )


# The report opens with the first of these whose answer has a measured error, or else with the first.
_BY_RANK = """
    assess critical_psd annual_rates guided_sampling verify importance_sampling subset_simulation monte_carlo telm
    stripes simulated_fragility fragility gm_elm elm
""".split()


@dataclass(frozen=True)
class Section:
    name: str  # of the result's files
    result: Result
    answer: Answer
    images: list[Path]  # the first shows the answer

    @property
    def heading(self) -> str:
        """A study can have annual rates from several sources."""
        source = self.result.provenance.get("source")
        return f"{self.result.title}, from {source}" if source else self.result.title

    @property
    def open_images(self) -> list[Path]:
        """Besides the first, those that a reviewer should not have to unfold."""
        return [each for each in self.images[1:] if each.stem in ("assess_height", "assess_motions")]

    @property
    def folded_images(self) -> list[Path]:
        return [each for each in self.images[1:] if each not in self.open_images]

    @property
    def warnings(self) -> list[str]:
        """Any note may bear on the answer, and so stands beside it, unless it only tells the cost."""
        return [note for note in self.result.notes if getattr(note, "kind", "") != "cost"]

    @property
    def remarks(self) -> list[str]:
        """Why an engine was passed over stands with the checks."""
        costs = [note for note in self.result.notes if note not in self.warnings]
        return [*self.result.remarks(), f"Engine: {self.result.engine_name}.", *costs]


def sections(results: dict[str, Result], images: dict[str, list[Path]]) -> list[Section]:
    """The one to open with, and then the others in the study's order."""
    found = [Section(name, result, _answer(result), images[name]) for name, result in results.items()]
    first = min(found, key=_rank)
    return [first, *(each for each in found if each is not first)]


def _rank(section: Section) -> tuple[bool, int]:
    places = (k for k, name in enumerate(_BY_RANK) if section.name.startswith(name))
    # The other analyses may be under the critical motion, which only its own sentence tells.
    comes_early = section.answer.is_measured or section.name in ("critical_psd", "assess")
    return not comes_early, next(places, len(_BY_RANK))


def _answer(result: Result) -> Answer:
    try:
        return answer_of(result)
    except Exception as error:  # a fault in the wording must not cost the results
        return Answer(f"This result could not be put in a sentence ({error!r}): see its table.")
