"""The text of the study that ``telmops init --hazard`` writes."""

from __future__ import annotations

import json
from typing import Any

from telmops.cli.first_study import DISPLACEMENT, model_table
from telmops.demands import Demands, checked_directions, shaken_storeys
from telmops.errors import InputError
from telmops.methods.components import IN_WORDS
from telmops.methods.site.assess import require_bracketed
from telmops.methods.site.site import Site
from telmops.model.model import Model
from telmops.model.responses import Displacement
from telmops.report.diagnosis import describe_model, roof_displacement

_SITE = """\
[site]
hazard = {hazard}  # read as curves of {component}; if they are of another, add component = "..."
vs30 = {vs30:g}  # m/s
# duration = 60  # s from 5 to 95 % of the Arias intensity. Give it for a subduction site.

# The annual rate of collapse, and of {demands}.
[assess]
{directions}# runs = 200  # a hard budget. Without it, runs are added until the drift's error is 10 %.
# collapse = 0.1  # the storey drift ratio that counts as collapse
# records = "records/*.AT2"  # your own, in the place of synthetic motions
{responses}
# The fragility of collapse, for OpenQuake and pelicun; and a building's demands, for pelicun.
[export]
"""
_NAMED = """
[assess.responses.sway]
{response}"""


def site_study(
    name: str,
    script: str,
    hazard: list[str],
    options: dict[str, Any],
    model: Model,
    site: Site,
    direction: int | None,
    node: int | None,
) -> tuple[str, list[str]]:
    """With the model's warnings. It costs no run, and refuses now what `assess` would."""
    directions = checked_directions(model, direction)
    sway = None if node is None else Displacement(node, directions[0])
    try:
        shaken_storeys(model, directions)
    except InputError:
        sway = sway or roof_displacement(model, directions[0])
    require_bracketed(Demands(model, sway and {"sway": sway}, directions), site)
    text = _SITE.format(
        hazard=json.dumps(hazard if hazard[1:] else hazard[0], ensure_ascii=False),
        component=IN_WORDS[site.component],
        vs30=site.vs30,
        demands="the response below"
        if sway
        else "each storey's drift, floor acceleration and residual drift",
        directions="" if direction is None else f"directions = {direction}\n",
        responses=_NAMED.format(response=DISPLACEMENT.format(node=sway.node, dof=sway.dof)) if sway else "",
    )
    warnings = dict.fromkeys((*model.notes, *describe_model(model, directions).traps))
    return model_table(name, script, options, model) + text, list(warnings)
