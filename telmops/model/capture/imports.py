"""What a Python script finds when it imports: its own modules, no windows, and stand-ins for pools and plots."""

from __future__ import annotations

import concurrent.futures
import importlib.abc
import importlib.machinery
import multiprocessing
import multiprocessing.context
import multiprocessing.pool
import os
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import process
from pathlib import Path
from typing import Any

from telmops.model.capture.scratch import Scratch

# Running a script's parallel tasks one after another in this process, where their OpenSees calls are seen.


class _Executor(concurrent.futures.Executor):
    def __init__(
        self,
        max_workers: int | None = None,
        mp_context: Any = None,
        initializer: Callable[..., Any] | None = None,
        initargs: tuple[Any, ...] = (),
        **options: Any,
    ) -> None:
        if initializer:
            initializer(*initargs)

    def submit(
        self, task: Callable[..., Any], /, *args: Any, **options: Any
    ) -> concurrent.futures.Future[Any]:
        future: concurrent.futures.Future[Any] = concurrent.futures.Future()
        try:
            future.set_result(task(*args, **options))
        except Exception as error:
            future.set_exception(error)
        return future


class _SerialPool(multiprocessing.pool.ThreadPool):
    def __init__(
        self,
        processes: int | None = None,
        initializer: Callable[..., Any] | None = None,
        initargs: tuple[Any, ...] = (),
        *args: Any,
        **options: Any,
    ) -> None:
        super().__init__(1, initializer, initargs)


def _new_pool(cls: type, *args: Any, **options: Any) -> Any:
    # Pool itself must stay a class, since libraries derive theirs from it.
    return object.__new__(_SerialPool if cls is multiprocessing.pool.Pool else cls)


class _Process(threading.Thread):
    """A thread, since it may wait for its parent. Each runs only when the one started before it has ended."""

    pid = 0
    exitcode = 0
    _last: _Process | None = None

    def start(self) -> None:
        earlier = _Process._last
        _Process._last = self
        task = self.run

        def in_turn() -> None:
            if earlier and earlier is not parent:
                earlier.join()
            task()

        parent = threading.current_thread()
        self.run = in_turn  # type: ignore[method-assign]
        super().start()

    def terminate(self) -> None: ...

    close = kill = terminate


def run_pools_here() -> None:
    concurrent.futures.ProcessPoolExecutor = process.ProcessPoolExecutor = _Executor  # type: ignore[misc, assignment]
    multiprocessing.pool.Pool.__new__ = staticmethod(_new_pool)  # type: ignore[method-assign, assignment]
    multiprocessing.Process = multiprocessing.context.DefaultContext.Process = _Process  # type: ignore[misc, assignment]
    # Every start method gives the default context. A Manager finds its own, and stays a real process.
    multiprocessing.get_context = lambda method=None: multiprocessing.context._default_context  # type: ignore[assignment]


def wait_for_processes() -> None:
    """As Python does before it exits."""
    if _Process._last and not _Process._last.daemon:
        _Process._last.join()


def run_joblib_here(joblib: Any) -> None:
    def one_by_one(self: Any, tasks: Iterable[Any]) -> list[Any]:
        return [task(*args, **options) for task, args, options in tasks]

    joblib.Parallel.__call__ = one_by_one


# Finding modules, and standing in for those that only draw.

# These only draw or display, so a model can be built without them.
DRAWING = (
    *"opsvis vfo seaborn plotly pyvista mayavi bokeh altair scienceplots ipympl ipywidgets IPython".split(),
    *("openseespy.postprocessing", "openseespyvis", "google.colab"),
)
# The exceptions: they issue the commands of a fibre section.
_BUILDING = ("fib_sec_list_to_cmds",)


class StandIn(types.ModuleType):
    """Takes any call, attribute or index, and does nothing. It is no number, so it cannot enter a model."""

    def __getattr__(self, name: str) -> Any:
        if name in _BUILDING:
            raise ModuleNotFoundError(f"No module named {self.__name__!r}", name=self.__name__)
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def _nothing(self, *args: Any, **options: Any) -> StandIn:
        return self

    __call__ = __getitem__ = __setitem__ = __enter__ = _nothing

    def __exit__(self, *error: Any) -> None: ...

    def __iter__(self) -> Iterator[StandIn]:
        return iter((self, self))  # as in "figure, axes = ..."


def _without_windows(matplotlib: Any) -> None:
    matplotlib.use = lambda *args, **options: None


def _without_waiting(pyplot: Any) -> None:
    pyplot.switch_backend("Agg")
    pyplot.switch_backend = pyplot.pause = pyplot.waitforbuttonpress = lambda *args, **options: None
    use_style = pyplot.style.use

    def use_known_style(style: Any) -> None:
        try:
            use_style(style)
        except OSError:  # it came with a package that is missing
            return

    pyplot.style.use = use_known_style


_AFTER_IMPORT = {
    "joblib": run_joblib_here,
    "matplotlib": _without_windows,
    "matplotlib.pyplot": _without_waiting,
}


class _First(importlib.abc.MetaPathFinder):
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> Any:
        last = name.rpartition(".")[2]
        # Python's own search looks at the disk directly, so the module must be in the scratch copy by then.
        for folder in path or sys.path:
            if isinstance(folder, str) and self._scratch.holds(folder):
                self._bring(Path(folder), last)
                # Forget its listing. importlib.invalidate_caches would import modules itself, and come back here.
                sys.path_importer_cache.pop(folder or str(Path.cwd()), None)
        if name not in _AFTER_IMPORT and name not in ("xara", "opensees"):
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        if name in ("xara", "opensees"):
            if spec and spec.origin and spec.origin.endswith(f"{name}.py"):
                return spec  # the user's own module of that name
            # An ImportError, so that a script's own fallback to OpenSeesPy still works.
            raise ImportError(
                f"{name!r} is xara or a private build, which telmops does not support: "
                "import openseespy.opensees instead"
            )
        if spec and spec.loader:
            run = spec.loader.exec_module

            def run_and_adjust(module: types.ModuleType) -> None:
                run(module)
                _AFTER_IMPORT[name](module)

            spec.loader.exec_module = run_and_adjust  # type: ignore[method-assign]
        return spec

    def _bring(self, folder: Path, name: str) -> None:
        scratch = self._scratch
        suffixes = importlib.machinery.all_suffixes()
        real = scratch.original_of(os.path.abspath(folder))  # noqa: PTH100
        # The folder itself may be a zip file, and a package needs no __init__.
        kinds = {"": "file", name: "folder"}
        kinds |= {stem + each: "file" for stem in (name, f"{name}{os.sep}__init__") for each in suffixes}
        for file, kind in kinds.items():
            with scratch.own_calls():
                is_there = scratch.originals.kind(f"{real}{os.sep}{file}".rstrip(os.sep)) == kind
            if is_there:
                scratch.locate(folder / file)


class _Last(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, scratch: Scratch, note: Callable[[str], None]) -> None:
        self._scratch = scratch
        self._note = note

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> Any:
        if path is None and self._script_is_importing():
            with self._scratch.own_calls():
                self._scratch.trail.missed_module(name)
        package = next((each for each in DRAWING if f"{name}.".startswith(f"{each}.")), None)
        if not (package or name == "google") or not self._script_is_importing():
            return None
        if package and name == package:
            self._note(f"{package} is not installed, so the script's calls to it were skipped.")
        return importlib.machinery.ModuleSpec(name, self, is_package=True)

    def _script_is_importing(self) -> bool:
        """A library that only looks whether a package is there must get the true answer."""
        frame: Any = sys._getframe(2)
        while frame.f_code.co_filename.startswith("<frozen"):
            frame = frame.f_back
        return not is_library(frame.f_code.co_filename)

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> StandIn:
        return StandIn(spec.name)

    def exec_module(self, module: types.ModuleType) -> None: ...


def is_library(file: str) -> bool:
    homes = (str(Path(__file__).parents[2]), str(Path(os.__file__).parent), "<frozen")
    return file.startswith(homes) or "site-packages" in file or "dist-packages" in file


def watch_imports(scratch: Scratch, note: Callable[[str], None]) -> None:
    os.environ |= {"PYVISTA_OFF_SCREEN": "true", "PLOTLY_RENDERER": "json", "QT_QPA_PLATFORM": "offscreen"}
    sys.meta_path[:] = [_First(scratch), *sys.meta_path, _Last(scratch, note)]
