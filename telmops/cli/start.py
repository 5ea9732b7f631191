"""``telmops init`` and ``telmops example``: two ways to a first study."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path
from typing import Annotated

import typer

import telmops as tm
from telmops.cli.check import (
    Answers,
    Arguments,
    BeforePushover,
    Direction,
    LengthUnit,
    Node,
    Script,
    captured,
    trial_of,
)
from telmops.errors import InputError
from telmops.helpers.arguments import one_of
from telmops.helpers.files import as_typed, replacing
from telmops.helpers.progress import reassuring


def examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # In the wheel they are inside the package, and in a checkout beside it.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {study.stem: study for study in sorted(folder.glob("*.toml"))}


def _write_new(files: dict[Path, bytes]) -> None:
    for path, content in files.items():
        if path.is_symlink() or (path.exists() and not (path.is_file() and path.read_bytes() == content)):
            raise InputError(f"{path} exists, and is kept: move it, or choose another --out.")
    for path, content in files.items():
        with replacing(path) as temporary:
            temporary.write_bytes(content)


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    out: Annotated[Path, typer.Option(help="The folder to copy it to.")] = Path(),
) -> None:
    """Copy out a published structure: its OpenSeesPy script and its study."""
    studies = {key: tomllib.loads(path.read_text("utf-8")) for key, path in examples().items()}
    if name is None:
        for key, study in studies.items():
            typer.echo(f"{key:<24}{study['title']}")
        return
    path = examples()[one_of("The example", name.lower().removesuffix(".toml").replace("-", "_"), studies)]
    study = studies[path.stem]
    script = path.with_name(study["model"]["script"])
    hazard = [path.with_name(study["site"]["hazard"])] if "site" in study else []
    _write_new({out / file.name: file.read_bytes() for file in (path, script, *hazard)})
    copy = out / path.name
    typer.echo(f"Wrote {out / script.name} and {copy}. Next: telmops run {as_typed(copy)}")


@reassuring("Reading the model")
def init(
    script: Script,
    length_unit: LengthUnit = "auto",
    direction: Direction = None,
    node: Node = None,
    out: Annotated[
        Path | None, typer.Option(help="The study to write.", show_default="SCRIPT, as .toml")
    ] = None,
    arguments: Arguments = None,
    answers: Answers = None,
    before_pushover: BeforePushover = None,
    hazard: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Your site's hazard curves, for a study of its risk. Repeat it for more files.",
        ),
    ] = None,
    vs30: Annotated[float | None, typer.Option(metavar="M/S", help="The site's Vs30, with --hazard.")] = None,
) -> None:
    """Write a commented study that suits your script and what its runs cost."""
    from telmops.cli.first_study import first_study
    from telmops.report.diagnosis import describe_model

    path = out or script.with_suffix(".toml")
    if out and out.is_dir():
        path = out / f"{script.stem}.toml"
    options = {"arguments": arguments, "answers": answers, "before_pushover": before_pushover}
    if bool(hazard) == (vs30 is None):
        raise InputError("A site needs both --hazard, its curves, and --vs30, in m/s: give the other too.")
    site = tm.Site.from_file(*hazard, vs30=vs30) if hazard and vs30 is not None else None
    model = captured(script, length_unit, **options)
    if site:
        from telmops.cli.site_study import site_study  # its imports take two seconds

        files = [_relative(each, path.parent) for each in hazard or ()]
        names = path.name, _relative(script, path.parent), files
        text, warnings = site_study(*names, options, model, site, direction, node)
        _write_new({path: text.encode()})
        for warning in warnings:
            typer.echo(f"warning: {warning}", err=True)
        typer.echo(f"The site: {site.in_words}.\nWrote {path}. Next: telmops run {as_typed(path)}")
        return
    problem = trial_of(model, direction, node, None, None).problem()
    text = first_study(path.name, _relative(script, path.parent), options, problem, storeys=node is None)
    _write_new({path: text.encode()})
    traps = describe_model(model, problem.shaking.motion.directions).traps
    for warning in dict.fromkeys((*problem.notes, *traps)):
        typer.echo(f"warning: {warning}", err=True)
    typer.echo(f"Wrote {path}. Set its motion and thresholds, then: telmops run {as_typed(path)}")


def _relative(script: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(script.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another Windows drive
        return script.resolve().as_posix()
