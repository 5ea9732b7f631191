"""A whole analysis by conventional equivalent linearisation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import finite_vector
from telmops.helpers.progress import progress
from telmops.interface.bouc_wen import BoucWenSystem
from telmops.interface.problem import BaseProblem, require_certain, require_plain
from telmops.methods import sizes
from telmops.methods.elm import stepping
from telmops.methods.event import Event
from telmops.methods.result import Result, estimate_rows, provenance
from telmops.methods.telm import linear_system, passage
from telmops.plots import telm as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GAUSSIAN = (
    "ELM takes the response to be Gaussian, so its small probabilities can be wrong by orders of magnitude."
)
# Of a spring's hysteretic strength. Near yield z is far from Gaussian, and the creep can be ten times too large.
_MOST_LOADED = 0.5


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ElmResult(Result):
    """``history`` has the response's ``mean`` and ``standard_deviation`` against ``time``."""

    title = "Equivalent linearisation"

    history: pd.DataFrame

    def _estimates(self) -> list[pd.DataFrame]:
        return [
            estimate_rows(self.table, "first_passage", method="ELM"),
            estimate_rows(self.table, "tail", "tail_probability", method="ELM"),
            estimate_rows(self.table, "beta", method="ELM"),
            estimate_rows(self.table, "upcrossing_rate", method="ELM", unit="1/s"),
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"history": self.history}

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.elm(self.table, self.history, self.response_label, self.provenance["unit"], ax)


def elm(
    problem: BaseProblem, thresholds: ArrayLike, *, barrier: str = "double", tail: str = "upper"
) -> ElmResult:
    """Conventional equivalent linearisation of a model whose only nonlinearity is Bouc-Wen's.

    Each spring's law ``ż = g(ḋ, z)`` gives way to the linear one that is nearest in the mean square for a
    Gaussian response (Wen 1980; Baber and Wen 1981)::

        ż = E[∂g/∂ḋ] ḋ + E[∂g/∂z] z
        P(X(t) > x) = Φ(−(x − μ(t))/σ(t))

    The linear system changes with time, as the response builds up from rest. It estimates the standard
    deviation σ fairly, and the tail badly. It is the baseline that the papers compare TELM with.

    Parameters
    ----------
    problem
        The structure, its shaking and its response. The model must run on the compiled engine.
    thresholds
        In the response's units, in any order. They include any static offset.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.

    Returns
    -------
    ElmResult
        Its ``table`` has a row for each ``threshold``, with ``beta``, ``tail_probability``, ``pdf`` (per unit of
        the response) and ``upcrossing_rate`` (1/s) at ``t = duration``, and ``first_passage``. Its ``history``
        has the response's ``mean`` and ``standard_deviation`` against ``time``.

    Raises
    ------
    InputError
        If the model has another nonlinearity, or Rayleigh damping on a spring's current or committed stiffness.
        Also if static loads use more than half of a spring's hysteretic strength.

    Notes
    -----
    It takes any excitation, and ``BoucWen`` springs and biaxial columns, degrading or not. P-Delta keeps its
    static axial force. A spring under static load creeps as it is shaken, so the mean μ starts at the static
    response and moves. The matrices are dense, so the cost grows with the square of the degrees of freedom or faster.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> tm.elm(problem, [0.6, 0.9]).table[["threshold", "beta"]].round(1)
       threshold  beta
    0        0.6   3.1
    1        0.9   4.7
    """
    problem = require_plain(problem, "elm").on_main_line()
    require_certain(problem.uncertainty, "elm")
    targets = finite_vector("thresholds", thresholds)
    event = Event(barrier=barrier, tail=tail)
    try:
        system = problem.bouc_wen_system()
    except InputError as reason:
        raise InputError(
            f"ELM takes linear elements and BoucWen springs only, and not this model ({reason}): use TELM."
        ) from None
    _require_light_load(system)
    sizes.require_table(len(targets))
    sizes.require_covariances(problem, len(system.mass))
    with np.errstate(over="ignore", invalid="ignore"), progress("ELM steps", problem.steps) as advance:
        found = stepping.evolve(system, problem.shaking, advance)
    if not (np.isfinite(found.deviation).all() and found.deviation.any()):
        raise AnalysisError("The equivalent linear system is unstable, or does not respond: use simulation.")

    times, static = problem.dt * np.arange(problem.steps + 1), problem.static_response
    impulse = stepping.impulse_response(system, found.law, problem.steps, problem.dt)
    bandwidth = linear_system.moments(impulse, problem.shaking, times[found.deviation.argmax()]).bandwidth
    deviation = np.maximum(found.deviation, 1e-12 * found.deviation.max())
    shape = {"mean_rate": found.speed / (2 * np.pi), "bandwidth": bandwidth, "speed": found.speed}
    mean = static + found.creep
    creep_rate = np.gradient(found.creep, problem.dt)

    def in_time(barrier: float) -> pd.DataFrame:
        """``index`` is negative once the mean has crept past the barrier, and ``beta`` is its size."""
        side = math.copysign(1.0, barrier - static)
        index = side * (barrier - mean) / deviation
        beta = np.maximum(np.abs(index), 1e-12)
        # The mean velocity of a response that is at the barrier, over σ.
        approach = found.growth * index + side * creep_rate / deviation
        columns = {"barrier": barrier, "time": times, "index": index, "beta": beta}
        return pd.DataFrame(columns | shape | {"lead": approach / (found.speed * beta)})

    def row(x: float) -> dict[str, Any]:
        barriers = pd.concat(map(in_time, event.barriers(x)), ignore_index=True)
        last = barriers.iloc[problem.steps]
        beta = event.sign * (x - mean[-1]) / deviation[-1]
        columns: dict[str, Any] = {"threshold": x} | passage.tail_columns(beta, deviation[-1])
        columns["upcrossing_rate"] = passage.refined_rate(last["beta"], last["speed"], last["lead"])
        if event.passed_at_rest(static, x):
            return columns | {"first_passage": 1.0}
        by_crossings = passage.first_passages(barriers, stationary=False)["first_passage_refined"]
        # A response that has crept past the barrier for good no longer crosses it.
        return columns | {"first_passage": max(by_crossings, ndtr(-barriers["index"].min()))}

    rows = []
    with progress("ELM thresholds", len(targets)) as advance:
        for x in targets:
            rows.append(row(x))
            advance(1)
    return ElmResult(
        table=pd.DataFrame(rows),
        provenance=provenance(problem, barrier=barrier, tail=tail),
        notes=(*problem.notes, GAUSSIAN),
        history=pd.DataFrame({"time": times, "standard_deviation": found.deviation, "mean": mean}),
    )


def _require_light_load(system: BoucWenSystem) -> None:
    c = system.constants
    used = np.abs(system.static_z) * np.abs((c["beta"] + c["gamma"]) / c["a0"]) ** (1 / c["n"])
    if (used > _MOST_LOADED).any():
        raise InputError(
            f"Static loads use {used.max():.0%} of a BoucWen spring's hysteretic strength, and ELM holds up to "
            f"{_MOST_LOADED:.0%}: use TELM or simulation."
        )
