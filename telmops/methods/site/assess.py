"""A structure's risk at a site: the annual rate of every demand, and of collapse, from one budget of runs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from telmops.demands import Demands, Run
from telmops.errors import AnalysisError, InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, positive, whole
from telmops.helpers.progress import Advance, progress
from telmops.interface.failures import Outcome
from telmops.methods.event import about_failures
from telmops.methods.intensity import Measure
from telmops.methods.result import provenance, warn
from telmops.methods.sampling.runs import once
from telmops.methods.site import design, earthquakes, guide, pool as pools
from telmops.methods.site.library import RecordedPool, checked_library, recorded_pool
from telmops.methods.site.link import fit_chances
from telmops.methods.site.pool import Pool, Rows
from telmops.methods.site.rates import SiteRuns
from telmops.methods.site.result import Assessment, main_table
from telmops.methods.site.site import Site, require_site
from telmops.motion import matched
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Reuse, running

LEAST_RUNS = 30
# With no budget: the runs before the error is first believed, and the most. A compiled run costs next to nothing.
_SLOW_RUNS, _FAST_RUNS = (100, 1000), (1000, 4000)
_JUDGED_RATES = np.array([2e-3, 4e-4, 1e-4])  # a year: at which the errors must reach the target
# The factors on the target: for a residual and for collapse; and for the floors' accelerations.
_LOOSER, _OF_FLOORS = 2.0, 1.5
_YIELDED = 1.5  # the factor by which yielding lengthens the period
_STRONG = 4e-4  # a year: the rate of the motion on which the step and the engine are chosen
_LEAST_STANDING = 5
_INSIDE_CURVES = (3.0, 1.5)  # a rate draws on shaking that is so many times rarer, and commoner, than itself
_NOT_YIELDING = 0.2  # of the main period: the shortest at which a library is judged


def assess(
    model: Any,
    site: Site,
    responses: Mapping[str, Any] | None = None,
    *,
    runs: int | None = None,
    target_cov: float = 0.1,
    collapse: Any = None,
    records: Any = None,
    directions: Sequence[int] | int | None = None,
    period: float | None = None,
    dt: float | None = None,
    engine: str = "auto",
    seed: int = 0,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Assessment:
    """How often in a year each demand is passed at a site, and how often the structure collapses.

    It makes a pool of 8,000 motions whose spectra, durations and weights follow the site's hazard at all periods. A
    guide is fitted to 20 runs, and guesses every demand under every motion. The other runs go where those guesses
    leave most doubt. They then correct each rate, so a poor guide gives a larger error and not a wrong rate.

    Parameters
    ----------
    model
        The structure. If it has random parameters, each motion gets one draw of them.
    site
        Its `Site`.
    responses
        A dictionary of responses by name, each judged by its peak magnitude. By default they are ``"drift"``,
        ``"acceleration_g"`` and ``"residual_drift"``, the largest of any storey or floor; and those of each, such as
        ``"drift_2"``, or ``"drift_2_x"`` and ``"drift_2_y"`` for the first and second of two directions.
    runs
        The budget, which is spent whole. Without it, runs are added until the errors reach ``target_cov``, up to
        1,000 in OpenSees.
    target_cov
        Of the rate of each named response, or of the largest drift, down to 1e-4 a year. The largest floor
        acceleration may have 1.5 times that, and a residual and collapse twice.
    collapse
        The storey drift ratio at which a run stops as a collapse, or a pair ``(response, limit)``. By default it is
        0.1. In a model with no storeys it is a displacement of 10 m. A collapse passes every threshold.
    records
        A library of `Record`, or of pairs, to use instead of synthetic motions. Each of the pool's targets gets the
        one that fits it best, scaled. The result warns of where they fall short of the site's hazard.
    directions
        The one or two that are shaken. By default, each horizontal one that has mass.
    period
        The structure's own, in seconds, at which Sa is reported. By default that of the main mode. It must be given
        for a mechanism, an unstable model, or one on bearings that are stuck at rest.
    dt
        The longest analysis step, as in `stripes`. The motions have 0.01 s.
    engine
        As in `Problem`.
    seed
        Of the motions, the draws of parameters and the choice of runs.
    checkpoint
        A file that keeps every run. A later call makes only those that it lacks.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    Assessment
        Its ``table`` has round thresholds of each named or largest demand, with these columns:

        - ``response``, its name, and its ``unit``; and ``threshold``.
        - ``annual_rate``, with its coefficient of variation ``annual_rate_cov`` and its 95 % interval from
          ``annual_rate_low`` to ``annual_rate_high``. They include the pool's error, but not the hazard curves' own.
        - ``return_period`` in years, and ``chance_in_50_years``.

    Raises
    ------
    InputError
        If the site's curves do not bracket the periods that a demand depends on. It names those to add.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> site = tm.Site.from_earthquakes([(6.0, 10, 0.02), (7.5, 30, 0.004)], vs30=400)
    >>> found = tm.assess(model, site, {"sway": tm.Displacement(2, 1)}, runs=100)
    >>> print(f"{found.rates('sway', [0.1])['annual_rate'][0]:.0e} a year")
    2e-03 a year
    """
    site, seed = require_site(site), whole("seed", seed, 0, 2**32 - 1)
    budget = None if runs is None else whole("runs", runs, LEAST_RUNS, pools.SIZE // 2)
    if not positive("target_cov", target_cov) < 1:
        raise InputError(f"target_cov is {target_cov:g}: give a fraction, such as 0.1 for 10 %.")
    demands = Demands(model, responses, directions, collapse, period, dt, engine)
    require_bracketed(demands, site)
    library = None if records is None else checked_library(records, len(demands.directions))
    about_site = site.describe()
    measure = Measure("sa", demands.period, matched.DAMPING)

    with running(checkpoint, executor, is_slow=True):
        pool, intensities = _pool(site, demands, library, measure, seed)
        strong = math.exp(site.earthquakes.log_levels(_strong_rate(site), demands.period, pool.component))
        demands.prepare(pool.acceleration(int(np.abs(intensities - strong).argmin())), pool.dt)
        z = np.random.default_rng([seed, 2]).standard_normal((len(intensities), model.uncertainty.count))
        reuse = Reuse()
        made = _sample(demands, site, pool, intensities, z, budget, target_cov, seed)
        new_runs = reuse.new_runs(len(made.rows))
        severest = made.rows[np.where(made.stood, made.values[:, 0], -np.inf).argmax()]
        checks, doubts = demands.confirm(pool.acceleration(severest), z[severest])

    notes = demands.notes
    if stalled := int((made.outcomes > Outcome.STOPPED).sum()):
        said = about_failures(stalled, int(made.unresolved.sum()), len(made.rows), "exceed")
        warn(notes, f"{said} The result's run_table() says which, and when.", "failures")
    hazard_check = pool.hazard_check(site.earthquakes)
    for doubt in [*demands.warnings, *doubts, *_shortfalls(made, hazard_check, demands.period)]:
        warn(notes, doubt)
    if budget is None and (excess := _excess(made, target_cov)) > 1:
        more = "Add records." if pool.is_recorded else "For less, give more runs."
        warn(notes, f"After {len(made.rows):,} runs, an error is still {excess:.2g} times its target. {more}")
    table = main_table(made, notes)

    settings = {"runs": budget, "target_cov": target_cov, "seed": seed} | measure.settings
    described: dict[str, Any] = provenance(demands, **settings)
    kind = f"{len(np.unique(pool.sources))} scaled records" if pool.is_recorded else "synthetic motions"
    described |= {"site": about_site, "excitation": f"{kind} that follow the site's hazard"}
    described |= {"checks": described["checks"] + checks, "component": pool.component}
    return Assessment(
        table=table,
        provenance=described,
        notes=tuple(notes),
        runs=len(made.rows),
        new_runs=new_runs,
        site=site,
        made=made,
        hazard_check=hazard_check,
        parameters=model.uncertainty.draws(z[made.rows]) if z.size else [],
        limit=demands.criterion.limit,
    )


def require_bracketed(demands: Demands, site: Site) -> None:
    """The main period, that of the yielded structure, and those of the higher modes if a demand feels them."""
    period = demands.period
    site.require_periods(
        [period, _YIELDED * period], f"A structure with a period of {period:g} s, once it yields,"
    )
    shaping = matched.Shaping(np.array([5.0, 12.0]), (0,))
    target = [site.earthquakes.log_levels(_strong_rate(site), each, "arbitrary") for each in matched.PERIODS]
    typical = shaping.motion(shaping.match(np.array(target)))
    for label, own in demands.typical_periods(typical[:, None], matched.DT).items():
        site.require_periods([min(own, period)], f"The {label}")


def _strong_rate(site: Site) -> float:
    return min(_STRONG, site.earthquakes.rates.sum() / 2)


def _pool(site: Site, demands: Demands, library: Any, measure: Measure, seed: int) -> tuple[Pool, Array]:
    """With each motion's Sa at the main period."""
    count = len(demands.directions)
    pool: Pool
    if library is None:
        pool = pools.synthetic_pool(site.earthquakes, count, pools.SIZE, seed)
    else:
        pool = recorded_pool(site.earthquakes, library, demands.period, pools.SIZE, seed)
    intensities = pool.intensities(measure)
    return pool.raked(site.earthquakes, demands.period, np.log(intensities)), intensities


def _sample(
    demands: Demands,
    site: Site,
    pool: Pool,
    intensities: Array,
    z: Array,
    budget: int | None,
    target_cov: float,
    seed: int,
) -> SiteRuns:
    """In rounds. Each draws motions by what the runs before it have shown."""
    least, most = (budget, budget) if budget else _FAST_RUNS if demands.is_fast else _SLOW_RUNS
    most = min(most, len(intensities) // 2)
    draw, traits = design.Draw(len(intensities), seed), _traits(pool, intensities, demands.period, z)
    sizes = design.training_sizes(pool.weights, intensities, draw.rows, 0)
    seconds = demands.seconds_for(pool.dt * float(sizes @ pool.lengths))
    title = "Runs at the site" if budget else f"Runs at the site, of which it may need up to {most:,}"
    with progress(title, budget or least, (budget or least) * seconds) as advance:
        runs = _run_all(demands, pool, z, draw.extend(sizes, design.FIRST_RUNS), True, advance)
        collapses = sum(Run(*each[:3]).outcome != Outcome.STOOD for each in runs)
        sizes = design.training_sizes(pool.weights, intensities, draw.rows, collapses)
        for end in design.round_ends():
            is_first = end == design.TRAINING_RUNS
            runs += _run_all(demands, pool, z, draw.extend(sizes, min(end, most)), is_first, advance)
            values, outcomes, ends = (np.array([each[k] for each in runs]) for k in range(3))
            stood = outcomes == Outcome.STOOD
            _require_standing(stood, outcomes, demands)
            if is_first:
                guesses = guide.guess(demands, pool, [each[3] for each in runs])
            collapsed = ~stood & (outcomes != Outcome.UNRESOLVED)
            may_vanish = [each.is_residual or each.is_energy for each in demands.demands]
            limit = demands.criterion.limit
            chances = fit_chances(guesses, traits, draw.rows, values, stood, collapsed, may_vanish, limit)
            made = SiteRuns(
                pool=pool,
                demands=demands.demands,
                chances=chances,
                intensities=intensities,
                inclusion=draw.chances,
                known_rates=_known_rates(site, demands.period),
                rows=draw.rows,
                values=values,
                outcomes=outcomes.astype(np.int8),
                ends=ends,
            )
            if end >= most or (end >= least and _excess(made, target_cov) <= 1):
                break
            sizes = design.sizes_for(chances, pool.weights, demands.demands)
    return made


def _traits(pool: Pool, intensities: Array, period: float, z: Array) -> Array:
    """What is known of a motion without the guide: its Sa at, above and below the period; its duration; the draw."""
    bands = [
        pool.log_sa(period * np.geomspace(low, high, 6)).mean(axis=1)
        for low, high in ((1.0, 2.5), (0.15, 0.5))
    ]
    return np.column_stack([np.log(intensities), *bands, pool.spectra[:, 0], np.log(pool.durations), z])


def _run_all(
    demands: Demands, pool: Pool, z: Array, rows: Rows, for_training: bool, advance: Advance
) -> list[tuple[Any, ...]]:
    found = []
    items = ((pool.acceleration(row), z[row]) for row in rows)
    for each in parallel.ordered_map(partial(_run_once, demands, for_training), items):
        found.append(each)
        advance(1)
    return found


def _run_once(demands: Demands, for_training: bool, item: tuple[Array, Array]) -> tuple[Any, ...]:
    acceleration, z = item
    draw = demands.model.uncertainty.draw(z) if z.size else None
    key = demands.name, for_training, draw, acceleration
    return once(key, demands.criterion.limit, partial(_run, demands, for_training, acceleration, z))


def _run(
    demands: Demands, for_training: bool, acceleration: Array, z: Array
) -> tuple[float, tuple[Any, ...]]:
    """How far it reached, and the fields of its `Run`. A training run has its history too."""
    history = demands.history(acceleration, z)
    run = demands.read(history)
    reach = math.inf if run.outcome == Outcome.STOPPED else float(run.values[0])
    return reach, (*run, guide.at_guide_step(history, demands.dt)) if for_training else tuple(run)


def _require_standing(stood: np.ndarray, outcomes: np.ndarray, demands: Demands) -> None:
    if stood.sum() >= _LEAST_STANDING:
        return
    stopped = int((outcomes == Outcome.STOPPED).sum())
    cause = (
        f"In {stopped} of them {demands.criterion.words}" if stopped else "OpenSees did not converge in them"
    )
    raise AnalysisError(
        f"Only {stood.sum()} of the first {len(stood)} runs stood, though some are of common shaking. "
        f"{cause}: check the model's length unit ({demands.model.length_unit}), its stability under its weight, and "
        "the limit of collapse."
    )


def _known_rates(site: Site, period: float) -> tuple[float, float]:
    rarest, commonest = site.known_rates(period)
    if site.curves or site.earthquakes.rates.sum() > pools.COMMONEST:
        commonest = min(commonest, earthquakes.FITTED_RATES[1]) / _INSIDE_CURVES[1]
    return max(rarest * _INSIDE_CURVES[0], earthquakes.FITTED_RATES[0]), commonest


def _excess(made: SiteRuns, target_cov: float) -> float:
    """The greatest ratio of an error to its target."""
    collapse = made.curve(0)
    ratios = [collapse.covs[-1] / _LOOSER] if collapse.rates[-1] >= _JUDGED_RATES[-1] else []
    for k, demand in enumerate(made.demands):
        if k and not demand.part_of:
            curve = made.curve(k)
            least = design.SLIGHT * curve.thresholds[-2] if demand.is_residual else 0.0
            commonest = curve.rates[np.searchsorted(curve.thresholds, least)]
            # Where collapse makes most of a rate, that is judged as collapse.
            rates = _JUDGED_RATES[(2 * curve.rates[-1] < _JUDGED_RATES) & (commonest > _JUDGED_RATES)]
            covs = np.interp(-rates, -curve.rates[:-1], curve.covs[:-1])
            ratios += list(
                covs / (_LOOSER if demand.is_residual else _OF_FLOORS if demand.unit == "g" else 1.0)
            )
    return max(ratios, default=0.0) / target_cov


def _shortfalls(made: SiteRuns, hazard_check: Any, period: float) -> list[str]:
    if not isinstance(made.pool, RecordedPool):
        return []
    curve = made.curve(0)
    rare = np.exp(np.interp(-_STRONG, -curve.rates[:-1], np.log(curve.thresholds[:-1])))
    periods = _NOT_YIELDING * period, 2 * _YIELDED * period
    return made.pool.shortfalls(hazard_check, periods, made.shares(0, rare))
