"""``telmops run`` and ``telmops demo``."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telmops.cli.start import examples
from telmops.errors import TelmopsError, TelmopsWarning
from telmops.helpers.files import InUse

if TYPE_CHECKING:
    from telmops.study.analysis import Context
    from telmops.study.risk import Export

Out = Annotated[Path, typer.Option(help="The folder for the tables, plots and report.")]


def demo(out: Out = Path("telmops-demo")) -> None:
    """Analyse the benchmark Bouc-Wen oscillator."""
    _run_study(examples()["oscillator"], out, restart=True)


def run(
    study: Annotated[Path, typer.Argument(help="A TOML study. It runs the script that it names.")],
    out: Out = Path("results"),
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers make the runs.")
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the checkpoints of an interrupted run.")
    ] = False,
) -> None:
    """Run every analysis of a study, and write its tables, plots and report."""
    with contextlib.nullcontext() if scheduler is None else _cluster(scheduler) as executor:
        _run_study(study, out, executor, restart)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Any]:
    from telmops.helpers import cluster, parallel

    client = parallel.connect(address)
    try:
        if not cluster.threads(client):
            typer.echo(
                f"The scheduler has no worker yet, so the runs will wait for one: dask worker {address}"
            )
        yield client
    finally:
        cluster.close(client)


def _run_study(path: Path, out: Path, executor: Any = None, restart: bool = False) -> None:
    from telmops.cli import resume
    from telmops.cli.sizes import require_fit
    from telmops.report.folder import require_writable
    from telmops.study.study import load_study

    study = load_study(path)
    require_writable(out)
    context, title = study.context(out, executor), study.title or path.stem
    warnings.simplefilter("ignore", TelmopsWarning)  # each result prints its own
    require_fit(study, context)
    if restart:
        resume.discard(out)
    try:
        for name in study.analyses:
            for key, result in resume.run_or_resume(study, name, context).items():
                context.results[key] = result
                typer.echo(f"{result!r}\n")
    except (TelmopsError, KeyboardInterrupt):
        # Apart, so that they never mix with the results of an earlier run.
        if context.results:
            _write(out / "unfinished", title, path, context, study.export)
        raise
    _write(out, title, path, context, study.export)
    with contextlib.suppress(InUse):  # the results are written, and a checkpoint that stays does no harm
        resume.discard(out)


def _write(folder: Path, title: str, path: Path, context: Context, export: Export | None) -> None:
    from telmops.helpers.text import read_text
    from telmops.report.outputs import write_outputs

    written, notes = write_outputs(folder, title, read_text(path), context, export)
    for note in notes:
        typer.echo(note)
    for name, place in written.items():
        if place.name != name:
            why = "is not a file that telmops wrote, or is open in another program"
            typer.echo(f"{folder / name} {why}, so it is kept: see {place.name}.")
    typer.echo(f"Wrote {len(written)} files to {folder}. Open {written['report.html']}.")
