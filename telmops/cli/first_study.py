"""The text of the study that ``telmops init`` writes."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from telmops.cli.check import TRIAL_SPECTRUM, in_whole_steps
from telmops.demands import Demands, checked_directions, shaken_storeys
from telmops.engines.opensees.floors import up_axis
from telmops.engines.opensees.gains import gains
from telmops.engines.opensees.storeys import storey_drifts
from telmops.engines.resolution import step_for_shaking
from telmops.errors import InputError
from telmops.helpers.files import as_typed
from telmops.methods.components import IN_WORDS
from telmops.methods.site.assess import require_bracketed
from telmops.methods.site.site import Site
from telmops.model.model import Model
from telmops.model.responses import Displacement
from telmops.problem import Problem
from telmops.report.diagnosis import describe_model, roof_displacement

_STRONGEST_AT, _FADED_AT = 2.5, 15.0  # s. By the second, the envelope has fallen to 4 %
_FAINT = 1e-3  # a factor on the motion under which the structure stays elastic

_MODEL = """\
# Run this study with: telmops run {name}

[model]
script = {script}  # relative to this file
length_unit = "{length_unit}"  # m, mm, cm, in or ft. Motions are in SI, and are converted.
{script_options}
"""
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
_STUDY = """\
# The shaking in OpenSees direction {direction}. These constants stand for a moderate earthquake on firm
# ground: put in your own, or fit them to a record with "telmops fit".
[excitation.{direction}]
spectrum = {{ type = "clough_penzien", {spectrum} }}
envelope = {{ type = "hsu_bernard", t_max = {t_max} }}  # strongest at t_max; without it, the motion is stationary

[response]
{response}
[problem]
duration = {duration}  # s; it holds the whole motion, so keep it at 6 t_max or more
dt = {dt}  # s; it resolves this response
engine = "auto"  # on this model: {engine}
thresholds = {thresholds}  # {unit}; these are 2 to 4 standard deviations of the elastic response

# Each table below is one analysis, and gives one CSV file.
{analyses}"""
_DISPLACEMENT = """\
type = "displacement"  # or drift, storey_drifts, velocity, absolute_acceleration, element_force, base_shear
node = {node}
dof = {dof}
"""
_STOREYS = """\
# For the roof's displacement, write type = "displacement" and node = {node}.
type = "storey_drifts"  # the largest drift ratio of {storeys}
dof = {dof}
"""
_SPRINGS = """\
# The springs have no length, so these drifts are in {unit}. For ratios, replace this table's keys with
# type = "storey_drifts", dof = {dof} and heights = [...], one for each storey, and give thresholds that are ratios.
type = "largest"  # the largest drift of {storeys}
of = [
{drifts}]
"""
_DRIFT = '    {{ type = "drift", top = {line.top}, bottom = {line.bottom}, dof = {line.dof}, storey = {storey} }},\n'
_FAST = """\
# TELM, with its error measured by simulation.
[telm]
event = "first_passage"  # without this key, also the probability of being beyond the threshold at the end
"""
_SLOW = """\
[guided_sampling]
runs = 500  # of OpenSees, in all
down_to = 1e-6  # besides the thresholds, the whole curve down to this probability

# TELM gives the likeliest motion that reaches each threshold, for a hundred or two runs each.
# [telm]
# event = "first_passage"
"""


def first_study(name: str, script: str, options: dict[str, Any], trial: Problem, storeys: bool) -> str:
    """``trial`` is of one node's displacement. If ``storeys``, a building gets their drifts instead."""
    model, (direction,), node = trial.model, trial.shaking.motion.directions, vars(trial.quantity)["node"]
    response = _DISPLACEMENT.format(node=node, dof=direction)
    if storeys and (found := _storeys(trial, node)):
        response, trial = found
    # The structure's peak may come up to a period after the ground's last push.
    period = gains(model, trial.plain_responses, [direction]).longest_period
    duration = in_whole_steps(_FADED_AT + math.floor(period), model.clues.dt)
    dt = step_for_shaking(model, trial.plain_responses, trial.excitation, duration)
    unit = "ratios" if trial.response_units[0] == "ratio" else f"in {trial.response_units[0]}"
    return _model_table(name, script, options, model) + _STUDY.format(
        direction=direction,
        spectrum=", ".join(f"{key} = {value}" for key, value in TRIAL_SPECTRUM.items()),
        t_max=_STRONGEST_AT,
        response=response,
        duration=round(duration, 9),
        dt=dt,
        engine="compiled" if trial.is_fast else "OpenSees itself",
        thresholds=_thresholds(trial),
        unit=unit,
        analyses=_FAST if trial.is_fast else _SLOW,
    )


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
        responses=_NAMED.format(response=_DISPLACEMENT.format(node=sway.node, dof=sway.dof)) if sway else "",
    )
    warnings = dict.fromkeys((*model.notes, *describe_model(model, directions).traps))
    return _model_table(name, script, options, model) + text, list(warnings)


def _model_table(name: str, script: str, options: dict[str, Any], model: Model) -> str:
    return _MODEL.format(
        name=json.dumps(as_typed(name), ensure_ascii=False)[1:-1],
        script=json.dumps(script, ensure_ascii=False),
        length_unit=model.length_unit,
        script_options="".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
            for key, value in options.items()
            if value is not None
        ),
    )


def _storeys(trial: Problem, roof: int) -> tuple[str, Problem] | None:
    """The response's text, and the problem of the drifts. None unless the model is a building."""
    model, (direction,) = trial.model, trial.shaking.motion.directions
    try:
        has_height = up_axis(model, direction) is not None
        # Of springs with no length, only the nodes are used.
        drifts = storey_drifts(model, direction, heights=None if has_height else 1.0)
    except InputError:
        return None
    storeys = f"the {len(drifts)} storeys" if len(drifts) > 1 else "the one storey"
    lines = [(each.storey, line) for each in drifts for line in each.lines]
    if has_height:
        text = _STOREYS.format(node=roof, storeys=storeys, dof=direction)
        return text, trial.with_responses([line for _, line in lines])
    if len(drifts) == 1:  # an oscillator
        return None
    listed = "".join(_DRIFT.format(line=line, storey=storey) for storey, line in lines)
    text = _SPRINGS.format(unit=model.length_unit, dof=direction, storeys=storeys, drifts=listed)
    return text, trial.with_responses([replace(line, height=None) for _, line in lines])


def _thresholds(trial: Problem) -> list[float]:
    """From the response that moves most, once it has settled."""
    histories = trial.histories(_FAINT * np.random.default_rng(0).standard_normal((4, trial.n_variables)))
    sigmas = np.std(histories[:, trial.steps // 2 :], axis=(0, 1)) / _FAINT
    static = np.abs(histories[0, 0]).max()
    return [float(f"{static + k * sigmas.max():.3g}") for k in (2, 2.5, 3, 3.5, 4)]
