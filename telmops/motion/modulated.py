"""What both discretisations share: a stationary process in a band of frequencies, times an envelope."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.motion.base import ComplexArray, Signal
from telmops.motion.compatible import CompatibleSpectrum
from telmops.motion.envelopes import Envelope, check_envelope, envelope_at
from telmops.motion.fields import check_kind
from telmops.motion.spectra import Spectrum, within


def check_parts(spectrum: Spectrum, envelope: Envelope | None) -> None:
    check_kind("spectrum", spectrum, Spectrum, "a spectrum, such as WhiteNoise(intensity=1.0)")
    check_envelope(envelope)
    if isinstance(spectrum, CompatibleSpectrum) and spectrum.envelope not in (None, envelope):
        raise InputError(
            f"the spectrum meets its target under {spectrum.envelope}, but the motion's envelope is "
            f"{envelope}: give the same envelope to both."
        )


class Modulated(Signal):
    """A signal whose evolutionary density is ``q(t)² S(ω)`` for ``|ω|`` within ``band``."""

    def __init__(
        self, spectrum: Spectrum, envelope: Envelope | None, steps: int, dt: float, band: tuple[float, float]
    ) -> None:
        self.spectrum, self.envelope, self.band = spectrum, envelope, band
        self.stationary = envelope is None
        self.modulation = envelope_at(envelope, dt * np.arange(steps + 1))
        if not (np.isfinite(self.modulation).all() and self.modulation[1:].any()):
            raise InputError(
                f"the envelope is zero or not finite from 0 to {steps * dt:g} s: check its constants."
            )

    @abstractmethod
    def noise_phase(self) -> tuple[Array, Array]:
        """The frequencies of the white noise that the variables stand for, and the phase each is given."""

    @abstractmethod
    def filter_noise(self, u: Array, gain: Array | ComplexArray) -> Array:
        """The variables of that noise after it has passed through a gain at each of those frequencies."""

    def density(self, omega: Array, time: float) -> Array:
        q = float(envelope_at(self.envelope, time))
        return q**2 * self.spectrum(omega) * within(np.abs(omega), *self.band)
