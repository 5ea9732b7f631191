"""The ``[excitation]`` table of a study.

Each table's keys are read off the signature of the class that it builds, so the two cannot drift apart,
and the class checks the values. A new kind of spectrum or envelope needs one line in the lists below.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, create_model

from telmops import motion
from telmops.arguments import suggestion
from telmops.motion.base import MultiDirection
from telmops.motion.ground import Excitation
from telmops.study.section import Section, StudyPath

Kinds = Mapping[str, Callable[..., Any]]

SPECTRA: Kinds = {
    "white_noise": motion.WhiteNoise,
    "kanai_tajimi": motion.KanaiTajimi,
    "clough_penzien": motion.CloughPenzien,
    "soil_column": motion.SoilColumn,
    "compatible": motion.CompatibleSpectrum,
    "table": motion.SpectrumTable,
}
TARGETS: Kinds = {"code": motion.CodeSpectrum, "table": motion.ResponseSpectrumTable}
ENVELOPES: Kinds = {
    "double_exponential": motion.DoubleExponential,
    "saragoni_hart": motion.SaragoniHart,
    "hsu_bernard": motion.HsuBernard,
    "gamma": motion.GammaEnvelope,
    "table": motion.EnvelopeTable,
}
DOMAINS: Kinds = {"time": motion.TimeDomain, "frequency": motion.FrequencyDomain}
COMPONENTS: Kinds = {"rezaeian": motion.Rezaeian, "rotational": motion.Rotational}
MULTI_DIRECTION: Kinds = {"principal_axes": motion.PrincipalAxes, "correlated_pair": motion.CorrelatedPair}


def _keys(table: Any) -> dict[str, str]:
    """The table's keys as they are written, by their lower case."""
    if not isinstance(table, dict):
        raise ValueError(f"{table!r} is not a table: write {{ key = value, ... }}.")
    return {str(key).lower(): key for key in table}


def _build(make: Callable[..., Any], table: Any, info: ValidationInfo) -> Any:
    """Call ``make`` with the table's keys as its arguments."""
    if "path" in _keys(table):
        make = getattr(make, "from_file", make)
    fields: dict[str, Any] = {
        name: (_NESTED.get(name, Any), ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(make).parameters.items()
    }
    section = create_model("Table", __base__=Section, **fields)
    return make(**dict(section.model_validate(table, context=info.context)))


def _choose(kinds: Kinds, table: Any, info: ValidationInfo, key: str = "type", default: str = "") -> Any:
    """Build the kind that the table names under ``key``."""
    written = _keys(table).get(key)
    if written is None and not default:
        raise ValueError(f"the key {key!r} is missing: {suggestion('', kinds)}")
    name = str(table.get(written, default))
    kind = re.sub(r"[ -]", "_", name.strip().lower())
    if kind not in kinds:
        raise ValueError(f"unknown {key} {name!r}: {suggestion(kind, kinds)}")
    return _build(kinds[kind], {k: value for k, value in table.items() if k != written}, info)


def _component(table: Any, info: ValidationInfo) -> Any:
    if "type" in _keys(table):
        return _choose(COMPONENTS, table, info)
    return _choose(DOMAINS, table, info, "domain", default="time")


def _one_of(kinds: Kinds) -> Any:
    return Annotated[Any, AfterValidator(lambda table, info: _choose(kinds, table, info))]


def _table_of(make: Callable[..., Any]) -> Any:
    return Annotated[Any, AfterValidator(lambda table, info: _build(make, table, info))]


_Component = Annotated[Any, AfterValidator(_component)]
# The arguments that are more than a number, a word or a list of numbers.
_NESTED: dict[str, Any] = {
    "path": StudyPath,
    "spectrum": _one_of(SPECTRA),
    "target": _one_of(TARGETS),
    "envelope": _one_of(ENVELOPES),
    "major": _Component,
    "minor": _Component,
    "first": _Component,
    "second": _Component,
    "cross_spectrum": _table_of(motion.CrossSpectrumTable),
}


def _excitation(table: Any, info: ValidationInfo) -> dict[str, Any]:
    keys = _keys(table)
    if not keys or keys.keys() & {"spectrum", "envelope", "domain", "type"}:
        raise ValueError("name the OpenSees direction that is shaken, as in [excitation.1].")
    fields: dict[str, Any] = {str(direction): (_Component, None) for direction in range(1, 7)}
    fields |= {name: (_table_of(make), None) for name, make in MULTI_DIRECTION.items()}
    section = create_model("Excitation", __base__=Section, **fields)
    parts = section.model_validate({str(key): value for key, value in table.items()}, context=info.context)
    return {name: part for name, part in parts if part is not None}


# After validation the values are the components themselves, so every mistake is reported with its place.
ExcitationTable = Annotated[dict[str, Any], BeforeValidator(_excitation)]


def build_excitation(table: ExcitationTable) -> Excitation:
    """The excitation that a validated ``[excitation]`` table describes."""
    groups = [part for part in table.values() if isinstance(part, MultiDirection)]
    by_direction = {int(key): part for key, part in table.items() if not isinstance(part, MultiDirection)}
    if not groups:
        return by_direction
    return [*groups, by_direction] if by_direction else groups
