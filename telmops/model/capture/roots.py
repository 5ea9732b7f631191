"""Finding the folder from which a script is meant to be run: its own, or its project's root.

The script runs in its own folder first. If it looks there in vain for something that a folder above has, it
runs from that folder too, and the outcomes decide.
"""

from __future__ import annotations

import glob
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from telmops.errors import InputError
from telmops.model.commands import are_alike
from telmops.workers import child

_MOST_LEVELS = 4
# Stands for the package of a script that imports by "from . import". Any folder above may hold that.
OWN_PACKAGE = "its own package"


class Start(NamedTuple):
    """Where a script runs."""

    root: Path | None = None  # of its project, whose modules it may import
    from_root: bool = False  # whether that is the current folder, too
    needed: tuple[str, ...] = ()  # the files and folders that its programs or libraries open unseen


def _possible_roots(folder: Path) -> Iterator[Path]:
    """No further than the top of a repository, and no folder that holds everything."""
    shared = (Path(folder.anchor), Path(tempfile.gettempdir()).resolve())
    if os.path.lexists(folder / ".git"):
        return
    for root in folder.parents[:_MOST_LEVELS]:
        is_home = root == Path(os.path.expanduser("~"))  # noqa: PTH111
        if root in shared:
            return
        if not is_home or root == folder.parent:
            yield root
        if is_home or os.path.lexists(root / ".git"):
            return


class Trail:
    """In the worker: it tells the caller what the script finds and misses, at once, since the process may crash."""

    def __init__(self, folder: Path, start: Start, is_script: bool) -> None:
        self._folder = str(folder)
        self._roots = [start.root] if start.root else list(_possible_roots(folder))
        if start.from_root or not is_script:
            self._roots = []
        self._has_found = False
        self._missed: set[str] = set()

    def _name(self, real: str) -> str:
        return os.path.relpath(real, self._folder) if Path(real).drive == Path(self._folder).drive else real

    def found(self, real: str) -> None:
        if self._roots and not self._has_found and not Path(self._folder).is_relative_to(real):
            self._has_found = True
            child.tell("found", self._name(real))

    def missed(self, real: str, is_input: bool = True) -> None:
        """A record or a folder for results is no input: a script is often run without them."""
        if self._roots and real not in self._missed:
            self._missed.add(real)
            name = self._name(real)
            for root in self._roots:
                there = Path(os.path.normpath(root / name))
                # The way down to the script is no evidence.
                if os.path.exists(there) and not Path(self._folder).is_relative_to(there):  # noqa: PTH110
                    child.tell("file" if is_input else "extra", (root, name))

    def made(self, real: str) -> None:
        """As in "make the folder of results unless it exists", which is no search for it."""
        if real in self._missed:
            child.tell("made", self._name(real))

    def searched(self, pattern: str) -> None:
        def matches(folder: Path | str) -> bool:
            # "**" is taken one level deep at most, since a folder above may be vast.
            forms = {name, name.replace(f"**{os.sep}", "")}
            return any(any(glob.iglob(each, root_dir=folder)) for each in forms)  # noqa: PTH207

        name = self._name(pattern)
        if self._roots and pattern not in self._missed and not matches(self._folder):
            self._missed.add(pattern)
            for root in filter(matches, self._roots):
                child.tell("file", (root, name))

    def missed_module(self, name: str) -> None:
        for root in self._roots:
            holds_code = any(any((root / name).glob(each)) for each in ("*.py", "*/*.py"))
            if name == OWN_PACKAGE or holds_code or os.path.lexists(root / f"{name}.py"):
                child.tell("module", (root, name))


@dataclass
class Attempt:
    """One capture of the script, with what its `Trail` told."""

    start: Start
    outcome: Any = None  # an InputError, or what has the model's commands
    options: Any = None  # with which it ended
    found: str = ""  # the first path that it found in its own folder
    inputs: set[str] = field(default_factory=set)  # among the files that it missed
    files: dict[Path, list[str]] = field(default_factory=dict)  # that it missed, by the folder that has them
    modules: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    reason: str = ""  # what was missed, to make it start so

    def hear(self, kind: str, told: Any) -> None:
        if kind == "found":
            self.found = told
        elif kind in ("file", "extra"):
            self.inputs.update([told[1]] if kind == "file" else [])
            self.files.setdefault(told[0], []).append(told[1])
        elif kind == "made":
            self.inputs.discard(told)
            self.files = {
                root: [each for each in names if each != told] for root, names in self.files.items()
            }
        elif kind == "module":
            self.modules.setdefault(*told)
        elif told not in self.notes:
            self.notes.append(told)

    @property
    def failed(self) -> bool:
        return isinstance(self.outcome, InputError)

    def alternatives(self) -> Iterator[tuple[Start, str]]:
        """Each with its reason, the nearest first."""
        for root in sorted({*self.files, *self.modules}, reverse=True):
            if root in self.modules and not self.start.root:
                yield Start(root), self.modules[root]
            elif self.files.get(root) and (self.failed or self.inputs or not self.found):
                yield Start(root, from_root=True), max(self.files[root], key=lambda name: os.sep in name)


def best_attempt(name: str, folder: Path, start: Start, attempt: Callable[[Start], Attempt]) -> Attempt:
    """It may have failed. Raises if there is no telling which of two models is meant."""
    own = attempt(start)
    others = []
    for other_start, reason in own.alternatives():
        other = best_attempt(name, folder, other_start, attempt)
        other.reason = other.reason or reason
        others.append(other)
    working = [each for each in others if not each.failed]
    if not own.failed and all(_same_model(own, each) for each in working) and working:
        return own
    for each in working[1:]:
        if not _same_model(working[0], each):
            raise _ambiguous(name, folder, working[0], each)
    if own.failed:
        further = [each for each in others if str(each.outcome) != str(own.outcome)]
        return next(iter(working or further), own)
    # The script went on without what it missed. A path such as data/loads.csv is no chance likeness, if its own
    # folder had nothing for it. A bare name may well be.
    meant = [each for each in working or others if os.sep in each.reason and not own.found]
    if working and not meant:
        raise _ambiguous(name, folder, own, working[0])
    return next(iter(meant), own)


def in_words(name: str, chosen: Attempt) -> str:
    """For one that did not start as usual."""
    root = chosen.start.root
    if chosen.start.from_root:
        return f"{name} was run from {root}, since it looks for {chosen.reason}, which its own folder lacks."
    return f"{name} was run with the modules of {root}, since it imports {chosen.reason} from there."


def _ambiguous(name: str, folder: Path, one: Attempt, other: Attempt) -> InputError:
    if not other.start.from_root:
        mend = "add the folder that you mean to sys.path at the top of the script, or rename that module"
    elif name.lower().endswith(".tcl"):
        mend = (
            "begin the script with a cd to the folder that you mean, such as cd [file dirname [info script]]"
        )
    else:
        mend = "begin the script with an os.chdir to the folder that you mean"
    return InputError(
        f"{name} builds one model when it is run from {one.start.root or folder}, and another from "
        f"{other.start.root}, where it finds {other.reason}: {mend}."
    )


def _same_model(one: Attempt, other: Attempt) -> bool:
    return are_alike(one.outcome.commands, other.outcome.commands)
