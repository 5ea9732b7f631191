"""A stochastic model fitted to one record or to several."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from telmops.errors import TelmopsWarning
from telmops.helpers.arguments import one_of
from telmops.motion.axes import check_direction
from telmops.motion.discretisations import TimeDomain
from telmops.motion.envelopes import SaragoniHart
from telmops.motion.measures import arias_build_up, arias_times
from telmops.motion.rezaeian import Rezaeian
from telmops.motion.spectra import KanaiTajimi
from telmops.records.estimation import ETA, Estimator, with_arias_intensity
from telmops.records.record import Record, record_list

if TYPE_CHECKING:
    import pandas as pd

MODELS = ("kanai_tajimi", "rezaeian")


@dataclass(frozen=True, eq=False)
class MotionFit:
    """A stochastic model of ground motion, as `fit_motion` fitted it to records.

    Attributes
    ----------
    component : TimeDomain or Rezaeian
        The model, ready for ``excitation={1: fit.component}``.
    duration : float
        The time in which it delivers 99 % of the Arias intensity that it has over the records' median
        length, rounded up to whole seconds.
    records : tuple of Record
        The records.
    each : tuple of TimeDomain or Rezaeian
        The model of each record.
    starts : tuple of float
        The time in each record at which its model's clock starts, in seconds.
    notes : tuple of str
        Where a model could not follow a record.

    Methods
    -------
    to_frame()
        A row of measures and constants for each record.
    to_toml(direction=1)
        The excitation section of a study.
    """

    component: TimeDomain | Rezaeian
    duration: float
    records: tuple[Record, ...] = field(repr=False)
    each: tuple[TimeDomain | Rezaeian, ...] = field(repr=False)
    starts: tuple[float, ...] = field(repr=False)
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Each record's own measures, and the constants of the model that was fitted to it.

        Returns
        -------
        DataFrame
            A row for each record, with the columns ``record`` (its name), ``record_pga`` (m/s²),
            ``record_arias_intensity`` (m/s), ``record_significant_duration`` (s) and ``start`` (s). Then come
            the arguments of `KanaiTajimi` and `SaragoniHart`, or those of `Rezaeian`.
        """
        import pandas as pd

        return pd.DataFrame(
            {
                "record": record.name,
                "record_pga": record.pga,
                "record_arias_intensity": record.arias_intensity,
                "record_significant_duration": record.significant_duration,
                "start": start,
                **constants(model),
            }
            for record, start, model in zip(self.records, self.starts, self.each, strict=True)
        )

    def to_toml(self, *, direction: int = 1) -> str:
        """The fitted component as the excitation section of a study.

        Parameters
        ----------
        direction : int
            The OpenSees direction that it shakes, from 1 to 6.

        Returns
        -------
        str
            The TOML table ``[excitation.<direction>]``, with the constants to six digits.
        """
        lines = [f"[excitation.{check_direction('direction', direction)}]"]
        if isinstance(self.component, Rezaeian):
            lines += ['type = "rezaeian"', *_assignments(self.component)]
        else:
            spectrum = ", ".join(['type = "kanai_tajimi"', *_assignments(self.component.spectrum)])
            envelope = ", ".join(['type = "saragoni_hart"', *_assignments(self.component.envelope)])
            lines += [f"spectrum = {{ {spectrum} }}", f"envelope = {{ {envelope} }}"]
        return "\n".join(lines) + "\n"


def _assignments(part: Any) -> list[str]:
    return [f"{name} = {value:.6g}" for name, value in asdict(part).items()]


def constants(model: TimeDomain | Rezaeian) -> dict[str, float]:
    parts = asdict(model)
    return parts if isinstance(model, Rezaeian) else parts["spectrum"] | parts["envelope"]


def fit_motion(records: Record | Sequence[Record], *, model: str = "kanai_tajimi") -> MotionFit:
    """Fit a stochastic model of ground motion to one record or to several.

    Each record loses its mean and any long, quiet start, and is fitted alone. For several, the model takes
    the medians of their constants. Its mean Arias intensity, ``π/(2g) ∫ E[a²] dt``, is the records' mean.
    It varies from motion to motion only by its noise, and does not hold the scatter between earthquakes.

    Parameters
    ----------
    records : Record or sequence of Record
        The accelerograms.
    model : {"kanai_tajimi", "rezaeian"}
        ``"kanai_tajimi"`` is a `KanaiTajimi` spectrum under a `SaragoniHart` envelope, by least squares on
        the fraction of the energy below each frequency and on the build-up of Arias intensity.
        ``"rezaeian"`` is a `Rezaeian`, with its envelope from the times of 5, 45 and 95 % of the Arias
        intensity and its frequency from the count of zero crossings (Rezaeian and Der Kiureghian 2010).
        Its ``zeta`` and ``omega_c``, unlike theirs, come from the energy below each frequency. Prefer it for
        periods above 1 s, where Kanai-Tajimi is too strong.

    Returns
    -------
    MotionFit
        ``component`` is the model, ready for ``excitation={1: fit.component}``, and ``duration`` holds 99 %
        of its shaking, in seconds. ``to_frame()`` gives each record's constants, ``to_toml()`` a study's
        section, and ``notes`` the warnings.

    Warns
    -----
    TelmopsWarning
        If a constant stops at a limit, or a search does not converge.

    Notes
    -----
    A quiet start lasts until 0.1 % of the Arias intensity, and is removed if it is longer than half the significant
    duration. The Saragoni-Hart envelope has ``eta = 0.05``.

    Broad-band records often take ``zeta`` to its limit of 0.99. Rezaeian and Der Kiureghian take ``zeta`` from a count
    of local extrema and fix ``omega_c``, so their constants for a record differ from these.

    Examples
    --------
    >>> import telmops as tm
    >>> true = tm.TimeDomain(tm.KanaiTajimi(0.02, omega_g=15.0, zeta_g=0.6), tm.HsuBernard(t_max=4.0))
    >>> motions = tm.sample_motions(true, duration=30.0, dt=0.01, samples=10, seed=0)
    >>> fit = tm.fit_motion([tm.Record(motion, 0.01) for motion in motions])
    >>> round(fit.component.spectrum.omega_g), round(fit.component.spectrum.zeta_g, 1), fit.duration
    (16, 0.6, 17.0)
    """
    one_of("model", model, MODELS)
    records = record_list(records)
    estimators = [Estimator(record) for record in records]
    each = [e.fit(model) for e in estimators]
    notes = tuple(f"{e.name}: {note}." for e in estimators for note in e.notes)
    for note in notes:
        warnings.warn(note, TelmopsWarning, stacklevel=2)

    arias = float(np.mean([e.build_up[-1] for e in estimators]))
    length = float(np.median([e.time[-1] for e in estimators]))
    dt = min(e.dt for e in estimators)
    component = _median_model(each, arias, length, dt)
    time = dt * np.arange(round(length / dt) + 1, dtype=np.float64)
    shape = component if isinstance(component, Rezaeian) else component.envelope
    assert shape is not None
    end = float(arias_times(arias_build_up(shape.amplitude(time), dt), dt, 0.99))
    starts = tuple(e.start for e in estimators)
    return MotionFit(component, float(math.ceil(end)), tuple(records), tuple(each), starts, notes)


def _median_model(
    models: Sequence[TimeDomain | Rezaeian], arias_intensity: float, duration: float, dt: float
) -> TimeDomain | Rezaeian:
    rows = [constants(model) for model in models]
    median = {name: float(np.median([row[name] for row in rows])) for name in rows[0]}
    if isinstance(models[0], Rezaeian):
        return with_arias_intensity(Rezaeian(**median), arias_intensity, duration, dt)
    spectrum = KanaiTajimi(median["intensity"], median["omega_g"], median["zeta_g"])
    envelope = SaragoniHart(median["duration"], median["epsilon"], ETA)
    return with_arias_intensity(TimeDomain(spectrum, envelope), arias_intensity, duration, dt)
