"""The little that a guide must know of a structure. It says nothing of materials."""

from __future__ import annotations

from typing import NamedTuple

from telmops.helpers.arguments import Array


class Skeleton(NamedTuple):
    """The lowest modes at rest, ``q̈ + ω² q = −Γ a_g``, and the deformations that may yield.

    Attributes
    ----------
    frequencies
        ω of each mode, in rad/s.
    participation
        Γ: ``(modes, directions)``.
    drifts, bendings
        ``(deformations, modes)``: the storeys' drifts for a unit of each modal coordinate, and the differences
        between neighbouring drifts. A structure without storeys has none.
    limited
        ``(responses, modes)``: the same of the responses by which collapse is judged, if they are displacements.
    """

    frequencies: Array
    participation: Array
    drifts: Array
    bendings: Array
    limited: Array
