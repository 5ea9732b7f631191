"""Files for the loss tools OpenQuake and pelicun."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from telmops.errors import InputError, TelmopsWarning
from telmops.helpers.arguments import one_of, positive
from telmops.helpers.files import replacing, write_csv
from telmops.methods.event import Event
from telmops.methods.intensity import Measure
from telmops.methods.result import Result
from telmops.methods.risk.contributions import named
from telmops.methods.risk.curves import own_intensity
from telmops.methods.risk.hazard import lognormal
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling.lognormal import is_fitted
from telmops.methods.site.result import Assessment

SUFFIXES = {"openquake": ".xml", "pelicun": ".csv"}

_DAMPING = 0.05  # of every spectral acceleration in both tools
_RANGE = 6.0  # dispersions each way, beyond which a curve is 0 or 1
# OpenQuake holds a continuous curve level beyond its limits, and may integrate it on so many even steps between them.
_EVEN_LEVELS = 20
_LIMITS = 2.5  # dispersions, as far as those limits reach
_STRONGEST = 3.0  # times the median, their least reach: that integral leaves out all stronger shaking
_SLOPE, _MISINTEGRATED = (
    2.5,
    1.25,
)  # of a usual hazard curve, and the factor by which a rate under it may be off
_TABLE_LEVELS = 200
_CROSSING = 0.005  # in probability: by how much a later limit state may be likelier than an earlier one


def write_fragility(
    path: str | os.PathLike[str],
    fragility: Result,
    *,
    tool: str | None = None,
    name: str = "structure",
    limit_states: Sequence[str] | None = None,
) -> None:
    """Write lognormal fragility curves as OpenQuake's NRML 0.5, or as pelicun's CSV.

    Each threshold is a limit state, from the mildest to the severest. NRML gets the arithmetic mean and standard
    deviation that it asks for::

        mean = median exp(dispersion²/2),    stddev = mean sqrt(exp(dispersion²) − 1)

    OpenQuake may integrate such curves on only 20 even steps from ``minIML`` to ``maxIML``, so these limits are set
    close. Curves that lie too far apart for that are written as a discrete function instead, of 200 levels.

    Parameters
    ----------
    path
        The file. It is replaced if it exists.
    fragility
        The result of `stripes`, of an assessment's ``fragility``, or of `simulated_fragility` with ``scaling="own"``.
    tool
        ``"openquake"`` or ``"pelicun"``. By default the first for ``.xml``, and the second for ``.csv``.
    name
        The taxonomy in OpenQuake, or the component's ID in pelicun.
    limit_states
        OpenQuake's name for each, from the mildest: one word each. By default ``ls1``, ``ls2`` and so on.

    Raises
    ------
    InputError
        If the curves are against a median intensity, a threshold has no fit, or the tool cannot take a name.

    Warns
    -----
    TelmopsWarning
        If two curves cross, which gives a damage state a probability below −0.005. Lognormals with
        different dispersions always cross somewhere.

    Notes
    -----
    Both tools take Sa at 5 % damping, and pelicun has no average Sa. Other curves are refused. In pelicun, read the
    file with ``load_model_parameters``, and place the component at location 0, direction 1.

    The curves are against the intensity of the components that shook the model. Neither tool adds the scatter of
    one component about the geometric mean, as `annual_rates` does.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> from pathlib import Path
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> curves = tm.simulated_fragility(problem, [0.6], intensities=[3, 4, 5], period=0.75, measure="sa", scaling="own")
    >>> tm.write_fragility("tank.csv", curves, name="tank")
    >>> print(Path("tank.csv").read_text())
    ID,Demand-Directional,Demand-Offset,Demand-Type,Demand-Unit,LS1-Family,LS1-Theta_0,LS1-Theta_1
    tank,1,0,Peak Spectral Acceleration|0.75,g,lognormal,...
    """
    result, measure = own_intensity(fragility)
    if tool is None:
        suffix = Path(path).suffix.lower()
        tool = next((each for each in SUFFIXES if SUFFIXES[each] == suffix), None)
        if tool is None:
            raise InputError(
                f"{path} ends in neither .xml nor .csv: give tool='openquake' or tool='pelicun'."
            )
    settings, fits = result.provenance["settings"], result.lognormal
    event = Event(barrier=settings["barrier"], tail=settings["tail"])
    fits = fits.iloc[np.argsort(event.score(fits["threshold"].to_numpy()))]
    states = checked_export(tool, measure, name, limit_states, len(fits))
    if not (fitted := is_fitted(fits)).all():
        raise InputError(
            f"There is no lognormal fit for {named(fits['threshold'].to_numpy()[~fitted])}: add intensities at "
            "which its probability is between 0 and 1, or leave it out."
        )
    _warn_of_crossing(fits)
    if tool == "pelicun":
        write_csv(_pelicun_fragility(fits, measure, name), path)
        return
    thresholds = ", ".join(f"{x:g}" for x in fits["threshold"])
    about = f"{result.title}, by telmops: {result.response_label} of {result.provenance['model']} passes {thresholds}"
    with replacing(path) as temporary:
        _nrml(fits, measure, name, states, about).write(temporary, encoding="utf-8", xml_declaration=True)


def checked_export(tool: str, measure: Measure, name: Any, limit_states: Any, count: int) -> list[str]:
    """The names of the limit states, if the tool can take all this."""
    one_of("tool", tool, SUFFIXES)
    if measure.name != "pga" and measure.damping != _DAMPING:
        raise InputError(
            f"{tool} takes Sa at a damping of 0.05, and this is at {measure.damping:g}: use damping=0.05."
        )
    if tool == "pelicun" and measure.name == "average_sa":
        raise InputError("pelicun knows no average Sa: use measure='sa' or 'pga'.")
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"name is {name!r}: give a line of text.")
    # pelicun splits an ID at its hyphens.
    if forbidden := set(name) & set("-" if tool == "pelicun" else "#'\""):
        raise InputError(
            f"name is {name!r}, but {tool} takes no {min(forbidden)} in it: use a point or _ instead."
        )
    states = [f"ls{k + 1}" for k in range(count)] if limit_states is None else np.ravel(limit_states).tolist()
    if len(states) != count or len(set(states)) != count:
        raise InputError(
            f"limit_states is {limit_states!r}: give {count} different names, one for each threshold."
        )
    for state in states if tool == "openquake" else ():
        if not isinstance(state, str) or not re.fullmatch(r"[\w:-]{1,75}", state, re.ASCII):
            raise InputError(
                f"A limit state is called {state!r}: for OpenQuake, use ASCII letters, digits, _ and -."
            )
    return states


def _range(fits: pd.DataFrame) -> tuple[float, float]:
    reach = np.exp(_RANGE * fits["dispersion"])
    return (fits["median"] / reach).min(), (fits["median"] * reach).max()


def _limits(fits: pd.DataFrame) -> tuple[float, float] | None:
    """NRML's minIML and maxIML. None if OpenQuake's even steps between them would give a wrong rate."""
    medians, dispersions = fits["median"].to_numpy(), fits["dispersion"].to_numpy()
    # Weak shaking is common, so the more scattered a curve is, the further down its rate arises.
    low = (medians * np.exp(-_LIMITS * dispersions - dispersions**2)).min()
    high = (medians * np.maximum(np.exp(_LIMITS * dispersions), _STRONGEST)).max()
    levels = np.linspace(low, high, _EVEN_LEVELS)
    for median, dispersion in zip(medians, dispersions, strict=True):
        chances = lognormal(levels, median, dispersion) * (levels > low)
        coarse = -np.trapezoid(chances, levels**-_SLOPE)
        exact = median**-_SLOPE * math.exp((_SLOPE * dispersion) ** 2 / 2)
        if not 1 / _MISINTEGRATED < coarse / exact < _MISINTEGRATED:
            return None
    return low, high


def _warn_of_crossing(fits: pd.DataFrame) -> None:
    grid = np.geomspace(*_range(fits), 500)
    excess = np.diff([lognormal(grid, fit.median, fit.dispersion) for fit in fits.itertuples()], axis=0)
    if excess.size and excess.max() > _CROSSING:
        state, place = np.unravel_index(excess.argmax(), excess.shape)
        milder, severer = fits["threshold"].iloc[[state, state + 1]]
        warnings.warn(
            f"The curves of {milder:g} and {severer:g} cross: at {grid[place]:.2g} g the severer is the likelier, by "
            f"{excess.max():.2g}. Use more motions, or thresholds that lie further apart.",
            TelmopsWarning,
            stacklevel=3,
        )


def _nrml(
    fits: pd.DataFrame, measure: Measure, name: str, states: list[str], about: str
) -> ElementTree.ElementTree:
    add, root = (
        ElementTree.SubElement,
        ElementTree.Element("nrml", xmlns="http://openquake.org/xmlns/nrml/0.5"),
    )
    model = add(root, "fragilityModel", id="telmops", assetCategory="buildings", lossCategory="structural")
    add(model, "description").text = "".join(filter(str.isprintable, f"{about}, against {measure.symbol}."))
    add(model, "limitStates").text = " ".join(states)
    imt = {"pga": "PGA", "sa": f"SA({measure.period})", "average_sa": "AvgSA"}[measure.name]
    if limits := _limits(fits):
        function = add(model, "fragilityFunction", id=name, format="continuous", shape="logncdf")
        low, high = (f"{each:.6g}" for each in limits)
        add(function, "imls", imt=imt, noDamageLimit=low, minIML=low, maxIML=high)
        for state, fit in zip(states, fits.itertuples(), strict=True):
            mean = fit.median * math.exp(fit.dispersion**2 / 2)
            deviation = mean * math.sqrt(math.expm1(fit.dispersion**2))
            add(function, "params", ls=state, mean=f"{mean:.8g}", stddev=f"{deviation:.8g}")
    else:
        function = add(model, "fragilityFunction", id=name, format="discrete")
        weakest, strongest = _range(fits)
        levels = np.geomspace(weakest, _STRONGEST * strongest, _TABLE_LEVELS)
        add(function, "imls", imt=imt).text = " ".join(f"{each:.6g}" for each in levels)
        for state, fit in zip(states, fits.itertuples(), strict=True):
            chances = lognormal(levels, fit.median, fit.dispersion)
            add(function, "poes", ls=state).text = " ".join(f"{each:.8f}" for each in chances)
    ElementTree.indent(root)
    return ElementTree.ElementTree(root)


def _pelicun_fragility(fits: pd.DataFrame, measure: Measure, name: str) -> pd.DataFrame:
    demand = (
        "Peak Ground Acceleration"
        if measure.name == "pga"
        else f"Peak Spectral Acceleration|{measure.period}"
    )
    # Of a demand that has no direction, pelicun would take 1.2 times the largest component.
    row = {"ID": name, "Demand-Directional": 1, "Demand-Offset": 0, "Demand-Type": demand, "Demand-Unit": "g"}
    for k, fit in enumerate(fits.itertuples(), start=1):
        row |= {f"LS{k}-Family": "lognormal", f"LS{k}-Theta_0": fit.median, f"LS{k}-Theta_1": fit.dispersion}
    return pd.DataFrame([row])


def write_demands(
    path: str | os.PathLike[str],
    result: Result,
    *,
    intensity: float | None = None,
    return_period: float | None = None,
) -> None:
    """Write one stripe's peak storey drifts and floor accelerations, as a demand sample for pelicun.

    It has a row for each record under which the structure stood. The columns are ``PID`` for each storey from 1,
    ``RID`` too if the response is a `Residual`, ``PFA`` in g for each floor from 0 at the ground, and the intensity.

    An assessment's runs have unequal weights and intensities. Those near the intensity are repeated in proportion to
    their weights, to 200 rows. For more different rows, run `stripes` under `Site.motions`.

    Parameters
    ----------
    path
        The CSV file. It is replaced if it exists.
    result
        That of `stripes`, for a response that is made of `storey_drifts`; or that of `assess`, with its usual demands.
    intensity
        One of the stripes' intensities, in g. For an assessment, any Sa at the structure's period.
    return_period
        For an assessment, that of the Sa, in the place of ``intensity``.

    Warns
    -----
    TelmopsWarning
        If runs are left out. It counts them, since pelicun must be told the probability of collapse in another way.

    Notes
    -----
    In pelicun, read the file with ``load_sample``. A collapse has no demands, and neither has an unresolved run. The
    result's ``collapses()`` counts both. A floor whose node has no mass has no ``PFA``.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> from pathlib import Path
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> quake = tm.TimeDomain(tm.KanaiTajimi(0.02, omega_g=15.0, zeta_g=0.6), tm.HsuBernard(t_max=3.0))
    >>> records = [tm.Record(a, 0.01) for a in tm.sample_motions(quake, duration=12.0, dt=0.01, samples=9, seed=0)]
    >>> (drift,) = tm.storey_drifts(model, heights=3.0)
    >>> found = tm.stripes(model, records, drift, [0.04], intensities=[0.4, 0.5, 0.6], measure="pga")
    >>> tm.write_demands("demands.csv", found, intensity=0.5)
    >>> Path("demands.csv").read_text().splitlines()[:2]
    [',1-PFA-0-1,1-PFA-1-1,1-PID-1-1,1-PGA-0-1', 'Units,g,g,unitless,g']
    """
    if (intensity is None) == (return_period is None):
        raise InputError("Give either the intensity, in g, or, for an assessment, its return_period.")
    if isinstance(result, Assessment):
        sample, doubts = result.demand_sample(intensity, return_period)
        for doubt in doubts:
            warnings.warn(f"{Path(path).name}: {doubt}", TelmopsWarning, stacklevel=2)
        _write_sample(sample, path)
        return
    if not isinstance(result, StripesResult):
        raise InputError(
            f"result is a {type(result).__name__}, and pelicun takes runs of equal weight: give that of stripes or "
            "assess. For synthetic motions, make the records of stripes from sample_motions."
        )
    if intensity is None:
        raise InputError("Stripes know no return period: give one of their intensities.")
    if result.demands.empty:
        raise InputError("These stripes kept no storey drifts: run them for Largest(storey_drifts(model)).")
    runs = result.demands[np.isclose(result.demands["intensity"], positive("intensity", intensity), atol=0)]
    if runs.empty:
        known = ", ".join(f"{each:g}" for each in result.demands["intensity"].unique())
        raise InputError(f"No stripe is at {intensity:g} g: use one of {known}.")
    counts = result.collapses().set_index("intensity").loc[runs["intensity"].iloc[0]]
    lost = f"Of the {len(runs)} runs at {intensity:g} g, {counts['collapsed']:g} collapsed"
    if counts["unresolved"]:
        lost += f" and {counts['unresolved']:g} are unresolved"
    standing = runs[result.outcomes()[runs.index] == "stood"]
    if standing.empty:
        raise InputError(f"{lost}, so there are no demands: choose a lower intensity.")
    if len(standing) < len(runs):
        least, most = counts["collapsed"] / len(runs), 1 - len(standing) / len(runs)
        chance = f"{least:.2g} to {most:.2g}" if counts["unresolved"] else f"{least:.2g}"
        message = f"{lost}. They are left out of {Path(path).name}: tell pelicun of a collapse probability of {chance}."
        warnings.warn(message, TelmopsWarning, stacklevel=2)
    sample = standing.drop(columns=["record", "intensity", "failed"]).reset_index(drop=True)
    measure = Measure.in_settings(result.provenance["settings"])
    if measure.name == "pga" or (measure.name == "sa" and measure.damping == _DAMPING):
        sample["PGA-0-1" if measure.name == "pga" else f"SA_{measure.period}-0-1"] = intensity
    _write_sample(sample, path)


def _write_sample(sample: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    units = {column: "unitless" if column.startswith(("PID", "RID")) else "g" for column in sample}
    table = pd.concat([pd.DataFrame(units, index=["Units"]), sample]).add_prefix("1-")
    write_csv(table.reset_index(names=""), path)
