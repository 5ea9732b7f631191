"""Running a Tcl script as the OpenSees program would, from the script's folder."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from telmops.errors import InputError
from telmops.model.capture.recorder import (
    GIVE_ANSWERS,
    GIVE_ARGUMENTS,
    Keyboard,
    Recorder,
    Stop,
    folder_to_enter,
)
from telmops.model.capture.recording import PLAIN, TRANSFORMATION, analysis_kind
from telmops.model.capture.redirects import flags_of, locate_to_open
from telmops.model.capture.scratch import Use
from telmops.model.capture.tcl.names import FIBRE_SECTIONS, OWN_COMMANDS
from telmops.model.capture.tcl.spellings import Spellings, as_tcl
from telmops.model.capture.tcl.stand_ins import tcl_glob, unit_variables
from telmops.model.capture.tcl.translator import Translator
from telmops.model.commands import SETTINGS, Command, command
from telmops.workers.pool import Printed

# They open or steer a window, but for the last, which only makes more commands available.
_IGNORED = "prp vrp vup vpn viewWindow plane port projection fill display video reliability".split()
# The subcommands of Tcl's "file" that touch the disk, with their use of the first path and of the others.
_FILE_USES: dict[str, tuple[Use, Use]] = {
    "mkdir": ("write", "write"),
    "delete": ("clear", "clear"),
    "rename": ("move", "write"),
    "copy": ("copy", "write"),
}
_FILE_CHANGES = ("mtime", "atime", "attributes", "link")
_FILE_QUERIES = "exists isfile isdirectory size readable writable executable owned type stat lstat".split()


def _interpreter() -> Any:
    try:
        import tkinter

        return tkinter.Tcl().tk
    except Exception as error:
        raise InputError(
            f"Tcl scripts need Python's tkinter, which does not load here ({error}). Install it: 'apt install "
            "python3-tk' on Debian or Ubuntu, 'brew install python-tk' on macOS, 'conda install tk' under conda, "
            "or the 'tcl/tk' option of Python's installer on Windows."
        ) from None


def _number(text: str) -> float | None:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return None


def run_tcl(recorder: Recorder, path: Path) -> NoReturn:
    """In a new interpreter."""
    tcl = Tcl(recorder)
    try:
        tcl.run_script(path)
    finally:
        tcl.close()


class Tcl:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._keyboard = Keyboard(recorder)
        prelude = Path(__file__).with_name("prelude.tcl").read_text("utf-8")
        self._tcl = tcl = _interpreter()
        self._place = recorder.source
        self._failure: InputError | None = None
        self._stopped = False
        self._settings: dict[str, list[str]] = {}  # the lines that set each variable
        self._analysis = TclAnalysis(self._issue)
        self._noted: set[str] = set()
        translator = Translator(self._analysis.issue, recorder.ops, self._note)
        self._spellings = Spellings(translator, tcl.splitlist)
        tcl.eval("namespace eval ::telmops {}; auto_load parray; catch {clock format 0}")
        tcl.createcommand("::telmops::python", self._serve)
        tcl.eval(prelude)
        for name in {*vars(recorder.ops), *OWN_COMMANDS} - {"filter", "spectrum", "defaultUnits"}:
            way = "::telmops::with_block" if name in ("section", "pattern") else "::telmops::ask opensees"
            tcl.call("interp", "alias", "", name, "", *way.split(), name)
        for name in _IGNORED:
            tcl.call("proc", name, "args", "")
        self._procedures = set(tcl.splitlist(tcl.eval("info procs")))

    def run_script(self, path: Path) -> NoReturn:
        arguments = self._recorder.options.arguments
        tcl = self._tcl
        for name, value in (
            ("argv0", Path(os.path.relpath(path)).as_posix()),
            ("argv", arguments),
            ("argc", len(arguments)),
        ):
            tcl.call("set", name, value)
        tcl.call("set", "::telmops::script", path.as_posix())
        for name in self._recorder.constants.given:
            tcl.call("::telmops::watch", name)
        failed = tcl.eval("catch {source $::telmops::script} ::telmops::message")
        if self._stopped:
            raise Stop
        self._end(self._explained(path) if failed == "1" else None)

    def close(self) -> None:
        """The command holds this object, which would keep the interpreter and its open files alive."""
        self._tcl.eval("foreach channel [file channels file*] {catch {close $channel}}")
        self._tcl.deletecommand("::telmops::python")

    def _end(self, failure: InputError | None) -> NoReturn:
        own = sorted(set(self._tcl.splitlist(self._tcl.eval("uplevel #0 {info procs}"))) - self._procedures)
        defines = f"it defines {', '.join(own[:5])} but " if own else "it "
        self._recorder.end(
            f"{defines}runs nothing that makes a node. Give the script that sources it and builds the model.",
            failure,
        )

    def _explained(self, path: Path) -> InputError:
        tcl = self._tcl
        unmasked = self._recorder.scratch.unmasked
        if self._failure and tcl.eval("set errorCode") == "TELMOPS":
            return self._failure
        message = " ".join(tcl.eval("set ::telmops::message").split())
        trace = tcl.eval("set errorInfo")
        found = re.search(r'\(file "(.*)" line (\d+)\)', trace)
        place = str(path)
        if found:
            files = tcl.splitlist(tcl.eval("set ::telmops::failed"))[-trace.count('(file "') :]
            place = f"{files[0] if files and found[1].endswith('...') else found[1]}, line {found[2]}"
        if within := re.search(
            r'\(procedure "(?!::telmops)(.*)" line (\d+)\)', trace[: found.start() if found else 0]
        ):
            place += f", in line {within[2]} of proc {within[1]}"
        if self._keyboard.unanswered:
            advice = f" {self._keyboard.unanswered}: {GIVE_ANSWERS}."
        elif message.startswith("can't find package"):
            advice = (
                " Install it, say with tcllib, and name its folder in the environment variable TCLLIBPATH."
            )
        elif b"argv" in path.read_bytes() and not self._recorder.options.arguments:
            advice = f" If the script takes arguments, {GIVE_ARGUMENTS}."
        else:
            advice = ""
        return InputError(unmasked(f"{place}: Tcl stops with: {message}.{advice}"))

    def _serve(self, request: str, place: str, *words: str) -> tuple[bool, Any]:
        """An exception cannot pass through Tcl, so a failure is returned, and raised there."""
        self._place = self._recorder.scratch.unmasked(place) or self._place
        try:
            return False, getattr(self, f"_{request}")(*words)
        except Stop:
            self._stopped = True
            return True, "telmops has the model"
        except Exception as error:
            if isinstance(error, InputError):
                self._failure = InputError(f"{self._place}: {error}")
            else:
                shown = " ".join(" ".join(words[:5]).split())[:80]
                refusal = f"{self._place}: OpenSeesPy, which runs Tcl models here, refuses '{shown}'."
                self._failure = Printed(refusal)
            return True, str(self._failure)

    def _issue(self, command: Command) -> Any:
        return self._recorder.call(command, self._place)

    def _note(self, text: str) -> None:
        """At its first place only, since a script says the same of hundreds of elements."""
        if text not in self._noted:
            self._noted.add(text)
            self._recorder.note(f"{self._place}: {text}")

    # The requests of prelude.tcl.

    def _opensees(self, name: str, *words: str) -> str:
        return self._spellings.run(name, list(words))

    def _assigned(self, name: str, text: str) -> str:
        """The text that the variable is to hold."""
        # Tcl does not tell a trace where it is, so the place is that of the next such line.
        value = _number(text)
        places = self._settings.get(name) or [self._place]
        place = places.pop(0) if len(places) > 1 else places[0]
        given = self._recorder.constants.assigned(name, value, place)
        return text if given is value else repr(given)

    def _has_block(self, name: str, *words: str) -> bool:
        if name == "section":
            return len(words) > 2 and words[0] in FIBRE_SECTIONS
        if len(words) < 3 or words[0] in ("UniformExcitation", "Uniform"):
            return words[-1:] != () and not words[-1].strip()
        return len(words) > (3 if words[0] == "Plain" else 2) and words[-2] not in ("-fact", "-factor")

    def _units(self, *words: str) -> str:
        return as_tcl(list(unit_variables(*words).items()))

    def _answer(self) -> str:
        return self._keyboard.answer("", self._place)

    def _outside(self, *call: str) -> str:
        self._recorder.end_following()
        return ""

    def _unknown(self, name: str) -> NoReturn:
        raise InputError(
            f"{name!r} is not a command of Tcl or of OpenSeesPy, which runs Tcl models here: check its spelling, "
            "or source the file that defines it."
        )

    def _exit(self, status: str) -> NoReturn:
        self._end(None if status == "0" else InputError(f"{self._place}: the script exits with {status}."))

    def _locate(self, name: str, *given: str) -> tuple[str, ...]:
        words = list(given)
        locate = self._located
        if name == "source" and words:
            words[-1] = locate(words[-1], "read")
            self._watch_variables(Path(words[-1]))
        elif name == "open" and words and not words[0].startswith("|"):
            mode = words[1] if len(words) > 1 else "r"
            flags = (
                sum(getattr(os, f"O_{each}", 0) for each in mode.split())
                if mode.isupper()
                else flags_of(mode)
            )
            words[0] = locate(words[0], flags)
        elif name in ("open", "exec"):
            self._recorder.scratch.unseen.expect("another program", words)
        elif name == "cd" and words:
            words[0] = locate(folder_to_enter(self._recorder, words[0]), "enter")
        elif name == "file" and len(words) > 1:
            words = self._file_words(words)
        return tuple(words)

    def _file_words(self, words: list[str]) -> list[str]:
        """The arguments of Tcl's ``file``, whose subcommand may be shortened."""
        known = [each for each in (*_FILE_USES, *_FILE_CHANGES, *_FILE_QUERIES) if each.startswith(words[0])]
        action = known[0] if len(known) == 1 else ""
        if action == "link" and len(words) > 2:
            self._recorder.scratch.unseen.expect("a link that it makes", words[-1:])
        if action in _FILE_QUERIES or (action in _FILE_CHANGES and len(words) == 2):
            words[1] = self._located(words[1], "look")
        elif action in _FILE_CHANGES:
            words[1] = self._located(words[1], "write")
        elif action in _FILE_USES:
            first, rest = _FILE_USES[action]
            paths = [k for k in range(1, len(words)) if not words[k].startswith("-")]
            for k in paths:
                use = rest if k == paths[-1] and len(paths) > 1 else first
                if action == "delete" and Path(words[k]).is_file():
                    use = "replace"
                elif action == "delete" and "-force" not in words:
                    use = "prune"
                elif use == "write" and action != "mkdir" and Path(words[k]).is_dir():
                    for source in paths[:-1]:  # they go into that folder
                        self._located(f"{words[k]}/{Path(words[source]).name}", "write")
                words[k] = self._located(words[k], use)
        return words

    def _glob(self, *words: str) -> tuple[str, ...]:
        return tuple(tcl_glob(list(words)))

    def _watch_variables(self, script: Path) -> None:
        if script.is_file() and self._recorder.scratch.holds(script):
            for number, line in enumerate(script.read_text("latin-1").split("\n"), start=1):
                for name in re.findall(r"\bp?set\s+(\w+)\s", line.partition("#")[0]):
                    self._settings.setdefault(name, []).append(f"{script.absolute()}, line {number}")
                    self._tcl.call("::telmops::watch", name)

    def _located(self, path: str, use: Use | int) -> str:
        """``use`` may be the flags with which it is opened."""
        expanded = str(Path(path).expanduser()) if path.startswith("~/") else path
        scratch = self._recorder.scratch
        found = (
            locate_to_open(scratch, expanded, use) if isinstance(use, int) else scratch.locate(expanded, use)
        )
        return path if found == expanded else Path(found).as_posix()


# Making OpenSeesPy's analysis the one that the Tcl program would have.
#
# The two differ. Tcl takes a new handler and integrator for the next analysis while an old one exists, and
# OpenSeesPy ignores them. Tcl's ``eigen`` leaves a transient analysis behind, whose handler then stays.


class TclAnalysis:
    def __init__(self, issue: Callable[[Command], Any]) -> None:
        self._issue = issue
        self._last_eigen: Command | None = None
        self._eigenvalues: list[float] = []
        self._forget()

    def _forget(self) -> None:
        self._made: Command | None = None
        # By name; an integrator by the kind of analysis that it suits.
        self._chosen: dict[str, Command] = {}
        self._lost_eigen = self._last_eigen

    @property
    def _kind(self) -> str:
        return "" if self._made is None else "Static" if self._made.kind == "Static" else "Transient"

    def issue(self, given: Command) -> Any:
        name = given.name
        if name in SETTINGS:
            key = analysis_kind(given) if name == "integrator" else name
            self._chosen[key] = given
            takes_effect = (
                key in ("system", "test", "algorithm", self._kind) if self._made else name == "constraints"
            )
            return self._issue(given) if takes_effect else None
        if name == "analysis":
            if self._made is None or given.kind not in (self._made.kind, self._kind):
                self._make(given, PLAIN)
            return None
        if name == "wipe":
            self._last_eigen = None
        if name in ("wipe", "wipeAnalysis"):
            self._forget()
        elif name == "eigen":
            if self._made is None:
                self._make(command("analysis", "Transient"), TRANSFORMATION)
            self._last_eigen = given
            self._lost_eigen = None
            self._eigenvalues = self._issue(given)
            return self._eigenvalues
        elif name.startswith("modalDamping") and self._lost_eigen:
            self._find_modes_again(self._lost_eigen)
        return self._issue(given)

    def _find_modes_again(self, eigen: Command) -> None:
        """The program damps the modes of its last ``eigen``. OpenSeesPy wants one since its last ``wipeAnalysis``."""
        self._lost_eigen = None
        if not np.allclose(self._issue(eigen), self._eigenvalues, rtol=1e-6, atol=0.0):
            raise InputError(
                "the modes have changed since the script's last eigen, and OpenSeesPy cannot damp those earlier "
                "modes here. Call eigen again just before modalDamping, or move modalDamping up to the eigen."
            )

    def _make(self, analysis: Command, default_handler: Command) -> None:
        self._made = analysis
        self._chosen.setdefault("constraints", default_handler)
        self._issue(command("wipeAnalysis"))
        # That took the eigen solver too, which modalDamping asks for.
        self._lost_eigen = self._last_eigen
        for key in (*SETTINGS, self._kind):
            if key in self._chosen:
                self._issue(self._chosen[key])
        self._issue(analysis)
