"""The constants of a stochastic model, from one record."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.motion.discretisations import TimeDomain
from telmops.motion.envelopes import SaragoniHart, gamma_shape
from telmops.motion.measures import arias_build_up, arias_times, energy_below, running_integral
from telmops.motion.rezaeian import DURATION_RATIOS, LOWEST_OMEGA, Rezaeian
from telmops.motion.spectra import KanaiTajimi
from telmops.motion.units import GRAVITY
from telmops.records.record import Record

# The Saragoni-Hart envelope has three constants but two degrees of freedom, so this one is fixed.
ETA = 0.05
# Fewer zero crossings than this say nothing about a spectrum.
_FEWEST_CROSSINGS = 10
# Spectra are integrated on a logarithmic grid from here, in rad/s, to the record's π/dt.
_GRID_START = 0.05
_GRID_SIZE = 600
_INSTANTS = 40  # at which a drifting filter is compared with the record
_ONSET = 0.001  # the shaking starts at this fraction of the Arias intensity
STRONG_PHASE = (0.01, 0.99)  # of the Arias intensity; zero crossings outside belong to P waves and noise
_AT_LIMIT = 1e-3  # the search stays inside its bounds, so a constant this near one has stopped there
_ROUNDS = 3  # of fitting frequency and bandwidth in turn, since each depends a little on the other


class Estimator:
    """A record without its mean and its quiet start, and the curves of it that the models are fitted to.

    ``notes`` collects what the user should know about the fits.
    """

    def __init__(self, record: Record) -> None:
        self.name = record.name
        self.dt = record.dt
        self.notes: list[str] = []
        acceleration = record.acceleration - record.acceleration.mean()
        onset, start, end = arias_times(arias_build_up(acceleration, self.dt), self.dt, (_ONSET, 0.05, 0.95))
        # Digital recorders keep what came before the earthquake. The envelopes start with the shaking.
        skipped = int(onset / self.dt) if onset > (end - start) / 2 else 0
        self.start = skipped * self.dt
        self.acceleration = acceleration[skipped:]
        self.time = self.dt * np.arange(len(self.acceleration), dtype=np.float64)
        self.build_up = arias_build_up(self.acceleration, self.dt)
        self.crossings = np.cumsum(np.diff(self.acceleration > 0, prepend=self.acceleration[0] > 0))
        if np.ptp(np.interp(self.times_of(*STRONG_PHASE), self.time, self.crossings)) < _FEWEST_CROSSINGS:
            raise InputError(
                f"{self.name} crosses zero fewer than {_FEWEST_CROSSINGS} times while it is strong, too few "
                "for a stochastic model: give a whole accelerogram."
            )
        self.omega = np.geomspace(_GRID_START, math.pi / self.dt, _GRID_SIZE)
        energy = energy_below(self.acceleration, self.dt, self.omega / (2 * math.pi))
        self._fraction_below = energy / energy[-1]

    def times_of(self, *fractions: float) -> Array:
        return arias_times(self.build_up, self.dt, fractions)

    def fit(self, model: str) -> TimeDomain | Rezaeian:
        """The model of that name, with the record's Arias intensity as its mean."""
        shape = self._rezaeian() if model == "rezaeian" else self._kanai_tajimi()
        return with_arias_intensity(shape, self.build_up[-1], self.time[-1], self.dt)

    def envelope(self) -> SaragoniHart:
        """Least squares on the build-up of Arias intensity, as a fraction of its final value."""
        from scipy.optimize import brentq

        def misfit(x: Array) -> Array:
            energy = running_integral(gamma_shape(self.time, x[0], 2 * x[1]), self.dt)
            return energy / max(energy[-1], 1e-300) - self.build_up / self.build_up[-1]

        bounds = {"peak time": (self.dt, 2 * self.time[-1]), "the envelope's power": (0.05, 200.0)}
        peak, power = self._least_squares(misfit, [self.times_of(0.4)[0], 1.0], bounds)
        # The envelope has fallen to η at s times its peak time.
        s = brentq(lambda s: power * (math.log(s) + 1 - s) - math.log(ETA), 1.0, 1e3)
        return SaragoniHart(duration=s * peak, epsilon=1 / s, eta=ETA)

    def _kanai_tajimi(self) -> TimeDomain:
        """ω_g and ζ_g by least squares on the fraction of the energy that lies below each frequency."""

        def misfit(x: Array) -> Array:
            return self._cumulative(KanaiTajimi(1.0, *x)(self.omega)) - self._fraction_below

        bounds = {"omega_g": (0.5, self.omega[-1]), "zeta_g": (0.02, 2.0)}
        omega_g, zeta_g = self._least_squares(misfit, [self._median_omega(), 0.4], bounds)
        return TimeDomain(KanaiTajimi(1.0, omega_g, zeta_g), self.envelope())

    def _rezaeian(self) -> Rezaeian:
        """The envelope from the Arias times, and the frequency from the running count of zero crossings
        between 1 % and 99 % of the intensity, as Rezaeian and Der Kiureghian (2010) do.

        They take ζ from a count of local extrema, which depends on the sampling and on the record's
        low-pass filter. Here ζ and ω_c come from the fraction of the energy below each frequency.
        """
        start, middle, end = self.times_of(0.05, 0.45, 0.95)
        # Both limits keep a margin inside DURATION_RATIOS.
        t_mid = float(np.clip(middle, (end - start) / DURATION_RATIOS[1] * 1.05, (end - start) * 50))
        if t_mid != middle:
            self.notes.append(f"t_mid is moved from {middle:.3g} s to {t_mid:.3g} s to suit a gamma envelope")
        model = Rezaeian(
            arias_intensity=1.0,
            significant_duration=end - start,
            t_mid=t_mid,
            omega_mid=self._median_omega(),
            omega_slope=0.0,
            zeta=0.3,
        )
        earlier = len(self.notes)
        for _ in range(_ROUNDS):
            del self.notes[earlier:]  # only the last round's notes count
            model = self._fit_bandwidth(self._fit_frequency(model))
        return model

    def _fit_frequency(self, model: Rezaeian) -> Rezaeian:
        start, end = self.times_of(*STRONG_PHASE)
        time = np.linspace(start, end, _INSTANTS)
        counted = np.interp(time, self.time, self.crossings)
        weights = np.gradient(self.omega)

        def drifting(x: Array) -> Rezaeian:
            return replace(model, omega_mid=x[0], omega_slope=x[1])

        def misfit(x: Array) -> Array:
            power = drifting(x).unit_density(self.omega, time[:, None], self.dt) * weights
            # Two Gaussian samples of correlation ρ differ in sign with probability arccos(ρ)/π.
            rate = np.arccos(power @ np.cos(self.omega * self.dt) / power.sum(axis=1)) / (math.pi * self.dt)
            difference = running_integral(rate, time[1] - time[0]) - counted
            return difference - difference.mean()

        bounds = {"omega_mid": (LOWEST_OMEGA, self.omega[-1] / 2), "omega_slope": (-np.inf, np.inf)}
        return drifting(self._least_squares(misfit, [model.omega_mid, model.omega_slope], bounds))

    def _fit_bandwidth(self, model: Rezaeian) -> Rezaeian:
        time = self.times_of(*(np.arange(_INSTANTS) + 0.5) / _INSTANTS)

        def misfit(x: Array) -> Array:
            density = replace(model, zeta=x[0], omega_c=x[1]).unit_density(self.omega, time[:, None], self.dt)
            # The root gives weight to the long periods, which hold little energy but move structures most.
            return np.sqrt(self._cumulative(density.mean(axis=0))) - np.sqrt(self._fraction_below)

        bounds = {"zeta": (0.02, 0.99), "omega_c": (0.0, model.omega_mid / 2)}
        zeta, omega_c = self._least_squares(misfit, [model.zeta, model.omega_c], bounds)
        return replace(model, zeta=zeta, omega_c=omega_c)

    def _cumulative(self, density: Array) -> Array:
        """The fraction of a density's variance that lies below each frequency of the grid."""
        log_step = math.log(self.omega[1] / _GRID_START)
        energy = density[0] * _GRID_START + running_integral(density * self.omega, log_step)
        return energy / energy[-1]

    def _median_omega(self) -> float:
        return float(np.interp(0.5, self._fraction_below, self.omega))

    def _least_squares(
        self, misfit: Callable[[Array], Array], guess: Sequence[float], bounds: dict[str, tuple[float, float]]
    ) -> Array:
        from scipy.optimize import least_squares

        low, high = np.array(list(bounds.values())).T
        start = np.clip(guess, low, high)
        result = least_squares(misfit, start, bounds=(low, high), x_scale="jac", xtol=1e-5)
        if not result.success:
            self.notes.append(f"the search for {' and '.join(bounds)} did not converge")
        for name, value in zip(bounds, result.x, strict=True):
            if np.isclose(value, bounds[name], rtol=_AT_LIMIT, atol=_AT_LIMIT).any():
                self.notes.append(f"{name} stops at its limit, {value:.3g}")
        return result.x


def with_arias_intensity(
    model: TimeDomain | Rezaeian, arias_intensity: float, duration: float, dt: float
) -> TimeDomain | Rezaeian:
    """The model, scaled so that its motions have this mean Arias intensity over the duration."""
    if isinstance(model, Rezaeian):
        # With the filter frozen at each instant, which is much quicker than the exact variance.
        time = np.linspace(0, duration, 400)
        omega = np.geomspace(_GRID_START / 10, math.pi / dt, _GRID_SIZE)
        variance_ratio = 2 * np.trapezoid(model.unit_density(omega, time[:, None], dt), omega)
        energy = float(np.trapezoid(model.amplitude(time) ** 2 * variance_ratio, time))
        unscaled = math.pi / (2 * GRAVITY) * energy
        return replace(model, arias_intensity=model.arias_intensity * arias_intensity / unscaled)
    assert isinstance(model.spectrum, KanaiTajimi)
    unscaled = arias_build_up(np.sqrt(model.discretise(round(duration / dt), dt).variance()), dt)[-1]
    intensity = model.spectrum.intensity * arias_intensity / unscaled
    return replace(model, spectrum=replace(model.spectrum, intensity=intensity))
