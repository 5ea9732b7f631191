"""Spectra and envelopes that are given as tables."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, one_of, whole
from telmops.helpers.tables.columns import read_columns
from telmops.motion.base import ComplexArray
from telmops.motion.envelopes import Envelope
from telmops.motion.fields import check_table
from telmops.motion.headings import check_density_heading
from telmops.motion.spectra import Spectrum, within
from telmops.motion.units import ACCELERATION_UNITS, acceleration_unit


@dataclass(frozen=True)
class SpectrumTable(Spectrum):
    """A power spectral density given as a table: linear between rows, and zero outside them.

    Parameters
    ----------
    omega : sequence of float
        Two or more rising frequencies, from 0 or above, in rad/s.
    values : sequence of float
        The two-sided density at each, in m²/s³.

    Methods
    -------
    __call__(omega)
        The two-sided S(ω) in m²/s³, for ω in rad/s.
    from_file(path, frequency_unit=, sides=, unit=)
        Read a table in any convention, and convert it to this one.

    Notes
    -----
    `from_file` refuses a table whose heading names another quantity, such as a Fourier amplitude, a response spectrum
    or periods. A unit in the heading, such as ``g^2/Hz``, ``(m/s2)^2/Hz`` or ``m^2/s^3``, must be the caller's as a
    whole, so ``mg^2/Hz`` is not taken for ``g^2/Hz``.

    Examples
    --------
    >>> import telmops as tm
    >>> spectrum = tm.SpectrumTable(omega=[0.0, 10.0, 50.0], values=[0.0, 0.04, 0.0])
    >>> spectrum([5.0, 20.0, 60.0]).round(3).tolist()
    [0.02, 0.03, 0.0]
    """

    omega: Sequence[float]
    values: Sequence[float]

    def __post_init__(self) -> None:
        check_table(self, "omega", "values")

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, frequency_unit: str, sides: int, unit: str
    ) -> SpectrumTable:
        """Read two columns, frequency and density. No convention is assumed, since each is common.

        Parameters
        ----------
        path : str or path
            A text, CSV or xlsx file. A heading that contradicts the other arguments is an error.
        frequency_unit : {"Hz", "rad/s"}
            That of the frequencies.
        sides : {1, 2}
            1 if the variance is the integral over positive frequencies; 2 if it is twice that.
        unit : str
            That of the acceleration: the density is in ``unit``² per ``frequency_unit``. For `Forces` give
            ``"force"``: the table then keeps its own unit, which the weights turn into the model's.

        Returns
        -------
        SpectrumTable
            Two-sided, against rad/s. An acceleration's is in m²/s³.
        """
        own_unit = None if str(unit).strip().lower() == "force" else _unit_of_density(unit)
        table = cls(*_read_densities(path, ("density",), frequency_unit, sides, own_unit))
        object.__setattr__(table, "is_acceleration", own_unit is not None)
        return table

    def density(self, omega: Array) -> Array:
        return _interpolate(omega, self.omega, self.values)


@dataclass(frozen=True)
class CrossSpectrumTable:
    """The cross-spectral density S₁₂ of a `CorrelatedPair`: linear between rows, and zero outside them.

    Its phase is positive where the first component leads: if the second is the first delayed by τ, then
    ``S₁₂ = S₁₁ exp(iωτ)``. At negative frequencies, ``S₁₂(−ω) = conj(S₁₂(ω))``.

    Parameters
    ----------
    omega : sequence of float
        Two or more rising frequencies, from 0 or above, in rad/s.
    real, imaginary : sequence of float
        The parts of the two-sided S₁₂ at each, in m²/s³.

    Methods
    -------
    __call__(omega)
        The complex S₁₂(ω) in m²/s³, for ω in rad/s.
    from_file(path, frequency_unit=, sides=, unit=)
        Read a table in any convention, and convert it to this one.

    Examples
    --------
    >>> import telmops as tm
    >>> cross = tm.CrossSpectrumTable(omega=[0.0, 40.0], real=[0.01, 0.01], imaginary=[0.0, 0.008])
    >>> cross([-20.0, 20.0]).round(3).tolist()
    [(0.01-0.004j), (0.01+0.004j)]
    """

    omega: Sequence[float]
    real: Sequence[float]
    imaginary: Sequence[float]

    def __post_init__(self) -> None:
        check_table(self, "omega", "real", "imaginary", signed=True)

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, frequency_unit: str, sides: int, unit: str
    ) -> CrossSpectrumTable:
        """Read three columns: frequency, real part and imaginary part.

        Parameters
        ----------
        path, frequency_unit, sides, unit
            As in `SpectrumTable.from_file`.

        Returns
        -------
        CrossSpectrumTable
            Two-sided, in m²/s³ against rad/s.
        """
        parts = ("real part", "imaginary part")
        return cls(*_read_densities(path, parts, frequency_unit, sides, acceleration_unit("unit", unit)))

    def __call__(self, omega: Array) -> ComplexArray:
        real, imaginary = (_interpolate(np.abs(omega), self.omega, x) for x in (self.real, self.imaginary))
        return real + 1j * np.sign(omega) * imaginary


@dataclass(frozen=True)
class EnvelopeTable(Envelope):
    """An envelope q(t) given as a table: linear between rows, and zero outside them.

    Parameters
    ----------
    time : sequence of float
        Two or more rising times, from 0 or above, in seconds.
    values : sequence of float
        The factor on the amplitude at each, without unit. The variance goes with its square.

    Methods
    -------
    __call__(time)
        q(t), for t in seconds.
    from_file(path)
        Read the table from a text or CSV file.

    Examples
    --------
    >>> import telmops as tm
    >>> envelope = tm.EnvelopeTable(time=[0.0, 2.0, 10.0, 20.0], values=[0.0, 1.0, 1.0, 0.0])
    >>> envelope([1.0, 5.0, 15.0, 25.0]).round(2).tolist()
    [0.5, 1.0, 0.5, 0.0]
    """

    time: Sequence[float]
    values: Sequence[float]

    def __post_init__(self) -> None:
        check_table(self, "time", "values")

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> EnvelopeTable:
        """Read two columns: the time in seconds, and the factor on the amplitude.

        Parameters
        ----------
        path : str or path
            A text, CSV or xlsx file.

        Returns
        -------
        EnvelopeTable
        """
        columns = read_columns(path, "time", "amplitude")
        columns.refuse_label(0, r"\bms\b|msec|millisec|[(\[]min", "give the time in seconds")
        return cls(*(column.tolist() for column in columns.values))

    def amplitude(self, time: Array) -> Array:
        return _interpolate(time, self.time, self.values)


def _interpolate(x: Array, rows: Sequence[float], values: Sequence[float]) -> Array:
    """Linear between the rows and zero outside them."""
    return np.interp(x, rows, values) * within(x, rows[0], rows[-1])


def _unit_of_density(unit: str) -> str:
    try:
        return acceleration_unit("unit", unit)
    except InputError as refusal:
        raise InputError(
            f'{refusal} For Forces give "force": no unit of force is converted, so put any factor in the weights.'
        ) from None


def _read_densities(
    path: str | os.PathLike[str], names: tuple[str, ...], frequency_unit: str, sides: int, unit: str | None
) -> list[list[float]]:
    """The file's columns in the package's convention. ``unit`` is the acceleration's, or None for a force."""
    in_hertz = one_of("frequency_unit", str(frequency_unit).lower(), ("hz", "rad/s")) == "hz"
    if whole("sides", sides) > 2:
        raise InputError(f"sides is {sides!r}: give 1 for a one-sided density, or 2 for a two-sided one.")
    columns = read_columns(path, "frequency", *names, signed=len(names) > 1)
    check_density_heading(columns, in_hertz, sides, unit)
    to_omega = 2 * math.pi if in_hertz else 1.0
    factor = (ACCELERATION_UNITS[unit] if unit else 1.0) ** 2 * sides / (2 * to_omega)
    frequency, *densities = columns.values
    with np.errstate(over="ignore"):  # the table refuses what is not finite
        return [(to_omega * frequency).tolist(), *((factor * density).tolist() for density in densities)]
