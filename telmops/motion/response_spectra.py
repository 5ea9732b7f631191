"""Target response spectra: pseudo-acceleration against period."""

from __future__ import annotations

import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, positive
from telmops.helpers.tables.columns import read_columns
from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.sites import Site, SiteTable
from telmops.helpers.tables.table import read_lines
from telmops.motion.fields import check_fields, check_periods, check_table
from telmops.motion.headings import check_target_heading
from telmops.motion.units import ACCELERATION_UNITS, acceleration_unit


class ResponseSpectrum(ABC):
    """Called with periods in seconds, it gives m/s². A subclass defines ``ordinates``, in its ``unit``."""

    unit: str

    @abstractmethod
    def ordinates(self, period: Array) -> Array: ...

    def __call__(self, period: ArrayLike) -> Array:
        return (ACCELERATION_UNITS[self.unit] * self.ordinates(check_periods("period", period)))[()]


@dataclass(frozen=True)
class CodeSpectrum(ResponseSpectrum):
    """The two-parameter design response spectrum of ASCE 7 and KBC 2016, as a target for `CompatibleSpectrum`.

    With ``T_s = S_D1/S_DS`` and ``T₀ = 0.2 T_s``, the pseudo-acceleration is ``S_DS (0.4 + 0.6 T/T₀)`` up to
    T₀, ``S_DS`` up to T_s, ``S_D1/T`` up to T_L, and ``S_D1 T_L/T²`` beyond.

    Parameters
    ----------
    s_ds, s_d1 : float
        S_DS and S_D1, the accelerations at short periods and at 1 s, in ``unit``.
    unit : str
        ``"g"``, ``"m/s2"``, ``"cm/s2"``, …
    t_long : float, optional
        T_L, in seconds. Without it the spectrum falls as 1/T at all long periods.

    Methods
    -------
    __call__(period)
        The pseudo-acceleration in m/s², whatever ``unit`` is, for periods in seconds.

    Examples
    --------
    >>> import telmops as tm
    >>> target = tm.CodeSpectrum(s_ds=1.0, s_d1=0.4, unit="g")
    >>> target([0.0, 0.2, 1.0, 2.0]).round(2).tolist()
    [3.92, 9.81, 3.92, 1.96]
    """

    s_ds: float
    s_d1: float
    _: KW_ONLY
    unit: str
    t_long: float | None = None

    def __post_init__(self) -> None:
        check_fields(self, positive, "s_ds", "s_d1")
        check_fields(self, acceleration_unit, "unit")
        if self.t_long is not None:
            check_fields(self, positive, "t_long")
            if self.t_long < self.s_d1 / self.s_ds:
                raise InputError(
                    f"t_long is {self.t_long} s, within the plateau, which ends at s_d1/s_ds = "
                    f"{self.s_d1 / self.s_ds:.3g} s: raise it."
                )

    def ordinates(self, period: Array) -> Array:
        corner = self.s_d1 / self.s_ds
        rise = np.minimum(0.4 + 0.6 * period / (0.2 * corner), 1.0)
        fall = corner / np.maximum(period, corner)
        tail = 1.0 if self.t_long is None else self.t_long / np.maximum(period, self.t_long)
        return self.s_ds * rise * fall * tail


@dataclass(frozen=True)
class ResponseSpectrumTable(ResponseSpectrum):
    """A response spectrum given as a table, as a target for `CompatibleSpectrum`.

    Between rows it is straight on logarithmic axes, which is exact for a code's falling branches (from a
    row at T = 0, on linear axes). It is constant before the first row, and falls as 1/T² after the last.

    Parameters
    ----------
    period : sequence of float
        Two or more rising periods, in seconds.
    acceleration : sequence of float
        The pseudo-acceleration at each, in ``unit``.
    unit : str
        ``"g"``, ``"m/s2"``, ``"cm/s2"``, …

    Methods
    -------
    __call__(period)
        The pseudo-acceleration in m/s², whatever ``unit`` is, for periods in seconds.
    from_file(path, unit=, site=, poe=)
        Read two columns, or OpenQuake's uniform hazard spectrum.

    Examples
    --------
    >>> import telmops as tm
    >>> target = tm.ResponseSpectrumTable([0.1, 0.5, 2.0], [8.0, 8.0, 2.0], unit="m/s2")
    >>> target([0.05, 1.0, 4.0]).round(2).tolist()
    [8.0, 4.0, 0.5]
    """

    period: Sequence[float]
    acceleration: Sequence[float]
    _: KW_ONLY
    unit: str

    def __post_init__(self) -> None:
        check_table(self, "period", "acceleration")
        check_fields(self, acceleration_unit, "unit")
        if min(self.acceleration) == 0:
            raise InputError("acceleration is zero at some period: give positive values, or drop that row.")

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, unit: str, site: Site = None, poe: float | None = None
    ) -> ResponseSpectrumTable:
        """Read two columns: the period in seconds, and the pseudo-acceleration.

        It also reads OpenQuake's uniform hazard spectrum, ``hazard_uhs-*.csv``, whose unit is g.

        Parameters
        ----------
        path : str or path
            A text, CSV or xlsx file.
        unit : str
            That of the accelerations. A heading that states another, or names a density, is an error.
        site : int, str or (float, float), optional
            In OpenQuake's file, if it has several: its number from 1, its name, or its ``(longitude, latitude)``.
        poe : float, optional
            Likewise the probability of exceedance, as the columns' headings give it.

        Returns
        -------
        ResponseSpectrumTable
        """
        unit = acceleration_unit("unit", unit)
        if sites := SiteTable.find(read_lines(path)):
            spectrum = read_uniform_hazard(sites, site, poe)
            if unit != "g":
                raise sites.heading.error(f"the unit of OpenQuake's spectra is g, not {unit}: correct unit.")
            return cls(list(spectrum), list(spectrum.values()), unit=unit)
        if site is not None or poe is not None:
            raise InputError(
                f"{path} has no columns headed lon and lat, so it is one spectrum: leave site and poe out."
            )
        columns = read_columns(path, "period", "acceleration")
        check_target_heading(columns, unit)
        period, acceleration = columns.values
        return cls(period.tolist(), acceleration.tolist(), unit=unit)

    def ordinates(self, period: Array) -> Array:
        periods = np.array(self.period)
        values = np.array(self.acceleration)
        first = int(periods[0] == 0)
        logarithm = np.log(np.maximum(period, periods[first]))
        inside = np.exp(np.interp(logarithm, np.log(periods[first:]), np.log(values[first:])))
        tail = (periods[-1] / np.maximum(period, periods[-1])) ** 2
        return np.where(period < periods[first], np.interp(period, periods, values), inside * tail)


# OpenQuake's uniform hazard spectrum: a row for each site, and a column for each probability and period.

_MEASURE = rf"(?:pga|sa\((?P<period>{NUMBER})\))"
# "0.100000~SA(0.2)", and "SA(0.2)-0.1" in older files and in hazard maps.
_COLUMNS = (rf"(?P<poe>{NUMBER})~{_MEASURE}", rf"{_MEASURE}-(?P<poe>{NUMBER})")
_ROUNDING = 5e-7  # of a probability that is written with six decimals


def read_uniform_hazard(table: SiteTable, site: Site, poe: float | None) -> dict[float, float]:
    """The accelerations in g, by rising period. The peak ground acceleration is that at zero."""
    spectra = _spectra(table)
    if not spectra:
        raise table.heading.error(
            "no column is headed as in 0.1~SA(0.2), so this is no uniform hazard spectrum: export the output uhs."
        )
    found = list(spectra)
    if poe is not None:
        found = [each for each in found if math.isclose(each, positive("poe", poe), abs_tol=_ROUNDING)]
    if len(found) != 1:
        listed = ", ".join(f"{each:g}" for each in spectra)
        raise table.heading.error(f"its probabilities of exceedance are {listed}: give one of them as poe.")
    row = table.rows_of(site)[0]
    columns = spectra[found[0]]
    spectrum = {period: row.number(columns[period]) for period in sorted(columns)}
    if len(spectrum) < 2:
        raise table.heading.error("the spectrum has only one period: run OpenQuake for more.")
    for period, acceleration in spectrum.items():
        if acceleration <= 0:
            raise row.line.error(
                f"the spectrum is {acceleration:g} at {period:g} s, where the hazard curve never reaches this "
                "probability: give a smaller poe, or run OpenQuake with lower intensity levels."
            )
    return spectrum


def _spectra(table: SiteTable) -> dict[float, dict[float, int]]:
    """The columns, by their probability and then their period."""
    spectra: dict[float, dict[float, int]] = {}
    for column, name in enumerate(table.names):
        for found in filter(None, (re.fullmatch(pattern, name.replace(" ", "")) for pattern in _COLUMNS)):
            periods = spectra.setdefault(to_number(found["poe"]), {})
            if periods.setdefault(to_number(found["period"] or "0"), column) != column:
                raise table.heading.error(f"two columns are headed {name!r}: keep one.")
    return spectra
