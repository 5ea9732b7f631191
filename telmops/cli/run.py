"""``telmops run`` and ``telmops demo``."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telmops.cli.start import examples
from telmops.errors import TelmopsError, TelmopsWarning

if TYPE_CHECKING:
    from telmops.study.analysis import Context
    from telmops.study.risk import Export

Out = Annotated[
    Path, typer.Option(help="The folder for the results. A second study gets a folder of its own in it.")
]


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
        bool, typer.Option("--restart", help="Delete this study's stored runs, and begin again.")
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
    from telmops.cli.places import Place
    from telmops.cli.resume import StudyStore
    from telmops.helpers.text import read_text
    from telmops.report.folder import UNFINISHED, clear, require_writable
    from telmops.study.rehearsal import rehearse
    from telmops.study.study import load_study

    study = load_study(path)
    text = read_text(path)  # now, since the user may edit it during the run
    require_writable(out)
    context = study.context(out, executor)
    write = partial(_write, title=study.title or path.stem, text=text, context=context, export=study.export)
    warnings.simplefilter("ignore", TelmopsWarning)  # each result prints its own
    rehearse(context)
    with Place(out, path, text, context) as place:
        store = StudyStore(study, place.folder, out, restart)
        try:
            for name in study.analyses:
                for key, result in store.run_or_resume(study, name, context).items():
                    context.results[key] = result
                    typer.echo(f"{result!r}\n")
        except (TelmopsError, KeyboardInterrupt):
            # Apart, so that they never mix with the results of an earlier run.
            if context.results:
                write(place.confirmed() / UNFINISHED)
            raise
        write(place.confirmed())
        for note in clear(place.folder / UNFINISHED):
            typer.echo(note)
        store.end()


def _write(folder: Path, title: str, text: str, context: Context, export: Export | None) -> None:
    from telmops.report.outputs import write_outputs

    written, notes = write_outputs(folder, title, text, context, export)
    for note in notes:
        typer.echo(note)
    typer.echo(f"Wrote {len(written)} files to {folder}. Open {written['report.html']}.")
