"""A model's parameters: the structure that the script builds from each draw, and the checks of both."""

from __future__ import annotations

import contextlib
import inspect
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, suggestion
from telmops.interface.uncertainty import Uncertainty
from telmops.model.capture.constants import Constant, Constants
from telmops.model.capture.ending import Built, Captured
from telmops.model.capture.rebuilding import Script
from telmops.model.capture.recorder import Options
from telmops.model.capture.run import Source
from telmops.model.commands import MODAL_DAMPING, Command, are_alike

# The normal scores at which a parameter is tried for an effect.
_TRIALS = (1.0, -1.0, 3.0, -3.0)
# One draw in a million lies beyond this score. A distribution is refused at once if a size is negative there.
_FAR = 4.75
_KEEP_SIGN = "a distribution that keeps its sign, such as a lognormal or a truncated normal"
_CUT_OFF = "a distribution whose every value makes a structure that stands, such as a truncated one"
_MOST_LISTED = 40


def keyword_constants(name: str, build: Callable[..., Any], uncertainty: Uncertainty) -> dict[str, Constant]:
    """A function's keyword arguments, in the place of a script's constants. Raises if it lacks a parameter."""
    found = Constants({})
    takes_any = False
    with contextlib.suppress(ValueError):  # it has no signature
        for key, each in inspect.signature(build).parameters.items():
            takes_any |= each.kind is each.VAR_KEYWORD
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                found.assigned(key, each.default, name)
    for key in uncertainty.given:
        if key not in found.seen and not takes_any:
            mend = suggestion(key, found.seen) if found.seen else "add it."
            raise InputError(f"{name} has no keyword argument {key!r}: {mend}")
    return found.seen | {key: Constant(value, (name,)) for key, value in uncertainty.medians.items()}


def require_usable(source: str, uncertainty: Uncertainty, constants: Mapping[str, Constant]) -> None:
    usable = [name for name, each in constants.items() if each.is_usable]
    for name in uncertainty.given:
        if name not in constants:
            mend = suggestion(name, usable) if usable else "make it a top-level constant."
            if mend.count(",") > _MOST_LISTED:
                mend = "'telmops check' lists the constants that it does assign."
            raise InputError(
                f"{source} does not assign {name!r} at its top level before its earthquake: {mend}"
            )
        value, places = constants[name]
        if len(places) > 1:
            where = f"in a loop at {places[0]}" if places[0] == places[1] else f"at {' and at '.join(places)}"
            raise InputError(
                f"{name} is assigned more than once, {where}, so it is unclear which value is meant: give the one "
                "that should vary a name of its own."
            )
        if value is None:
            raise InputError(
                f"{name} is not a single number at {places[0]}: name a constant that it is made from, or add one."
            )


def in_words(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())


@dataclass(frozen=True, eq=False)
class Parameters:
    """Make them with `proven`."""

    uncertainty: Uncertainty
    script: Script
    median: Built
    example: tuple[Command, ...] = ()  # of one draw, which tells how the script uses the parameters
    notes: tuple[str, ...] = ()

    @classmethod
    def proven(
        cls, uncertainty: Uncertainty, source: Source, options: Options, captured: Captured
    ) -> Parameters:
        """Each parameter must change the model, and a rerun must build what a run in a new process does."""
        settings = captured.own_settings, captured.overruled_settings
        median = Built(captured.commands, *settings, captured.evidence.layout, captured.settled)
        script = Script(source, options, captured.files, len(captured.commands), captured.asides)
        slow = cls(uncertainty, replace(script, asides={}, repeats=False), median)
        draw = uncertainty.draw(np.full(uncertainty.count, 0.5))
        example = slow.build(draw)

        def agrees(way: Script) -> bool:
            return _alike(way.rebuilt(uncertainty.medians), median) and _alike(way.rebuilt(draw), example)

        ways = [script, replace(script, asides={})] if script.asides else [script]
        self = replace(slow, script=next(filter(agrees, ways), slow.script))
        if not (self.script.repeats or _alike(self.build(uncertainty.medians), median)):
            raise InputError(
                f"{source.name} does not build the same model each time it runs: seed its random numbers."
            )
        self._require_signs()
        for name in uncertainty.given:
            self._require_effect(name)
        notes = []
        if not self.script.repeats:
            notes.append(
                f"{source.name} {script.why_not_rebuilt()}, so each draw starts a new one, which is slow."
            )
        return replace(self, example=example.commands, notes=tuple(notes))

    def build(self, values: Mapping[str, float]) -> Built:
        """Raises InputError if these values make no structure. That is bad input, and never a collapse."""
        try:
            found = self._built(values)
        except InputError as error:
            raise self.refusal(values, f"the script fails: {str(error).rstrip('.')}") from None
        if fault := self._sign_fault(found):
            raise self.refusal(values, fault)
        if self.median.settled and not found.settled:
            raise self.refusal(values, "the analysis before the shaking does not converge")
        return found

    def _built(self, values: Mapping[str, float]) -> Built:
        """The asides were found idle for the random parameters alone."""
        return self.script.build(values, whole=not self.uncertainty.keeps_fixed(values))

    def refusal(self, values: Mapping[str, float], fault: str) -> InputError:
        mend = _CUT_OFF
        if turned := self.turned(values):
            mend = f"{' and '.join(turned)} {_KEEP_SIGN}"
        return InputError(
            f"With the draw {in_words(values)}, {fault}. That is not counted as a collapse: give {mend}."
        )

    def turned(self, values: Mapping[str, float]) -> list[str]:
        """The parameters whose sign is not their median's."""
        return [name for name, median in self.uncertainty.medians.items() if values[name] * median < 0]

    def _sign_fault(self, found: Built) -> str:
        """Empty if every size has the sign that it has in the median structure."""
        if any(mass < 0 for mass in found.layout.nodal_masses.values()):
            return "a mass is negative"
        return sign_fault(self.median.commands, found.commands)

    def _require_signs(self) -> None:
        """Refuse before any run the distributions that reach a negative strength, stiffness, mass or damping."""
        count = self.uncertainty.count
        # For each size, the share of it that each parameter alone takes away, with the sign of that score.
        losses: dict[Any, Array] = defaultdict(lambda: np.zeros(count))
        for column, axis in enumerate(np.eye(count)):
            low = self._far_structure(-axis)
            high = self._far_structure(axis)
            # A median of no damping has no sign, so its two ends are compared.
            if fault := sign_fault(low, high, among=DAMPING):
                raise self._far_refusal(-axis, fault)
            for side, commands in ((-1, low), (1, high)):
                for change in changes(self.median.commands, commands):
                    if change.factor < 1:
                        losses[change.place][column] = side * (1 - change.factor)
        for direction in _worst_together(losses.values(), self.uncertainty.correlation):
            self._far_structure(direction)

    def _far_values(self, direction: Array) -> dict[str, float]:
        return self.uncertainty.named(self.uncertainty.quantiles(_FAR * direction))

    def _far_structure(self, direction: Array) -> tuple[Command, ...]:
        """Far out along a direction of the normal scores. Raises InputError if a size has changed sign there."""
        values = self._far_values(direction)
        try:
            found = self._built(values)
        except InputError as error:
            if self.turned(values):  # the root of a negative stiffness, say
                raise self._far_refusal(direction, f"the script fails: {str(error).rstrip('.')}") from None
            return ()  # any other failure waits until a method draws it
        if fault := self._sign_fault(found):
            raise self._far_refusal(direction, fault)
        return found.commands

    def _far_refusal(self, direction: Array, fault: str) -> InputError:
        values = self._far_values(direction)
        moved = {name: values[name] for name in itertools.compress(self.uncertainty.names, direction)}
        mend = _KEEP_SIGN if self.turned(values) else _CUT_OFF
        return InputError(
            f"A draw can reach {in_words(moved)}, where {fault}. A strength, stiffness, mass, area or damping "
            f"may not change sign: give {' and '.join(moved)} {mend}."
        )

    def _require_effect(self, name: str) -> None:
        medians = self.uncertainty.medians
        given = self.uncertainty.given[name]
        if name in self.uncertainty.names:
            column = self.uncertainty.names.index(name)
            trials = self.uncertainty.at_scores(_TRIALS)[:, column]
            builds = (self.build(medians | {name: value}) for value in trials.tolist())
        else:
            builds = (self._built(medians | {name: value}) for value in (given + 1, 2 * given, 0 * given))
        try:
            if not all(_alike(each, self.median) for each in builds):
                return
        except InputError:
            if name in self.uncertainty.names:
                raise
            return  # a number that can break the script does something
        raise InputError(
            f"{name} changes nothing in the model that {self.script.source.name} builds before its earthquake: "
            "leave it out, or name a constant that a material, a section, a mass or a load is made from."
        )


def _worst_together(losses: Iterable[Array], correlation: Array) -> list[Array]:
    """The likeliest directions in which several parameters use up a size between them, as in ``A − B``.

    There is one for each way in which they can combine, that of the size which would lose most.
    """
    worst: dict[tuple[float, ...], tuple[float, Array]] = {}
    for loss in losses:
        together = math.sqrt(loss @ correlation @ loss)
        sides = tuple(np.sign(loss))
        if together > worst.get(sides, (1.0,))[0]:
            worst[sides] = together, correlation @ loss / together
    return [direction for _, direction in worst.values()]


def _alike(one: Built | None, other: Built) -> bool:
    return one is not None and are_alike(one.commands, other.commands)


# Which of a model's numbers are sizes, such as a strength, a stiffness, a mass or an area, and keep their sign.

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

    # The command's name and kind, which of those it is, and which of its sizes.
    place: tuple[str, str, int, int]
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
    signed = _SIGNED.get(command.kind, ())
    flag = ""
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
    y = numbers[0::2]
    z = numbers[1::2]
    if kind.startswith("rect"):
        return [y[1] - y[0], z[1] - z[0]]
    return [(y[2] - y[0]) * (z[3] - z[1]) - (y[3] - y[1]) * (z[2] - z[0])]
