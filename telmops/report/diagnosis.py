"""What to know about a model before a long analysis: its periods, its traps, its engine, and the cost."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from telmops.engines import checks
from telmops.engines.base import Engine
from telmops.engines.opensees import survey
from telmops.engines.opensees.bearings import stuck_bearings
from telmops.engines.opensees.damping import NO_DAMPING, damping_ratios, dynamic_warnings, uncounted_dampers
from telmops.engines.opensees.modes import modes, shaken_directions
from telmops.engines.simulator import COMPILED, Simulator
from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array, first_few
from telmops.helpers.progress import duration
from telmops.interface.shaking import Shaking
from telmops.model.capture.rebuilding import Script, which_reach
from telmops.model.constraints import expansions
from telmops.model.model import Model
from telmops.model.responses import Displacement
from telmops.model.springs import rayleigh_factors, springs, takes_rayleigh
from telmops.motion.base import Direction
from telmops.problem import Problem

_SHOWN_MODES = 4
_MASSLESS = 1e-6  # of the mass in each direction
_SHOWN_CONSTANTS = 30
_CONSTANTS_SECONDS = 5.0  # for building the model again, once for each
# Nodes of one floor sway alike, but for round-off.
_ALIKE = 1 - 1e-6

# It takes a fact's label and its text.
Tell = Callable[[str, str], None]


class Description(NamedTuple):
    facts: dict[str, str]
    traps: list[str]


def likely_direction(model: Model) -> int:
    """The one that the script shakes, or else the first with mass."""
    with_mass = shaken_directions(model)
    shaken = [each for each in model.clues.directions if survey.moving_mass(model, each) > 0]
    return (shaken or with_mass)[0]


def roof_displacement(model: Model, direction: int) -> Displacement:
    """Of the node with mass that sways most in the main mode of that direction, whichever axis is up."""
    moves, masses = expansions(model), survey.lumped_masses(model)
    dofs = [dof for dof, mass in masses.items() if dof[1] == direction and mass > 0 and moves[dof]]
    if not dofs:
        raise InputError(
            f"{model.source} has no free mass in direction {direction}: choose another direction."
        )
    found = modes(model.median)
    if not len(found.frequencies):
        highest, _ = max(dofs, key=lambda dof: (model.layout.coordinates[dof[0]][-1], dof))
        return Displacement(highest, direction)
    main = dict(zip(moves, found.shapes[found.shares[:, direction - 1].argmax()], strict=True))
    largest = max(abs(main[dof]) for dof in dofs)
    return Displacement(min(dof[0] for dof in dofs if abs(main[dof]) >= _ALIKE * largest), direction)


def describe_model(
    model: Model, inputs: Sequence[Direction], dt: float | None = None, tell: Tell = lambda label, text: None
) -> Description:
    """``tell`` gets each fact as soon as it is known, since those of a large model take a while."""
    facts = {}
    directions = list(dict.fromkeys(map(survey.main_axis, inputs)))

    def learn(label: str, text: str) -> None:
        facts[label] = text
        tell(label, text)

    nodes, elements = len(model.layout.coordinates), len(model.layout.element_nodes)
    unit = model.length_unit
    if model.clues.unit_evidence:
        unit += f" ({model.clues.unit_evidence})"
    learn("Capture", str(model.proof))
    learn("Size", f"{nodes} nodes, {elements} elements; lengths in {unit}")
    periods = _telling_periods(model.median)
    stuck = _stuck_bearings(model.median, directions)
    listed = ", ".join(f"{period:.4g}" for period in periods)
    learn("Periods", f"{listed} s{', with the bearings stuck' * bool(stuck)}" if listed else "none found")
    learn("Total mass", ", ".join(f"{survey.moving_mass(model, d):.6g} in direction {d}" for d in directions))
    ratios = damping_ratios(model.median, len(periods))
    percentages = ", ".join(f"{100 * ratio:.3g}" for ratio in ratios)
    dampers = uncounted_dampers(model)
    apart = f", without the dampers of material {first_few(dampers, 8)}" if dampers else ""
    learn("Damping ratios", f"{percentages} %{apart}" if percentages else "not measured")
    settings = [model.settings[name] for name in ("constraints", "test", "algorithm", "integrator")]
    learn("Analysis", ", ".join(map(str, settings)) + (f"; steps of {dt:g} s" if dt else ""))
    defects = [f"{each.cause}." for each in modes(model.median).defects if not each.unstable]
    traps = [
        *defects,
        *stuck,
        *dynamic_warnings(model.median, directions),
        *_traps(model, ratios),
    ]
    return Description(facts, traps)


def _telling_periods(model: Model) -> Array:
    """The lowest, without any at their end that move no net mass, as when a beam stretches."""
    found = modes(model)
    with_mass = np.flatnonzero(found.shares[:_SHOWN_MODES].max(axis=1) > _MASSLESS)
    return 2 * np.pi / found.frequencies[: with_mass[-1] + 1 if len(with_mass) else _SHOWN_MODES]


def _stuck_bearings(model: Model, directions: Sequence[int]) -> list[str]:
    """A warning for the first horizontal direction that has them."""
    for direction in directions:
        if stuck := stuck_bearings(model, direction):
            return [f"{stuck}. Where a method needs the period of Sa, give it."]
    return []


def usable_constants(model: Model) -> str:
    """Those that ``parameters`` can name, with the script's values, less those that the model does not depend on."""
    assert model.origin is not None
    usable = {
        name: each.value
        for name, each in model.constants.items()
        if each.is_usable and each.value is not None and name.strip("_")
    }
    script = Script(*model.origin, files={}, length=len(model.commands))
    reach = which_reach(script, model.commands, usable, _CONSTANTS_SECONDS) if usable else {}
    names = [name for name in usable if reach.get(name)]
    listed = ", ".join(f"{name} = {usable[name]:.6g}" for name in names[:_SHOWN_CONSTANTS])
    if len(names) > _SHOWN_CONSTANTS:
        listed += f"; and {', '.join(names[_SHOWN_CONSTANTS:])}"
    if untried := [name for name in usable if name not in reach]:
        listed += f"{'; ' * bool(listed)}perhaps {', '.join(untried)}"
    return listed or "none: give a number a name at the top of the script, to make it a parameter"


def _traps(model: Model, ratios: Array) -> Iterator[str]:
    factors = rayleigh_factors(model)
    undamped = [
        each for each in springs(model) if any(factors[each.tag][1:]) and not takes_rayleigh(each.element)
    ]
    if undamped:
        kinds = " and ".join(sorted({each.element.kind for each in undamped}))
        tags = first_few({each.tag for each in undamped}, 8)
        yield f"The {kinds} elements {tags} take no Rayleigh damping on stiffness: if they should, add '-doRayleigh'."
    if len(ratios) and abs(ratios[0]) < NO_DAMPING and not uncounted_dampers(model):
        yield "The first mode has no viscous damping: check that the script sets it before its transient analysis."


# Typical of a threshold along a curve: gradients on the compiled engine and its confirmation, or else plain runs.
_GRADIENTS, _CONFIRMING_RUNS, _PLAIN_RUNS = 130, 3, 70
_BATCH = 32


class Forecast(NamedTuple):
    steps: int
    plain: float  # the seconds of one run in OpenSees
    compiled: bool


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def _plain_seconds(simulator: Simulator, ground: Array) -> float:
    histories, seconds = simulator.opensees.timed(ground)
    if np.isnan(histories[-1, 0]):
        # The structure collapses, so the time was that of retries. It may even be unstable at rest.
        histories, seconds = simulator.opensees.timed(checks.WEAK * ground)
        checks.require_stable(histories, simulator.setup.dt)
    return seconds


def _compiled_seconds(engine: Engine, shaking: Shaking, u: Array) -> tuple[float, float]:
    """Of a sample in a batch, and of a gradient."""

    def batch(instants: int | None = None) -> None:
        engine.histories(shaking.apply(u)[:, :instants])

    def gradient(instants: int | None = None) -> None:
        ground = shaking.apply(u[0])[:instants]
        engine.linearise(ground).gradient(np.eye(1, len(ground), len(ground) - 1)[0])

    for action in (batch, gradient):
        action(3)  # it may have to compile
    return _seconds(batch) / len(u), _seconds(gradient)


def _cost(forecast: Forecast, sample: float, threshold: float) -> str:
    return (
        f"one OpenSees run of {forecast.steps} steps {duration(forecast.plain)}; on {parallel.cores()} cores, TELM "
        f"about {duration(threshold)} a threshold, and 1,000 simulations {duration(1000 * sample / parallel.cores())}"
    )


def _cost_in_opensees(forecast: Forecast) -> str:
    return _cost(forecast, forecast.plain, _PLAIN_RUNS * forecast.plain / parallel.cores())


def tell_cost(simulator: Simulator, shaking: Shaking, tell: Tell) -> Forecast:
    """It takes one run in OpenSees, or two if that fails. The engines' checks take more, and so come after."""
    engine = simulator.unchecked_compiled()
    if isinstance(engine, str):
        tell("Engine", "opensees")
        tell("Not compiled", engine)
    else:
        tell("Engine", f"{COMPILED}, if it passes the checks below")
    u = np.random.default_rng(0).standard_normal((_BATCH, shaking.motion.n_variables))
    plain = _plain_seconds(simulator, shaking.apply(u[0]))
    forecast = Forecast(shaking.motion.steps, plain, compiled=not isinstance(engine, str))
    if isinstance(engine, str):
        tell("Expected cost", _cost_in_opensees(forecast))
    else:
        sample, gradient = _compiled_seconds(engine, shaking, u)
        threshold = _GRADIENTS * gradient + _CONFIRMING_RUNS * plain / parallel.cores()
        tell("Expected cost", _cost(forecast, sample, threshold))
    return forecast


def tell_checks(problem: Problem, forecast: Forecast, gradients: bool, tell: Tell) -> None:
    """With the cost again, if they overturn the forecast. Those of ``gradients`` take most runs, and few need them."""
    simulator = problem.simulator
    name = problem.engine_name if gradients else simulator.engine.name
    passed = [f"{each.check} {each.disagreement:.1e}" for each in simulator.checks if each.engine == name]
    if gradients or name == COMPILED:
        tell("Checked engine", name + (f" (disagreement of its {'; '.join(passed)})" if passed else ""))
    if forecast.compiled and name != COMPILED:
        tell("Not compiled", simulator.passed_over[COMPILED])
        tell("Expected cost", _cost_in_opensees(forecast))
    if not gradients:
        tell("Gradients", "checked when TELM first needs them, or now with --gradients")
    elif isinstance(simulator.ddm, str):
        tell("OpenSees' DDM", f"not usable: {simulator.ddm}")
    else:
        tell("OpenSees' DDM", "agrees with central differences")
