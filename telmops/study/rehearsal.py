"""Checking every analysis of a study before the first one runs.

A method checks its arguments before its first run. So each is called as it will be later, but with stand-ins that stop
it there. No check is written twice, and none can be forgotten.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from telmops.errors import InputError
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods import sizes
from telmops.methods.site.site import Site
from telmops.methods.telm.result import TelmResult
from telmops.problem import Problem
from telmops.study.analysis import AnalysisTable, Context
from telmops.study.critical import CriticalPsd
from telmops.study.risk import AnnualRates, Stripes


class _Accepted(BaseException):
    """The method has taken its arguments, and wants to begin. No ``except Exception`` may catch that."""


def _stop(*arguments: Any, **options: Any) -> NoReturn:
    raise _Accepted


class _IdleProblem(Problem):
    """It answers all that costs no run."""

    def __init__(self, problem: Problem) -> None:
        vars(self).update(vars(problem))

    shake = shake_with = linearise = seconds_for = _stop
    moving_parts = with_skeleton = with_time_step = _stop
    gradient_cost = property(_stop)
    watching = BaseProblem.watching

    def bouc_wen_system(self) -> NoReturn:
        """ELM makes no run: its work begins once it has the equations."""
        sizes.require_covariances(self, len(super().bouc_wen_system().mass))
        raise _Accepted


class _IdleSite(Site):
    """`assess` describes its site once it has checked all its arguments."""

    def __init__(self, site: Site) -> None:
        vars(self).update(vars(site))

    describe = _stop


class _IdleExecutor:
    submit = _stop


class _AwaitedTelm(TelmResult):
    """What is known of the study's TELM result before its search."""

    def __init__(self, table: AnalysisTable, context: Context) -> None:
        vars(self).update(
            table=pd.DataFrame({"threshold": table.thresholds_in(context), "beta": math.nan}),
            provenance={
                "fingerprint": context.problem.fingerprint,
                "settings": table.with_defaults(),
                "has_tail": True,
            },
        )

    __getattr__ = _stop


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """A method's error names its argument, and this adds the table."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in [{name}], {error}") from None


def rehearse(context: Context) -> None:
    """Raise the InputError that any analysis would raise before its first run."""
    idle = replace(context, executor=_IdleExecutor(), results={}, checkpoint=None)
    idle.site = context.site and _IdleSite(context.site)
    idle.model = context.model
    idle.response = context.response
    first = next(iter(context.analyses.values()))
    if any(table.needs_problem(context) for table in context.analyses.values()):
        idle.problem = _IdleProblem(_problem(context))
    for name, table in context.analyses.items():
        if table is first and isinstance(table, CriticalPsd | Stripes):
            continue  # it would check its engine twice, which costs runs, and nothing runs before it
        if isinstance(table, AnnualRates) and not table.needs_problem(context):
            continue  # it only reads other results
        with naming(name), contextlib.suppress(_Accepted), progress("", None) as work:
            work.has_spoken = True  # so the method does not announce its cost yet
            table.run(idle)
        if name == "telm":
            idle.results[name] = _AwaitedTelm(table, idle)


def _problem(context: Context) -> Problem:
    """The critical motion is not known yet, so the one from which its search starts stands for it."""
    critical = context.analyses.get("critical_psd")
    if context.excitation is not None or not isinstance(critical, CriticalPsd):
        return context.problem
    with naming("critical_psd"):
        return context.problem_under(critical.broadest_motion(context))
