"""Which of a model's numbers are sizes, such as a strength, a stiffness, a mass or an area, and keep their sign."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from telmops.model.commands import MODAL_DAMPING, Command

DAMPING = ("rayleigh", "region", "damping", *MODAL_DAMPING)
# Their numbers are sizes, but for those listed below. A load or a coordinate may have either sign.
PROPERTIES = (
    *("uniaxialMaterial", "nDMaterial", "frictionModel", "section", "fiber", "layer", "patch"),
    *("beamIntegration", "element", "node", "mass", *DAMPING),
)

# By kind, the numbers that may have either sign, counted from 1 after the tag.
_SIGNED = {
    # Hardening, which turns into softening; and a stress or a strain at the start.
    **dict.fromkeys(["Bilin", "ModIMKPeakOriented", "ModIMKPinching"], (2, 3)),
    **dict.fromkeys(["Bilin02", "ModIMKPeakOriented02", "ModIMKPinching02"], (2, 3)),
    **dict.fromkeys(["InitStrain", "InitStrainMaterial", "InitStress", "InitStressMaterial"], (2,)),
    **dict.fromkeys(["Hardening", "Bidirectional"], (3, 4)),
    **dict.fromkeys(["ElasticPP", "ElasticPPGap"], (4,)),
    "Steel01": (3, 4, 6),
    "Steel02": (3, 7, 9, 11),
    "SteelMPF": (4, 5),
    "ElasticBilin": (2, 5),
    "SelfCentering": (2,),
    "J2Plasticity": (6,),
    "elastomericBearingPlasticity": (5, 6),
    # Those too, and the shape of a loop.
    "BoucWen": (1, 4, 7, 8, 9),
    "BWBN": (1, 4),
    "elastomericBearingBoucWen": (5, 6, 10),
    "Pinching4": (17, 18, 19, 20, 21, 22),
    # Pressures and body forces.
    **dict.fromkeys(["stdBrick", "bbarBrick", "SSPbrick"], (10, 11, 12)),
    **dict.fromkeys(["tri31", "Tri31"], (7, 9, 10)),
    "quad": (8, 10, 11),
    "quadUP": (11, 12, 13),
    "SSPquad": (8, 9),
}
# So may the numbers after these flags: directions, offsets, initial states, and Steel4's hardening.
_SIGNED_FLAGS = ("-orient", "-local", "-offset", "-shearDist", "-disp", "-vel", "-init", "-kin", "-iso")


class Change(NamedTuple):
    """Of one size, from the usual structure to a drawn one."""

    place: tuple[
        str, str, int, int
    ]  # the command's name and kind, which of those it is, and which of its sizes
    command: Command  # as drawn
    factor: float


def changes(
    usual: Iterable[Command], drawn: Iterable[Command], among: Sequence[str] = PROPERTIES
) -> Iterator[Change]:
    """Without the sizes that are usually zero, since those have no sign to keep."""
    before = _by_kind(usual, among)
    for kind, commands in _by_kind(drawn, among).items():
        for count, (old, new) in enumerate(zip(before.get(kind, ()), commands, strict=False)):
            if old == new:
                continue
            for position, (a, b) in enumerate(zip(_sizes(old), _sizes(new), strict=False)):
                if a and a != b:
                    yield Change((*kind, count, position), new, b / a)


def sign_fault(usual: Iterable[Command], drawn: Iterable[Command], among: Sequence[str] = PROPERTIES) -> str:
    """Empty if every size keeps its sign."""
    turned = (each.command for each in changes(usual, drawn, among) if each.factor < 0)
    return next((f"a number of {command} has the other sign" for command in turned), "")


def _by_kind(commands: Iterable[Command], among: Sequence[str]) -> dict[tuple[str, str], list[Command]]:
    """By name and kind, since a script may issue other commands, or more, for another draw."""
    found: dict[tuple[str, str], list[Command]] = {}
    for each in commands:
        if each.name in among:
            found.setdefault((each.name, each.kind if each.kind[:1].isalpha() else ""), []).append(each)
    return found


def _sizes(command: Command) -> list[float]:
    if command.name == "node":
        return list(command.after("-mass"))
    if command.name == "fiber":
        return list(command.args[2:3])
    if command.name == "layer":
        return list(command.args[3:4])
    if command.name == "patch":
        return _patch_sizes(command.kind, command.args[4:])
    signed, flag = _SIGNED.get(command.kind, ()), ""
    sizes = []
    for position, arg in enumerate(command.args, start=-1):
        if isinstance(arg, str):
            flag = arg
        elif isinstance(arg, int | float) and position not in signed and flag not in _SIGNED_FLAGS:
            sizes.append(arg)
    return sizes


def _patch_sizes(kind: str, numbers: Sequence[float]) -> list[float]:
    """A rectangle's sides, a ring's radius and thickness, or twice a quadrilateral's area."""
    if kind.startswith("circ"):
        inner, outer = numbers[2:4]
        return [outer, outer - inner]
    y, z = numbers[0::2], numbers[1::2]
    if kind.startswith("rect"):
        return [y[1] - y[0], z[1] - z[0]]
    return [(y[2] - y[0]) * (z[3] - z[1]) - (y[3] - y[1]) * (z[2] - z[0])]
