"""A study's checkpoint: one store in its folder, so that no run is made twice, whatever is asked next."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from telmops.helpers.files import remove
from telmops.helpers.runner import name_of
from telmops.methods.result import Result
from telmops.storage import upgrade
from telmops.storage.store import Store, design_of
from telmops.study.analysis import Context
from telmops.study.rehearsal import naming
from telmops.study.study import Study

STORE = "runs.sqlite"
# An analysis that took longer is kept until the study ends, so that resuming need not work it out again.
LONG = 5.0  # s
_ENDED = "the study ended"


def has_runs(place: Path) -> bool:
    return (place / STORE).is_file() and (place / STORE).stat().st_size > 0


class StudyStore:
    """That of the study whose results go to ``place``. That is ``out``, or a folder in it."""

    def __init__(self, study: Study, place: Path, out: Path, restart: bool) -> None:
        path = place / STORE
        if restart:
            remove(path)
            remove(path.with_name(f"{STORE}-journal"))
        self._store = Store(path)
        defaults = {name: table.defaults() for name, table in study.analyses.items()}
        upgrade.from_study(out, self._store, defaults, serve=not restart)
        self._endings = len(self._store.get(_ENDED))

    def run_or_resume(self, study: Study, name: str, context: Context) -> dict[str, Result]:
        finished = name_of(design_of(_identity(study, name, context)), "results", self._endings)
        for results in self._store.get(finished):
            typer.echo(f"[{name}] finished before the interruption, so that result is used.")
            return {key: replace(each, new_runs=0) for key, each in results.items()}
        context.checkpoint = self._store.path
        start = time.monotonic()
        with naming(name):
            found = study.analyses[name].run(context)
        results = found if isinstance(found, dict) else {name: found}
        if time.monotonic() - start > LONG:
            self._store.put(finished, results, at_once=True)
        return results

    def end(self) -> None:
        """From now on its analyses are worked out anew, from their runs."""
        self._store.put(_ENDED, None, at_once=True)


def _identity(study: Study, name: str, context: Context) -> dict[str, Any]:
    """The model, and the tables up to this one, since an analysis may use the results before it."""
    names = list(study.analyses)
    tables = {"[problem] table": repr(study.problem)}
    tables |= {f"[{each}] table": study.analyses[each].identity() for each in names[: names.index(name) + 1]}
    if context.site is not None:
        tables["[site] table"] = repr(context.site.describe())
    if context.excitation is not None:
        return context.problem.fingerprint | tables
    if context.response is None:
        return context.model.fingerprint | tables
    response = repr(context.response) + context.response.variant(context.model)
    return context.model.fingerprint | {"response": response} | tables
