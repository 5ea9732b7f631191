"""Running a Python script, a notebook or a function, with its OpenSees calls passed to a recorder."""

from __future__ import annotations

import builtins
import contextlib
import dis
import errno
import importlib.machinery
import inspect
import json
import os
import pickle
import re
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any, NoReturn

from telmops.errors import InputError, cause_of, is_too_long
from telmops.model.capture import constants
from telmops.model.capture.imports import (
    StandIn,
    is_library,
    run_pools_here,
    wait_for_processes,
    watch_imports,
)
from telmops.model.capture.recorder import (
    GIVE_ANSWERS,
    GIVE_ARGUMENTS,
    Keyboard,
    Recorder,
    Stop,
    folder_to_enter,
    plain,
)
from telmops.model.capture.roots import OWN_PACKAGE
from telmops.model.commands import Command
from telmops.workers.folders import no_room
from telmops.workers.loading import opensees
from telmops.workers.pool import Printed

_GET_CODE = importlib.machinery.SourceFileLoader.get_code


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


def _place(frame: types.FrameType) -> str:
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"


def _discards_answer(frame: types.FrameType) -> bool:
    """As in ``input("Press Enter")`` on a line of its own."""
    following = (each for each in dis.get_instructions(frame.f_code) if each.offset > frame.f_lasti)
    return next(following).opname == "POP_TOP"


class Python:
    """Make one in a process. It can run its script again, if the recorder lets the process live."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._path = list(sys.path)
        self._modules = set(sys.modules)
        module = opensees()
        # A function pickled after a star import looks its commands up in the extension module.
        for patched in (module, sys.modules[module.node.__module__]):
            for name in vars(recorder.ops):
                setattr(patched, name, self._recorded(name))
        watch_imports(recorder.scratch, recorder.note)
        run_pools_here()
        builtins.input = self._input
        enter = os.chdir
        os.chdir = lambda path: enter(
            path if isinstance(path, int) else folder_to_enter(recorder, os.fsdecode(path))
        )

    def _begin(self) -> None:
        """Forget any earlier run, and the user's modules with it."""
        self._keyboard = Keyboard(self._recorder)
        self._main = types.ModuleType("__main__")
        self._importing = False
        sys.path[:] = self._path
        for name in sys.modules.keys() - self._modules:
            file = getattr(sys.modules[name], "__file__", None)
            if isinstance(file, str) and self._is_the_users(file):
                del sys.modules[name]
        self._modules = set(sys.modules)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")

    def _watch_constants(self) -> None:
        """In the script, and in the modules beside it."""
        setattr(builtins, constants.HOOK, self._recorder.constants.assigned)

        def get_code(loader: Any, name: str) -> Any:
            if self._recorder.scratch.holds(Path(loader.path)):
                return constants.compiled(loader.get_data(loader.path), loader.path)
            return _GET_CODE(loader, name)

        importlib.machinery.SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]

    def _recorded(self, name: str) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            given = Command(name, tuple(map(plain, args)))
            return self._recorder.call(given, _place(sys._getframe(1)), may_end=not self._importing)

        return call

    def _input(self, prompt: object = "") -> str:
        caller = sys._getframe(1)
        return self._keyboard.answer(str(prompt), _place(caller), is_used=not _discards_answer(caller))

    def run_script(self, path: Path) -> NoReturn:
        """As ``python script.py`` would from the current folder, or Jupyter's "Run all"."""
        self._begin()
        self._watch_constants()
        sys.path.insert(0, str(path.parent))
        sys.argv = [str(path), *self._recorder.options.arguments]
        sys.modules["__main__"] = self._main
        self._main.__file__ = str(path)
        if root := self._recorder.options.start.root:
            # As under "python -m", but last, so that nothing at the root hides an installed package.
            sys.path.append(str(self._recorder.scratch.twin(root)))
            self._main.__package__ = ".".join(path.parent.relative_to(sys.path[-1]).parts)
        try:
            self._run(lambda: self._run_file(path))
        finally:
            vars(self._main).clear()  # which closes what its variables hold open, such as a database

    def _run_file(self, file: Path | str) -> None:
        path = Path(file).absolute()
        names = vars(self._main)
        if path.suffix.lower() != ".ipynb":
            path = path if path.exists() else path.with_suffix(".py")
            exec(constants.compiled(path.read_bytes(), str(path)), names)
            return
        names |= {"__run_file__": self._run_file}
        vars(builtins).update(display=StandIn("display"), get_ipython=StandIn("get_ipython"))
        for number, source in enumerate(code_cells(path), start=1):
            exec(compiled_cell(source, f"{path}, code cell {number}"), names)

    def run_function(self, pickled: bytes) -> NoReturn:
        def load_and_build() -> None:
            # What a module does to OpenSees as it is imported is no part of the function's model.
            self._importing = True
            build = pickle.loads(pickled)
            self._recorder.start_afresh()
            self._importing = False
            build(**self._recorder.options.values)

        self._begin()
        self._run(load_and_build)

    def _run(self, build: Callable[[], Any]) -> NoReturn:
        failure = None
        try:
            build()
            wait_for_processes()
        except Stop:
            raise
        except BaseException as error:
            if not isinstance(error, SystemExit) or error.code:
                failure = self._explained(error)
            if isinstance(error, ImportError) and "no known parent package" in str(error):
                with self._recorder.scratch.own_calls():
                    self._recorder.scratch.trail.missed_module(OWN_PACKAGE)
        self._recorder.end(self._how_to_build(), failure)

    def _how_to_build(self) -> str:
        names = vars(self._main).items()
        functions = [
            name for name, each in names if inspect.isfunction(each) and each.__module__ == "__main__"
        ]
        if functions:
            return (
                f"it defines {', '.join(functions[:5])} but runs nothing that makes a node. Give the script that "
                f"calls it, add a call such as {functions[0]}() at its end, or use Model.from_function."
            )
        return (
            "it must call OpenSeesPy's node and element commands when it runs, and not through another program. "
            "If a function builds the model, use Model.from_function."
        )

    def _explained(self, error: BaseException) -> InputError:
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if self._is_the_users(each.filename)]
        place = f"{own[-1].filename}, line {own[-1].lineno}" if own else self._recorder.source
        if isinstance(error, SyntaxError) and error.filename:
            place = f"{error.filename}, line {error.lineno}"
        unmasked = self._recorder.scratch.unmasked
        if type(error).__name__ == "OpenSeesError":
            return Printed(unmasked(f"{place}: OpenSees refuses this command; check its arguments."))
        if isinstance(error, InputError):
            return InputError(unmasked(f"{place}: {error}" if own else str(error)))
        if isinstance(error, SystemExit):
            what = f"the script exits with {error.code!r}"
        else:
            words = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).split())
            what = f"{type(error).__name__}: {words.rstrip('.')}"
        return InputError(unmasked(f"{place}: {what}. {self._advice(error, frames)}".strip()))

    def _is_the_users(self, file: str) -> bool:
        in_copy = self._recorder.scratch.holds(Path(file).resolve())
        return not file.startswith("<frozen") and (in_copy or not is_library(file))

    def _advice(self, error: BaseException, frames: traceback.StackSummary) -> str:
        script = Path(getattr(self._main, "__file__", ""))
        reads_arguments = script.is_file() and b"argv" in script.read_bytes()
        parses = any(
            Path(each.filename).stem == "argparse" or "click" in Path(each.filename).parts for each in frames
        )
        if parses or (reads_arguments and isinstance(error, IndexError | ValueError | SystemExit)):
            return f"If the script takes arguments, {GIVE_ARGUMENTS}."
        if isinstance(error, ModuleNotFoundError) and error.name:
            package = error.name.partition(".")[0]
            return f"Install the package that has {package} where telmops runs, with {sys.executable} -m pip install."
        if self._keyboard.unanswered:
            return f"{self._keyboard.unanswered}: {GIVE_ANSWERS}."
        if isinstance(error, OSError) and is_too_long(error):
            return f"In the scratch copy {cause_of(error)}."
        if isinstance(error, FileNotFoundError):
            return "Put that file where the script looks for it, from its own folder or its project's root."
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            return str(no_room("what the script writes", cause_of(error)))
        if missing := [name for name, module in sys.modules.items() if isinstance(module, StandIn)]:
            return f"If the script needs what {missing[0]} returns, install that package where telmops runs."
        if isinstance(error, ImportError | PermissionError):
            return ""
        return f"If the script does run by itself, compare its Python and packages with those of {sys.executable}."


# The code cells of a Jupyter notebook, as plain Python.

# The cell magics whose body is Python that runs.
_PYTHON_CELLS = ("time", "timeit", "capture", "prun")
# What IPython takes for a magic even with no percent sign.
_BARE_MAGICS = ("pip", "conda", "cd", "ls", "pwd", "run", "matplotlib", "load_ext", "reset", "clear")


def code_cells(path: Path) -> list[str]:
    try:
        notebook = json.loads(path.read_bytes())
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python")
        sources = [
            "".join(cell.get("source", cell.get("input"))) for cell in cells if cell["cell_type"] == "code"
        ]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not a notebook that can be read: save it again from Jupyter.") from None
    if not language.lower().startswith("python"):
        raise InputError(f"{path} is a notebook in {language}: give one in Python.")
    return sources


def _statement(line: str) -> str | None:
    """Python for a line that only IPython understands. Magics that run code or change folder still do."""
    bare = line.split()[0] in _BARE_MAGICS
    if not (bare or re.match(r"([\w., ]+=\s*)?[%!?]", line) or line.endswith("?")):
        return None
    target, magic, rest = re.match(r"([\w., ]+=\s*)?%?(\w*)\s*(.*)", line).groups("")  # type: ignore[union-attr]
    if magic in ("time", "timeit"):
        return target + (re.sub(r"^(-[nr] ?\d+ +)+", "", rest) or "pass")
    if magic == "cd" and rest:
        folder = rest.strip("\"'")
        return f"__import__('os').chdir({folder!r})"
    if magic == "run" and rest:
        file = next(word for word in rest.split() if not word.startswith("-")).strip("\"'")
        return f"__run_file__({file!r})"
    return "pass"


def compiled_cell(source: str, name: str) -> CodeType:
    """Line numbers stay as they are. Only a line that Python itself refuses is taken for a magic."""
    lines = source.splitlines()
    first = next((k for k, line in enumerate(lines) if line.strip()), 0)
    if lines and lines[first].startswith("%%"):
        magic, *words = lines[first][2:].split()
        if magic in ("writefile", "file") and words:
            text = "\n".join([*lines[first + 1 :], ""])
            mode = "a" if "-a" in words else "w"
            lines = [f"with open({words[-1]!r}, {mode!r}, encoding='utf-8') as _file: _file.write({text!r})"]
        elif magic in _PYTHON_CELLS:
            lines[first] = ""
        else:
            lines = []
    elif lines and (margin := len(lines[first]) - len(lines[first].lstrip())):
        lines = [
            line.removeprefix(lines[first][:margin]) for line in lines
        ]  # IPython allows an indented cell
    while True:
        try:
            return constants.compiled("\n".join(lines), name)
        except SyntaxError as error:
            k = min(error.lineno or 1, len(lines)) - 1
            line = lines[k].strip()
            if not line or (statement := _statement(line)) is None:
                raise
            continued = lines[k].endswith("\\")
            lines[k] = lines[k][: lines[k].index(line)] + statement
            if continued and k + 1 < len(lines):
                lines[k + 1] = f"{lines[k][: -len(statement)]}!{lines[k + 1]}"
