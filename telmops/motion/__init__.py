"""Ground motion: spectra, envelopes, their discretisations, records, and fitting."""

from telmops.motion.axes import PrincipalAxes, Rotational
from telmops.motion.envelopes import DoubleExponential, GammaEnvelope, HsuBernard, SaragoniHart
from telmops.motion.frequency_domain import FrequencyDomain
from telmops.motion.spectra import CloughPenzien, KanaiTajimi, WhiteNoise
from telmops.motion.time_domain import TimeDomain

__all__ = [
    "CloughPenzien",
    "DoubleExponential",
    "FrequencyDomain",
    "GammaEnvelope",
    "HsuBernard",
    "KanaiTajimi",
    "PrincipalAxes",
    "Rotational",
    "SaragoniHart",
    "TimeDomain",
    "WhiteNoise",
]
