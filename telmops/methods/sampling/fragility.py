"""Fragility curves by simulation at each of several intensities."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, one_of, whole
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods import components
from telmops.methods.event import Event
from telmops.methods.guide.problem import Guide
from telmops.methods.intensity import Measure, Periods, checked_intensities, with_dispersion_parts
from telmops.methods.sampling import estimates
from telmops.methods.sampling.guided import judging
from telmops.methods.sampling.guided.rounds import counted, kept_of, runs_of
from telmops.methods.sampling.guided.sampler import Sampler, checked_budget
from telmops.methods.sampling.guided.sampling import GuidedSample, for_result
from telmops.methods.sampling.lognormal import fit_lognormals
from telmops.methods.sampling.monte_carlo import Crude, CrudeSample
from telmops.methods.sampling.result import SimulatedFragilityResult
from telmops.methods.sampling.runs import Experiment, accumulate
from telmops.methods.sampling.sample import Answer, Evidence, Question, Sample
from telmops.methods.sampling.simulation import Simulation
from telmops.methods.sampling.subset import LENGTH, Chains, SubsetSample
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

_EVENT, _METHODS = "first_passage", ("monte_carlo", "subset", "guided")
_SAMPLES, _RUNS = 2000, 500
_RAREST = 1e-7  # the guided method only bounds what is rarer, since the intensities share its runs
_GUIDE_SCALES, _GUIDE_SAMPLES = 16, 2000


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
    collapse: Any = None,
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
        With ``"exceed"``, a run that collapses passes every threshold, and the interval spans both outcomes of one
        that is unresolved. With ``"survive"``, each passes only those that it had passed by then.
    collapse
        The storey drift ratio at which a run stops as a collapse, or a pair ``(response, limit)``. By default it is
        0.1, or the highest threshold if that is more. A model with no storeys has no such limit.
    checkpoint
        A file that keeps every run. A later call makes only those that it lacks.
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
    is_own = scaling == "own"
    settings = {"intensities": given.tolist()} | chosen.settings | ({"scaling": "own"} if is_own else {})
    settings |= {"method": one_of("method", method, _METHODS), **_sizes(method, samples, runs), "seed": seed}
    simulation = Simulation(problem, thresholds, event, settings, collapse)
    with simulation.running("simulated_fragility", checkpoint, executor) as saved:
        factors = given / chosen.of(problem, simulation.seed)
        experiment = simulation.experiment
        if is_own:
            experiment = experiment.on(problem.normalised(chosen.reader(problem)))
        scales = given if is_own else factors
        found = (_guided if method == "guided" else _in_turn)(simulation, experiment, given, scales, saved)
        sample = FragilityEvidence(question=simulation.question, intensities=given, factors=factors, **found)
        result = simulation.result(SimulatedFragilityResult, sample)
    result.provenance["intensity_label"] = chosen.own_label if is_own else chosen.label
    if is_own:
        result.provenance["component"] = components.of_problem(problem)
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


def _in_turn(
    simulation: Simulation, experiment: Experiment, intensities: Array, scales: Array, saved: Checkpoint
) -> dict[str, Any]:
    """Fields of a `FragilityEvidence`. With random parameters, the median structure is shaken as well."""
    found: dict[str, Any] = {"samples": [], "failures": [], "medians": []}
    with progress("Intensities", len(scales) * (1 + simulation.problem.is_uncertain)) as advance:
        for intensity, scale in zip(intensities.tolist(), scales, strict=True):
            problem, failures = experiment.problem.scaled(scale), simulation.kept.failures
            found["samples"].append(_sample(simulation, experiment.on(problem), saved, f"at {intensity}"))
            found["failures"].append(simulation.kept.failures - failures)
            advance(1)
            if problem.is_uncertain:
                median = experiment.on(problem.at_median())
                found["medians"].append(_sample(simulation, median, saved, f"at {intensity} median"))
                advance(1)
    return found


def _sample(simulation: Simulation, experiment: Experiment, saved: Checkpoint, stage: str) -> Sample:
    event, samples, question = simulation.event, simulation.settings["samples"], simulation.question
    sample: Sample
    if simulation.settings["method"] == "monte_carlo":
        in_all = samples * len(simulation.settings["intensities"])
        tally = accumulate(
            Crude(experiment, event, simulation.thresholds, simulation.seed, in_all), samples, saved, stage
        )
        sample, kept = CrudeSample(question=question, runs=samples, tally=tally), tally.kept
    else:
        chains = Chains(experiment, event, (simulation.seed,), math.ceil(samples / LENGTH))
        run = chains.simulate(simulation.scores.max(), saved, stage)
        sample, kept = SubsetSample(question=question, runs=run.runs, chains=run), run.kept
    simulation.count(sample.runs, kept.for_replay(simulation.problem, experiment.problem))
    return sample


def _guided(
    simulation: Simulation, experiment: Experiment, intensities: Array, scales: Array, saved: Checkpoint
) -> dict[str, Any]:
    """The same fields. One sample serves all the intensities."""
    problem, event = simulation.problem, simulation.event
    budget = checked_budget("runs", simulation.settings["runs"], len(scales))
    sampler = Sampler(
        experiment, problem, event, (simulation.seed,), simulation.scores, _RAREST, scales.tolist()
    )
    rounds = sampler.sample(budget, saved, f"rounds at {intensities.tolist()}")
    simulation.count(runs_of(rounds), kept_of(rounds))
    cases = np.concatenate([each.cases[each.failed] for each in counted(rounds)])
    found = {
        "samples": [
            GuidedSample(question=simulation.question, runs=runs_of(rounds), rounds=for_result(rounds))
        ],
        "failures": np.bincount(cases, minlength=len(scales)).tolist(),
    }
    if problem.is_uncertain and (guide := rounds[-1].guide):
        shares = _motion_shares(Guide(experiment.problem, *guide), event, simulation.thresholds, scales)
        return found | {
            "motion_shares": dict(zip(simulation.thresholds.tolist(), shares.tolist(), strict=True))
        }
    return found


def _motion_shares(guide: BaseProblem, event: Event, thresholds: Array, scales: Array) -> Array:
    """For each threshold, by plain samples of a guide: the median structure's dispersion over the uncertain one's."""
    scales = np.geomspace(scales.min() / 2, 2 * scales.max(), _GUIDE_SCALES)

    def dispersions(problem: BaseProblem) -> Array:
        def probabilities(scale: float) -> list[float]:
            crude = Crude(Experiment.of(problem.scaled(scale)), event, thresholds, 0, _GUIDE_SAMPLES)
            return [row.probability for row in crude(range(_GUIDE_SAMPLES)).estimates(_EVENT)]

        with parallel.locally():
            fits = fit_lognormals(scales, list(parallel.ordered_map(probabilities, scales)))
        return fits["dispersion"].to_numpy()

    return dispersions(guide.at_median()) / dispersions(guide)


@dataclass(frozen=True, kw_only=True)
class FragilityEvidence(Evidence):
    question: Question
    intensities: Array
    factors: Array  # on the problem's motion, to give it each as its median
    samples: list[Sample]  # at each, or one guided sample of them all
    failures: list[int]
    # With random parameters, what divides the dispersion: samples of the median structure, or else by threshold.
    medians: list[Sample] = field(default_factory=list)
    motion_shares: dict[float, float] = field(default_factory=dict)

    def _each(self) -> list[Sample]:
        first = self.samples[0]
        if not isinstance(first, GuidedSample):
            return self.samples
        cases = np.concatenate([each.cases for each in counted(first.rounds)])
        return [replace(first, case=k, runs=int((cases == k).sum())) for k in range(len(self.intensities))]

    def collapse_row(self) -> pd.DataFrame:
        rows = pd.DataFrame([each.collapse_row() for each in self._each()])
        return pd.concat([pd.DataFrame({"intensity": self.intensities}), rows], axis=1)

    def frame(self) -> pd.DataFrame | None:
        """Each run's weight is given its intensity."""
        frames = [each.frame() for each in self.samples]
        if any(each is None for each in frames):
            return None
        if isinstance(first := self.samples[0], GuidedSample):
            cases = np.concatenate(
                [each.cases if each.counts else 0 * each.cases - 1 for each in first.rounds]
            )
            intensities = np.append(self.intensities, np.nan)[cases]
        else:
            intensities = self.intensities.repeat([len(each) for each in frames if each is not None])
        frame = pd.concat(frames, ignore_index=True)
        frame.insert(0, "intensity", intensities)
        return frame

    def answer(self, thresholds: Array) -> Answer:
        samples, question = self._each(), self.question
        rows = [each.rows(thresholds) for each in samples]
        tables, shares = [], []
        for k, (intensity, sample) in enumerate(zip(self.intensities, samples, strict=True)):
            columns = {"threshold": thresholds, "intensity": intensity, "scale": self.factors[k]}
            columns |= estimates.columns(_EVENT, rows[k]) | {
                "runs": sample.runs,
                "failed_runs": self.failures[k],
            }
            tables.append(pd.DataFrame(columns))
            if (
                question.labels
                and (own := question.governing(thresholds, sample.governing(thresholds))) is not None
            ):
                shares.append(own.assign(intensity=intensity))

        fits = self._fits(rows)
        if self.medians:
            alone = self._fits([each.rows(thresholds) for each in self.medians])
            fits = with_dispersion_parts(fits, alone["dispersion"])
        elif self.motion_shares:
            by_guide = [self.motion_shares.get(x, math.nan) for x in thresholds.tolist()]
            fits = with_dispersion_parts(fits, by_guide * fits["dispersion"])
        fits.insert(0, "threshold", thresholds)
        fields = {
            "table": pd.concat(tables).sort_index(kind="stable").reset_index(drop=True),
            "lognormal": fits.drop_duplicates("threshold", ignore_index=True),
            "governing": pd.concat(shares, ignore_index=True) if shares else None,
        }
        if not isinstance(first := samples[0], GuidedSample):
            return Answer(fields, [])
        return Answer(fields, judging.warnings(counted(first.rounds), question.event.score(thresholds)))

    def _fits(self, rows: list[list[estimates.Estimate]]) -> pd.DataFrame:
        table = np.array(rows)
        return fit_lognormals(self.intensities, table[..., 0], table[..., 1])
