"""Telling what stored runs and results belong to."""

from __future__ import annotations

import json
from typing import Any

from telmops.helpers.runner import name_of

# These say how a design is read, or how far it is taken. So they may change, and its runs still serve.
_OF_THE_QUESTION = ("runs", "samples", "max_runs", "target_cov", "down_to", "intensities")


def design_of(identity: dict[str, Any]) -> str:
    """A digest of a problem's fingerprint, the ``method``, the ``engine`` and each ``value of`` a setting."""
    kept = {
        name: value
        for name, value in identity.items()
        if name.removeprefix("value of ") not in _OF_THE_QUESTION
    }
    # The OpenSees engines differ only in their gradients, so they make the same samples.
    if kept.get("engine", "").startswith("opensees"):
        kept["engine"] = "opensees"
    return name_of(json.dumps(kept, sort_keys=True))


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """The names under which two fingerprints differ, as a phrase; empty if there are none."""
    # Files of format 1 may say nothing of the content of the model's files.
    old = old if "model file" in old else old | {"model file": new.get("model file")}
    names = [name for name in old | new if old.get(name) != new.get(name)]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
