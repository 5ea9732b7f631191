"""The annual rate at which a response passes each threshold, at a site."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from telmops.errors import InputError
from telmops.interface.problem import BaseProblem, require_problem
from telmops.methods import components, sizes
from telmops.methods.event import Event
from telmops.methods.intensity import Gauge
from telmops.methods.result import Result
from telmops.methods.risk.contributions import Contributions
from telmops.methods.risk.curves import rates_of_fragility
from telmops.methods.risk.hazard import HazardCurve
from telmops.methods.risk.results import AnnualRateResult
from telmops.methods.risk.sampler import HazardSampler
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.guided.estimates import estimate, governing_weights, weighted
from telmops.methods.sampling.guided.judging import reservations
from telmops.methods.sampling.guided.rounds import Round
from telmops.methods.sampling.guided.schedule import schedule
from telmops.methods.sampling.simulation import Simulation
from telmops.storage.archive import PathLike

_LEAST_RATE = 1e-9  # a year; a threshold that seems rarer is only bounded
_RAREST = (1e-14, 1e-3)  # what that may be as a probability, given the hazard curve's first intensity
_NEAR_END = 2.0  # times the hazard curve's last rate
_NEAR_START = 1.25  # times its first intensity


def annual_rates(
    problem: BaseProblem | Result,
    thresholds: ArrayLike | None = None,
    *,
    hazard: HazardCurve,
    runs: int = 500,
    seed: int = 0,
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> AnnualRateResult:
    """How often a year the response passes each threshold, at a site with this hazard curve λ(s)::

        λ(x) = ∫ P(X > x | s) |dλ(s)|

    Each motion is scaled so that its own intensity is s, so the strength of the problem's motion does not matter.
    Its spectral shape and its duration do, and they are the same at all intensities.

    The intensity of one component is its own, and that of two horizontal ones is their geometric mean. A hazard curve
    that knows its ``component`` is first converted to that, with the scatter of a single component.

    Given a problem, the intensity is one more random variable of `guided_sampling`, and no shape is assumed for
    the fragility. Given fragility curves, their lognormal fits are integrated, with no further run.

    Parameters
    ----------
    problem
        The structure, its shaking and its response. Or the result of `stripes`, or of `simulated_fragility` with
        ``scaling="own"``; then only ``hazard`` is needed.
    thresholds
        In the response's units, in any order.
    hazard
        The site's `HazardCurve`, which says what the intensity is.
    runs
        All the runs of the true model, the fit's included. At least 80.
    seed
        Of the random motions.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.
    failures
        With ``"exceed"``, a run that fails in a collapse passes every threshold, and the interval spans both outcomes
        of any other that fails. With ``"survive"``, each passes only those that it had passed by then.
    checkpoint
        A file that keeps the run's state. The same call goes on from it after an interruption.
    executor
        A ``concurrent.futures`` executor or Dask client for the true runs. It does not change the numbers.

    Returns
    -------
    AnnualRateResult
        Its ``table`` has a row for each threshold, with these columns:

        - ``threshold``.
        - ``annual_rate``, with its coefficient of variation ``annual_rate_cov`` and its 95 % interval from
          ``annual_rate_low`` to ``annual_rate_high``. The last includes all that shaking beyond the hazard curve's
          end could add. The hazard curve's own uncertainty is not in them. If the curve, or a
          fragility's intensities, cover too little, they are only bounds: the upper one may be infinite, and the
          row's other columns are NaN.
        - ``return_period``, in years, and ``chance_in_50_years``, which is ``1 − exp(−50 λ)``.
        - ``intensity_5``, ``intensity_50``, ``intensity_95``: those, in g, below which that percentage of the rate
          arises.

        ``contributions`` has each range of intensity's share, and ``governing`` that of each part of a `Largest`.
        ``hazard`` is the curve as it was integrated, after any conversion.

    Raises
    ------
    InputError
        If the fragility is against a median intensity, or against another measure than the hazard curve's. Or if
        only one of the curve and the shaking is vertical.

    Warns
    -----
    TelmopsWarning
        If a rate is only bounded: shaking beyond an end of the hazard curve could add over 5 % to it, or over 30 %
        rests on a fragility's fit below or above the intensities that were run. Also if that fit misses the points
        that weigh most, which widens the interval.

    Notes
    -----
    The estimate from a problem is unbiased. Its ``contributions`` and ``intensity_`` columns rest on a rising curve
    through the runs that passed and those that did not. From fragility curves, the error is that of their fits, which
    for simulated curves is on the safe side. For a curve from elsewhere, use `HazardCurve.rate_of`.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> hazard = tm.HazardCurve([0.1, 1.0, 10.0], [1e-1, 1e-3, 1e-6], period=0.75)
    >>> row = tm.annual_rates(problem, [0.3], hazard=hazard, runs=200).table.iloc[0]
    >>> print(f"{row.annual_rate:.0e} a year")
    1e-04 a year
    """
    if not isinstance(hazard, HazardCurve):
        raise InputError(f"hazard is {hazard!r}: give a HazardCurve, such as HazardCurve.from_file(path).")
    event = Event("first_passage", barrier, tail, failures)
    if isinstance(problem, Result):
        if thresholds is not None or event != Event():
            raise InputError(
                "Fragility curves bring their own thresholds and events: give only them and the hazard."
            )
        return rates_of_fragility(problem, hazard)
    if thresholds is None:
        require_problem(problem)
        raise InputError("thresholds is missing: give them, in the response's units.")
    steps, measure = schedule("runs", runs), hazard.intensity_measure
    simulation = Simulation(problem, thresholds, event, {"runs": int(runs), "seed": seed} | measure.settings)
    shaking, given = problem.shaking, hazard
    component = components.of_shaking(shaking.motion.directions, shaking.dimensions, problem.up_direction)
    # Once it is of the shaking's own component, only its numbers matter to a checkpoint.
    hazard = replace(given.converted(component), component=None) if given.component else given
    sizes.require_rates(len(simulation.thresholds), len(hazard.slices()[0]))
    scores, first_rate = simulation.scores, hazard.rates[0]
    with simulation.running("annual_rates", checkpoint, executor, hazard=hazard.describe()) as saved:
        rarest, gauge = float(np.clip(_LEAST_RATE / first_rate, *_RAREST)), Gauge.of(problem, measure)
        sampler = HazardSampler(
            problem, event, (simulation.seed,), scores, rarest, hazard=hazard, gauge=gauge
        )
        run = sampler.sample(steps, saved, "rounds")
    simulation.count(run.runs, run.kept)

    chances = [estimate(run.counted, score) for score in scores]
    rows = [
        Estimate(first_rate * p, cov, first_rate * low, first_rate * high) for p, cov, low, high in chances
    ]
    parts = _contributions(run.counted, simulation, hazard, rows)
    table = parts.table()
    doubts = (
        reservations(run.counted, event, scores) + estimates.roughness(rows, "runs") + parts.reservations()
    )
    if unseen := (table["annual_rate"] == 0).sum():
        doubts.append(f"No run reached {unseen} of the thresholds: there 0 means below annual_rate_high.")
    result = simulation.result(
        AnnualRateResult,
        table,
        doubts,
        governing=simulation.governing(governing_weights(run.counted, scores, len(problem.static_responses))),
        contributions=parts.by_intensity(),
        hazard=hazard.to_frame(),
    )
    result.provenance.update(intensity_label=measure.own_label, source=f"{run.runs:,} guided runs")
    result.provenance.update(component=component, hazard_component=given.component)
    return result


def _contributions(
    rounds: list[Round], simulation: Simulation, hazard: HazardCurve, rows: list[Estimate]
) -> Contributions:
    (weights, scores), intensities = weighted(rounds), np.concatenate([each.intensities for each in rounds])
    passed = scores > simulation.scores[:, None]
    # The runs a little short of the end count too, which errs towards a bound.
    near = intensities >= (1 - 1e-9) * hazard.intensity_at(min(_NEAR_END * hazard.rates[-1], hazard.rates[0]))
    at_end = passed[:, near] @ weights[near] / weights[near].sum() if near.any() else passed.any(axis=1)
    # One heavy run would make a spike. But the hazard is known exactly, so only the rising chance is taken from runs.
    (middles, slices), rates, at_start = hazard.slices(), [], []
    levels, place = np.unique(np.log(intensities).round(6), return_inverse=True)
    at_level = np.maximum(np.bincount(place, weights), 1e-300)
    for each in passed:
        chances = isotonic_regression(np.bincount(place, weights * each) / at_level, weights=at_level).x
        chances = np.interp(np.log(middles), levels, chances)
        # The very first rests on one run, so the chances a little above it count too.
        at_start.append(chances[middles < _NEAR_START * middles[0]].mean())
        shares = slices * chances
        rates.append(hazard.rates[0] * (weights @ each) * shares / (shares.sum() or 1.0))
    return Contributions(
        hazard,
        simulation.thresholds,
        middles,
        np.array(rates),
        np.array(at_start),
        np.minimum(at_end, 1.0),
        rows,
    )
