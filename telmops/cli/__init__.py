"""The ``telmops`` command. Each subcommand loads what it needs only when it runs."""

from __future__ import annotations

import os
import sys
import warnings
from typing import Annotated

import typer

import telmops
from telmops.cli import check, fit, run, start
from telmops.helpers.text import SPELLING

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (run.demo, check.check, start.init, start.example, fit.fit, run.run):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"telmops {telmops.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Nonlinear random vibration and reliability of OpenSees models."""


def main() -> None:
    os.environ["MPLBACKEND"] = "Agg"
    warnings.formatwarning = lambda message, *place, **line: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELLING)
    try:
        app()
    except telmops.TelmopsError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: The memory ran out: raise dt, or ask for fewer samples, thresholds or responses.")
