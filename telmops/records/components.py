"""The components that one station recorded, as one motion."""

from __future__ import annotations

import hashlib
import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.motion.ground import MAX_STEPS
from telmops.records.record import read_record, record_list

_SAME_STEP = 1e-6  # relative; steps that come from time columns differ by round-off
_QUIET = 0.02  # of the peak acceleration


@dataclass(frozen=True)
class Components:
    name: str
    acceleration: Array  # (samples, components), in m/s²
    dt: float

    @property
    def duration(self) -> float:
        return self.dt * (len(self.acceleration) - 1)

    @property
    def quiet_steps(self) -> int:
        """Those at its end in which the ground is all but still."""
        sizes = np.abs(self.acceleration).max(axis=1)
        return int((sizes[::-1] > _QUIET * sizes.max()).argmax())

    @property
    def digest(self) -> str:
        return hashlib.sha256(
            repr((self.dt, self.acceleration.shape)).encode() + self.acceleration.tobytes()
        ).hexdigest()

    def divided(self, longest: float) -> Components:
        """The same motion, which is linear between its samples, in steps no longer than this."""
        parts, samples = (
            math.ceil(min(self.dt / longest, MAX_STEPS) * (1 - _SAME_STEP)),
            len(self.acceleration),
        )
        if parts > 1 and parts * (samples - 1) > MAX_STEPS:
            raise InputError(
                f"A step of {longest:g} s cuts {self.name} into over {MAX_STEPS:,} steps: raise it, with dt."
            )
        instants = np.arange(parts * (samples - 1) + 1) / parts
        finer = [np.interp(instants, np.arange(samples), each) for each in self.acceleration.T]
        return replace(self, acceleration=np.column_stack(finer), dt=self.dt / parts)


def motion_list(records: Any) -> list[Components]:
    """Each item is a record, or a tuple or list of components. A path is read."""
    several = np.iterable(records) and not isinstance(records, str)
    motions = [_components(each) for each in (records if several else [records])]
    if not motions:
        raise InputError("records is empty: give at least one record.")
    if len({each.acceleration.shape[1] for each in motions}) > 1:
        raise InputError(
            "records mixes single records and pairs: give each motion the same number of components."
        )
    names = [each.name for each in motions]
    return [
        replace(each, name=f"{each.name} {k}") if names.count(each.name) > 1 else each
        for k, each in enumerate(motions, start=1)
    ]


def _components(given: Any) -> Components:
    if isinstance(given, Components):
        return given
    listed = given if isinstance(given, tuple | list) else [given]
    records = record_list(
        [read_record(each) if isinstance(each, str | os.PathLike) else each for each in listed]
    )
    name, dt = " + ".join(each.name for each in records), records[0].dt
    if not all(math.isclose(each.dt, dt, rel_tol=_SAME_STEP) for each in records):
        raise InputError(f"The components of {name} have different time steps: pair those of one recording.")
    # Agencies cut each component where it fades, so the shorter is continued with still ground.
    samples = max(len(each.acceleration) for each in records)
    padded = [np.pad(each.acceleration, (0, samples - len(each.acceleration))) for each in records]
    return Components(name, np.column_stack(padded), float(f"{dt:.12g}"))
