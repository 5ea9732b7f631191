"""Ground motion: spectra, envelopes, their discretisations, records, and fitting."""

from telmops.motion.axes import PrincipalAxes, Rotational
from telmops.motion.compatible import CompatibleSpectrum
from telmops.motion.envelopes import DoubleExponential, GammaEnvelope, HsuBernard, SaragoniHart
from telmops.motion.frequency_domain import FrequencyDomain
from telmops.motion.measures import response_spectrum
from telmops.motion.response_spectra import CodeSpectrum, ResponseSpectrumTable
from telmops.motion.soil import SoilColumn
from telmops.motion.spectra import CloughPenzien, KanaiTajimi, WhiteNoise
from telmops.motion.time_domain import TimeDomain

__all__ = [
    "CloughPenzien",
    "CodeSpectrum",
    "CompatibleSpectrum",
    "DoubleExponential",
    "FrequencyDomain",
    "GammaEnvelope",
    "HsuBernard",
    "KanaiTajimi",
    "PrincipalAxes",
    "ResponseSpectrumTable",
    "Rotational",
    "SaragoniHart",
    "SoilColumn",
    "TimeDomain",
    "WhiteNoise",
    "response_spectrum",
]
