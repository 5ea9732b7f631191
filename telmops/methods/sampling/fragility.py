"""Fragility curves by simulation at each of several intensities."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, one_of, whole
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods import components
from telmops.methods.event import Event
from telmops.methods.guide.problem import Guide
from telmops.methods.intensity import Gauge, Measure, Periods, checked_intensities, with_dispersion_parts
from telmops.methods.sampling import estimates, subset
from telmops.methods.sampling.chains import LENGTH, Chains
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.guided.estimates import estimate, governing_weights
from telmops.methods.sampling.guided.judging import reservations
from telmops.methods.sampling.guided.sampler import Sampler
from telmops.methods.sampling.guided.schedule import schedule
from telmops.methods.sampling.lognormal import fit_lognormals, motion_shares
from telmops.methods.sampling.monte_carlo import Crude
from telmops.methods.sampling.own_intensity import OwnIntensity, OwnIntensitySampler
from telmops.methods.sampling.result import SimulatedFragilityResult
from telmops.methods.sampling.runs import accumulate
from telmops.methods.sampling.simulation import Simulation
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

_EVENT, _METHODS = "first_passage", ("monte_carlo", "subset", "guided")
_SAMPLES, _RUNS = 2000, 500
_RAREST = 1e-7  # the guided method only bounds what is rarer, since the intensities share its runs


def simulated_fragility(
    problem: BaseProblem,
    thresholds: ArrayLike,
    *,
    intensities: ArrayLike,
    measure: str = "scale",
    period: Periods = None,
    damping: float = 0.05,
    scaling: str = "median",
    method: str = "monte_carlo",
    samples: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    barrier: str = "double",
    tail: str = "upper",
    failures: str = "exceed",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> SimulatedFragilityResult:
    """The probability of first passage against the motion's intensity.

    It simulates at each intensity, and fits each threshold's curve by greatest binomial likelihood (Baker 2015)::

        P = Φ(ln(intensity/median) / dispersion)

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        In the response's units, in any order. They include any static offset.
    intensities
        Positive, in the units of ``measure``.
    measure
        What an intensity is: ``"scale"``, a factor on the motion's amplitude; or ``"pga"``, ``"sa"`` or
        ``"average_sa"``, in g.
    period, damping
        Of the spectral acceleration: its period in seconds, or the list of those to average; and its damping ratio.
    scaling
        With ``"median"``, one factor gives the motions that median intensity, and they scatter about it. With
        ``"own"``, each is scaled to have that very intensity, as records are. Only the second kind of curve
        goes with a hazard curve, in `annual_rates` or `write_fragility`.
    method
        ``"monte_carlo"`` or ``"subset"``, which use the same motions at every intensity; or ``"guided"``, which
        shares one guide and one budget among the intensities, and reaches down to 1e-7. It needs at least
        ten runs for each intensity, and only bounds a smaller probability.
    samples
        At each intensity, or on each level of subset simulation: 2,000 by default.
    runs
        The budget of the guided method, the fit's runs included: by default ``samples`` if given, and else 500.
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
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    SimulatedFragilityResult
        Its ``table`` has a row for each threshold and intensity, with these columns:

        - ``threshold``, ``intensity``, and ``scale``, the factor on the motion's amplitude, or its median.
        - ``first_passage``, with its coefficient of variation ``first_passage_cov`` and its 95 % interval
          from ``first_passage_low`` to ``first_passage_high``.
        - ``runs``, ``failed_runs``: at that intensity. The result's own count those that fit a guide too.

        For a `Largest`, ``governing`` has each part's share at each ``intensity``.

        ``lognormal`` has each ``threshold``'s ``median`` and ``dispersion``. They are NaN unless two intensities
        have probabilities between 0.01 and 0.99. With random parameters, ``dispersion_motion`` is that of the
        median structure, and ``dispersion_structure`` the rest. For those, the first two methods make all their
        runs again on the median structure. The guided one divides the dispersion as its guide does.

    Raises
    ------
    AnalysisError
        If every analysis fails.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> curves = tm.simulated_fragility(problem, [0.6], intensities=[1.0, 1.5, 2.0], samples=1000)
    >>> curves.lognormal[["threshold", "median", "dispersion"]].round(2)
       threshold  median  dispersion
    0        0.6    1.13        0.21
    """
    event = Event(_EVENT, barrier, tail, failures)
    given, chosen = checked_intensities(intensities), checked_measure(measure, period, damping, scaling)
    settings = {"intensities": given.tolist()} | chosen.settings
    settings |= {"scaling": "own"} if scaling == "own" else {}  # older checkpoints have no such key
    settings |= {"method": one_of("method", method, _METHODS), **_sizes(method, samples, runs), "seed": seed}
    simulation = Simulation(problem, thresholds, event, settings)
    with simulation.running("simulated_fragility", checkpoint, executor) as saved:
        factors = given / chosen.of(problem, simulation.seed)
        gauge, scales = (Gauge.of(problem, chosen), given) if scaling == "own" else (None, factors)
        if method == "guided":
            found, doubts, guide = _guided(simulation, scales, gauge, saved)
        else:
            found, doubts = _in_turn(simulation, scales, gauge, saved), []
        fits = _fits(given, found)
        if problem.is_uncertain and method == "guided":
            by_guide = motion_shares(guide, event, simulation.thresholds, scales)
            fits = with_dispersion_parts(fits, by_guide * fits["dispersion"])
        elif problem.is_uncertain:
            alone = _fits(given, _in_turn(simulation, scales, gauge, saved, median=True))
            fits = with_dispersion_parts(fits, alone["dispersion"])
    fits.insert(0, "threshold", simulation.thresholds)
    frames, governing = [], []
    for intensity, scale, at in zip(given, factors, found, strict=True):
        columns = {"intensity": intensity, "scale": scale} | estimates.columns(_EVENT, at.rows)
        frames.append(simulation.table(columns).assign(runs=at.runs, failed_runs=at.failures))
        if (shares := simulation.governing(at.governing)) is not None:
            governing.append(shares.assign(intensity=intensity))
    table = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    result = simulation.result(
        SimulatedFragilityResult,
        table,
        doubts,
        lognormal=fits.drop_duplicates("threshold", ignore_index=True),
        governing=pd.concat(governing, ignore_index=True) if governing else None,
    )
    result.provenance["intensity_label"] = chosen.own_label if gauge else chosen.label
    if gauge:
        shaking = problem.shaking
        result.provenance["component"] = components.of_shaking(
            shaking.motion.directions, shaking.dimensions, problem.up_direction
        )
    return result


def checked_measure(measure: str, period: Periods, damping: float, scaling: str) -> Measure:
    if one_of("scaling", scaling, ("median", "own")) == "own" and measure == "scale":
        raise InputError("scaling is 'own', but a motion has no scale of its own: use measure='pga' or 'sa'.")
    return Measure(measure, period, damping)


def _sizes(method: str, samples: int | None, budget: int | None) -> dict[str, int]:
    if method == "guided":
        given = [each for each in (budget, samples) if each is not None]
        return {"runs": whole("runs", given[0] if given else _RUNS)}
    if budget is not None:
        raise InputError(f"runs is the budget of method='guided': for {method!r}, give samples.")
    least = 1 if method == "monte_carlo" else 2 * LENGTH
    return {"samples": whole("samples", _SAMPLES if samples is None else samples, least)}


class _AtIntensity(NamedTuple):
    rows: list[Estimate]
    runs: int
    failures: int
    governing: Any  # for a Largest: (thresholds, parts)


def _fits(intensities: Array, found: list[_AtIntensity]) -> pd.DataFrame:
    """A row for each threshold."""
    probabilities = [[row.probability for row in at.rows] for at in found]
    return fit_lognormals(intensities, probabilities, [[row.cov for row in at.rows] for at in found])


def _in_turn(
    simulation: Simulation, scales: Array, gauge: Gauge | None, saved: Checkpoint, median: bool = False
) -> list[_AtIntensity]:
    """With a ``gauge``, the scales are each motion's own intensity. With ``median``, that structure is shaken."""
    whole_problem = OwnIntensity(simulation.problem, gauge) if gauge else simulation.problem
    event, samples, found = simulation.event, simulation.settings["samples"], []
    with progress("Intensities", len(scales)) as advance:
        for number, scale in enumerate(scales):
            problem, stage = whole_problem.scaled(scale), f"{number}"
            if median:
                problem, stage = problem.at_median(), f"{number} median"
            if simulation.settings["method"] == "monte_carlo":
                task = Crude(problem, event, simulation.thresholds, simulation.seed)
                tally = accumulate(task, samples, saved, stage)
                rows = tally.estimates(_EVENT)
                count, kept, parts = samples, tally.kept, tally.governing
            else:
                chains = Chains(problem, event, (simulation.seed,), math.ceil(samples / LENGTH))
                run = chains.simulate(simulation.scores.max(), saved, stage)
                rows = [subset.estimate(run, score) for score in simulation.scores]
                count, kept = run.runs, run.kept
                parts = subset.governing_counts(run, simulation.scores, len(problem.labels))
            found.append(_AtIntensity(rows, count, kept.failures, parts))
            # Scaled, so that they replay on the problem as it was given.
            simulation.count(count, kept.scaled(simulation.problem, scale, gauge))
            advance(1)
    return found


def _guided(
    simulation: Simulation, scales: Array, gauge: Gauge | None, saved: Checkpoint
) -> tuple[list[_AtIntensity], list[str], BaseProblem]:
    """With the reservations, and the last guide."""
    problem, event, scores = simulation.problem, simulation.event, simulation.scores
    aims = (problem, event, (simulation.seed,), scores, _RAREST, scales.tolist())
    sampler = OwnIntensitySampler(*aims, gauge=gauge) if gauge else Sampler(*aims)
    run = sampler.sample(schedule("runs", simulation.settings["runs"], len(scales)), saved, "rounds")
    simulation.count(run.runs, run.kept)
    cases = np.concatenate([each.cases for each in run.counted])
    failed = np.concatenate([each.failed for each in run.counted])
    found = [
        _AtIntensity(
            rows=[estimate(run.counted, score, case) for score in scores],
            runs=int((cases == case).sum()),
            failures=int(failed[cases == case].sum()),
            governing=governing_weights(run.counted, scores, len(problem.labels), case),
        )
        for case in range(len(scales))
    ]
    assert run.guide is not None
    guide = Guide(problem, *run.guide)
    return found, reservations(run.counted, event, scores), OwnIntensity(guide, gauge) if gauge else guide
