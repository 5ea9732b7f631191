"""Every file of a run: tables, plots, those for loss tools, and the report."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from telmops.demands import shaken_storeys
from telmops.errors import InputError, TelmopsWarning
from telmops.helpers.files import write_csv
from telmops.methods.result import Result
from telmops.methods.risk.export import SUFFIXES, write_demands, write_fragility
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling.result import MonteCarloResult, SimulatedFragilityResult, VerifyResult
from telmops.methods.site.result import RETURN_PERIODS, Assessment
from telmops.methods.telm.result import TelmResult
from telmops.model.compound import Largest
from telmops.model.responses import Response
from telmops.plots.model import model_figure
from telmops.plots.motion import excitation_figure
from telmops.plots.style import panels
from telmops.problem import Problem
from telmops.report.folder import REPORT, plan, staging
from telmops.report.page import render, shaken_by
from telmops.storage.archive import SUFFIX
from telmops.study.analysis import Context, GmElm
from telmops.study.risk import Export
from telmops.study.site import Assess

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _save(figure: Figure, path: Path) -> Path:
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=130)
    plt.close(figure)
    return path


def _motion_figure(problem: Problem) -> Figure:
    motion = problem.shaking.motion
    samples = motion.apply(np.random.default_rng(0).standard_normal((200, motion.n_variables)))
    strongest = samples.var(axis=0).sum(axis=1).argmax() * motion.dt
    omega = np.linspace(0, np.pi / motion.dt, 2001)
    density = np.einsum("wii->wi", motion.cross_density(omega, strongest)).real
    return excitation_figure(motion.dt, motion.directions, samples, omega, density)


def _comparison(results: dict[str, Result]) -> Figure | None:
    """Recorded and synthetic fragility on one plot, if the study has both against one intensity."""
    recorded, synthetic = results.get("stripes"), results.get("simulated_fragility")
    if isinstance(recorded, StripesResult) and isinstance(synthetic, SimulatedFragilityResult):
        return recorded.plot(beside=synthetic) if recorded.can_stand_beside(synthetic) else None
    return None


def _first_passage_alone(result: Result) -> Figure | None:
    """Of a result that has the tail too, the half of its plot that the answer is about."""
    is_halved = isinstance(result, MonteCarloResult | VerifyResult | TelmResult)
    if not (is_halved and {"tail", "first_passage"} <= set(result.estimates()["quantity"])):
        return None
    _, (axes,) = panels(height=4.4)
    return result.plot(axes)


def _all_estimates(results: dict[str, Result]) -> pd.DataFrame:
    tables = {name: result.estimates() for name, result in results.items()}
    return pd.concat(tables, names=["analysis"]).reset_index("analysis")


def _responses(context: Context) -> dict[str, Response]:
    """Those that the answers are about. GM-ELM may have its own in place of the study's."""
    if context.response is None:
        assess = context.analyses["assess"]
        assert isinstance(assess, Assess)
        directions = context.results["assess"].provenance["directions"]
        return assess.named(context) or {"storey drifts": Largest(shaken_storeys(context.model, directions))}
    own = {context.response.label: context.response}
    table = context.analyses.get("gm_elm")
    if not (isinstance(table, GmElm) and table.responses):
        return own
    named = {name: each.response for name, each in table.responses.items()}
    return named if len(context.analyses) == 1 or context.response in named.values() else own | named


def _drawing(context: Context, path: Path, notes: list[str]) -> Path | None:
    """If the model cannot be drawn, it says so in ``notes``."""
    try:
        return _save(model_figure(context.model.median, _responses(context), shaken_by(context)), path)
    except Exception as error:  # models are too varied to foresee, and the results matter more
        notes.append(f"The model could not be drawn ({error!r}): check the response's tags in the script.")
        return None


def write_outputs(
    folder: Path, title: str, study_text: str, context: Context, export: Export | None = None
) -> tuple[dict[str, Path], list[str]]:
    """Returns where each file went, and what must be said of those that could not be made or replaced.

    A file goes elsewhere than its name says if one of the user's has that name.
    """
    with staging(folder) as stage:
        images: dict[str, list[Path]] = {}
        for name, result in context.results.items():
            result.to_csv(stage / f"{name}.csv")
            result.save(stage / f"{name}{SUFFIX}")
            for part, table in result.tables().items():
                write_csv(table, stage / f"{name}_{part}.csv")
            images[name] = [_save(result.plot(), stage / f"{name}.png")]
            if alone := _first_passage_alone(result):
                images[name].insert(0, _save(alone, stage / f"{name}_first_passage.png"))
            images[name] += [
                _save(figure, stage / f"{name}_{part}.png") for part, figure in result.figures().items()
            ]
        write_csv(_all_estimates(context.results), stage / "estimates.csv")
        if comparison := _comparison(context.results):
            images["stripes"][0] = _save(comparison, stage / "stripes_and_synthetic.png")
        motion = _save(_motion_figure(context.problem), stage / "motion.png") if context.has_problem else None
        exported, of_exports = write_exports(stage, export, context.results) if export else ([], [])
        notes: list[str] = []
        drawing = _drawing(context, stage / "model.png", notes)
        changes = plan(folder, [*(file.name for file in stage.iterdir()), REPORT])
        notes += changes.notes()
        exported = [changes.places[name].name for name in exported]
        page = render(title, study_text, context, motion, drawing, images, exported, of_exports, notes)
        (stage / REPORT).write_text(page, encoding="utf-8")
        notes += changes.apply(stage)
    return changes.places, of_exports + notes


def _writers(export: Export, results: dict[str, Result]) -> Iterator[tuple[str, Callable[[Path], None]]]:
    tools = [tool.lower() for tool in export.tools]
    for name, result in results.items():
        if isinstance(result, Assessment):
            for years in RETURN_PERIODS[1:] if "pelicun" in tools and result.has_storeys else ():
                yield (
                    f"{name}_pelicun_demands_{years}y.csv",
                    partial(write_demands, result=result, return_period=years),
                )
            if export.thresholds:
                result = result.fragility(result.names[0], sorted(set(export.thresholds)))
            else:
                name, result = f"{name}_collapse", result.fragility()
        if not (isinstance(result, SimulatedFragilityResult) and result.is_of_own_intensity):
            continue
        for tool in tools:
            names = {"tool": tool, "name": export.name, "limit_states": export.limit_states}
            yield f"{name}_{tool}{SUFFIXES[tool]}", partial(write_fragility, fragility=result, **names)  # type: ignore[arg-type]
        if "pelicun" in tools and isinstance(result, StripesResult) and len(result.demands):
            for intensity in result.demands["intensity"].unique():
                write = partial(write_demands, result=result, intensity=intensity)
                yield f"{name}_pelicun_demands_{intensity:g}g.csv", write


def write_exports(folder: Path, export: Export, results: dict[str, Result]) -> tuple[list[str], list[str]]:
    """The files, and what must be said of them. One that cannot be made costs the run nothing else."""
    files, notes = [], []
    for file, write in _writers(export, results):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TelmopsWarning)
            try:
                write(folder / file)
                files.append(file)
            except InputError as error:
                notes.append(f"{file} was not written. {error}")
        notes += [str(each.message) for each in caught if each.category is TelmopsWarning]
    return files, list(dict.fromkeys(notes))
