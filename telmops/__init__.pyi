# The public names. Type checkers read this file, and so does __init__.py, which loads each on first use.

from .engines.opensees.storeys import storey_drifts as storey_drifts
from .errors import (
    AnalysisError as AnalysisError,
    InputError as InputError,
    TelmopsError as TelmopsError,
    TelmopsWarning as TelmopsWarning,
)
from .methods.checked.telm import telm as telm
from .methods.checked.verify import verify as verify
from .methods.critical.critical_psd import critical_psd as critical_psd
from .methods.critical.spectra import MotionLimits as MotionLimits
from .methods.elm import elm as elm
from .methods.fragility import fragility as fragility
from .methods.gm_elm.gm_elm import gm_elm as gm_elm
from .methods.risk.export import write_demands as write_demands, write_fragility as write_fragility
from .methods.risk.hazard import HazardCurve as HazardCurve
from .methods.risk.rates import annual_rates as annual_rates
from .methods.risk.stripes import stripes as stripes
from .methods.sampling.fragility import simulated_fragility as simulated_fragility
from .methods.sampling.guided.sampling import guided_sampling as guided_sampling
from .methods.sampling.importance import importance_sampling as importance_sampling
from .methods.sampling.monte_carlo import monte_carlo as monte_carlo
from .methods.sampling.subset import subset_simulation as subset_simulation
from .methods.site.assess import assess as assess
from .methods.site.site import Site as Site
from .methods.telm.sensitivities import sensitivities as sensitivities
from .methods.telm.time_step import time_step_check as time_step_check
from .model.biaxial import BiaxialBoucWen as BiaxialBoucWen
from .model.compound import Largest as Largest, Residual as Residual
from .model.elements import ElementResponse as ElementResponse, element_responses as element_responses
from .model.model import Model as Model
from .model.reductions import DissipatedEnergy as DissipatedEnergy, ParkAng as ParkAng, Resultant as Resultant
from .model.responses import (
    AbsoluteAcceleration as AbsoluteAcceleration,
    BaseShear as BaseShear,
    Displacement as Displacement,
    Drift as Drift,
    ElementForce as ElementForce,
    Velocity as Velocity,
)
from .motion.amplitude import RandomAmplitude as RandomAmplitude
from .motion.axes import PrincipalAxes as PrincipalAxes, Rotational as Rotational
from .motion.compatible import CompatibleSpectrum as CompatibleSpectrum
from .motion.correlated import CorrelatedPair as CorrelatedPair
from .motion.discretisations import FrequencyDomain as FrequencyDomain, TimeDomain as TimeDomain
from .motion.envelopes import (
    DoubleExponential as DoubleExponential,
    GammaEnvelope as GammaEnvelope,
    HsuBernard as HsuBernard,
    SaragoniHart as SaragoniHart,
)
from .motion.forces import Forces as Forces
from .motion.measures import response_spectrum as response_spectrum
from .motion.response_spectra import (
    CodeSpectrum as CodeSpectrum,
    ResponseSpectrumTable as ResponseSpectrumTable,
)
from .motion.rezaeian import Rezaeian as Rezaeian
from .motion.sampling import sample_motions as sample_motions
from .motion.spectra import (
    CloughPenzien as CloughPenzien,
    KanaiTajimi as KanaiTajimi,
    SoilColumn as SoilColumn,
    VonKarman as VonKarman,
    WhiteNoise as WhiteNoise,
)
from .motion.tabulated import (
    CrossSpectrumTable as CrossSpectrumTable,
    EnvelopeTable as EnvelopeTable,
    SpectrumTable as SpectrumTable,
)
from .problem import Problem as Problem
from .records.fitting import fit_motion as fit_motion
from .records.record import Record as Record, read_record as read_record, write_motion as write_motion
from .records.sets import Records as Records
from .records.statistics import record_statistics as record_statistics
from .storage.upgrade import load as load

__version__: str
