"""Ground motion: spectra, envelopes, their discretisations, records, and fitting."""

from telmops.motion.axes import PrincipalAxes, Rotational
from telmops.motion.compatible import CompatibleSpectrum
from telmops.motion.correlated import CorrelatedPair
from telmops.motion.envelopes import DoubleExponential, GammaEnvelope, HsuBernard, SaragoniHart
from telmops.motion.files.export import write_motion
from telmops.motion.fitting import fit_motion
from telmops.motion.frequency_domain import FrequencyDomain
from telmops.motion.measures import response_spectrum
from telmops.motion.record_set import record_statistics
from telmops.motion.records import Record, read_record
from telmops.motion.response_spectra import CodeSpectrum, ResponseSpectrumTable
from telmops.motion.rezaeian import Rezaeian
from telmops.motion.sampling import sample_motions
from telmops.motion.soil import SoilColumn
from telmops.motion.spectra import CloughPenzien, KanaiTajimi, WhiteNoise
from telmops.motion.tabulated import CrossSpectrumTable, EnvelopeTable, SpectrumTable
from telmops.motion.time_domain import TimeDomain

__all__ = [
    "CloughPenzien",
    "CodeSpectrum",
    "CompatibleSpectrum",
    "CorrelatedPair",
    "CrossSpectrumTable",
    "DoubleExponential",
    "EnvelopeTable",
    "FrequencyDomain",
    "GammaEnvelope",
    "HsuBernard",
    "KanaiTajimi",
    "PrincipalAxes",
    "Record",
    "ResponseSpectrumTable",
    "Rezaeian",
    "Rotational",
    "SaragoniHart",
    "SoilColumn",
    "SpectrumTable",
    "TimeDomain",
    "WhiteNoise",
    "fit_motion",
    "read_record",
    "record_statistics",
    "response_spectrum",
    "sample_motions",
    "write_motion",
]
