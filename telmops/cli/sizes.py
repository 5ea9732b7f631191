"""Refusing a study whose last analysis cannot fit, before its first one runs.

The methods refuse the same themselves, but by then the analyses before them would have run.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from telmops.errors import InputError
from telmops.helpers.arguments import MOST_RUNS, whole
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.gm_elm.settings import LEAST_RUNS, require_room
from telmops.methods.sampling.chains import LENGTH
from telmops.study.analysis import Context
from telmops.study.study import Study

Keys = dict[str, Any]


def require_fit(study: Study, context: Context) -> None:
    tables = {name: table.arguments() for name, table in study.analyses.items()}
    _for_each(tables, _require_counts)
    # The critical spectrum has a problem of its own, and without an excitation it makes that of the others too.
    tables.pop("critical_psd", None)
    if tables and context.excitation is not None:
        _for_each(tables, partial(_require_room, context.problem, context.settings.thresholds or []))


def _for_each(tables: dict[str, Keys], require: Callable[[str, Keys], None]) -> None:
    for name, keys in tables.items():
        try:
            require(name, keys)
        except InputError as error:
            raise InputError(f"in [{name}], {error}") from None


def _require_counts(name: str, keys: Keys) -> None:
    guided = name in ("guided_sampling", "annual_rates") or keys.get("method") == "guided"
    for key in keys.keys() & {"samples", "runs"}:
        if keys[key] > 0:  # the method knows the least that it takes
            whole(key, keys[key], most=sizes.MOST_GUIDED_RUNS if guided else MOST_RUNS)


def _require_room(problem: BaseProblem, usual_thresholds: list[float], name: str, keys: Keys) -> None:
    """For the keys that are given. A default is small beside the problem itself."""
    thresholds = keys.get("thresholds", usual_thresholds)
    sizes.require_table(len(thresholds), len(keys.get("intensities", [1])))
    if "samples" in keys and (name == "subset_simulation" or keys.get("method") == "subset"):
        sizes.require_chains(problem, keys["samples"], math.ceil(keys["samples"] / LENGTH))
    if name in ("telm", "importance_sampling"):
        instants = {round(min(time / problem.dt, problem.steps)) for time in keys.get("times", [0])}
        sizes.require_design_points(problem, len(set(thresholds)), len(instants))
    if name == "gm_elm":
        responses = len(keys.get("responses", [1]))
        require_room(problem, keys.get("runs", LEAST_RUNS), responses, keys.get("resamples", 0))
