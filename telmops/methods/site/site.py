"""A site: the earthquakes that give its hazard curves, and the shaking that follows from them."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import finite_array, finite_vector, non_negative, positive, whole
from telmops.helpers.tables import sites
from telmops.methods import components
from telmops.methods.risk.hazard import HazardCurve
from telmops.methods.risk.hazard_files import Choices, read_hazards
from telmops.methods.site import earthquakes as quakes
from telmops.methods.site.earthquakes import Earthquakes, period_of
from telmops.methods.site.targets import TargetModel
from telmops.motion import matched
from telmops.motion.compatible import CompatibleSpectrum
from telmops.motion.discretisations import TimeDomain
from telmops.motion.response_spectra import ResponseSpectrumTable
from telmops.motion.tabulated import EnvelopeTable
from telmops.motion.units import GRAVITY
from telmops.plots import site as plots
from telmops.records.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_USUAL = "rotd50"
_MISFIT = 1.3  # the factor by which the fit may miss a rate
_LEAST_POINTS = 3
_SOILS = (
    100.0,
    2000.0,
)  # m/s. Beyond the ground-motion model's own range, the fit's factors make up the difference
_LONGEST = 300.0  # s
_LISTED_PERIODS = (0.0, 0.2, 1.0, 3.0)  # at which a list of earthquakes is plotted
_USUAL_PERIODS = np.array([0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.5, 10.0])
# As factors on a period: how far from a curve the fit holds, between two curves and beyond the last.
_BETWEEN, _BEYOND = 3.0, 1.5
_ENVELOPE_STRIDE = 10


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Site:
    """The earthquakes that shake a place, found from its hazard curves.

    Rare shaking has another spectral shape than common shaking, and earthquakes differ in duration. A site knows both,
    so `assess` need not guess an earthquake. It fits the annual rates of a grid of magnitudes and distances to all
    the curves, with the spectra of Boore et al. (2014) and the durations of Afshari and Stewart (2016).

    Parameters
    ----------
    curves
        `HazardCurve` of PGA or of Sa at 5 % damping, one for each period. They should bracket the structure's periods.
    vs30
        The mean shear-wave velocity of the top 30 m, in m/s, as the curves were computed for.
    component
        That of the curves which state none, as in `HazardCurve`. With ``"arbitrary"`` it is one horizontal component.
    duration
        The median time from 5 % to 95 % of the Arias intensity, in seconds, for all the earthquakes. Give it for a
        subduction site, whose shaking lasts far longer than the crustal model's.

    Raises
    ------
    InputError
        If no earthquakes fit the curves, or those differ in their component or cannot be of one site.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> site = tm.Site.from_file(files("telmops.models") / "valley_hazard.csv", vs30=400)
    >>> bool(site.fit()["misfit"].max() < 0.05)
    True
    """

    curves: tuple[HazardCurve, ...]
    vs30: float
    component: str
    duration: float | None
    earthquakes: Earthquakes

    def __init__(
        self,
        curves: Sequence[HazardCurve] | HazardCurve,
        *,
        vs30: float,
        component: str = _USUAL,
        duration: float | None = None,
    ) -> None:
        checked = _checked_curves(curves)
        component = _common_component(checked, components.checked(component))
        self._set(checked, vs30, component, duration, quakes.fit(checked, component, _checked_vs30(vs30)))
        worst = max(self.fit().itertuples(), key=lambda row: row.misfit)
        if worst.misfit > _MISFIT - 1:
            raise InputError(
                f"No earthquakes fit these curves: at {worst.period:g} s the best miss a rate by a factor of "
                f"{1 + worst.misfit:.2g}. Check that curve's period, its units and its kind of values, and that all "
                "the curves are of one site."
            )

    def _set(
        self, curves: Sequence[HazardCurve], vs30: float, component: str, duration: Any, found: Earthquakes
    ) -> None:
        if duration is not None:
            duration = positive("duration", duration)
            if not 1 <= duration <= _LONGEST:
                raise InputError(f"duration is {duration:g}: give seconds, from 1 to {_LONGEST:g}.")
            found = found.lasting(duration)
        vars(self).update(
            curves=tuple(curves), vs30=float(vs30), component=component, duration=duration, earthquakes=found
        )

    @classmethod
    def from_file(
        cls,
        *paths: str | os.PathLike[str] | HazardCurve,
        vs30: float,
        component: str | None = None,
        duration: float | None = None,
        site: sites.Site = None,
        values: str | None = None,
        years: float | None = None,
        unit: str | None = None,
    ) -> Site:
        """From every curve in these files: one that holds them all, or one for each period.

        Parameters
        ----------
        *paths
            Any files that `HazardCurve.from_file` reads. In the place of one that does not state its period, give
            the `HazardCurve` that was read from it.
        vs30, duration
            As in `Site`.
        component, site, values, years, unit
            As in `HazardCurve.from_file`. If nothing states the component, it is RotD50.

        Returns
        -------
        Site

        Raises
        ------
        InputError
            Also if the files state different places, or another Vs30.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> tm.Site.from_file(files("telmops.models") / "valley_hazard.csv", vs30=400)
        <Site: Vs30 400 m/s, from 9 curves of RotD50 at 0 to 5 s, fitted within ... %>
        """
        component = None if component is None else components.checked(component)
        choices = Choices(None, None, 0.05, site, values, years, unit, component)
        curves = [each for each in paths if isinstance(each, HazardCurve)]
        places: dict[Any, sites.Place] = {}
        for path in (each for each in paths if not isinstance(each, HazardCurve)):
            for found in read_hazards(path, choices):
                curves.append(HazardCurve.as_read(path, found))
                places |= {path: found.place} if found.place else {}
        _require_one_place(places, _checked_vs30(vs30))
        return cls(curves, vs30=vs30, component=component or _USUAL, duration=duration)

    @classmethod
    def from_earthquakes(cls, earthquakes: ArrayLike, *, vs30: float, duration: float | None = None) -> Site:
        """From the earthquakes themselves.

        Parameters
        ----------
        earthquakes
            For each: its moment magnitude, its Joyner-Boore distance in km, and its annual rate.
        vs30, duration
            As in `Site`.

        Returns
        -------
        Site

        Examples
        --------
        >>> import telmops as tm
        >>> tm.Site.from_earthquakes([(6.0, 10, 0.02), (7.5, 30, 0.004)], vs30=400)
        <Site: Vs30 400 m/s, from 2 earthquakes>
        """
        table = finite_array("earthquakes", earthquakes)
        if table.ndim != 2 or table.shape[1] != 3 or not len(table):
            raise InputError(
                "earthquakes is no list of (magnitude, km, annual rate): give those three of each."
            )
        least, most = quakes.MAGNITUDES
        for magnitude, km, rate in table:
            if not (least <= magnitude <= most and 0 <= km <= quakes.FARTHEST and 0 < rate <= 10):
                raise InputError(
                    f"An earthquake is ({magnitude:g}, {km:g}, {rate:g}): give a magnitude from {least:g} to {most:g}, "
                    f"a distance up to {quakes.FARTHEST:g} km, and a rate a year, which is 1/T for a return period."
                )
        vs30 = _checked_vs30(vs30, quakes.VS30)
        site = object.__new__(cls)
        site._set((), vs30, _USUAL, duration, Earthquakes.of(table[:, 0], table[:, 1], table[:, 2], vs30))
        return site

    def fit(self) -> pd.DataFrame:
        """How well its earthquakes give the curves back.

        Returns
        -------
        pandas.DataFrame
            For each curve's ``period``, the ``misfit``: the greatest relative error of a rate, from 1e-2 to 1e-5
            a year. A site from a list of earthquakes has no row.
        """
        rows = []
        for curve in self.curves:
            intensities, rates = quakes.judged_points(curve)
            own = self.earthquakes.exceeding(np.log(intensities), period_of(curve), self.component).sum(
                axis=0
            )
            rows.append((curve.intensity_measure.periods[0], math.expm1(np.abs(np.log(own / rates)).max())))
        return pd.DataFrame(rows, columns=["period", "misfit"], dtype=float)

    def hazard(self, period: float, component: str | None = None) -> HazardCurve:
        """Its earthquakes' hazard curve, at any period that the given curves bracket.

        Parameters
        ----------
        period
            In seconds. Zero is the peak ground acceleration.
        component
            As in `HazardCurve`. By default that of the site's own curves.

        Returns
        -------
        HazardCurve

        Examples
        --------
        >>> import telmops as tm
        >>> site = tm.Site.from_earthquakes([(6.0, 10, 0.02), (7.5, 30, 0.004)], vs30=400)
        >>> print(f"{site.hazard(1.0).intensity_at(1 / 475):.2f} g")
        0.40 g
        """
        period = _checked_period(period)
        self.require_periods([min(period, matched.PERIODS[-1])], "That curve")
        component = _horizontal(components.checked(component or self.component))
        rates = np.array([min(0.999 * self.earthquakes.rates.sum(), 0.2), 1e-8])
        weakest, strongest = self.earthquakes.log_levels(rates, period, component)
        levels = np.linspace(weakest, strongest, 80)
        own = self.earthquakes.exceeding(levels, period, component).sum(axis=0)
        measure = "sa" if period else "pga"
        return HazardCurve(np.exp(levels), own, measure=measure, period=period or None, component=component)

    def disaggregation(self, return_period: float, period: float) -> pd.DataFrame:
        """Which earthquakes exceed the Sa of that return period.

        Parameters
        ----------
        return_period
            In years.
        period
            Of the spectral acceleration, in seconds.

        Returns
        -------
        pandas.DataFrame
            Each one's ``magnitude``, ``distance`` in km and ``share``, the greatest first. For fitted earthquakes,
            trust the means more than any one row: the curves hardly tell two near ones apart.

        Examples
        --------
        >>> import telmops as tm
        >>> site = tm.Site.from_earthquakes([(6.0, 10, 0.02), (7.5, 30, 0.004)], vs30=400)
        >>> site.disaggregation(2475, period=3.0).round(2)
           magnitude  distance  share
        0        7.5      30.0   0.71
        1        6.0      10.0   0.29
        """
        period, found = _checked_period(period), self.earthquakes
        rates = found.exceeding(
            [self.log_level(return_period, period, self.component)], period, self.component
        )
        table = pd.DataFrame({"magnitude": found.magnitudes, "distance": found.distances})
        table["share"] = rates[:, 0] / rates.sum()
        return table[table["share"] > 1e-4].sort_values("share", ascending=False, ignore_index=True)

    def scenario(self, return_period: float, period: float) -> TimeDomain:
        """A Gaussian component for `Problem`, with the conditional mean spectrum and the duration of that shaking.

        It is one horizontal component, and stands for the earthquakes that give the Sa of that return period at that
        period (Baker 2011). It lacks the scatter of their spectra, so for a rate use `assess`.

        Parameters
        ----------
        return_period
            In years.
        period
            In seconds, such as that of the structure's main mode.

        Returns
        -------
        TimeDomain
            Its ``spectrum.duration`` is the duration to give the problem, and ``spectrum.target`` the mean spectrum.

        Examples
        --------
        >>> import telmops as tm
        >>> site = tm.Site.from_earthquakes([(6.0, 10, 0.02), (7.5, 30, 0.004)], vs30=400)
        >>> shaking = site.scenario(475, period=1.0)
        >>> print(f"{shaking.spectrum.target(1.0) / 9.81:.2f} g, for {shaking.spectrum.duration:g} s")
        0.40 g, for 14 s
        """
        model, period, level = self._conditioned(return_period, period, 1)
        spectrum, _, durations = model.given(period, level)
        window = matched.window(durations)
        time = matched.DT * np.arange(len(window))
        envelope = EnvelopeTable(time[::_ENVELOPE_STRIDE].tolist(), window[::_ENVELOPE_STRIDE].tolist())
        target = ResponseSpectrumTable(model.periods.tolist(), np.exp(spectrum).tolist(), unit="g")
        return TimeDomain(
            CompatibleSpectrum(target, duration=math.ceil(time[-1]), envelope=envelope), envelope
        )

    def motions(
        self, return_period: float, period: float, count: int, *, pairs: bool = False, seed: int = 0
    ) -> list[Any]:
        """Accelerograms that all have the Sa of that return period, and otherwise differ as its earthquakes do.

        Parameters
        ----------
        return_period, period
            In years and in seconds.
        count
            How many.
        pairs
            Whether each has two horizontal components, whose geometric mean then has that Sa.
        seed
            Of the random numbers.

        Returns
        -------
        list
            Of `Record`, or of pairs of them: a set for `stripes`. Each has its own length, and ends at rest.

        Examples
        --------
        >>> import telmops as tm
        >>> site = tm.Site.from_earthquakes([(6.0, 10, 0.02), (7.5, 30, 0.004)], vs30=400)
        >>> [f"{each.response_spectrum(1.0) / 9.81:.2f}" for each in site.motions(475, 1.0, 3)]
        ['0.40', '0.40', '0.40']
        """
        model, period, level = self._conditioned(return_period, period, 2 if pairs else 1)
        count, seed = whole("count", count, 1, 100_000), whole("seed", seed, 0)
        drawn = model.draw(period, np.full(count, level), np.random.default_rng(seed))
        motions: list[Any] = []
        for k, (targets, durations) in enumerate(zip(drawn.spectra, drawn.durations, strict=True)):
            shapings = [matched.Shaping(durations, (seed, k, c)) for c in range(len(targets))]
            made = [each.motion(each.match(target)) for each, target in zip(shapings, targets, strict=True)]
            own = np.mean([np.log(Record(each, matched.DT).response_spectrum(period)) for each in made])
            records = [
                Record(GRAVITY * math.exp(level - own) * each, matched.DT, name=f"motion {k + 1}{letter}")
                for each, letter in zip(made, "ab" if pairs else [""], strict=True)
            ]
            motions.append(tuple(records) if pairs else records[0])
        return motions

    def plot(self, ax: Axes | None = None) -> Figure:
        """The given curves beside those of its earthquakes, and the magnitudes that give rare shaking."""
        periods = [each.intensity_measure.periods[0] for each in self.curves] or _LISTED_PERIODS
        middle = min(periods, key=lambda each: abs(each - 1.0))
        rare = 1 / min(1 / 2475, self.earthquakes.rates.sum() / 2)
        given = [each.to_frame() for each in self.curves]
        fitted = [self.hazard(each).to_frame() for each in periods]
        return plots.site(periods, given, fitted, self.disaggregation(rare, middle), (rare, middle), ax)

    def log_level(self, return_period: float, period: float, component: str) -> float:
        """The ln Sa of that return period."""
        rate, total = 1 / positive("return_period", return_period), self.earthquakes.rates.sum()
        least, most = self.known_rates(period)
        if not least <= rate <= min(most, 0.999 * total):
            cause = "The curves cover" if self.curves else "The earthquakes give"
            raise InputError(
                f"return_period is {return_period:g}: give years. {cause} those from "
                f"{1 / min(most, total):.3g} to {1 / least:,.0f}."
            )
        return float(self.earthquakes.log_levels(rate, period, component))

    def _conditioned(
        self, return_period: float, period: float, count: int
    ) -> tuple[TargetModel, float, float]:
        period = positive("period", period)
        self.require_periods([period], "The motion's Sa")
        model = TargetModel(self.earthquakes, count, period)
        return model, period, self.log_level(return_period, period, model.component)

    def known_rates(self, period: float) -> tuple[float, float]:
        """The rarest and the commonest that the curves on both sides of a period state."""
        if not self.curves:
            return 1e-8, math.inf
        place = int(np.searchsorted([period_of(each) for each in self.curves], period))
        near = self.curves[max(place - 1, 0) : place + 1]
        return max(each.rates[-1] for each in near), min(each.rates[0] for each in near)

    def require_periods(self, periods: ArrayLike, what: str) -> None:
        """Raise if the hazard at any of them would be the ground-motion model's guess."""
        shortest, longest = matched.PERIODS[[0, -1]]
        periods = finite_vector("period", periods)
        if periods.min() > longest:
            raise InputError(
                f"{what} needs {periods.min():.3g} s, and a site's motions end at {longest:g} s."
            )
        known = np.maximum([period_of(each) for each in self.curves], shortest)
        lacking = []
        for period in np.clip(periods, shortest, longest) if self.curves else ():
            reach = _BETWEEN if known[0] <= period <= known[-1] else _BEYOND
            if np.abs(np.log(known / period)).min() > math.log(reach) + 1e-9:
                lacking.append(period)
        if lacking:
            wanted = sorted(
                {_USUAL_PERIODS[np.abs(np.log(_USUAL_PERIODS / each)).argmin()] for each in lacking}
            )
            raise InputError(
                f"{what} depends on the shaking at {_listed(np.unique(lacking), '.2g')} s, and the site's curves are "
                f"at {_listed([each.intensity_measure.periods[0] for each in self.curves])} s, so its rate would be a "
                f"guess: add the curve{'s' * (len(wanted) > 1)} at {_listed(wanted)} s."
            )

    def describe(self) -> dict[str, Any]:
        """In JSON's types, for results and checkpoints."""
        found = self.earthquakes
        listed = np.column_stack([found.magnitudes, found.distances, found.rates]).tolist()
        source = (
            {"curves": [each.describe() for each in self.curves]} if self.curves else {"earthquakes": listed}
        )
        return {"vs30": self.vs30, "component": self.component, "duration": self.duration} | source

    @property
    def in_words(self) -> str:
        said = f"Vs30 {self.vs30:g} m/s, "
        if self.duration:
            said += f"shaking that lasts about {self.duration:g} s, "
        if not self.curves:
            count = len(self.earthquakes.rates)
            return f"{said}from {count} earthquake{'s' * (count > 1)}"
        fit = self.fit()
        periods = " to ".join(f"{each:g}" for each in dict.fromkeys(fit["period"].iloc[[0, -1]]))
        return (
            f"{said}from {len(fit)} curve{'s' * (len(fit) > 1)} of {components.IN_WORDS[self.component]} at "
            f"{periods} s, fitted within {math.ceil(100 * fit['misfit'].max())} %"
        )

    def __repr__(self) -> str:
        return f"<Site: {self.in_words}>"


def require_site(site: Any) -> Site:
    if not isinstance(site, Site):
        raise InputError(
            f"site is a {type(site).__name__}: give a Site, as from Site.from_file('hazard.csv', vs30=400)."
        )
    return site


def _listed(numbers: Any, form: str = "g") -> str:
    *first, last = dict.fromkeys(format(each, form) for each in numbers)
    return f"{', '.join(first)} and {last}" if first else last


def _checked_period(period: float) -> float:
    if (period := non_negative("period", period)) > quakes.PERIODS[1]:
        raise InputError(f"period is {period:g}: give seconds, up to {quakes.PERIODS[1]:g}.")
    return period


def _checked_vs30(vs30: float, limits: tuple[float, float] = _SOILS) -> float:
    if not limits[0] <= positive("vs30", vs30) <= limits[1]:
        raise InputError(f"vs30 is {vs30:g}: give it in m/s, from {limits[0]:g} to {limits[1]:g}.")
    return float(vs30)


def _horizontal(component: str) -> str:
    if component == "vertical":
        raise InputError(
            "A site's curves and motions are horizontal, and this component is vertical: leave it out."
        )
    return component


def _checked_curves(given: Any) -> list[HazardCurve]:
    """By period. Of those up to 0.01 s, which are all the peak ground acceleration, the first counts."""
    curves = list(given) if isinstance(given, list | tuple) else [given]
    if not curves or not all(isinstance(each, HazardCurve) for each in curves):
        raise InputError("curves is no list of HazardCurve: give one for each period, or use Site.from_file.")
    for curve in curves:
        symbol = curve.intensity_measure.symbol
        if curve.measure == "average_sa" or (curve.measure == "sa" and curve.damping != matched.DAMPING):
            raise InputError(
                f"A site needs curves of PGA, or of Sa at 5 % damping: leave out that of {symbol}."
            )
    curves.sort(key=lambda each: each.intensity_measure.periods[0])
    for first, second in itertools.pairwise(curves):
        if first.intensity_measure.is_same(second.intensity_measure):
            raise InputError(
                f"Two curves are of {first.intensity_measure.symbol}: keep one, such as the mean."
            )
    by_period = {period_of(each): each for each in reversed(curves) if period_of(each) <= quakes.PERIODS[1]}
    if not by_period:
        raise InputError(f"All the curves are beyond {quakes.PERIODS[1]:g} s: give their periods in seconds.")
    for curve in by_period.values():
        if len(quakes.fitted_points(curve)[1]) < _LEAST_POINTS:
            rarest, commonest = quakes.FITTED_RATES
            raise InputError(
                f"The curve of {curve.intensity_measure.symbol} has under {_LEAST_POINTS} points from {commonest:g} "
                f"to {rarest:g} a year, which cannot tell its earthquakes: give the whole curve, with annual rates."
            )
    return list(reversed(by_period.values()))


def _common_component(curves: Sequence[HazardCurve], given: str) -> str:
    stated = {each.component: each.intensity_measure.symbol for each in reversed(curves) if each.component}
    if given != _USUAL or any(each.component is None for each in curves):
        stated = {given: "the argument component"} | stated
    if len(stated) > 1:
        each = "; ".join(f"{components.IN_WORDS[name]} for {where}" for name, where in stated.items())
        raise InputError(
            f"The curves disagree in their component ({each}): give curves of one, or convert them with "
            "HazardCurve.converted."
        )
    return _horizontal(next(iter(stated)))


def _require_one_place(places: dict[Any, sites.Place], vs30: float) -> None:
    for (path, place), (other_path, other) in itertools.pairwise(places.items()):
        if place.differs_from(other):
            raise InputError(
                f"{path} is of {place}, and {other_path} of {other}: give the curves of one site."
            )
    for path, place in places.items():
        if place.vs30 and not math.isclose(place.vs30, vs30, rel_tol=0.05):
            raise InputError(
                f"{path} is for a Vs30 of {place.vs30:g} m/s, and vs30 is {vs30:g}. A site does not convert curves "
                "to another soil: give the file's, or get the curves of yours."
            )
