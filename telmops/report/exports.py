"""A run's files for loss tools."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from telmops.errors import InputError, TelmopsWarning
from telmops.methods.result import Result
from telmops.methods.risk.export import SUFFIXES, write_demands, write_fragility
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling.result import SimulatedFragilityResult
from telmops.study.risk import Export


def _writers(export: Export, results: dict[str, Result]) -> Iterator[tuple[str, Callable[[Path], None]]]:
    tools = [tool.lower() for tool in export.tools]
    for name, result in results.items():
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
