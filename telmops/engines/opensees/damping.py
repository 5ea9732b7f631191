"""The damping ratio of each mode, from the damping that OpenSees really applies."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from telmops.engines.opensees import assembly
from telmops.engines.opensees.assembly import Entries
from telmops.engines.opensees.modes import Modes, modes
from telmops.engines.opensees.survey import main_axis
from telmops.errors import WorkerError
from telmops.helpers.arguments import Array
from telmops.model.commands import MODAL_DAMPING, Command
from telmops.model.model import Model
from telmops.model.springs import region_elements
from telmops.motion.base import Direction
from telmops.workers.child import heartbeat
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

# Dampers and isolators can rightly give 30 %.
_MOST_LIKELY = 0.35
NO_DAMPING = 1e-4  # a smaller ratio is round-off
# Their force lags behind their motion, so the damping matrix does not hold them.
_MAXWELL_DAMPERS = ("ViscousDamper", "BilinearOilDamper", "Maxwell")
# How the classes of the elements begin that take a damping object. The others ignore it.
_DAMPED_CLASSES = (
    "ElasticBeam",
    "DispBeamColumn",
    "ForceBeamColumn",
    "Brick",
    "FourNodeQuad",
    "Shell",
    "ASDShell",
)
_CYCLES = 3
_STEPS_PER_CYCLE = 100
_NEARBY = 1.05  # a second frequency, over a mode's, for the slope of a modulus


def modal_ratios(model: Model) -> list[float]:
    """Of ``modalDamping``, for each mode of the script's last ``eigen``."""
    dampings = model.named(*MODAL_DAMPING)
    solutions = model.named("eigen")
    if not (dampings and solutions):
        return []
    given = dampings[-1].args
    count = next(arg for arg in solutions[-1].args if not isinstance(arg, str))
    return list(given * count if len(given) == 1 else given)[:count]


def uncounted_dampers(model: Model) -> list[int]:
    """The materials of the dampers that no ratio holds."""
    lagging = [each for each in model.named("uniaxialMaterial") if each.kind in _MAXWELL_DAMPERS]
    return [each.args[1] for each in (*lagging, *assembly.nonlinear_dashpots(model))]


def _damped_elements(model: Model) -> dict[Command, set[int]]:
    """By damping object. An element has the last that it was given."""
    objects = {each.args[1]: each for each in model.named("damping")}
    given: dict[int, int] = {}
    for each in model.named("element", "region"):
        for tag in each.after("-damp")[:1]:
            members = {each.args[1]} if each.name == "element" else region_elements(each, model)
            given |= dict.fromkeys(members, tag)
    return {
        objects[tag]: {k for k in given if given[k] == tag} for tag in set(given.values()) & objects.keys()
    }


def _complex_modulus(damping: Command, omega: float) -> complex:
    """Force over displacement of a unit spring with this damping object, in steady harmonic motion."""
    ops = opensees()
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, 1.0)
    ops.damping(damping.kind, *damping.after(damping.kind))  # without the times between which it acts
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1, "-damp", damping.args[1])
    period = 2 * math.pi / omega
    ops.timeSeries("Trig", 1, 0.0, 2 * _CYCLES * period, period)
    ops.pattern("Plain", 1, 1)
    ops.load(2, 1.0)
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-12, 20)
    ops.algorithm("Newton")
    ops.analysis("Transient")
    history = []
    for _ in range(_CYCLES * _STEPS_PER_CYCLE):
        heartbeat()
        ops.analyze(1, period / _STEPS_PER_CYCLE)
        history.append((omega * ops.getTime(), ops.nodeDisp(2, 1)))
    phase, sway = np.transpose(history[-_STEPS_PER_CYCLE:])
    # What is left of the start fades slowly, and so is nearly a straight line.
    terms = np.column_stack([np.sin(phase), np.cos(phase), np.ones_like(phase), phase])
    sine, cosine, _, _ = np.linalg.lstsq(terms, sway)[0]
    return 1 / complex(sine, cosine)


def _measure_object(
    model: Model, damping: Command, elements: set[int], frequencies: Array
) -> tuple[Entries, Array]:
    """The stiffness of its elements, and its complex modulus at each frequency."""
    ops = opensees()
    assembly.build_at_rest(ops, model)
    classes = {tag: ops.eleType(tag) for tag in elements & model.layout.element_nodes.keys()}
    damped = [
        tag for tag, name in classes.items() if name == "ZeroLength" or name.startswith(_DAMPED_CLASSES)
    ]
    assembly.keep_elements(ops, damped)
    stiffness = assembly.read_stiffness(ops, model)
    # One that is switched off before the earthquake only served to settle the model.
    if ops.getTime() >= min(damping.after("-deactivateTime"), default=math.inf):
        return stiffness, np.ones(len(frequencies))
    return stiffness, np.array([_complex_modulus(damping, omega) for omega in frequencies.tolist()])


def viscous_ratios(model: Model, found: Modes) -> Array:
    """Of these modes, from the damping matrix and ``modalDamping`` alone."""
    system = assembly.matrices(model)
    count = len(found.frequencies)
    shapes = system.restricted(model, found.shapes).T
    ratios = (shapes * (system.damping @ shapes)).sum(axis=0) / (2 * found.frequencies)
    return ratios + np.pad(modal_ratios(model), (0, count))[:count]


@functools.lru_cache(maxsize=16)
def _ratios(model: Model) -> Array:
    found = modes(model)
    # A time series may scale a damping object by anything.
    if not len(found.frequencies) or any(each.after("-factor", "-fact") for each in model.named("damping")):
        return np.empty(0)
    viscous = viscous_ratios(model, found)
    objects = _damped_elements(model)
    if not objects:
        return viscous

    system = assembly.matrices(model)
    shapes = system.restricted(model, found.shapes).T
    omega = found.frequencies
    # A damping object multiplies its elements' stiffness by a complex modulus, which varies with frequency.
    frequencies = np.outer([1, _NEARBY], omega)
    stiffness = omega**2 + 2j * frequencies * omega * viscous
    for damping, elements in objects.items():
        try:
            entries, moduli = in_worker(_measure_object, model, damping, elements, frequencies.ravel())
        except WorkerError:
            return np.empty(0)
        stiffness += (moduli.reshape(2, -1) - 1) * (shapes * (system.reduced(entries) @ shapes)).sum(axis=0)
    # A free vibration exp(izt) has z² = k(z), and near the mode k(z) = intercept + slope z.
    slope = (stiffness[1] - stiffness[0]) / (frequencies[1] - frequencies[0])
    intercept = stiffness[0] - slope * omega
    z = slope / 2 + np.sqrt(slope**2 / 4 + intercept)
    return z.imag / np.abs(z)


def damping_ratios(model: Model, count: int) -> Array:
    """Of the lowest modes. Empty if they cannot be measured."""
    return _ratios(model)[:count]


def dynamic_warnings(model: Model, directions: Sequence[Direction]) -> Iterator[str]:
    """Warnings that spoil every result: of instability, and of damping that the author hardly meant."""
    found = modes(model)
    yield from (f"{each.cause}." for each in found.defects if each.unstable)
    ratios = _ratios(model)
    if not len(ratios):
        return
    periods = 2 * math.pi / found.frequencies
    if len(negative := np.flatnonzero(ratios < -NO_DAMPING)):
        mode = negative[0]
        yield (
            f"The mode of {periods[mode]:.3g} s has negative damping, {100 * ratios[mode]:.3g} %, so it grows by "
            "itself: check the signs of the Rayleigh factors and of any dashpots."
        )
    # Rayleigh damping rightly overdamps stiffer modes, such as a frame's vertical one.
    mode = min(
        (each for each in map(found.main, map(main_axis, directions)) if each is not None), default=None
    )
    if mode is not None and ratios[mode] > _MOST_LIKELY:
        yield (
            f"The main mode, of {periods[mode]:.3g} s, has {100 * ratios[mode]:.3g} % damping. Unless dampers give "
            "that much, the response is too small: check that the ratio is a fraction and not a percentage, that "
            "the Rayleigh factors come from the square roots of the right eigenvalues, and their order."
        )
