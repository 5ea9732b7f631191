"""Bringing what earlier releases stored up to date, so that no other code knows of them.

Their tables stay as they were written.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from telmops.errors import Note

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
