"""Fragility curves, and the lognormal distributions nearest to them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from telmops.errors import AnalysisError, InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import finite_vector, flag, whole
from telmops.interface.problem import BaseProblem, require_plain
from telmops.methods import sizes, verdicts
from telmops.methods.checked.fragility import simulated_fits, with_check
from telmops.methods.fragility.scaling import COLUMNS, Curves
from telmops.methods.intensity import (
    Measure,
    Periods,
    checked_intensities,
    with_dispersion_parts,
)
from telmops.methods.result import Result, fit_rows, warn
from telmops.methods.sampling.lognormal import FIT_COLUMNS, fit_lognormal
from telmops.methods.telm.analysis import result_for
from telmops.methods.telm.result import TelmResult, inherited_notes
from telmops.plots import fragility as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The lognormal is fitted at these probabilities.
_FITTED = np.linspace(0.05, 0.95, 19)
_COVERED, _CURVE_POINTS = (0.001, 0.99), 50  # the probabilities that the default intensities span


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FragilityResult(Result):
    """A row for each threshold and intensity.

    Attributes
    ----------
    lognormal
        For each threshold, the ``median`` and ``dispersion`` for which ``Φ(ln(intensity/median)/dispersion)``
        is nearest to ``first_passage_refined``, and its ``largest_error`` in probability from 0.05 to 0.95.
        ``median_simulated`` and ``dispersion_simulated`` are fitted to the check. The columns of a fit's errors
        are NaN.
    check
        The simulated rows, with their intervals and verdicts. None if there was no check.
    """

    title = "Fragility"

    lognormal: pd.DataFrame
    check: pd.DataFrame | None = None

    def _estimates(self) -> list[pd.DataFrame]:
        return [
            *verdicts.telm_rows(self.table, ["first_passage"], self.check),
            *fit_rows(self.lognormal, "simulation", self.provenance, "_simulated"),
            *fit_rows(self.lognormal, "TELM", self.provenance),
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"lognormal": self.lognormal} | ({} if self.check is None else {"check": self.check})

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.curves([self.estimates()], self.provenance, ax)

    def remarks(self) -> list[str]:
        return [f"Intensity: {self.provenance['intensity_label']}.", *super().remarks()]


def fragility(
    problem: BaseProblem,
    thresholds: TelmResult | ArrayLike,
    *,
    intensities: ArrayLike | None = None,
    measure: str = "scale",
    period: Periods = None,
    damping: float = 0.05,
    check: bool = True,
    seed: int = 0,
    executor: Any = None,
) -> FragilityResult:
    """The probability of passing each threshold, against the intensity of the motion.

    Scaling the motion by s leaves the tail-equivalent linear system as it is, and turns β into β/s (Der
    Kiureghian and Fujimura 2009). So the design points of one `telm` give whole curves. Each is also fitted by::

        P = Φ(ln(intensity/median) / dispersion)

    Modified TELM is not scale-invariant, so it is repeated at scales a factor √2 apart. The intensity is the
    median over 2,000 random motions, so the dispersion includes the scatter of PGA or Sa between them.
    A hazard curve holds that scatter too, so `annual_rates` refuses these curves.
    Random parameters are not scaled: β/s holds on each structure, and the curve is the average over them.

    Parameters
    ----------
    problem
        The structure, its shaking and its response.
    thresholds
        A TELM result of this problem, whose design points and settings are used; or else numbers in the
        response's units.
    intensities
        By default, 50 that cover the probabilities from 0.001 to 0.99.
    measure
        What an intensity is: ``"scale"``, a factor on the motion's amplitude, or the motion's median ``"pga"``,
        ``"sa"`` or ``"average_sa"``, in g. In a 3D model that is the geometric mean of the two horizontal
        directions, as far as they are shaken, and otherwise that of the first shaken direction. The PGA of white
        noise grows as ``dt`` shrinks, so use it with a filtered spectrum.
    period, damping
        Of the spectral acceleration: its period in seconds, or the list of those to average; and its damping ratio.
    check
        Whether to simulate first passage at up to six of the intensities, with a warning where TELM is off twofold.
    seed
        Of the check's random motions, and of those that give the median intensity.
    executor
        A ``concurrent.futures`` executor or Dask client for the runs. It does not change the numbers.

    Returns
    -------
    FragilityResult
        Its ``table`` has a row for each threshold and intensity, with these columns:

        - ``threshold``, ``intensity``, and ``scale``, the factor on the motion's amplitude.
        - ``tail_probability``, ``first_passage``, ``first_passage_refined``: as in `telm`.
        - ``lognormal``: the fitted curve.
        - ``first_passage_simulated``, ``first_passage_simulated_cov``: from the check, and NaN at other intensities.

        The result's own ``lognormal`` has each ``threshold``'s ``median`` and ``dispersion``, fitted to
        ``first_passage_refined`` from 0.05 to 0.95, and the fit's ``largest_error`` in probability there.
        ``median_simulated`` and ``dispersion_simulated`` are fitted to the check, and are the ones to report. They
        are NaN unless two checked intensities have probabilities between 0.01 and 0.99.
        With random parameters, ``dispersion_motion`` is that of the median structure, and
        ``dispersion_structure`` the rest. Their squares add.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> tm.fragility(problem, [0.6, 0.9]).lognormal[["threshold", "median", "dispersion"]].round(2)
       threshold  median  dispersion
    0        0.6    1.07        0.19
    1        0.9    1.61        0.21
    """
    require_plain(problem, "fragility", "simulated_fragility")
    chosen, seed = Measure(measure, period, damping), whole("seed", seed, 0)
    given = None if intensities is None else checked_intensities(intensities)
    asked = (
        thresholds.table if isinstance(thresholds, TelmResult) else finite_vector("thresholds", thresholds)
    )
    sizes.require_table(len(asked), _CURVE_POINTS if given is None else len(given))
    check, reference = flag("check", check), chosen.of(problem, seed)
    with parallel.using(executor):
        found = result_for(problem, thresholds, seed=seed)
        if "first_passage" not in found.events():
            raise InputError(
                "The TELM result is of the tail alone, and fragility is of first passage: give thresholds."
            )
        curves, rows = Curves(problem, found), found.table["threshold"].drop_duplicates()
        fits = pd.DataFrame([{"threshold": x} | _fit(curves, row, reference) for row, x in rows.items()])
        if problem.is_uncertain:
            alone = [_fit(curves.of_median_structure(), row, reference)["dispersion"] for row in rows.index]
            fits = with_dispersion_parts(fits, alone)
        scales = _covering(curves, list(rows.index)) if given is None else given / reference
        values = [(x, reference * s, s, *curves(row, s)) for row, x in rows.items() for s in scales]
    table = pd.DataFrame(values, columns=["threshold", "intensity", "scale", *COLUMNS])
    median, dispersion = (np.repeat(fits[name].to_numpy(), len(scales)) for name in ("median", "dispersion"))
    table["lognormal"] = ndtr(np.log(table["intensity"] / median) / dispersion)

    notes = list(dict.fromkeys(note for each in curves.results.values() for note in inherited_notes(each)))
    if curves.modified:
        notes.append(f"Modified TELM is not scale-invariant, so it was run at {len(curves.results)} scales.")
    for x in fits["threshold"][fits["median"].isna()]:
        warn(notes, f"The threshold {x:g} has no lognormal fit: it is passed at rest, or a search failed.")
    own = chosen.settings | {"seed": seed}
    described = found.provenance | {"intensity_label": chosen.label, "intensity_at_unit_scale": reference}
    described["settings"] = found.provenance["settings"] | own
    checked = None
    if check:
        with parallel.using(executor):
            table, checked = with_check(problem, found, table, seed, notes)
    if checked is not None:
        fits = simulated_fits(fits, checked)
    return FragilityResult(
        table=table, provenance=described, notes=tuple(notes), lognormal=fits, check=checked
    )


def _fit(curves: Curves, row: int, reference: float) -> dict[str, float]:
    """In the form of every lognormal fit, though TELM's has no measured error."""
    intensities = np.array([reference * curves.scale_at(row, probability) for probability in _FITTED])
    fit = dict.fromkeys(FIT_COLUMNS, math.nan)
    if not np.isnan(intensities).any():
        fit |= fit_lognormal(intensities, _FITTED)
    error = np.abs(ndtr(np.log(intensities / fit["median"]) / fit["dispersion"]) - _FITTED).max()
    return fit | {"largest_error": error}


def _covering(curves: Curves, rows: list[int]) -> np.ndarray:
    ends = [curves.scale_at(row, probability) for row in rows for probability in _COVERED]
    if np.isnan(ends).all():
        raise AnalysisError(
            "No threshold has a fragility curve, since each is passed at rest or its search failed: "
            "choose thresholds beyond the static response that TELM reaches."
        )
    return np.geomspace(np.nanmin(ends), np.nanmax(ends), _CURVE_POINTS)
