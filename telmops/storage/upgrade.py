"""Opening stored files. Those of earlier releases are brought up to date, so that no other code need know of them."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from telmops.errors import Note
from telmops.helpers.files import replacing
from telmops.helpers.runner import name_of
from telmops.storage import archive
from telmops.storage.store import Store, design_of


def load(path: archive.PathLike) -> Any:
    """Open a result that ``result.save`` or ``telmops run`` wrote, in this release or an earlier one.

    It runs no code from the file, and needs no model.

    Parameters
    ----------
    path
        Of a ``.telmops`` file.

    Returns
    -------
    Result
        Of the kind that was saved, with all its tables, figures and methods.

    Raises
    ------
    InputError
        If the file is damaged, is a checkpoint, or is from a later release.

    Notes
    -----
    **The format.** A result is a ZIP archive of ``content.json`` and the NumPy arrays ``0.npy``,
    ``1.npy`` and so on. A write replaces the old file only once the new one is whole. ``content.json`` has:

    - ``format`` and ``version``: ``"telmops"`` and ``1``. A later version is refused.
    - ``kind``: ``"result"``.
    - ``written_by``: the version of telmops.
    - ``content``: a value, which is a record.

    A value is JSON's null, boolean, number, string or list of values, or else an object with one of these keys:

    - ``float``: ``"nan"``, ``"inf"`` or ``"-inf"``.
    - ``note``: its text and its kind.
    - ``complex``: the real and imaginary parts.
    - ``tuple``: a list of values.
    - ``dict``: an object of values.
    - ``pairs``: a list of ``[key, value]``, for a dict whose keys are not all text.
    - ``array``: the number of a ``.npy`` member.
    - ``frame``: ``index`` and ``columns``, which are labels; and ``data``, a list of columns.
    - ``series``: ``index``, ``name``, and ``data``, a column.
    - ``record``: a class's ``name``, and its ``fields`` as an object of values.

    A column has a ``dtype``, and ``values``, which is an array or a list. Labels have ``names``, and either a
    ``range`` (start, stop, step) or ``levels``, a list of columns.

    The names of records and their fields are listed in ``storage/names.py``, apart from the code's own, so renaming a
    class breaks no file. A new field needs a default, which older files then take. ``tests/data/stored`` has files
    that must keep opening.

    **A checkpoint** is an SQLite database of format 2, with one table, ``records``. Each row has a ``name``,
    a digest of all that it depends on, and a ``content``, which is such an archive of the kind ``"record"``. So the
    fingerprints, and the keys that the methods give, are part of the format too.

    **Your own kind of result** is a dataclass of such values that derives from ``Result``, and needs no code to be
    stored. It goes by its class and field names. If you rename the class, keep the old name in the class attribute
    ``stored_as``.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
    >>> tm.monte_carlo(problem, [0.2], samples=100).save("run.telmops")
    >>> tm.load("run.telmops").runs
    100
    """
    return upgrade_result(archive.read(path, "result"))


# Results. Their tables stay as they were written.

# Their notes had no kind, and these are their words.
_KINDS = {
    "cost": r"The (\w+ took|curves were checked at \d+ intensities, by) [\d,]+ runs\.$",
    "failures": r"[\d,]+ of [\d,]+ (analyses|simulated runs|runs) failed",
}


def upgrade_result(result: Any) -> Any:
    """Fill in what the result lacks, in place. One of this release stays as it is."""
    if all(isinstance(note, Note) for note in result.notes) and "residual" in result.provenance:
        return result
    object.__setattr__(result, "notes", tuple(map(_with_kind, result.notes)))
    about = result.provenance
    if "response" not in about:  # a user's own kind of result
        return result
    about.setdefault("residual", about["response"].startswith(("residual ", "largest residual ")))
    if "rotations" in about:  # TELM, or an analysis that builds on it
        about.setdefault("has_tail", True)
        about["settings"] = {"event": None, "effort": 1.0} | about["settings"]
    if about["settings"].get("scaling") == "own":
        # They do not say which axis is up, but the first is horizontal.
        shaken = [int(each) for each in re.findall(r"(?:^\{|, )(\d): ", about["excitation"])]
        if about.get("directions", shaken) == [1]:
            about.setdefault("component", "arbitrary")
    if not result.runs:
        searches = int(result.searches["runs"].sum()) if hasattr(result, "searches") else 0
        object.__setattr__(
            result, "runs", searches + about.get("check_runs", 0) or about["settings"].get("runs", 0)
        )
    for part in getattr(result, "parts", {}).values():
        upgrade_result(part)
    return result


def _with_kind(note: str) -> Note:
    if isinstance(note, Note):
        return note
    return Note(note, next((kind for kind, words in _KINDS.items() if re.match(words, note)), "warning"))


def upgrade_identity(stored: str, defaults: Mapping[str, Any]) -> str:
    """A study table's ``identity()``, from that of release 0.2.0, such as ``Elm(thresholds=None, tail='lower')``.

    ``defaults`` are those of the table's method. Text in today's form stays as it is.
    """
    if not (opening := re.match(r"[A-Z]\w+\(", stored)):
        return stored
    pairs, start, depth = [], opening.end(), 0
    for token in re.finditer(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[][(){}]|,(?= \w+=)""", stored):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if depth == 0 or (depth == 1 and token[0] == ","):
            pairs.append(stored[start : token.start()].strip())
            start = token.end()
        if depth == 0:
            break
    rest = stored[start:]
    if rest == " own":
        pairs.append("scaling='own'")
        rest = ""
    idle = {f"{name}={value!r}" for name, value in defaults.items()}
    return ", ".join(sorted(p for p in pairs if p and p not in idle and not p.endswith("=None"))) + rest


# Checkpoints of format 1, which held the state of one call, as records of a store.

# Where a study kept them, in its folder of results.
_STUDY_FOLDER = ".telmops-checkpoints"
# They knew no criterion of collapse, so they serve under the default one, whose key this is.
_CRITERION = None

# A value, and its key in a design's `Checkpoint`.
Records = Iterator[tuple[Any, tuple[Any, ...]]]


class GuidedRun(NamedTuple):
    """Its last round was under way if motions were ``waiting``."""

    rounds: list[Any]
    waiting: Any
    lessons: list[Any]
    new_lessons: list[Any]
    constants: Any
    guide: Any
    kept: Any


def in_place(path: Path) -> None:
    """If the file is of format 1, a store with all that it held takes its place."""
    if zipfile.is_zipfile(path) and not archive.is_store(path):
        stored = archive.read(path, "checkpoint")
        with replacing(path) as temporary:
            _add(stored, Store(temporary))


def from_study(folder: Path, store: Store, defaults: dict[str, dict[str, Any]], serve: bool) -> None:
    """Add those that a study left in that folder, if they are to ``serve``. They stay: they may be another study's.

    ``defaults`` has those of each of this study's tables.
    """
    for path in sorted((folder / _STUDY_FOLDER).glob(f"*{archive.SUFFIX}")):
        name = name_of("added", path.read_bytes())
        if not store.get(name):
            if serve:
                stored = archive.read(path, "checkpoint")
                tables = stored["identity"]
                for table, own in defaults.items():
                    if (key := f"[{table}] table") in tables:
                        tables[key] = upgrade_identity(tables[key], own)
                _add(stored, store)
            store.put(name, path.name, at_once=True)


def _add(stored: dict[str, Any], store: Store) -> None:
    store.put("format 1", stored)  # whole, with whatever was under way
    identity = dict(stored["identity"])
    thresholds = identity.pop("list of thresholds", None)
    hazard = identity.pop("value of hazard", None)
    betas = identity.pop("value of TELM result", None)
    for stage, state in stored["states"].items():
        if identity.get("method") == "stripes":
            records: Any = [(state, ("records' own steps", identity["value of intensities"]))]
        elif stage == "results":
            records = [({name: upgrade_result(each) for name, each in state.items()}, ("results", 0))]
        else:
            records = _records(state, _stage(stage, identity, betas or thresholds), thresholds, hazard)
        for value, key in records:
            store.put(name_of(design_of(identity), *key), value)
    store.write()


def _stage(stage: str, identity: dict[str, Any], aims: Any) -> str:
    """Today's name says what was once in the identity."""
    intensities = identity.get("value of intensities")
    if intensities and stage == "rounds":
        return f"rounds at {intensities}"
    if intensities:
        return re.sub(r"^\d+", lambda number: f"at {intensities[int(number[0])]}", stage)
    if identity["method"] in ("importance_sampling", "verify") and not stage.endswith("rounds"):
        stage = re.sub(r"weights to \d+|overrun", "weights", stage).replace("second ", "")
        return "design points" if stage == "guides" else f"{stage} for {aims}"
    return stage


def _records(state: Any, stage: str, thresholds: list[float], hazard: Any) -> Records:
    if isinstance(state, GuidedRun):
        yield from _rounds(state, stage, hazard)
    elif isinstance(state, tuple):  # design points, and their cost
        yield (thresholds, *state), (stage,)
    elif hasattr(state, "levels"):
        chains = state.levels[0].scores[0]
        yield state, (stage, _CRITERION, len(chains))
    else:  # sums, from the first sample on
        yield replace(state, thresholds=np.array(thresholds)), (stage, _CRITERION, 0)


def _rounds(run: GuidedRun, stage: str, hazard: Any) -> Records:
    rounds, kept = list(run.rounds), run.kept
    if len(rounds[-1].true_scores) < len(rounds[-1].cases):
        failures = kept.failures - int(rounds.pop().failed.sum())
        kept = replace(
            kept,
            failures=failures,
            failed=kept.failed[:failures],
            failure_steps=kept.failure_steps[:failures],
        )
    if rounds:
        training = run.lessons + (run.new_lessons if len(rounds) == len(run.rounds) else [])
        rounds[-1] = replace(
            rounds[-1], kept=kept, training=training, constants=run.constants, guide=run.guide
        )
    curve = None if hazard is None else np.array([hazard["intensities"], hazard["rates"]])
    for number, each in enumerate(rounds):
        yield replace(each, hazard=curve), (stage, _CRITERION, *(before.name for before in rounds[:number]))
