"""Every file of a run."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from telmops.helpers.files import write_csv
from telmops.methods.result import Result
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling.result import MonteCarloResult, SimulatedFragilityResult, VerifyResult
from telmops.methods.telm.result import TelmResult
from telmops.model.responses import Response
from telmops.plots.excitation import excitation_figure
from telmops.plots.model import model_figure
from telmops.problem import Problem
from telmops.report.exports import write_exports
from telmops.report.folder import REPORT, plan, staging
from telmops.report.page import render, shaken_by
from telmops.storage.archive import SUFFIX
from telmops.study.analysis import Context
from telmops.study.gm_elm import GmElm
from telmops.study.risk import Export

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
    table = result.table
    if isinstance(result, MonteCarloResult):
        return replace(result, table=table.drop(columns="tail_cov")).plot()
    if isinstance(result, VerifyResult) and table["event"].nunique() > 1:
        return replace(result, table=table[table["event"] == "first_passage"]).plot()
    if isinstance(result, TelmResult) and len(result.events()) > 1:
        settings = result.provenance["settings"] | {"event": "first_passage"}
        return replace(result, provenance=result.provenance | {"settings": settings}).plot()
    return None


def _responses(context: Context) -> dict[str, Response]:
    """Those that the answers are about. GM-ELM may have its own in place of the study's."""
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
        if comparison := _comparison(context.results):
            images["stripes"][0] = _save(comparison, stage / "stripes_and_synthetic.png")
        motion = _save(_motion_figure(context.problem), stage / "motion.png") if context.has_problem else None
        exported, notes = write_exports(stage, export, context.results) if export else ([], [])
        drawing = _drawing(context, stage / "model.png", notes)
        changes = plan(folder, [*(file.name for file in stage.iterdir()), REPORT])
        notes += changes.notes()
        exported = [changes.places[name].name for name in exported]
        page = render(title, study_text, context, motion, drawing, images, exported, notes)
        (stage / REPORT).write_text(page, encoding="utf-8")
        notes += changes.apply(stage)
    return changes.places, notes
