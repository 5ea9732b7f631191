"""The text of the study that ``telmops init`` writes."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from telmops.cli.check import TRIAL_SPECTRUM, in_whole_steps
from telmops.engines.checks import WEAK
from telmops.engines.opensees.floors import up_axis
from telmops.engines.opensees.gains import gains
from telmops.engines.opensees.storeys import storey_drifts
from telmops.engines.resolution import step_for_shaking
from telmops.errors import InputError
from telmops.helpers.files import as_typed
from telmops.model.model import Model
from telmops.motion.base import of_ground
from telmops.motion.power import power_of_motion
from telmops.problem import Problem

_STRONGEST_AT, _FADED_AT = 2.5, 15.0  # s. By the second, the envelope has fallen to 4 %
_PEAK_FACTOR = 2.5  # the peak of one run, in standard deviations

_MODEL = """\
# Run this study with: telmops run {name}

[model]
script = {script}  # relative to this file
length_unit = "{length_unit}"  # m, mm, cm, in or ft. Motions are in SI, and are converted.
{script_options}
"""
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
DISPLACEMENT = """\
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
runs = 300  # of OpenSees, in all
down_to = 1e-6  # besides the thresholds, the whole curve down to this probability

# TELM gives the likeliest motion that reaches each threshold, for a hundred or two runs each.
# [telm]
# event = "first_passage"
"""


def first_study(name: str, script: str, options: dict[str, Any], trial: Problem, storeys: bool) -> str:
    """``trial`` is of one node's displacement. If ``storeys``, a building gets their drifts instead."""
    model, (direction,), node = trial.model, trial.shaking.motion.directions, vars(trial.quantity)["node"]
    response = DISPLACEMENT.format(node=node, dof=direction)
    if storeys and (found := _storeys(trial, node)):
        response, trial = found
    # The structure's peak may come up to a period after the ground's last push.
    period = gains(model, trial.plain_responses, [direction]).longest_period
    duration = in_whole_steps(_FADED_AT + math.floor(period), model.clues.dt)
    dt = step_for_shaking(model, trial.plain_responses, trial.excitation, duration)
    unit = "ratios" if trial.response_units[0] == "ratio" else f"in {trial.response_units[0]}"
    return model_table(name, script, options, model) + _STUDY.format(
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


def model_table(name: str, script: str, options: dict[str, Any], model: Model) -> str:
    return _MODEL.format(
        name=" ".join(as_typed(name).splitlines()),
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
    model, (direction,) = trial.model, of_ground(trial.shaking.motion.directions)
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
    """From the elastic response that moves most, by its modes. That costs no run, if it has any."""
    lines = [line for each in trial.plain_responses for line in each.lines]
    elastic = gains(trial.model, lines, trial.shaking.motion.directions)
    power = power_of_motion(trial.shaking.motion)[-1] * trial.shaking.units**2
    sigma = math.sqrt(2 * (elastic.squares * power).sum(axis=(1, 2)).max())  # the spectrum is two-sided
    if not sigma:  # no mode was found, but the weak run shows how far it moves
        weak = trial.simulator.weak_histories
        sigma = float(np.abs(weak - weak[0]).max()) / WEAK / _PEAK_FACTOR
    static = np.abs(trial.simulator.at_rest).max()
    return [float(f"{static + k * sigma:.3g}") for k in (2, 2.5, 3, 3.5, 4)]
