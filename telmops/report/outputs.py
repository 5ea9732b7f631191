"""Every file of a run."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from telmops.helpers.files import write_csv
from telmops.methods.result import Result
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling.result import SimulatedFragilityResult
from telmops.plots.excitation import excitation_figure
from telmops.problem import Problem
from telmops.report.exports import write_exports
from telmops.report.folder import staging
from telmops.report.page import render
from telmops.storage.archive import SUFFIX
from telmops.study.analysis import Context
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


def write_outputs(
    folder: Path, title: str, study_text: str, context: Context, export: Export | None = None
) -> tuple[dict[str, Path], list[str]]:
    """Returns where each file went, and what must be said of the exported ones.

    A file goes elsewhere than its name says if one of the user's has that name.
    """
    written: dict[str, Path] = {}
    with staging(folder, written) as stage:
        images: dict[str, list[Path]] = {}
        for name, result in context.results.items():
            result.to_csv(stage / f"{name}.csv")
            result.save(stage / f"{name}{SUFFIX}")
            for part, table in result.tables().items():
                write_csv(table, stage / f"{name}_{part}.csv")
            images[name] = [_save(result.plot(), stage / f"{name}.png")]
            images[name] += [
                _save(figure, stage / f"{name}_{part}.png") for part, figure in result.figures().items()
            ]
        if comparison := _comparison(context.results):
            images["stripes"][0] = _save(comparison, stage / "stripes_and_synthetic.png")
        motion = _save(_motion_figure(context.problem), stage / "motion.png") if context.has_problem else None
        exported, notes = write_exports(stage, export, context.results) if export else ([], [])
        page = render(title, study_text, context, motion, images, exported, notes)
        (stage / "report.html").write_text(page, encoding="utf-8")
    return written, notes
