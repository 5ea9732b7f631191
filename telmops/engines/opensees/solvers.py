"""Making one time step converge: by the script's own test and algorithm, or else by others, inside a worker."""

from __future__ import annotations

from typing import Any, NamedTuple

from telmops.model.commands import Command, command
from telmops.model.model import Model
from telmops.model.settings import start_transient, with_defaults
from telmops.workers.child import heartbeat

_NEWTON = command("algorithm", "Newton")
_LINE_SEARCH = command("algorithm", "NewtonLineSearch")
_KRYLOV = command("algorithm", "KrylovNewton")
_INITIAL = command("algorithm", "ModifiedNewton", "-initial")
_ITERATIONS = 200  # of a retry
# The last test is of a correction slower than this, in m/s. It suits any units, and is as strict in a shorter step.
_NEGLIGIBLE_SPEED, _LAST_ITERATIONS = 1e-5, 30
# Newton's method goes first once it has mended so many steps in a row: the script's test then cannot be met.
_IN_A_ROW = 3
# The initial stiffness creeps to a stable state where a joint with no mass snaps through, which takes so many.
_CREEPING_ITERATIONS = 5000
_PRINT_FLAGS_THAT_GO_ON = (5, 6)


class Solver(NamedTuple):
    test: Command | None  # None is the test of `_NEGLIGIBLE_SPEED`
    algorithm: Command


def _count_position(test: Command) -> int:
    """Of the most iterations. The print flag follows it."""
    return {"NormDispAndUnbalance": 3, "NormDispOrUnbalance": 3, "PFEM": 7}.get(test.kind, 2)


def _with_argument(test: Command, position: int, value: int) -> Command:
    return command("test", *test.args[:position], value, *test.args[position + 1 :])


def _honest(model: Model, default: Command) -> Command:
    """The script's test, made to fail where it would accept a step that has not converged."""
    test, integrator = model.settings["test"], model.settings["integrator"]
    if test.kind == "FixedNumIter":
        return (
            test if "FixedNumIter" in integrator.kind else default
        )  # those integrators count the iterations
    flag = _count_position(test) + 1
    goes_on = len(test.args) > flag and int(test.args[flag]) in _PRINT_FLAGS_THAT_GO_ON
    return _with_argument(test, flag, 0) if goes_on else test


def _patient(test: Command) -> Command:
    count = _count_position(test)
    if test.kind == "FixedNumIter" or len(test.args) <= count:
        return test
    return _with_argument(test, count, max(int(test.args[count]), _ITERATIONS))


class Solvers:
    """They are tried in turn. All keep the step's length, and so its solution."""

    def __init__(self, ops: Any, model: Model) -> None:
        self._ops, self._model = ops, model
        default = with_defaults((), model.length_unit)["test"]
        test = _honest(model, default)
        solvers = [
            Solver(test, model.settings["algorithm"]),
            Solver(default, _NEWTON),
            *(Solver(_patient(test), each) for each in (_LINE_SEARCH, _KRYLOV, _INITIAL)),
            *(Solver(None, each) for each in (_NEWTON, _KRYLOV)),
        ]
        self._solvers = list(dict.fromkeys(solvers))
        self._last_resort = Solver(_with_argument(default, 2, _CREEPING_ITERATIONS), _INITIAL)
        self._in_use = self._solvers[0]
        self._menders: list[Solver] = []  # of the last steps in a row that the first solver failed
        self._length = 0.0

    def start(self) -> None:
        test, algorithm = self._in_use
        assert test is not None
        start_transient(self._ops, self._model.settings | {"test": test, "algorithm": algorithm})

    def step(self, dt: float) -> bool:
        """Whether any of them made it."""
        if self._converges(self._solvers[0], dt):
            self._menders.clear()
            return True
        for solver in self._solvers[1:]:
            heartbeat()
            if self._converges(solver, dt):
                self._note_mender(solver)
                return True
        return False

    def last_resort(self, dt: float) -> bool:
        """It is slow, so it is kept for a step that can be cut no shorter."""
        heartbeat()
        return self._converges(self._last_resort, dt)

    def _note_mender(self, solver: Solver) -> None:
        self._menders.append(solver)
        if solver.algorithm == _NEWTON and self._menders[-_IN_A_ROW:] == [solver] * _IN_A_ROW:
            self._solvers.remove(solver)
            self._solvers.insert(0, solver)

    def _converges(self, solver: Solver, dt: float) -> bool:
        if solver is not self._in_use or (solver.test is None and dt != self._length):
            tolerance = _NEGLIGIBLE_SPEED * self._model.units_per_metre * dt
            (solver.test or command("test", "NormDispIncr", tolerance, _LAST_ITERATIONS)).issue(self._ops)
            solver.algorithm.issue(self._ops)
            self._in_use, self._length = solver, dt
        if self._ops.analyze(1, dt) == 0:
            return True
        # The Transformation handler keeps a failed step's displacements, which would break its ties for good.
        self._ops.domainChange()
        return False
