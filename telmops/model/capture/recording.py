"""Following a script's OpenSees calls through its stages, and choosing those that make the model."""

from __future__ import annotations

import contextlib
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from telmops.errors import InputError
from telmops.model.capture.patterns import MEMBERS, Pattern, missing_files, series_positions
from telmops.model.commands import MODAL_DAMPING, SETTINGS, Command, Layout, command
from telmops.model.settings import without_idle_settings
from telmops.model.ties import handlers_agree

# Which analysis settings OpenSeesPy really uses. They are not always those that the script gave last.

# These follow a displacement or a path, which is how a structure is pushed over.
PATH_FOLLOWING = ("DisplacementControl", "ArcLength", "ArcLength1", "MinUnbalDispNorm", "HSConstraint")
STATIC_INTEGRATORS = ("LoadControl", "HarmonicSteadyState", *PATH_FOLLOWING)

PLAIN = command("constraints", "Plain")
TRANSFORMATION = command("constraints", "Transformation")


@dataclass
class Analysis:
    """The state of OpenSees' analysis since the last ``wipeAnalysis``."""

    kind: str = ""  # "Static" or "Transient", once one is made
    written: dict[str, Command] = field(default_factory=dict)
    handler: Command | None = None
    integrators: dict[str, Command] = field(default_factory=dict)  # by the kind of analysis

    def follow(self, call: Command) -> None:
        if call.name in SETTINGS:
            self.written[call.name] = call
        # While an analysis exists, OpenSees ignores a new handler, and an integrator of the other kind.
        if call.name == "constraints" and not self.kind:
            self.handler = call
        elif call.name == "integrator" and self.kind in ("", suits := analysis_kind(call)):
            self.integrators[suits] = call
        elif call.name == "eigen":
            self.handler = self.handler or TRANSFORMATION
        elif call.name == "analysis":
            self.kind = "Static" if call.kind == "Static" else "Transient"
            self.handler = self.handler or PLAIN

    @property
    def integrator(self) -> str:
        return self.integrators[self.kind].kind if self.kind in self.integrators else ""

    @property
    def steps_in_time(self) -> bool:
        """GimmeMCK only forms matrices."""
        return self.kind == "Transient" and self.integrator != "GimmeMCK"

    def own_settings(self) -> tuple[Command, ...]:
        """As the script wrote them. If it has no transient analysis, only the handler carries over."""
        names = SETTINGS if self.kind == "Transient" else ("constraints",)
        written = [self.written[name] for name in names if name in self.written]
        return tuple(each for each in written if each.kind not in (*STATIC_INTEGRATORS, "GimmeMCK"))

    def in_effect(self) -> list[Command]:
        """The handler and the integrator that OpenSees would step with."""
        settings = [self.handler] if self.handler else []
        if self.steps_in_time:
            settings.append(self.integrators.get("Transient", command("integrator", "Newmark", 0.5, 0.25)))
        return settings


def analysis_kind(integrator: Command) -> str:
    return "Static" if integrator.kind in STATIC_INTEGRATORS else "Transient"


# The warnings that OpenSees prints while a script builds its model.

# Materials also print their authors' names.
_WARNS = re.compile(
    r"warning|error|fatal|ignor|invalid|unknown|unrecogni|will (re)?(use|set)|\w::\w", re.IGNORECASE
)
# Bilin and the ModIMK materials name their successors, and then work as they always did.
_REPLACED = "MATERIAL, IT HAS BEEN REPLACED"
# What these say is of solvers and their defaults, unless it comes from the constraint handler.
_SOLVING = (*SETTINGS, "analysis", "analyze", "eigen", "initialize")
_MOST_KINDS = 6
_MOST_EXAMPLES = 3
_MOST_LETTERS = 300


class _Echo(io.StringIO):
    """The log gets each word at once, since OpenSees may end the process."""

    def write(self, text: str) -> int:
        os.write(2, text.encode(errors="replace"))
        return super().write(text)


class Messages:
    def __init__(self) -> None:
        # By their words without the numbers: each text, and where it first came.
        self._kinds: dict[str, dict[str, str]] = {}

    @contextlib.contextmanager
    def of(self, name: str, place: str) -> Iterator[None]:
        """Keep what OpenSees says to the command of this name."""
        with contextlib.redirect_stderr(_Echo()) as printed:
            yield
        lines = [" ".join(line.split()) for line in printed.getvalue().splitlines()]
        for line in lines:
            if _REPLACED in line:
                continue
            if _WARNS.search(line) and (name not in _SOLVING or "Handler::handle" in line):
                self._kinds.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", line), {}).setdefault(line, place)

    def notes(self) -> Iterator[str]:
        kinds = list(self._kinds.values())
        for texts in kinds[:_MOST_KINDS]:
            shown = " ".join(f'"{text[:_MOST_LETTERS]}"' for text in list(texts)[:_MOST_EXAMPLES])
            more = f", and {len(texts) - _MOST_EXAMPLES} more like it" if len(texts) > _MOST_EXAMPLES else ""
            yield f"OpenSees warns at {next(iter(texts.values()))}: {shown}{more}."
        if len(kinds) > _MOST_KINDS:
            yield f"OpenSees gives {len(kinds) - _MOST_KINDS} more kinds of warning: run the script to see them."


# Following a script's OpenSees calls through its stages, and choosing those that make the model.

# These write files or print.
OUTPUTS = frozenset(
    "recorder record printModel printGID logFile database save setPrecision start stop stripXML "
    "convertBinaryToText convertTextToBinary".split()
)
# These only ask, or try a material out. If one did change the model, the proof would say so.
QUERIES = frozenset(
    "eleDynamicalForce eleForce eleNodes eleResponse eleType basicDeformation basicForce basicStiffness "
    "sectionDeformation sectionDisplacement sectionFlexibility sectionForce sectionLocation sectionStiffness "
    "sectionTag sectionWeight cbdiDisplacement classType reactions printA printB printX systemSize numFact "
    "numIter testIter testNorm testNorms totalCPU solveCPU accelCPU version pyversion modalProperties "
    "testUniaxialMaterial setStrain sdfResponse barrier".split()
)
# These recorders take elements and nodes out of the model.
_REMOVERS = ("Collapse", "ElementRemoval", "NodeRemoval", "Remove")
_MAKES_NODES = ("node", "block2D", "block3D", "mesh")


def only_reads(name: str) -> bool:
    return name.startswith(("get", "node")) and name != "node"


def removes_parts(command: Command) -> bool:
    return command.name == "recorder" and command.kind in _REMOVERS


class Call(NamedTuple):
    command: Command
    place: str  # its file and line
    number: int  # among all the script's calls


@dataclass
class Push:
    """A stage that does more than apply the weight: a pushover, a cyclic test, or a load such as earth pressure."""

    start: Call  # its first step
    patterns: list[Pattern]
    is_sideways: bool
    follows_path: bool

    @property
    def is_test(self) -> bool:
        """A load that the structure is to carry is applied by its size, and then held."""
        is_held = all(each.frozen or each.is_constant for each in self.patterns)
        return not is_held or (self.follows_path and self.is_sideways)


@dataclass
class Recording:
    """One model: what a script does between two ``wipe`` calls."""

    # OpenSees keeps ndm and ndf through a wipe.
    inherited_builder: Command | None = None
    calls: list[Call] = field(default_factory=list)
    has_nodes: bool = False
    dimensions: int = 0
    analysis: Analysis = field(default_factory=Analysis)
    series: dict[int, Command] = field(default_factory=dict)
    patterns: dict[int, Pattern] = field(default_factory=dict)  # those still in the domain
    all_patterns: list[Pattern] = field(default_factory=list)
    pushes: list[Push] = field(default_factory=list)
    undone_pushes: list[Push] = field(default_factory=list)  # by reset
    applied: set[Pattern] = field(default_factory=set)  # by an analysis since any reset
    is_shaken: bool = False  # whether the script has come to a step of its earthquake
    # The first step of the transient analyses that do more than settle the model.
    forced_vibration: Call | None = None
    free_vibration: Call | None = None
    forced_steps: int = 0
    last_stage_failed: bool = False
    # The eigen calls that gave OpenSees its constraint handler.
    choosing_eigens: set[int] = field(default_factory=set)
    removers: list[Call] = field(default_factory=list)  # the recorders for which `removes_parts` holds
    messages: Messages = field(default_factory=Messages)

    @property
    def earthquakes(self) -> list[Pattern]:
        return [each for each in self.patterns.values() if each.is_earthquake]

    @property
    def dynamic_loads(self) -> list[Pattern]:
        return [each for each in self.patterns.values() if each.is_dynamic_load]

    @property
    def is_pushing(self) -> bool:
        """Whether the last push still goes on."""
        return any(
            not each.frozen and each in self.patterns.values()
            for push in self.pushes[-1:]
            for each in push.patterns
        )

    @property
    def builder(self) -> Command | None:
        own = [call.command for call in self.calls if call.command.name == "model"]
        return own[-1] if own else self.inherited_builder

    def is_transient_step(self, command: Command) -> bool:
        return command.name == "analyze" and self.analysis.steps_in_time and self.has_nodes

    def before_step(self, call: Call) -> None:
        """Note what kind of stage an ``analyze`` belongs to."""
        live = [each for each in self.patterns.values() if not each.frozen]
        self.applied.update(live)
        if self.analysis.steps_in_time and not all(each.is_ramp for each in live):
            self.forced_vibration = self.forced_vibration or call
            self.forced_steps += call.command.args[0]
        elif self.analysis.steps_in_time and not live:
            self.free_vibration = self.free_vibration or call
        else:
            self._follow_push(call, live)

    def _follow_push(self, call: Call, live: list[Pattern]) -> None:
        follows_path = self.analysis.integrator in PATH_FOLLOWING
        known = [each for push in self.pushes for each in push.patterns]
        # The script's record may be there already, waiting for the transient analysis.
        loads = [each for each in live if each.command.kind != "UniformExcitation" or each.is_ramp]
        sideways = [each for each in loads if self.pushes_sideways(each)]
        pushing = [
            each for each in loads if each in sideways or each.imposes or not each.is_ramp or follows_path
        ]
        begins_path = follows_path and not any(push.follows_path for push in self.pushes)
        if begins_path or any(each not in known for each in pushing):
            self.pushes.append(Push(call, pushing, bool(sideways), follows_path))

    def pushes_sideways(self, pattern: Pattern) -> bool:
        """Sideways is along x, or across the first load that the model was given."""
        if 1 in (*pattern.directions, *pattern.imposes):
            return True
        forces = np.abs(pattern.net_forces(self.dimensions))
        if not forces.any() or any(each.name == "eleLoad" for each in pattern.members):
            return False
        first = np.abs(self.all_patterns[0].net_forces(self.dimensions))
        return bool(forces.argmax() == 0 or (first.any() and first.argmax() not in (0, forces.argmax())))

    def add(self, call: Call, answer: object) -> None:
        """Keep a call that OpenSees has taken."""
        command = call.command
        name = call.command.name
        if removes_parts(command):
            self.removers.append(call)
        elif command == ("remove", ("recorders",)):
            self.removers = []
        if only_reads(name) or name in OUTPUTS or (name == "remove" and command.kind.startswith("recorder")):
            return
        self.calls.append(call)
        if name == "eigen" and self.analysis.handler is None:
            self.choosing_eigens.add(call.number)
        self.analysis.follow(command)
        self._follow_loads(call)
        if name == "wipeAnalysis":
            self.analysis = Analysis()
        elif name in _MAKES_NODES:
            if not self.has_nodes and (builder := self.builder):
                self.dimensions = int(builder.after("-ndm")[0])
            self.has_nodes = True
        elif name == "analyze" and self.analysis.integrator != "GimmeMCK":
            self.last_stage_failed = answer != 0
        elif name in ("loadConst", "setTime", "updateMaterialStage"):
            self.free_vibration = None  # the script builds on that stage, so it was one of settling
        elif name == "responseSpectrumAnalysis":  # it leaves the nodes at a mode's peak
            self.forced_vibration = self.forced_vibration or call
        elif name == "reset":
            self.undone_pushes += self.pushes
            self.pushes = []
            self.applied = set()

    def _follow_loads(self, call: Call) -> None:
        command = call.command
        name = call.command.name
        removes_pattern = name == "remove" and command.kind in ("loadPattern", "pattern")
        if name == "timeSeries":
            self.series[command.args[1]] = command
        elif name == "pattern":
            self.patterns[command.args[1]] = Pattern(command)
            self.all_patterns.append(self.patterns[command.args[1]])
        elif removes_pattern and command.args[1] in self.patterns:
            self.patterns.pop(command.args[1]).calls.add(call.number)
        elif name in ("analyze", "loadConst"):
            for pattern in self.patterns.values():
                pattern.acted |= name == "analyze"
                pattern.frozen |= name == "loadConst"
        if (name == "pattern" or name in MEMBERS) and self.all_patterns:
            pattern = self.all_patterns[-1]
            pattern.calls.add(call.number)
            if name in MEMBERS:
                pattern.members.append(command)
            tags = [command.args[position] for position in series_positions(command)]
            pattern.series += [self.series[tag] for tag in tags if tag in self.series]

    def model_commands(self, layout: Layout) -> tuple[Command, ...]:
        """What to replay. ``layout`` is that of the live model."""
        kept = list(_with_series_where_used(self._needed_calls(layout)))
        first = next(each for each in kept if each.name in ("model", "section", "geomTransf", *_MAKES_NODES))
        if first.name != "model" and self.inherited_builder:
            kept.insert(0, self.inherited_builder)
        return tuple(without_idle_settings(kept, "analyze", "eigen", *MODAL_DAMPING))

    def _needed_calls(self, layout: Layout) -> Iterator[Call]:
        commands = [call.command for call in self.calls]
        # eigen is slow, and only modal damping needs its modes.
        needs_modes = any(each.name in MODAL_DAMPING for each in commands)
        handler_matters = not handlers_agree(commands, layout)
        left_out = {number for each in self.all_patterns if self._never_acts(each) for number in each.calls}
        for call in self.calls:
            if call.command.name == "eigen" and not needs_modes:
                if call.number in self.choosing_eigens and handler_matters:
                    yield call._replace(command=TRANSFORMATION)
            elif call.command.name not in QUERIES and call.number not in left_out:
                yield call

    def _never_acts(self, pattern: Pattern) -> bool:
        """A ground motion that was removed unused, or whose record is missing and so all zero."""
        if not pattern.moves_ground:
            return False
        if pattern.command.kind == "UniformExcitation" and any(map(missing_files, pattern.series)):
            return not pattern.frozen
        return not pattern.acted and self.patterns.get(pattern.tag) is not pattern


def _with_series_where_used(calls: Iterator[Call]) -> Iterator[Command]:
    """A series waits until something uses it, so that the script's own record stays out of the model."""
    waiting: dict[int, Call] = {}
    for call in calls:
        command = call.command
        if command.name == "timeSeries":
            waiting[command.args[1]] = call
        elif command.name == "remove" and command.kind == "timeSeries" and command.args[1] in waiting:
            del waiting[command.args[1]]
        else:
            for position in series_positions(command):
                if series := waiting.pop(command.args[position], None):
                    if missing := missing_files(series.command):
                        raise InputError(
                            f"{series.place}: the model needs the file {missing[0]}, which does not exist, "
                            "so OpenSees would take its series as zero: put the file there."
                        )
                    yield series.command
            yield command
