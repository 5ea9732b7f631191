"""The model: the OpenSees commands that a script issued before its transient analysis."""

from __future__ import annotations

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from telmops.arguments import one_of
from telmops.errors import InputError, TelmopsWarning, WorkerError
from telmops.model import capture
from telmops.model.biaxial import BiaxialBoucWen
from telmops.model.commands import SETTINGS, Command, Layout, command
from telmops.workers.pool import in_worker

METRES = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "in": 0.0254, "ft": 0.3048}


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """An OpenSees model as a plain value, which can be replayed, inspected and sent to a worker.

    Make one with `from_script` or `from_function`.
    """

    commands: tuple[Command, ...]
    own_settings: tuple[Command, ...]
    layout: Layout
    notes: tuple[str, ...]
    source: str
    length_unit: str
    # Elements whose two Bouc-Wen springs act as one biaxial column. OpenSees can run them only uncoupled.
    biaxial_elements: frozenset[int] = frozenset()
    # Modified TELM: the dissipated energy, step by step, that an (element, material slot) is given.
    energies: dict[tuple[int, int], Any] = field(default_factory=dict)

    @classmethod
    def from_script(cls, path: str | os.PathLike[str], length_unit: str = "m") -> Model:
        """Run an OpenSeesPy script up to its transient analysis, without its ground motion and recorders."""
        script = Path(path).expanduser().resolve()
        if not script.is_file():
            raise InputError(f"There is no script at {script}: give the path of an OpenSeesPy .py file.")
        if script.suffix.lower() in (".tcl", ".ipynb", ".toml"):
            raise InputError(f"{script} is not a Python script: give a .py file that uses OpenSeesPy.")
        return cls._captured(script.name, length_unit, capture.capture_script, script)

    @classmethod
    def from_function(cls, build: Callable[[], Any], length_unit: str = "m") -> Model:
        """The same, from a function with no arguments that issues OpenSeesPy commands."""
        if not callable(build):
            raise InputError(f"build is {build!r}: give the function itself, without calling it.")
        name = f"{getattr(build, '__name__', 'build')}()"
        try:
            pickled = capture.pickled_function(build)
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to a worker process ({error}): create that object inside the function."
            ) from None
        return cls._captured(name, length_unit, capture.capture_function, pickled, name)

    @classmethod
    def _captured(
        cls, source: str, length_unit: str, how: Callable[..., capture.Captured], *what: Any
    ) -> Model:
        one_of("length_unit", length_unit, METRES)
        with tempfile.TemporaryDirectory(prefix="telmops-") as scratch:
            try:
                captured = in_worker(how, *what, Path(scratch), fresh=True)
            except WorkerError as error:
                raise InputError(str(error)) from None
        for note in captured.notes:
            warnings.warn(note, TelmopsWarning, stacklevel=3)
        return cls(*captured, source=source, length_unit=length_unit)

    def attach(self, *columns: BiaxialBoucWen) -> Model:
        """A new model with biaxial Bouc-Wen columns between nodes of this one."""
        model = self
        for column in columns:
            if not isinstance(column, BiaxialBoucWen):
                raise InputError(f"attach was given {column!r}: give each BiaxialBoucWen as an argument.")
            element = model.free_tag("element")
            commands = column.uncoupled_commands(model.layout, element, model.free_tag("uniaxialMaterial"))
            model = replace(
                model,
                commands=model.commands + commands,
                layout=replace(
                    model.layout, element_nodes=model.layout.element_nodes | {element: column.nodes}
                ),
                biaxial_elements=model.biaxial_elements | {element},
            )
        return model

    def named(self, *names: str) -> list[Command]:
        return [each for each in self.commands if each.name in names]

    def free_tag(self, *names: str) -> int:
        """A tag above all that these commands have used."""
        used = [each.args[1] for each in self.named(*names)]
        return 1 + int(max([0, *used, *(self.layout.element_nodes if "element" in names else ())]))

    @property
    def units_per_metre(self) -> float:
        return 1 / METRES[self.length_unit]

    @property
    def settings(self) -> dict[str, Command]:
        """The transient analysis: the script's own choices, and defaults for those that it does not make."""
        defaults = (
            command("constraints", "Transformation"),
            command("numberer", "RCM"),
            command("system", "BandGeneral"),
            command("test", "NormDispIncr", 1e-10 * self.units_per_metre, 50),
            command("algorithm", "Newton"),
            command("integrator", "Newmark", 0.5, 0.25),
        )
        chosen = {each.name: each for each in (*defaults, *self.own_settings)}
        return {name: chosen[name] for name in SETTINGS}

    @property
    def fingerprint(self) -> str:
        """Changes with anything that can change a response."""
        energies = {key: value.tolist() for key, value in self.energies.items()}
        content = (
            self.commands,
            self.own_settings,
            self.length_unit,
            sorted(self.biaxial_elements),
            energies,
        )
        return hashlib.sha256(repr(content).encode()).hexdigest()[:16]

    def __repr__(self) -> str:
        nodes, elements = len(self.layout.coordinates), len(self.layout.element_nodes)
        return f"<Model {self.source}: {nodes} nodes, {elements} elements, in {self.length_unit}>"
