"""Running a user's script or function, in a worker of its own, with every OpenSees call recorded."""

from __future__ import annotations

import contextlib
import importlib.abc
import os
import pickle
import runpy
import sys
import sysconfig
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from telmops.errors import InputError
from telmops.model.commands import Command, Layout, replay
from telmops.model.recording import Recording, plain
from telmops.model.scratch import divert_writes
from telmops.workers import child
from telmops.workers.loading import opensees
from telmops.workers.pool import Printed

_LIBRARIES = (
    str(Path(__file__).parent),
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("purelib"),
    "<frozen",
)


class Captured(NamedTuple):
    commands: tuple[Command, ...]
    settings: tuple[Command, ...]
    layout: Layout
    notes: tuple[str, ...]


class _RefuseXara(importlib.abc.MetaPathFinder):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name in ("xara", "opensees"):
            # An ImportError, so that a script's own fallback to OpenSeesPy still works.
            raise ModuleNotFoundError(
                f"{name!r} is xara or a private build, which telmops does not support: "
                "import openseespy.opensees instead.",
                name=name,
            )


class _Recorder:
    def __init__(self, source: str) -> None:
        self.source, self.listening = source, True
        self.current = self.previous = Recording()
        module = opensees()
        names = [name for name, value in vars(module).items() if isinstance(value, type(len))]
        self.ops = SimpleNamespace(**{name: getattr(module, name) for name in names})
        # A function pickled after a star import looks its commands up in the extension module.
        for patched in (module, sys.modules[module.node.__module__]):
            for name in names:
                setattr(patched, name, self._recorded(name))
        sys.meta_path.insert(0, _RefuseXara())

    def _recorded(self, name: str) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            caller = sys._getframe(1)
            child.heartbeat()
            child.mark(f"{caller.f_code.co_filename}, line {caller.f_lineno}")
            command = Command(name, tuple(map(plain, args)))
            if not self.listening:
                return command.issue(self.ops)
            if name == "wipe":
                self.previous = self.current if self.current.has_nodes else self.previous
                self.current = Recording()
                return self.ops.wipe()
            if self.current.ends_at(command) and self.current.has_nodes:
                child.finish(self.result())
            return self.current.take(command, self.ops)

        return call

    def result(self) -> Captured:
        recording = self.current if self.current.has_nodes else self.previous
        if not recording.has_nodes:
            raise InputError(
                f"{self.source} builds no model: it must call OpenSeesPy's node and element commands when it "
                "runs. If it only defines a function, call it, or use Model.from_function."
            )
        commands = recording.model_commands()
        child.mark(f"the replay of {self.source}")
        replay(self.ops, commands)
        return Captured(
            commands, recording.transient_settings(), Layout.read(self.ops), recording.all_notes()
        )

    def run(self, build: Callable[[], Any], script: str = "") -> Captured:
        try:
            build()
        except SystemExit as stop:
            if stop.code:
                raise InputError(
                    f"{self._place(stop, script)}: the script exits with {stop.code!r}."
                ) from None
        except Exception as error:
            place = self._place(error, script)
            if type(error).__name__ == "OpenSeesError":
                raise Printed(f"{place}: OpenSees refuses this command; mend its arguments.") from None
            if isinstance(error, InputError):
                raise InputError(f"{place}: {error}") from None
            what = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).split()).rstrip(".")
            raise InputError(
                f"{place}: {type(error).__name__}: {what}. Mend the script so that it runs by itself."
            ) from None
        return self.result()

    def _place(self, error: BaseException, script: str) -> str:
        if isinstance(error, SyntaxError) and error.filename:
            return f"{error.filename}, line {error.lineno}"
        frames = traceback.extract_tb(error.__traceback__)
        own = [
            frame for frame in frames if frame.filename == script or not frame.filename.startswith(_LIBRARIES)
        ]
        return f"{own[-1].filename}, line {own[-1].lineno}" if own else self.source


def _prepare(folder: Path, scratch: Path) -> None:
    os.chdir(folder)
    sys.dont_write_bytecode = True
    tempfile.tempdir = str(scratch)
    divert_writes(scratch, folder)


def capture_script(path: Path, scratch: Path) -> Captured:
    """Run it as ``python script.py`` would from its own folder."""
    recorder = _Recorder(str(path))
    _prepare(path.parent, scratch)
    sys.path.insert(0, str(path.parent))
    sys.argv = [str(path)]
    return recorder.run(lambda: runpy.run_path(str(path), run_name="__main__"), str(path))


def pickled_function(build: Callable[[], Any]) -> bytes:
    """By value if it can be, so that the worker need not import its module, which may run a whole analysis."""
    import cloudpickle

    home = sys.modules.get(getattr(getattr(build, "func", build), "__module__", ""))
    if home is not None and home.__name__ not in cloudpickle.list_registry_pickle_by_value():
        with contextlib.suppress(Exception):
            cloudpickle.register_pickle_by_value(home)
            try:
                return cloudpickle.dumps(build)
            finally:
                cloudpickle.unregister_pickle_by_value(home)
    return cloudpickle.dumps(build)


def capture_function(pickled: bytes, name: str, scratch: Path) -> Captured:
    recorder = _Recorder(name)
    _prepare(Path.cwd(), scratch)

    def load_and_build() -> None:
        # What a module does to OpenSees as it is imported is no part of the function's model.
        recorder.listening = False
        build = pickle.loads(pickled)
        recorder.ops.wipe()
        recorder.listening = True
        build()

    return recorder.run(load_and_build)
