"""A whole GM-ELM analysis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from telmops.errors import AnalysisError, InputError
from telmops.helpers.progress import progress
from telmops.interface.failures import are_unresolved
from telmops.interface.problem import BaseProblem, require_certain, require_plain
from telmops.methods import sizes
from telmops.methods.event import about_failures
from telmops.methods.gm_elm import tables
from telmops.methods.gm_elm.linearise import MixtureFit, Plan
from telmops.methods.gm_elm.result import GmElmResult
from telmops.methods.gm_elm.runs import Runs, Settings, moves, require_room, thresholds_by_name, with_names
from telmops.methods.gm_elm.system import MixtureSystem
from telmops.methods.intensity import Periods
from telmops.methods.result import provenance, warn
from telmops.methods.sampling.simulation import confirm_severest
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import running

if TYPE_CHECKING:
    from telmops.problem import Response

_LEAST_AT_A_SCALE = 3  # finished runs: fewer cannot give the components' weights there


def gm_elm(
    problem: BaseProblem,
    thresholds: ArrayLike | Mapping[str, ArrayLike],
    *,
    runs: int = 700,
    seed: int = 0,
    intensities: ArrayLike | None = None,
    measure: str = "scale",
    period: Periods = None,
    damping: float = 0.05,
    responses: Sequence[Response] | Mapping[str, Response] | None = None,
    components: int | None = None,
    form: str = "bivariate",
    barrier: str = "double",
    tail: str = "upper",
    window: ArrayLike | None = None,
    resamples: int = 50,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> GmElmResult:
    """Distribution, crossing rate, first passage and fragility from a Gaussian mixture fitted to plain runs.

    This is Gaussian-mixture equivalent linearisation (Wang and Song 2017; Yi, Wang and Song 2018, 2019). The
    response and its velocity, sampled over a window of time, are fitted by a mixture, and each component k is
    read as a linear oscillator. With ``z_k = (x − μ_k)/σ_k``, and ``d_k`` the velocity's mean over its
    standard deviation ``σ̇_k``::

        P(X > x) = Σ α_k Φ(−z_k)
        ν(x)     = Σ α_k (σ̇_k/σ_k) φ(z_k) (φ(d_k) + d_k Φ(d_k))
        P(first passage) = 1 − exp(−θ ν T)

    In the last, ν counts both sides of a double barrier, θ is Vanmarcke's (1975) factor for crossings that
    come in clumps, and T is the time in which the window's rate gives a whole run's crossings. The runs
    calibrate both θ and T. It needs no gradients, and suits probabilities down to about 1e-2.

    Parameters
    ----------
    problem
        The structure, its shaking and its response, over 20 time steps or more.
    thresholds
        In the response's units, with any static offset. A dictionary gives each of the ``responses`` its own.
    runs
        The number of random motions: at least 20, 40 for a range of intensities, and 3 for each component.
    seed
        Of the motions, the fit's start and the resamples.
    intensities
        For fragility curves. The runs spread over eight intensities from the least to the greatest, and one
        system serves that whole range.
    measure
        What an intensity is: ``"scale"``, a factor on the motion's amplitude, or the motion's median ``"pga"``,
        ``"sa"`` or ``"average_sa"``, in g.
    period, damping
        Of the spectral acceleration: its period in seconds, or the list of those to average; and its damping ratio.
    responses
        In place of the problem's own response: several from the same runs, in a list or by name.
    components
        Of each mixture, up to 200. By default Takeuchi's (1976) criterion chooses among 1, 7, 13, 21 and 31.
    form
        ``"bivariate"`` fits the response and its velocity, and ``"univariate"`` the response alone. That
        gives all oscillators the one damping that reproduces the runs' mean square velocity, which understates
        the rates under an envelope.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``. ``"lower"`` is ``X < x``, and the rate is then of down-crossings.
    window
        The times between which the response is sampled, in seconds. By default a stationary motion's opens once
        the mean squares of the response and its velocity reach 85 % of their level in the second half of the
        duration, or else half-way. It is then halved for as long as the mean square grows by 30 % or more between its
        halves. Any other motion's is from 5 % to 99 % of the expected Arias intensity.
    resamples
        How often to fit again to runs drawn with replacement, for the resampling scatter: 20 or more. With 0
        the scatter is left out, which saves much of the fit's time.
    checkpoint
        A file that keeps every run in OpenSees. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    GmElmResult
        Its ``table`` has a row for each response, intensity and threshold, with these columns:

        - ``response``, ``intensity``: only if ``responses`` or ``intensities`` were given.
        - ``threshold``.
        - ``tail_probability``, ``upcrossing_rate`` (1/s), ``pdf`` (per unit of the response): at the
          threshold, averaged over the window.
        - ``first_passage``: over the whole duration, corrected for clumping.
        - ``first_passage_poisson``: the papers' form, which takes crossings to be independent.
        - ``supported``: False, with a warning, if fewer than 3 runs pass the threshold. With a range of
          intensities, the runs that count are those within one spacing of the eight from the row's own.
        - ``tail_probability_low``, ``tail_probability_high``, ``upcrossing_rate_low``,
          ``upcrossing_rate_high``, ``first_passage_low``, ``first_passage_high``: the resampling scatter,
          from the 5th to the 95th percentile. It is not a confidence band: it leaves out the method's bias, so
          the truth often lies outside it. NaN without resamples. Where ``supported`` is False, those of first
          passage also span the exact 95 % interval of the runs' own count, and the others are NaN.
        - ``failed_share``: the runs at that intensity that failed in a collapse. They pass every threshold in the
          tail probability and both first passages. Unresolved runs do so only in the ``_high`` columns.

        With no more runs, ``evaluate()`` gives that table at other thresholds or intensities, ``oscillators()``
        the equivalent linear system, and ``peaks()`` the mean, standard deviation and mean peak. ``selection``
        lists the sizes of mixture that were tried, ``systems`` holds each response's fit, and ``failed_runs``
        and ``failed_samples`` are the number of failed runs and their variables. ``plot()`` draws the curves,
        and ``figures()["mixture"]`` the fit against the runs' histogram. Like every result it has ``notes``,
        ``provenance``, ``engine_name``, ``tables()``, ``to_frame()``, ``to_csv()`` and ``save()``.

    Raises
    ------
    InputError
        If an argument is out of range, or the shaking does not move a response.
    AnalysisError
        If so many runs fail that too few are left.

    Warns
    -----
    TelmopsWarning
        If runs fail, the fit does not converge, or it misses the runs' own count of crossings by more than a
        factor 1.5. Also if a stationary response still grows, or if most high crossings fall outside the window,
        as they do when a slow structure meets a brief motion.

    Notes
    -----
    Every step in the window is counted in a fine histogram. scikit-learn fits a start to a subsample, and damped
    Newton steps on the whole histogram run until one gains less than 0.001 in log-likelihood. The outer 1 % on
    each side counts six times, through a censored likelihood that has the same true maximum. A weak prior keeps a
    component from fitting one swing of one run, and turns spare components into near copies of the others.

    Takeuchi's criterion takes each run as one observation. The first size of mixture that gains less than one
    standard error over the one before is kept. A single Gaussian stands unless 7 components beat it by 2.5
    standard errors. Components come in pairs mirrored about the static response only if four odd statistics of
    the runs show no asymmetry at the 0.1 % level.

    The bandwidth in θ is measured from the runs' own clumps at the barrier that a quarter of them pass, and T
    allows for the crossings of that barrier outside the window.

    Over a range of intensities the weights follow Eq. 20 of Yi, Wang and Song (2019), in the logarithm of the
    intensity. Two things differ from that paper. The mixture is of the response divided by the motion's scale, so
    a linear structure is one oscillator throughout, and the weights describe only the nonlinearity. And the fit
    is conditional on the intensity, so no components are spent on the intensity's own distribution.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> result = tm.gm_elm(problem, [0.3, 0.6], runs=200, components=3, resamples=0)
    >>> result.table[["threshold", "upcrossing_rate", "first_passage", "supported"]].round(2)
       threshold  upcrossing_rate  first_passage  supported
    0        0.3             0.40           1.00       True
    1        0.6             0.03           0.31       True
    >>> len(result.oscillators())
    3
    """
    require_certain(require_plain(problem, "gm_elm").uncertainty, "gm_elm")
    settings = Settings.checked(**locals())  # it picks its fields from this function's arguments
    observed, names = with_names(problem, responses)
    notes = list(observed.notes)
    targets = thresholds_by_name(thresholds, names)
    require_room(problem, settings.runs, len(names), settings.resamples)
    for each in targets.values():
        sizes.require_bands(len(each), settings.resamples)
        sizes.require_table(len(each), len(settings.intensities or [1]))

    with running(checkpoint, executor, not problem.is_fast) as reuse:
        plan = Plan(problem, settings)
        task = Runs(observed, plan.scales[plan.scale_index], settings.seed)
        histories = task.all()
        new_runs = reuse.new_runs(settings.runs)
    finished = np.asarray(np.isfinite(histories).all(axis=(0, 2)))
    unresolved = are_unresolved(histories[0])
    if not finished.all():
        warn(notes, _about_failures(finished, int(unresolved.sum()), plan), "failures")
    in_window = slice(*plan.window) if plan.window else slice(None)
    for name, own in zip(names, histories, strict=True):
        if not moves(own[finished, in_window]):
            raise InputError(
                f"The response ({name}) never moves under this shaking: choose one that it drives."
            )

    fits = []
    with running(checkpoint, executor, not problem.is_fast), progress("GM-ELM fits", len(names)) as advance:
        for k, weak_run in enumerate(task.weak_runs(histories)):
            fit = MixtureFit(plan, names[k], observed.response_units[k], histories[k], finished, weak_run)
            fits.append(fit)
            for warning in fit.warnings():
                warn(notes, warning if responses is None else f"{names[k]}: {warning}")
            advance(1)
    collapsed = plan.shares(~finished & ~unresolved)
    unknown = plan.shares(unresolved)
    systems = tuple(replace(fit.system, failure=collapsed, unresolved=unknown) for fit in fits)

    described: dict[str, Any] = provenance(problem, **asdict(settings)) | {
        "engine": observed.describe()["engine"],
        "responses": None if responses is None else dict(zip(names, observed.labels, strict=True)),
        "intensity_label": plan.measure.label,
        "intensity_at_unit_scale": plan.intensity_at_unit_scale,
    }
    described["checks"] += confirm_severest(observed, task.severest(histories), notes)
    described["response"] = observed.response_label
    if responses is not None:
        described["response"] = ", ".join(names)
        described["unit"] = ", ".join(dict.fromkeys(system.unit for system in systems))
    table = tables.statistics(systems, targets, settings.intensities, described)
    notes += _notes(systems, several=responses is not None)
    if flagged := tables.unsupported(table):
        warn(notes, flagged)
    failed = [task.variables_of(run) for run in (~finished).nonzero()[0]]
    return GmElmResult(
        table=table,
        provenance=described,
        notes=tuple(notes),
        runs=settings.runs,
        new_runs=new_runs,
        systems=systems,
        selection=pd.DataFrame([{"response": fit.system.name} | row for fit in fits for row in fit.tried]),
        failed_runs=len(failed),
        failed_samples=np.reshape(failed, (-1, problem.n_variables)),
    )


def _about_failures(finished: NDArray[np.bool_], unresolved: int, plan: Plan) -> str:
    """Raises if too few runs are left."""
    lost = f"{(~finished).sum()} of {len(finished)} runs failed to converge"
    settings = plan.settings
    left = np.bincount(plan.scale_index, finished)
    if finished.sum() < settings.least_runs:
        raise AnalysisError(
            f"{lost}, which leaves too few for {settings.purpose}: the structure may have collapsed. Use weaker "
            "shaking, more runs or a smaller dt."
        )
    if left.min() < _LEAST_AT_A_SCALE:
        raise AnalysisError(
            f"{lost}, nearly all of those at the intensity {settings.run_intensities[left.argmin()]:.3g} among "
            "them: the structure may have collapsed. Give lower intensities, or use a smaller dt."
        )
    counted = about_failures(int((~finished).sum()), unresolved, len(finished), "exceed")
    return f"{counted} The rates, oscillators and peaks are those of the runs that finished."


def _notes(systems: tuple[MixtureSystem, ...], several: bool) -> list[str]:
    notes = []
    for system in systems:
        count = len(system.omega)
        unmatched = int(np.isnan(system.omega).sum())
        shape = "symmetric" if system.symmetric else "not symmetric"
        text = f"{count} component{'s' * (count > 1)}, {shape}, from {system.window[0]:g} to {system.window[1]:g} s."
        if unmatched:
            text += f" No oscillator has the variances of {unmatched} of them, so their stiffness is blank."
        notes.append(f"{system.name if several else 'Mixture'}: {text}")
    if not systems[0].stationary:
        notes.append("The motion is not stationary: the tail, density and rate are averages over the window.")
    return notes
