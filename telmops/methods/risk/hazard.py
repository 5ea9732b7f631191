"""How often a site is shaken at each intensity."""

from __future__ import annotations

import math
import os
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtr

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector, non_negative, positive
from telmops.helpers.tables.sites import Site
from telmops.methods import components
from telmops.methods.intensity import Measure, Periods, checked_intensities
from telmops.methods.risk.hazard_files import Choices, Hazard, read_hazard

# No hazard analysis goes on to this, so the intensities are in cm/s² or in per cent.
_IMPLAUSIBLE = 200.0  # g, at a rate above the next
_STILL_COMMON = 1e-7
_SLICE = 1e-3  # in the logarithm of the intensity
_CONVERTED_STEP = 0.04  # the same, between the points of a converted curve
_NORMALS = np.linspace(-8.0, 8.0, 161)  # over which a component's scatter is summed
_PASSES = 3  # of taking it out again


@dataclass(frozen=True, eq=False, repr=False)
class HazardCurve:
    """The annual rate at which a site's shaking exceeds each intensity.

    Between its points it is a straight line in logarithms. Weaker shaking than its first point's is left out, and
    stronger shaking counts as that of the last point. Where that matters, `annual_rates` gives only bounds.

    Parameters
    ----------
    intensities
        In g, in any order.
    rates
        Of exceeding each intensity, per year. They may not rise with it. Points with a rate of zero are dropped.
    measure
        ``"sa"``, ``"pga"``, or ``"average_sa"``, the geometric mean of Sa at several periods.
    period
        Of the spectral acceleration, in seconds, or the list of those to average.
    damping
        Its damping ratio.
    component
        ``"rotd50"``, ``"geometric_mean"``, ``"rotd100"``, ``"vertical"``, or ``"arbitrary"``, which is one horizontal
        component. `annual_rates` converts it to that of the model's shaking. Without it, nothing is converted.

    Methods
    -------
    from_file(path, ...)
        Read a file of OpenQuake, the USGS or New Zealand's model, or columns of your own.
    converted(component)
        The same site's curve of another component.
    rate_at(intensities), intensity_at(rates)
        Read the curve either way.
    rate_of(median, dispersion)
        The annual rate of failure of a lognormal fragility.
    to_frame()
        The points, as ``intensity`` and ``annual_rate``.

    Examples
    --------
    >>> import telmops as tm
    >>> hazard = tm.HazardCurve([0.01, 0.1, 1.0, 10.0], [1.0, 1e-2, 1e-4, 1e-6], measure="sa", period=1.0)
    >>> print(f"{hazard.intensity_at(1 / 475):.3f} g")
    0.218 g
    >>> print(f"{hazard.rate_of(median=1.0, dispersion=0.4):.3g} a year")
    0.000138 a year
    """

    intensities: Array
    rates: Array
    _: KW_ONLY
    measure: str = "sa"
    period: Periods = None
    damping: float = 0.05
    component: str | None = None

    def __post_init__(self) -> None:
        intensities, rates = checked_intensities(self.intensities), finite_vector("rates", self.rates)
        if len(rates) != len(intensities):
            raise InputError(
                f"There are {len(intensities)} intensities and {len(rates)} rates: give one for each."
            )
        order = np.argsort(intensities)
        intensities, rates = intensities[order], rates[order]
        _require_falling(intensities, rates)
        object.__setattr__(self, "intensities", intensities[rates > 0])
        object.__setattr__(self, "rates", rates[rates > 0])
        object.__setattr__(self, "period", self.intensity_measure.period)
        if self.component is not None:
            object.__setattr__(self, "component", components.checked(self.component))

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        measure: str | None = None,
        period: Periods = None,
        damping: float = 0.05,
        site: Site = None,
        values: str | None = None,
        years: float | None = None,
        unit: str | None = None,
        component: str | None = None,
    ) -> HazardCurve:
        """Read a hazard curve of OpenQuake, the USGS or New Zealand's model, or columns of your own.

        What the file states is used, and an argument that contradicts it is refused. What it leaves open must be
        given: the error names the choice.

        Parameters
        ----------
        path
            The file.
        measure, period, damping
            As in `HazardCurve`. A period alone means ``"sa"``. Among several curves, they choose.
        site
            In a file with several: its number from 1, its name, or its ``(longitude, latitude)``.
        values
            What stands beside the intensities: ``"rate"``, ``"probability"`` or ``"return_period"``.
        years
            The time that a probability p is for. The rate is then ``−ln(1 − p)/years``.
        unit
            Of the intensities. It is g unless the file or this says otherwise.
        component
            As in `HazardCurve`. It overrules the file's title or source, but not the heading of a column.

        Returns
        -------
        HazardCurve
            Without the points whose probability is 0 or 1.

        Notes
        -----
        - OpenQuake's ``hazard_curve-*.csv`` states the measure, and probabilities in a stated time. Give ``site`` if
          there are several, and the periods of ``AvgSA``. It keeps each ground-motion model's own component, and
          is taken to be of the commonest, the geometric mean.
        - The JSON of the USGS's hazard service and New Zealand's download have several periods, and are of RotD50.
          The total of all sources is read, and the mean.
        - The USGS's ``name,lon,lat,…`` is of RotD50 too, and states nothing else. Give ``site``; ``measure``
          or ``period``; and ``values="rate"``, or ``values="probability"`` with ``years``.
        - Your own columns are read by their headings, such as ``PGA (g)``, ``Sa(1.0 s) RotD50``, ``annual rate``,
          ``return period`` or ``probability in 50 years (%)``. A column ``period`` may part them into several curves.

        Examples
        --------
        >>> import telmops as tm
        >>> from pathlib import Path
        >>> _ = Path("site.csv").write_text("PGA (g),Return period (years)\\n0.1,100\\n0.25,500\\n0.45,2500\\n")
        >>> tm.HazardCurve.from_file("site.csv")
        <HazardCurve: PGA, 3 points from 0.1 g at 0.01 a year to 0.45 g at 0.0004>
        """
        component = None if component is None else components.checked(component)
        choices = Choices(measure, period, damping, site, values, years, unit, component)
        return cls.as_read(path, read_hazard(path, choices))

    @classmethod
    def as_read(cls, path: str | os.PathLike[str], found: Hazard) -> HazardCurve:
        try:
            return cls(found.intensities, found.rates, **found.measure.settings, component=found.component)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def intensity_measure(self) -> Measure:
        return Measure.of_a_motion(self.measure, self.period, self.damping)

    def converted(self, component: str) -> HazardCurve:
        """The same site's curve of another horizontal component.

        One component scatters about the geometric mean of a pair, by σ in the logarithm. That multiplies the
        rates by ``exp(k²σ²/2)`` where they fall as the power k of the intensity.

        Parameters
        ----------
        component
            As in `HazardCurve`.

        Returns
        -------
        HazardCurve
            It spans the same shaking as this one.

        Raises
        ------
        InputError
            If this curve's component is not known, or only one of the two is vertical.

        Examples
        --------
        >>> import telmops as tm
        >>> hazard = tm.HazardCurve([0.1, 10.0], [1e-1, 1e-7], period=1.0, component="rotd50")
        >>> print(f"{hazard.converted('arbitrary').rate_at(1.0) / hazard.rate_at(1.0):.2f}")
        1.14
        """
        own, wanted, periods = self.component, components.checked(component), self.intensity_measure.periods
        if own == wanted:
            return self
        if own is None:
            raise InputError("The hazard curve's component is not known: give it, as in component='rotd50'.")
        if "vertical" in (own, wanted):
            raise InputError(
                f"The hazard curve is of {components.IN_WORDS[own]}, which says nothing of "
                f"{components.IN_WORDS[wanted]}: give a curve of that, or correct its component."
            )
        factor = components.factor(wanted, periods) / components.factor(own, periods)
        variance = components.scatter(wanted, periods) ** 2 - components.scatter(own, periods) ** 2
        intensities, rates = _scattered(self.intensities, self.rates, variance)
        return replace(self, intensities=factor * intensities, rates=rates, component=wanted)

    def rate_at(self, intensities: ArrayLike) -> Array:
        """The annual rates of exceeding these intensities, in g. They are NaN beyond the curve's ends."""
        given = np.log(checked_intensities(np.ravel(intensities)).reshape(np.shape(intensities)))
        return np.exp(np.interp(given, np.log(self.intensities), np.log(self.rates), np.nan, np.nan))

    def intensity_at(self, rates: ArrayLike) -> Array:
        """The intensities, in g, that are exceeded at these annual rates. They are NaN beyond the curve's ends."""
        given = finite_vector("rates", np.ravel(rates)).reshape(np.shape(rates))
        falls = -np.log(np.where(given > 0, given, np.nan))
        return np.exp(np.interp(falls, -np.log(self.rates), np.log(self.intensities), np.nan, np.nan))

    def rate_of(self, median: float, dispersion: float) -> float:
        """``∫ Φ(ln(s/median)/dispersion) |dλ(s)|`` over the curve, per year. The median is in g."""
        intensities, rates = self.slices()
        return float(
            lognormal(intensities, positive("median", median), non_negative("dispersion", dispersion)) @ rates
        )

    def slices(self) -> tuple[Array, Array]:
        """Thin ranges of intensity: the middle of each, and its annual rate. The last holds all beyond the end."""
        own = np.log(self.intensities)
        edges = np.union1d(own, np.arange(own[0], own[-1], _SLICE))
        exceeding = np.exp(np.interp(edges, own, np.log(self.rates)))
        middles = np.append((edges[:-1] + edges[1:]) / 2, edges[-1])
        return np.exp(middles), np.maximum(-np.diff(exceeding, append=0.0), 0.0)

    def to_frame(self) -> pd.DataFrame:
        """The points, as ``intensity`` in g and ``annual_rate``."""
        return pd.DataFrame({"intensity": self.intensities, "annual_rate": self.rates})

    def describe(self) -> dict[str, object]:
        """In JSON's types, for results and checkpoints."""
        points = {"intensities": self.intensities.tolist(), "rates": self.rates.tolist()}
        return (
            points
            | self.intensity_measure.settings
            | ({"component": self.component} if self.component else {})
        )

    def __repr__(self) -> str:
        first, last = (f"{self.intensities[k]:g} g at {self.rates[k]:.3g}" for k in (0, -1))
        symbol = self.intensity_measure.symbol + (f", {self.component}" if self.component else "")
        return f"<HazardCurve: {symbol}, {len(self.rates)} points from {first} a year to {last}>"


def lognormal(intensities: Array, median: float, dispersion: float) -> Array:
    """With no dispersion it is a step."""
    return ndtr(np.log(intensities / median) / max(dispersion, 1e-12))


def _scattered(intensities: Array, rates: Array, variance: float) -> tuple[Array, Array]:
    """The points of the curve if this variance is added to the logarithm of each earthquake's intensity."""
    if not variance:
        return intensities, rates
    first, last = np.log(intensities[[0, -1]])
    x = np.linspace(first, last, math.ceil((last - first) / _CONVERTED_STEP) + 1)
    found = given = np.interp(x, np.log(intensities), np.log(rates))
    # To take scatter out, find the curve that would gain what is taken from the given one.
    for _ in range(1 if variance > 0 else _PASSES):
        found = np.minimum.accumulate(given + np.sign(variance) * _gain(x, found, math.sqrt(abs(variance))))
    return np.exp(x), np.exp(found)


def _gain(x: Array, y: Array, scatter: float) -> Array:
    """What scatter adds to a curve. All is in logarithms: x of the intensities, and y of the rates."""
    near = x[:, None] + scatter * _NORMALS
    # Shaking from just beyond the ends scatters in. For that alone, the curve goes straight on.
    slopes, beyond = np.diff(y) / np.diff(x), near - np.clip(near, x[0], x[-1])
    around = np.interp(near, x, y) + beyond * np.where(beyond < 0, slopes[0], slopes[-1])
    weights = np.exp(-(_NORMALS**2) / 2)
    return logsumexp(around, axis=1, b=weights / weights.sum()) - y


def _require_falling(intensities: Array, rates: Array) -> None:
    if (repeated := np.flatnonzero(np.diff(intensities) == 0)).size:
        raise InputError(
            f"The intensity {intensities[repeated[0]]:g} g is given twice: keep one rate for it."
        )
    if rates.min() < 0:
        raise InputError(f"rates holds {rates.min():g}: give the rates themselves, and not their logarithms.")
    if (rising := np.flatnonzero(np.diff(rates) > 0)).size:
        k = rising[0]
        raise InputError(
            f"The rate rises from {rates[k]:g} at {intensities[k]:g} g to {rates[k + 1]:g} at "
            f"{intensities[k + 1]:g} g, which a rate of exceeding cannot: correct it, or give 1/T for return periods."
        )
    if np.count_nonzero(rates) < 2:
        raise InputError("Fewer than two intensities have a rate above zero: give a curve that starts lower.")
    if (rates[intensities > _IMPLAUSIBLE] > _STILL_COMMON).any():
        raise InputError(
            f"The intensities reach {intensities[-1]:g}, which cannot be in g: convert them to g."
        )
