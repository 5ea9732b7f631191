"""The entry function of the critical power spectrum."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from telmops.errors import InputError, Note
from telmops.helpers.arguments import MOST_RUNS, flag, one_of, positive, whole
from telmops.interface.problem import require_certain, require_plain
from telmops.methods import sizes
from telmops.methods.critical import tables
from telmops.methods.critical.descent import Solution, solve
from telmops.methods.critical.result import CriticalResult
from telmops.methods.critical.spectra import (
    MotionLimits,
    Spectra,
    checked_frequencies,
    checked_limits,
    default_frequencies,
)
from telmops.methods.critical.tables import simulate
from telmops.methods.event import Event, about_failures
from telmops.methods.result import provenance, warn
from telmops.methods.sampling.estimates import Estimate, columns
from telmops.motion.fields import check_kind
from telmops.problem import Model, Problem, Response, natural_frequencies, require_model
from telmops.records.record import Record, record_list
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import running

METHODS = ("auto", "gradient", "response_surface")
MOST_STARTS = 1_000_000  # each is kept, and takes hundreds of runs
# The default samples: few beside the runs of the search.
FAST_SAMPLES = 256
SLOW_SAMPLES = 32


def critical_psd(
    model: Model,
    limits: Mapping[int, MotionLimits],
    response: Response,
    threshold: float,
    frequencies: ArrayLike | None = None,
    duration: float | None = None,
    dt: float | None = None,
    *,
    correlated: bool = True,
    method: str = "auto",
    cross_terms: bool = False,
    starts: int | None = None,
    samples: int | None = None,
    responses: Sequence[Response] = (),
    records: Record | Sequence[Record] | None = None,
    seed: int = 0,
    engine: str = "auto",
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> CriticalResult:
    """The spectra within the limits that minimise the Hasofer-Lind index of ``threshold − max |X(t)|``.

    This is the critical excitation of Abbas and Manohar (2007). In each direction the motion is
    ``q(t) Σ (A_n cos Ω_n t + B_n sin Ω_n t)``, with normal coefficients of unknown variance σ_n². In terms of
    their standard normal variables u, it finds::

        β = min over spectra that meet the limits, of  min |u|  such that  max |X(t, u)| = threshold

    The inner minimum is at the check point. It comes from TELM's design-point search, or from the response
    surface of Bucher and Bourgund (1990). Φ(−β) is not the probability of passing the threshold, and can be ten
    times too low or more: rank spectra by β, and take the probability from the simulation beside it.

    Parameters
    ----------
    model
        The structure.
    limits
        `MotionLimits` by OpenSees direction: one component or two.
    response
        The quantity X, such as a `Displacement`.
    threshold
        Of ``|X|``, in the response's units, with any static offset.
    frequencies
        Of the lines: from 2 to 400, rising, in Hz. By default 31 or so up to 25 Hz or ``1/(4 dt)``, with up to
        six natural frequencies, their doubles, and more lines around and below the first.
    duration, dt
        In seconds. Both must be given.
    correlated
        Whether the cross-spectrum of two components is free. If not, it is zero.
    method
        For the index: ``"gradient"``, ``"response_surface"``, or ``"auto"``, which takes gradients if the
        engine has exact ones and ``cross_terms`` is False.
    cross_terms
        In the response surface. With n variables a fit costs ``2n + 1`` runs, and these add ``n (n − 1)/2``.
    starts
        How many searches to make. By default one; if the structure proves nonlinear, four on the compiled
        engine and two in OpenSees.
    samples
        To simulate under the critical motion: by default 256 on the compiled engine and 32 in OpenSees. With 0
        there is no simulation.
    responses
        Others whose statistics the simulation gives too.
    records
        Accelerograms, to compare their Fourier spectra with that of the first component.
    seed
        Of the samples and of random starts.
    engine
        As for `Problem`.
    checkpoint
        A file that keeps every run in OpenSees. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs.

    Returns
    -------
    CriticalResult
        Its ``table`` has a row for each line, with these columns, in which ``1`` stands for each direction:

        - ``frequency``: in Hz.
        - ``variance_1``: σ_n², in m²/s⁴.
        - ``density_1``: the two-sided density ``σ_n²/(2 ΔΩ_n)``, in m²/s³.
        - ``coherency``, ``phase``: for two components. The first leads by that phase, in radians.

        ``beta`` is the lowest index found, with a warning unless ``converged``. For a structure that yields it is
        an upper bound even so, since every start may end in a local minimum.
        ``excitation`` is the critical motion, for a `Problem`, and ``design_point`` is the check point in that
        problem's variables. The other tables, whose columns ``help(result)`` lists, are:

        - ``summary``: β, Φ(−β), and the simulated first passage.
        - ``limits``: each limit as given and as attained, and the elasticity of β to it.
        - ``variables``: A_n and B_n at the check point, and the sensitivity of β to each.
        - ``check_point``: the likeliest motion that reaches the threshold, and its response.
        - ``searches``: the outcome of each start.
        - ``responses``, ``moments``: the simulated statistics. None without samples.
        - ``fourier``: the Fourier spectrum beside those of the records. None without records.

        ``plot()`` draws the spectra, and ``figures()`` the rest. Like every result it has ``notes``,
        ``provenance``, ``engine_name``, ``tables()``, ``to_frame()``, ``to_csv()`` and ``save()``.

    Raises
    ------
    InputError
        If no spectrum on these frequencies meets the limits, or the static loads alone reach the threshold.
    AnalysisError
        If no start finds a check point. Its ``partial`` holds the table of searches.

    Notes
    -----
    The response surface is re-centred until β changes by less than 0.1 %. The peak is a cone in u, which no
    quadratic fits, so the surface is fitted to the response at the instant of the peak. Each check point is
    brought onto the threshold by true runs. Under that point's tangent plane, SLSQP with analytic derivatives
    finds the worst admissible spectrum. The search moves towards it as far as β falls, and shifts the motion in time.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> limits = tm.MotionLimits(variance=0.01, zero_crossing_rate=2.0, envelope=tm.HsuBernard(t_max=2.0))
    >>> result = tm.critical_psd(
    ...     model, {1: limits}, tm.Displacement(node=2, dof=1), threshold=0.02,
    ...     frequencies=[0.5, 1.33, 3.0, 8.0], duration=6.0, dt=0.02, samples=0,
    ... )
    >>> round(result.beta, 2)
    1.54
    >>> result.table[["frequency", "variance_1"]].round(4)
       frequency  variance_1
    0       0.50      0.0000
    1       1.33      0.0096
    2       3.00      0.0000
    3       8.00      0.0004
    """
    require_certain(require_model(model).uncertainty, "critical_psd")
    limits = checked_limits(limits)
    duration = positive("duration", duration)
    dt = positive("dt", dt)
    settings: dict[str, Any] = {
        "threshold": positive("threshold", threshold),
        "correlated": flag("correlated", correlated),
        "method": one_of("method", method, METHODS),
        "cross_terms": flag("cross_terms", cross_terms),
        "starts": None if starts is None else whole("starts", starts, most=MOST_STARTS),
        "samples": None if samples is None else whole("samples", samples, 0, MOST_RUNS),
        "seed": whole("seed", seed, 0),
    }
    if cross_terms and method == "gradient":
        raise InputError('cross_terms belong to the response surface: drop them, or method="gradient".')
    others = _checked_responses(responses, model, samples)
    recorded = [] if records is None else record_list(records)
    if frequencies is None:
        rates = [each.zero_crossing_rate for each in limits.values()]
        natural = natural_frequencies(model, response, list(limits))
        frequencies = default_frequencies(natural, model.source, rates, dt)
    grid = checked_frequencies(frequencies, dt)
    sizes.require_lines(min(duration / dt, 1e18), len(limits), len(grid), settings["samples"] or 0)

    spectra = Spectra(limits, grid, correlated)
    problem = Problem(model, spectra.motion(spectra.broadest), response, duration, dt, engine)
    require_plain(problem, "critical_psd")
    problem = problem.on_main_line()
    if Event().passed_at_rest(problem.static_response, threshold):
        raise InputError(
            f"threshold is {threshold:g}, but the static loads alone give {problem.static_response:g}: "
            "give a threshold beyond that."
        )
    with running(checkpoint, executor, not problem.is_fast) as reuse:
        solution = solve(problem, spectra, settings)
        result, warnings = _describe(solution, spectra, [response, *others], settings)
    notes = list(solution.problem.notes)
    for warning in warnings:
        warn(notes, warning)
    fourier = tables.fourier(solution.problem, grid, recorded, seed) if recorded else None
    runs = int(solution.searches["runs"].sum() + result.summary["samples"].iloc[0])
    return replace(result, notes=tuple(notes), fourier=fourier, runs=runs, new_runs=reuse.new_runs(runs))


def _checked_responses(responses: Any, model: Model, samples: int | None) -> list[Response]:
    others = list(responses) if isinstance(responses, list | tuple) else [responses]
    for each in others:
        check_kind("one of responses", each, Response, "a response, such as BaseShear(dof=1)")
        each.terms(model)
    if others and samples == 0:
        raise InputError("responses are for the simulation, but samples is 0: give samples, or drop them.")
    return others


def _describe(
    solution: Solution, spectra: Spectra, responses: list[Response], settings: dict[str, Any]
) -> tuple[CriticalResult, list[str]]:
    """Simulate the critical motion. Gives the result, and the warnings about it."""
    problem = solution.problem
    peak = solution.peak
    point = solution.best.point
    motion = spectra.motion(point.matrix)
    samples = settings["samples"]
    if samples is None:
        samples = FAST_SAMPLES if problem.is_fast else SLOW_SAMPLES
    observed = problem.with_responses(responses) if len(responses) > 1 else problem
    simulated = simulate(observed, peak.threshold, samples, settings["seed"]) if samples else None
    warnings = list(solution.warnings())
    if simulated and simulated.failed:
        counted = about_failures(simulated.failed, simulated.unresolved, samples, "exceed")
        warnings.append(Note(f"{counted} They are left out of the response statistics.", "failures"))
    passage = simulated.first_passage if simulated else Estimate(*[math.nan] * 4)
    true_peak = solution.confirmation.points[0].peak
    summary = {
        "threshold": peak.threshold,
        "beta": point.beta,
        "converged": not solution.best.failure,
        "notional_probability": ndtr(-point.beta),
        **columns("first_passage", [passage]),
        "samples": samples,
        "time": point.run.step * problem.dt,
        "confirmed_peak": point.run.peak if math.isnan(true_peak) else true_peak,
    }
    described = provenance(problem, **settings | {"method": solution.method, "samples": samples})
    described["checks"] += solution.confirmation.as_records()
    result = CriticalResult(
        table=tables.spectrum(motion),
        provenance=described,
        excitation=motion,
        design_point=point.u,
        summary=pd.DataFrame(summary),
        limits=tables.limits(motion, spectra, peak, point),
        variables=tables.variables(motion, point),
        check_point=tables.check_point(motion, peak, point),
        searches=solution.searches,
        responses=simulated.statistics if simulated else None,
        moments=simulated.moments if simulated else None,
    )
    return result, warnings
