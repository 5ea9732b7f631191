"""Sorting a script's OpenSees calls into the model, its analysis settings, and what is left out."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from telmops.errors import InputError
from telmops.model.commands import SETTINGS, Command

# These write files or print: they are neither run nor kept.
OUTPUTS = frozenset(
    "recorder record printModel printGID logFile database save setPrecision start stop stripXML "
    "convertBinaryToText convertTextToBinary".split()
)
# These only ask, or try a material out: they are run for the script, and not kept.
QUERIES = frozenset(
    "nodeAccel nodeBounds nodeCoord nodeDisp nodeDOFs nodeEigenvector nodeMass nodePressure nodeReaction "
    "nodeResponse nodeUnbalance nodeVel eleDynamicalForce eleForce eleNodes eleResponse eleType basicDeformation "
    "basicForce basicStiffness sectionDeformation sectionDisplacement sectionFlexibility sectionForce "
    "sectionLocation sectionStiffness sectionTag sectionWeight cbdiDisplacement classType reactions printA printB "
    "printX systemSize numFact numIter testIter testNorm testNorms totalCPU solveCPU accelCPU version pyversion "
    "modalProperties testUniaxialMaterial setStrain sdfResponse barrier".split()
)
STATIC_INTEGRATORS = ("LoadControl", "DisplacementControl", "ArcLength", "MinUnbalDispNorm", "HSConstraint")
FILE_FLAGS = ("-filePath", "-fileTime", "-file")


def plain(value: Any) -> Any:
    """NumPy scalars and paths as the built-in values that OpenSees takes."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if getattr(value, "ndim", None) == 0 else value


@dataclass
class Recording:
    """The state of one model between two ``wipe`` calls."""

    commands: list[Command] = field(default_factory=list)
    settings: dict[str, Command] = field(default_factory=dict)
    transient: bool = False
    notes: list[str] = field(default_factory=list)
    # A series waits until a load pattern needs it, so that the script's own record is never opened.
    waiting_series: dict[int, Command] = field(default_factory=dict)
    series_kinds: dict[int, str] = field(default_factory=dict)
    ground_patterns: set[int] = field(default_factory=set)
    # Patterns that loadConst has not frozen, with the kind of their series.
    live_patterns: dict[int, str] = field(default_factory=dict)

    @property
    def has_nodes(self) -> bool:
        return any(command.name in ("node", "block2D", "block3D", "mesh") for command in self.commands)

    def ends_at(self, command: Command) -> bool:
        return command.name == "analyze" and self.transient and self.settings_kind("integrator") != "GimmeMCK"

    def settings_kind(self, name: str) -> str:
        return self.settings[name].kind if name in self.settings else ""

    def take(self, command: Command, ops: Any) -> Any:
        """Run a call of the script as far as it belongs to the model, and keep it if it succeeds."""
        name = command.name
        if name in OUTPUTS or (name in QUERIES and "-file" in command.args and "-return" not in command.args):
            return None
        if name in QUERIES or name.startswith("get"):
            return command.issue(ops)
        if name == "timeSeries":
            self.waiting_series[command.args[1]] = _with_absolute_paths(command)
            self.series_kinds[command.args[1]] = command.kind
            return None
        if name == "remove" and self._removes_what_was_left_out(command):
            return None
        if name == "pattern":
            if command.kind == "UniformExcitation":
                self.ground_patterns.add(command.args[1])
                return None
            self._open_pattern(command, ops)
        answer = command.issue(ops)
        self.commands.append(command)
        self._follow(command, answer)
        return answer

    def _removes_what_was_left_out(self, command: Command) -> bool:
        if command.kind == "timeSeries":
            return self.waiting_series.pop(command.args[1], None) is not None
        if command.kind in ("loadPattern", "pattern"):
            self.live_patterns.pop(command.args[1], None)
            return command.args[1] in self.ground_patterns
        return command.kind.startswith("recorder")

    def _open_pattern(self, command: Command, ops: Any) -> None:
        if command.kind in ("MultipleSupport", "MultiSupport", "MultipleExcitation"):
            raise InputError(
                "multiple-support excitation is not supported: telmops shakes all supports together. "
                "Fix the supports and remove this pattern."
            )
        series = command.args[2] if len(command.args) > 2 else 0
        if series in self.waiting_series:
            self.waiting_series[series].issue(ops)
            self.commands.append(self.waiting_series.pop(series))
        self.ground_patterns.discard(command.args[1])
        self.live_patterns[command.args[1]] = self.series_kinds.get(series, "")

    def _follow(self, command: Command, answer: Any) -> None:
        if command.name in SETTINGS:
            self.settings[command.name] = command
        elif command.name == "wipeAnalysis":
            self.settings, self.transient = {}, False
        elif command.name == "analysis":
            self.transient = command.kind != "Static"
        elif command.name == "loadConst":
            self.live_patterns.clear()
        elif command.name == "analyze" and not self.transient:
            failed = "The script's last static analysis did not converge: the shaking starts from where it stopped."
            self.notes = [note for note in self.notes if note != failed] + [failed] * (answer != 0)

    def model_commands(self) -> tuple[Command, ...]:
        """What to replay. ``eigen`` is slow, and only modal damping needs its modes."""
        names = [command.name for command in self.commands]
        last_modal = max((i for i, name in enumerate(names) if name.startswith("modalDamping")), default=-1)
        last_analysis = max([last_modal, *(i for i, name in enumerate(names) if name == "analyze")])

        def needed(index: int, name: str) -> bool:
            if name == "eigen":
                return last_modal >= 0
            return index <= last_analysis or name not in (*SETTINGS, "analysis", "wipeAnalysis")

        kept = [command for i, command in enumerate(self.commands) if needed(i, command.name)]
        return (*kept, *(Command("remove", ("loadPattern", tag)) for tag in self._dynamic_patterns()))

    def _dynamic_patterns(self) -> list[int]:
        return [tag for tag, kind in self.live_patterns.items() if kind not in ("Constant", "Linear")]

    def transient_settings(self) -> tuple[Command, ...]:
        """Of a script with no transient analysis, only the constraint handler carries over."""
        names = SETTINGS if self.transient else ("constraints",)
        settings = [self.settings[name] for name in names if name in self.settings]
        return tuple(each for each in settings if each.kind not in (*STATIC_INTEGRATORS, "GimmeMCK"))

    def all_notes(self) -> tuple[str, ...]:
        dropped = [
            f"Load pattern {tag} varies in time, so it is taken as the script's own excitation and left out."
            for tag in self._dynamic_patterns()
        ]
        growing = [
            f"Load pattern {tag} has a Linear series and no loadConst, so its load grows during the shaking: "
            "call loadConst after the static analysis."
            for tag, kind in self.live_patterns.items()
            if kind == "Linear"
        ]
        return (*self.notes, *dropped, *growing)


def _with_absolute_paths(command: Command) -> Command:
    before = (None, *command.args)
    args = [
        str(Path(arg).resolve()) if flag in FILE_FLAGS else arg
        for flag, arg in zip(before, command.args, strict=False)
    ]
    return Command(command.name, tuple(args))
