"""The ``[excitation]`` table of a study. A new kind of spectrum or envelope needs one line in the lists below."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, create_model

import telmops as tm
from telmops.errors import InputError
from telmops.motion.base import MultiDirection
from telmops.motion.ground import Excitation
from telmops.study.kinds import Kinds, Section, StudyPath, choose, keys, one_of_kinds, table_of


class Scenario(NamedTuple):
    """Stands for `Site.scenario` until the study's site is known."""

    return_period: float
    period: float


SPECTRA: Kinds = {
    "white_noise": tm.WhiteNoise,
    "kanai_tajimi": tm.KanaiTajimi,
    "clough_penzien": tm.CloughPenzien,
    "soil_column": tm.SoilColumn,
    "von_karman": tm.VonKarman,
    "compatible": tm.CompatibleSpectrum,
    "table": tm.SpectrumTable,
}
TARGETS: Kinds = {"code": tm.CodeSpectrum, "table": tm.ResponseSpectrumTable}
ENVELOPES: Kinds = {
    "double_exponential": tm.DoubleExponential,
    "saragoni_hart": tm.SaragoniHart,
    "hsu_bernard": tm.HsuBernard,
    "gamma": tm.GammaEnvelope,
    "table": tm.EnvelopeTable,
}
DOMAINS: Kinds = {"time": tm.TimeDomain, "frequency": tm.FrequencyDomain}
COMPONENTS: Kinds = {"rezaeian": tm.Rezaeian, "rotational": tm.Rotational, "scenario": Scenario}
MULTI_DIRECTION: Kinds = {"principal_axes": tm.PrincipalAxes, "correlated_pair": tm.CorrelatedPair}


def _component(table: Any, info: ValidationInfo) -> Any:
    if "type" in keys(table):
        return choose(COMPONENTS, table, info, _NESTED)
    return choose(DOMAINS, table, info, _NESTED, "domain", default="time")


_Component = Annotated[Any, AfterValidator(_component)]
_NESTED: dict[str, Any] = {"path": StudyPath} | dict.fromkeys(
    ("major", "minor", "first", "second"), _Component
)
_NESTED |= {
    "spectrum": one_of_kinds(SPECTRA, _NESTED),
    "target": one_of_kinds(TARGETS, _NESTED),
    "envelope": one_of_kinds(ENVELOPES, _NESTED),
    "cross_spectrum": table_of(tm.CrossSpectrumTable, _NESTED),
}


def _forces(given: Any, info: ValidationInfo) -> list[tm.Forces]:
    """Each table has ``weights`` beside the keys of its component."""
    found = []
    for table in given if isinstance(given, list) else [given]:
        written = keys(table).get("weights", "")
        rows = table.get(written)
        if not (isinstance(rows, list) and rows and all(_is_load(row) for row in rows)):
            raise ValueError("give weights, as [[node, dof, weight], ...].")
        weights = {(node, dof): weight for node, dof, weight in rows}
        if len(weights) < len(rows):
            raise ValueError("weights has a node and dof twice: keep one.")
        component = _component({key: value for key, value in table.items() if key != written}, info)
        if isinstance(component, Scenario):
            raise ValueError(
                "a scenario is a ground motion in g, which makes no sense for a force: give a spectrum."
            )
        found.append(tm.Forces(weights, component))
    return found


def _is_load(row: Any) -> bool:
    return isinstance(row, list) and len(row) == 3 and all(isinstance(each, int | float) for each in row)


def _excitation(table: Any, info: ValidationInfo) -> dict[str, Any]:
    if not keys(table) or keys(table).keys() & {"spectrum", "envelope", "domain", "type"}:
        raise ValueError(
            "name the OpenSees direction that is shaken, as in [excitation.1], or use [excitation.forces]."
        )
    fields: dict[str, Any] = {str(direction): (_Component, None) for direction in range(1, 7)}
    fields |= {name: (table_of(make, _NESTED), None) for name, make in MULTI_DIRECTION.items()}
    fields["forces"] = Annotated[Any, AfterValidator(_forces)], None
    section = create_model("Excitation", __base__=Section, **fields)
    parts = section.model_validate({str(key): value for key, value in table.items()}, context=info.context)
    return {name: part for name, part in parts if part is not None}


# After validation the values are the components themselves, so every mistake is reported with its place.
ExcitationTable = Annotated[dict[str, Any], BeforeValidator(_excitation)]


def build_excitation(table: ExcitationTable, site: tm.Site | None = None) -> Excitation:
    """The excitation that a validated ``[excitation]`` table describes."""
    for key, part in table.items():
        if isinstance(part, Scenario):
            if site is None:
                raise InputError(f"[excitation.{key}] is a site's scenario: add the table [site].")
            table = table | {key: site.scenario(*part)}
    groups = [part for part in table.values() if isinstance(part, MultiDirection)]
    groups += table.get("forces", [])
    by_direction = {int(key): part for key, part in table.items() if key.isdigit()}
    if not groups:
        return by_direction
    return [*groups, by_direction] if by_direction else groups
