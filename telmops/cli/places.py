"""Giving each study a folder of its own: ``--out`` for the first, and a folder in that for each of the others."""

from __future__ import annotations

import contextlib
import hashlib
import html
import itertools
import json
import os
from pathlib import Path
from typing import NamedTuple, Self

import typer

from telmops.cli import resume
from telmops.errors import InputError, cause_of
from telmops.helpers.files import locked, replacing
from telmops.report.folder import EARLIER, UNFINISHED, is_taken, listed
from telmops.study.analysis import Context

_OWNER = ".telmops-study"
# Held in --out for a moment, while a study chooses its folder; and in that folder, for as long as it runs.
_CHOOSING = Path(".telmops-locks/choosing")
_RUNNING = Path(".telmops-locks/running")


class _Owner(NamedTuple):
    """The study whose results a folder holds."""

    relative: str  # its path from the folder, which stays true if the whole project is moved or copied
    absolute: str
    content: str  # a digest, by which it is known under a new name
    is_second: bool  # whether telmops chose the folder, and not the user


def _owner(folder: Path) -> _Owner | None:
    try:
        owner = _Owner(**json.loads((folder / _OWNER).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return None
    return owner if list(map(type, owner)) == [str, str, str, bool] else None


def _digest(text: str, context: Context) -> str:
    """With what the study reads, since those of two folders may have the same text."""
    tables = [table.identity() for table in context.analyses.values()]
    tables += [repr(context.site.describe())] if context.site else []
    return hashlib.sha256(
        repr([text, context.model.fingerprint, context.excitation, tables]).encode()
    ).hexdigest()


def _is_running(folder: Path) -> bool:
    with locked(folder / _RUNNING, wait=False) as is_ours:
        return not is_ours


class Place:
    """While it is entered, ``folder`` is this study's, and no other run writes there."""

    folder: Path

    def __init__(self, out: Path, study: Path, text: str, context: Context) -> None:
        self._out = out
        self._study = study.resolve()
        self._text = text
        self._content = _digest(text, context)
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        try:
            while not self._has_taken_folder():
                typer.echo(
                    f"{self._study.name} is running already, in {self.folder}. Waiting for that run to end."
                )
                with locked(self.folder / _RUNNING):
                    pass
        except OSError as error:
            self._held.close()
            raise InputError(
                f"{self._out} cannot hold the results ({cause_of(error)}): choose another --out."
            ) from None
        if self.folder != self._out:
            typer.echo(
                f"{self._out} is kept for other results, so those of {self._study.name} go to {self.folder}."
            )
        return self

    def __exit__(self, *error: object) -> None:
        self._held.close()

    def confirmed(self) -> Path:
        """The folder. If the user has deleted it during the run, another study may have it now."""
        if _owner(self.folder) != self._recorded:
            self._held.close()
            self.__enter__()
        return self.folder

    def _has_taken_folder(self) -> bool:
        with locked(self._out / _CHOOSING):
            self.folder = self._own_folder() or self._free_folder()
            if not self._held.enter_context(locked(self.folder / _RUNNING, wait=False)):
                return False
            self._record()
        return True

    def _record(self) -> None:
        try:
            relative = Path(os.path.relpath(self._study, self.folder.resolve()))
        except ValueError:  # it is on another drive
            relative = self._study
        before = _owner(self.folder)
        is_second = self.folder != self._out or (before is not None and before.is_second)
        self._recorded = _Owner(relative.as_posix(), self._study.as_posix(), self._content, is_second)
        with replacing(self.folder / _OWNER) as temporary:
            temporary.write_text(json.dumps(self._recorded._asdict(), indent=1), "utf-8")

    def _own_folder(self) -> Path | None:
        """The one that names this file, however it has been edited. Or else one whose file has become this one."""
        owners = {
            folder: owner
            for folder in (self._out, *sorted(self._out.iterdir()))
            if (owner := _owner(folder)) and (folder == self._out or owner.is_second)
        }
        orphans = []
        for folder, owner in owners.items():
            file = (folder.resolve() / owner.relative).resolve()
            if not file.exists():
                orphans.append(folder)
            elif file.samefile(self._study):
                return folder
        for folder in orphans:
            if owners[folder].absolute == self._study.as_posix() or owners[folder].content == self._content:
                return folder
        return None

    def _free_folder(self) -> Path:
        if self._may_take(self._out):
            return self._out
        stem = self._study.stem.strip(". ") or "study"
        names = itertools.chain(
            [stem, f"{self._study.parent.name}-{stem}"], (f"{stem}-{k}" for k in itertools.count(2))
        )
        folders = (self._out / name for name in names if name.lower() not in (UNFINISHED, EARLIER))
        return next(folder for folder in folders if not is_taken(folder))

    def _may_take(self, folder: Path) -> bool:
        """A study that has left nothing, as after an early error, has no claim."""
        if folder.name == UNFINISHED and _owner(folder.parent):
            return False
        written = [each for each in (folder, folder / UNFINISHED) if listed(each)]
        if _is_running(folder) or resume.has_runs(folder):
            return False
        return not written or (_owner(folder) is None and self._seems_own(written[0]))

    def _seems_own(self, folder: Path) -> bool:
        """Release 0.2.0 named no study. It was this one if there is no other, or if the report quotes it."""
        if list(self._out.resolve().parent.glob("*.toml")) == [self._study]:
            return True
        reports = [folder / name for name in listed(folder) if name.endswith(".html")]
        pages = (html.unescape(report.read_text("utf-8", "replace")) for report in reports)
        return any(f"<pre>{self._text}</pre>" in page for page in pages)
