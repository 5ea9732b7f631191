"""The model: the OpenSees commands that a script issued before its earthquake."""

from __future__ import annotations

import functools
import hashlib
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from telmops.errors import InputError, TelmopsWarning
from telmops.helpers.arguments import one_of
from telmops.interface.uncertainty import CERTAIN, Uncertainty
from telmops.model import element_mass
from telmops.model.biaxial import BiaxialBoucWen
from telmops.model.capture import pushover, run
from telmops.model.capture.constants import Constant
from telmops.model.capture.ending import Clues
from telmops.model.capture.proof import Proof
from telmops.model.capture.python import pickled_function
from telmops.model.capture.recorder import Options
from telmops.model.capture.run import second_proof
from telmops.model.commands import MODAL_DAMPING, CarriedFile, Command, Layout
from telmops.model.parameters import Parameters, keyword_constants, require_usable
from telmops.model.settings import METRES, with_defaults, without_idle_settings
from telmops.model.ties import handlers_agree
from telmops.workers.pool import in_worker


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """An OpenSees model as a plain value, which can be replayed, inspected and sent to a worker.

    Make one with `from_script` or `from_function`. It holds the commands that build the structure and bring it
    to its state before the earthquake, and the files that those commands read.

    Attributes
    ----------
    notes
        Any warnings about the script. Every result repeats them.
    length_unit
        Ground motions are converted to it, and responses are in it.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> tm.Model.from_script(files("telmops.models") / "oscillator.py").length_unit
    'm'
    """

    commands: tuple[Command, ...]
    # The analysis settings as the script wrote them, and those that OpenSees uses in their place.
    own_settings: tuple[Command, ...]
    overruled_settings: tuple[Command, ...]
    layout: Layout
    notes: tuple[str, ...]
    source: str
    length_unit: str
    clues: Clues
    proof: Proof
    # Elements whose two Bouc-Wen springs act as one biaxial column. OpenSees can run them only uncoupled.
    biaxial_elements: frozenset[int] = frozenset()
    attached: tuple[BiaxialBoucWen, ...] = ()
    constants: dict[str, Constant] = field(default_factory=dict)  # the script's, which may be parameters
    # With any, the commands are those of the median structure.
    parameters: Parameters | None = None
    misshaken: tuple[str, ...] = ()  # the kinds of element whose mass needs `element_mass.excess_inertia`
    origin: tuple[run.Source, Options] | None = None  # to run the script again

    @classmethod
    def from_script(
        cls,
        path: str | os.PathLike[str],
        length_unit: str = "auto",
        arguments: Sequence[Any] = (),
        *,
        answers: Sequence[Any] = (),
        before_pushover: bool | None = None,
        parameters: Mapping[str, Any] | None = None,
        correlation: Mapping[tuple[str, str], float] | ArrayLike | None = None,
    ) -> Model:
        """Run a script up to its earthquake, and keep the model that it has built by then.

        The script runs in a scratch copy of its folder. Its live model and the one that is kept are then shaken
        briefly, and must move alike.

        Parameters
        ----------
        path
            An OpenSeesPy script, a Jupyter notebook (``.ipynb``) or an OpenSees Tcl script (``.tcl``).
        length_unit
            ``"m"``, ``"mm"``, ``"cm"``, ``"in"`` or ``"ft"``. By default it comes from the script's value of g,
            its moduli and its geometry, and is metres if they show none.
        arguments
            The script's command line.
        answers
            What you would type at the script's prompts, in turn. Further prompts get an empty line.
        before_pushover
            By default, a pushover or a cyclic test is left out unless the script's own earthquake follows it.
            ``True`` stops before it in any case, and ``False`` keeps it.
        parameters
            By the name of a top-level constant, or of a Tcl variable: a frozen SciPy distribution, or a number to
            use in place of the script's. The script runs again for each draw, so whatever it derives from them
            follows. In a problem's ``u``, the random ones come after the motion's variables, in this order.
        correlation
            Of the random parameters' normal scores, which makes a Gaussian copula: pairs such as
            ``{("FY", "E"): 0.5}``, or a whole matrix. By default they are independent.

        Returns
        -------
        Model
            Its ``notes`` hold any warnings.

        Raises
        ------
        InputError
            If the script fails, builds no model, or builds one that its replay does not reproduce. If its
            unit of length cannot be told, or it changes the model during its earthquake. Or if it does not assign a
            parameter exactly once, the parameter changes nothing, or its distribution reaches a negative strength,
            stiffness, mass, area or damping.

        Notes
        -----
        The earthquake begins at the first transient step under a ground motion. Of what comes before:

        - Static analyses, transient stages that apply gravity, a static ``UniformExcitation`` and material stages
          are kept. So are damping, ties, and the time series that other objects use.
        - The script's own ground motion is left out, and OpenSees' record file may be missing.
        - ``MultipleSupport`` with one motion at every support is taken as uniform shaking, with a warning. Different
          motions are refused.
        - Another load that still varies in time is left out, with a warning.
        - If there is no ground motion anywhere, a transient or response-spectrum analysis is taken as the script's
          own test, and left out with a warning.
        - If the script has no earthquake, a weight that it applied is held, as by ``loadConst``.
        - Of several models with ``wipe`` between, the first that is shaken is kept, or else the last.

        The transient analysis keeps the script's system, test, algorithm and integrator. Those that it does not
        choose are ``BandGeneral``, ``NormDispIncr`` of 1e-10 m, ``Newton`` and Newmark's average acceleration, with
        ``RCM`` numbering.

        The constraint handler is the one that OpenSees really uses, which is not always the last that the script
        names: OpenSees ignores ``constraints`` while an analysis exists. With none chosen, ``analysis`` takes
        ``Plain`` and ``eigen`` takes ``Transformation``. If the script leaves no handler in force, it gets
        ``Transformation``. Where that would break a tie and the script has never used it, it gets ``Auto``, whose
        penalties hold ties in a chain, two ties of one node, and a tie to a node that is partly fixed.

        A closing load that ``loadConst`` holds, such as earth pressure, is kept; but it is refused if over a quarter of
        its displacement stays on unloading. So is a script that gives the model mass, damping or members only after its
        test. In a script with no earthquake, a pattern that was never applied is left out if it acts sideways, and
        refused if it is a weight.

        To find changes during the shaking, the script goes on for up to four seconds with no real analysis: each step
        is said to have converged, and made-up responses grow until they pass any limit that its loop tests for. It is
        stopped before it starts a program, opens a connection, or calls a library such as h5py or SQLite.

        Files:

        - Each is copied when the script reads it, into the temporary folder, which ``TMPDIR`` chooses. One that cannot
          be copied whole is an error, and so is output that is read back after a full disk may have cut it.
        - One that OpenSees needs for the model travels inside it. With random parameters, so does each file under 50 MB
          that the script reads from its project.
        - For another program or a compiled library, the copy gets the files that the script or the command names, and
          the nearest 1,000 others, up to 50 MB. To be sure of such a file, open it once in the script.
        - If the script looks in vain for a file or a module that a folder above has, it is run from there too, up to
          four levels or the top of a Git repository. If the folders give different models it is refused: then begin it
          with ``os.chdir`` or ``cd``.

        In Python and notebooks:

        - The tasks of a process pool, or of joblib, run one after another, up to the first earthquake.
        - Plots are drawn to no window. A missing drawing package, such as opsvis, is skipped with a warning.
        - A ``chdir`` to a folder that this computer lacks is skipped, with a warning.
        - A notebook's magics and shell lines are skipped, but ``%run``, ``%cd`` and ``%time`` take effect.
        - A file that only defines functions is refused, and so is xara (``import opensees``).

        In Tcl, ``source``, ``proc``, braces round fibres and loads, inline time series and old spellings such as
        ``nonlinearBeamColumn`` and ``beamWithHinges`` all work, and commands return their values to the script. A
        command that OpenSeesPy lacks is named with its file and line. A package such as tcllib must be installed, and
        found through ``TCLLIBPATH``.

        Examples
        --------
        >>> from importlib.resources import files
        >>> import telmops as tm
        >>> tm.Model.from_script(files("telmops.models") / "oscillator.py")
        <Model oscillator.py: 2 nodes, 1 elements, in m>
        >>> from scipy.stats import lognorm
        >>> mass = {"MASS": lognorm(0.1, scale=3e5)}
        >>> tm.Model.from_script(files("telmops.models") / "oscillator.py", parameters=mass)
        <Model oscillator.py: 2 nodes, 1 elements, in m; random MASS>
        """
        script = Path(path).expanduser().resolve()
        if not script.is_file():
            raise InputError(f"There is no script at {script}: give the path of a .py, .ipynb or .tcl file.")
        if script.suffix.lower() == ".toml":
            raise InputError(f"{script} is a study, not a script: give a .py, .ipynb or .tcl file.")
        options = Options(
            length_unit, _words("arguments", arguments), _words("answers", answers), before_pushover
        )
        return cls._captured(
            run.Source(script.name, script.parent), options, Uncertainty.of(parameters, correlation)
        )

    @classmethod
    def from_function(
        cls,
        build: Callable[..., Any],
        length_unit: str = "auto",
        *,
        before_pushover: bool | None = None,
        parameters: Mapping[str, Any] | None = None,
        correlation: Mapping[tuple[str, str], float] | ArrayLike | None = None,
    ) -> Model:
        """Run a function that issues OpenSeesPy commands, as `from_script` runs a script.

        Parameters
        ----------
        build
            It runs in a process of its own, and gets the ``parameters`` as keyword arguments.
        length_unit, before_pushover, parameters, correlation
            As for `from_script`.

        Returns
        -------
        Model

        Examples
        --------
        >>> import telmops as tm
        >>> from telmops.models.degrading_oscillator import build
        >>> tm.Model.from_function(build)
        <Model build(): 2 nodes, 1 elements, in m>
        """
        if not callable(build):
            raise InputError(f"build is {build!r}: give the function itself, without calling it.")
        name = f"{getattr(build, '__name__', 'build')}()"
        uncertainty = Uncertainty.of(parameters, correlation)
        constants = keyword_constants(name, build, uncertainty)
        try:
            pickled = pickled_function(build)
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to a worker process ({error}): create that object inside the function."
            ) from None
        options = Options(length_unit, before_pushover=before_pushover)
        return cls._captured(run.Source(name, Path.cwd(), pickled), options, uncertainty, constants)

    @classmethod
    def _captured(
        cls,
        source: run.Source,
        options: Options,
        uncertainty: Uncertainty,
        constants: dict[str, Constant] | None = None,
    ) -> Model:
        one_of("length_unit", options.length_unit, [*METRES, "auto"])
        captured, options = run.record(source, replace(options, values=uncertainty.medians))
        constants = captured.constants if constants is None else constants
        require_usable(source.name, uncertainty, constants)
        proof, notes, parameters = run.proof_of(source, captured), captured.notes, None
        if captured.held_load and options.before_pushover is None:
            pushover.require_elastic(captured.commands, captured.settings, captured.held_load)
        if misshaken := in_worker(element_mass.misshaken_kinds, captured.commands, captured.evidence.layout):
            notes += (element_mass.correction_note(misshaken),)
        if uncertainty.given:
            parameters = Parameters.proven(uncertainty, source, options, captured)
            notes += parameters.notes
        if not proof.steps:
            notes += (
                f"OpenSees fails at the first step of a trial motion on {source.name}, so the capture is proven "
                "at rest only: check that the model is stable, and that its convergence test suits its units.",
            )
        for note in notes:
            warnings.warn(note, TelmopsWarning, stacklevel=3)
        return cls(
            commands=captured.commands,
            own_settings=captured.own_settings,
            overruled_settings=captured.overruled_settings,
            layout=captured.evidence.layout,
            notes=notes,
            source=source.name,
            length_unit=captured.length_unit,
            clues=captured.clues,
            proof=proof,
            constants=constants,
            parameters=parameters,
            misshaken=misshaken,
            origin=(source, options),
        )

    def second_proof(self, seconds: float) -> str:
        """Let the script go through its own earthquake for so long. Raises InputError if a replay differs."""
        assert self.origin is not None
        if not self.clues.directions or self.clues.dt is None:
            return "not made, since the capture ends at no earthquake of the script's own"
        if self.clues.missing_record:
            return f"not made, since the script's record {self.clues.missing_record} is missing"
        return second_proof(*self.origin, self.commands, self.settings, seconds)

    def attach(self, *columns: BiaxialBoucWen) -> Model:
        """Add biaxial Bouc-Wen columns, which OpenSees lacks, between nodes of this model.

        Parameters
        ----------
        *columns
            Each a `BiaxialBoucWen`.

        Returns
        -------
        Model
            A new one. The columns take the next free element tags, in order.

        Examples
        --------
        >>> import telmops as tm
        >>> from importlib.resources import files
        >>> model = tm.Model.from_script(files("telmops.models") / "biaxial_building.py")
        >>> column = tm.BiaxialBoucWen(nodes=(11, 21), stiffness=50.0, alpha=0.1, n=2, gamma=30, beta=30)
        >>> len(model.attach(column).layout.element_nodes) - len(model.layout.element_nodes)
        1
        """
        model = self
        for column in columns:
            if not isinstance(column, BiaxialBoucWen):
                raise InputError(f"attach was given {column!r}: give each BiaxialBoucWen as an argument.")
            element = model.free_tag("element")
            commands = column.uncoupled_commands(model.layout, element, model.free_tag("uniaxialMaterial"))
            elements = model.layout.element_nodes | {element: column.nodes}
            model = replace(
                model,
                commands=model.commands + commands,
                layout=replace(model.layout, element_nodes=elements),
                biaxial_elements=model.biaxial_elements | {element},
                attached=(*model.attached, column),
            )
        return model

    @property
    def uncertainty(self) -> Uncertainty:
        return self.parameters.uncertainty if self.parameters else CERTAIN

    @functools.cached_property
    def median(self) -> Model:
        """Without the parameters and constants, which a worker has no use for."""
        return replace(self, parameters=None, constants={}, origin=None)

    def with_values(self, values: Mapping[str, float]) -> Model:
        """The script's model for these values of all the parameters. Raises InputError if it makes none."""
        assert self.parameters is not None
        commands, own, overruled, layout, _ = self.parameters.build(values)
        bare = replace(self.median, biaxial_elements=frozenset(), attached=())
        drawn = replace(
            bare, commands=commands, own_settings=own, overruled_settings=overruled, layout=layout
        )
        return drawn.attach(*self.attached)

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
        return with_defaults((*self.own_settings, *self.overruled_settings), self.length_unit)

    @property
    def fingerprint(self) -> dict[str, str]:
        """Changes with anything that can change a response.

        Stored checkpoints hold it, so it must stay as it is for a model that behaves as it did.
        """
        commands = tuple(without_idle_settings(self.commands, "analyze", *MODAL_DAMPING))
        # The empty dictionary is part of what stored fingerprints hashed.
        content: list[Any] = [
            commands,
            self.own_settings,
            self.length_unit,
            sorted(self.biaxial_elements),
            {},
        ]
        content += self.misshaken
        fingerprint = {"model": _digest((*content, *filter(self._changes_response, self.overruled_settings)))}
        files = [arg.content for each in commands for arg in each.args if isinstance(arg, CarriedFile)]
        if self.parameters and self.uncertainty.count:
            fingerprint["set of parameters"] = _digest((self.uncertainty.signature, self.parameters.example))
        return fingerprint | ({"model file": _digest(files)} if files else {})

    def _changes_response(self, used: Command) -> bool:
        written = with_defaults(self.own_settings, self.length_unit)[used.name]
        swaps_handlers = {used.kind, written.kind} == {"Plain", "Transformation"}
        return not (swaps_handlers and handlers_agree(self.commands, self.layout))

    def __repr__(self) -> str:
        nodes, elements = len(self.layout.coordinates), len(self.layout.element_nodes)
        random = f"; random {', '.join(self.uncertainty.names)}" if self.uncertainty.count else ""
        return f"<Model {self.source}: {nodes} nodes, {elements} elements, in {self.length_unit}{random}>"


def require_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model is {model!r}: give a Model, such as Model.from_script('frame.py').")
    return model


def _digest(content: Any) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


def _words(name: str, given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str | bytes) or not isinstance(given, Sequence):
        raise InputError(f"{name} is {given!r}: give a list with one item for each word, such as ['1.5'].")
    return tuple(map(str, given))
