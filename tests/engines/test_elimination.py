"""The solver of a step's equations: its order, its condensation, and matrices that are not positive definite."""

import numba
import numpy as np
import pytest
import structures as s
from agreement import assert_agrees, engine_of, motions
from hypothesis import given, strategies as st
from scipy import sparse
from structures import distance, ops

import telmops as tm
from telmops.engines.compiled import algebra
from telmops.engines.compiled.memory import at, from_words, words
from telmops.engines.opensees.engine import OpenSeesEngine


@numba.njit
def _solve(table, matrix, scales, x, transposed):
    e = from_words(algebra.Elimination, table)
    algebra.factor(e, at(matrix, 0), scales, 0, e.size, False)
    algebra.solve(e, at(matrix, 0), at(x, 0), transposed)


def solved(dense, right, touched, transposed=0):
    order, plan = algebra.plan(sparse.csr_array(abs(dense) + np.eye(len(dense))), touched)
    ordered, matrix, x = dense[np.ix_(order, order)], np.zeros(plan.length), right[order]
    matrix[plan.slots[ordered != 0]] = ordered[ordered != 0]
    _solve(words(plan), matrix, np.ones(len(x)), x, transposed)
    return x[np.argsort(order)]


@given(st.integers(1, 30), st.floats(0, 1), st.integers(0, 99), st.sampled_from([0, 1]))
def test_it_equals_lapack_on_unsymmetric_and_indefinite_matrices(size, density, seed, transposed):
    rng = np.random.default_rng(seed)
    dense = rng.standard_normal((size, size)) * (rng.random((size, size)) < density**2)
    dense += np.diag(rng.choice([-4, 4], size))
    right = rng.standard_normal(size)
    true = np.linalg.solve(dense.T if transposed else dense, right)
    assert distance(solved(dense, right, rng.random(size) < 0.3, transposed), true) < 1e-10


@pytest.mark.parametrize("pivot", [0.0, 1e-16, -1e-14, 1e-9])
def test_a_pivot_that_cancels(pivot):
    dense, right = (
        np.array([[pivot, -1.0, 0.0], [-1.0, 3.0, -1.0], [0.0, -1.0, 2.0]]),
        np.array([1.0, 2.0, 3.0]),
    )
    assert distance(solved(dense, right, np.ones(3, bool)), np.linalg.solve(dense, right)) < 1e-6


def in_series(first, second):
    """Between the ground and the mass, node 2, and beside a spring. Node 1 between them has no mass."""
    s.start(1, 1)
    for node, mass in enumerate([0.0, 0.0, 1.0]):
        ops.node(node, 0.0, "-mass", mass)
    ops.fix(0, 1)
    for tag, (ends, (kind, *constants)) in enumerate(
        [((0, 1), first), ((1, 2), second), ((0, 2), s.STEEL01)], 1
    ):
        ops.uniaxialMaterial(kind, tag, *constants)
        ops.element("zeroLength", tag, *ends, "-mat", tag, "-dir", 1)
    s.settings(1e-14)


def test_a_softening_spring_on_a_massless_node():
    softening = ("Hysteretic", 1.0, 0.01, 0.2, 0.04, -1.0, -0.01, -0.2, -0.04, 1.0, 1.0, 0.0, 0.0)
    force = assert_agrees(
        lambda: in_series(softening, ("Elastic", 300.0)), tm.ElementForce(1, 2), lambda: ops.eleForce(1, 2)
    )
    assert np.abs(force[-100:]).max() == pytest.approx(0.2)


def test_a_massless_node_between_slack_springs():
    """OpenSees' own matrix is singular here, so it runs the one spring that the pair amounts to."""
    engine = engine_of(lambda: in_series(("ENT", 100.0), ("ENT", 300.0)), tm.Displacement(2, 1))
    assert_agrees(
        lambda: s.chain(("ENT", 75.0), s.STEEL01, rayleigh=(0, 0, 0, 0)),
        None,
        lambda: ops.nodeDisp(1, 1),
        engine=engine,
    )


def meshed_column():
    """Twelve elastic beams on one yielding hinge."""
    s.start(2, 3)
    ops.node(100, 0.0, 0.0)
    ops.fix(100, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    for node in range(13):
        ops.node(node, 0.0, node / 4, "-mass", *[1e3 * (node % 4 == 0)] * 2, 0.0)
        if node:
            ops.element("elasticBeamColumn", node, node - 1, node, 0.01, 2e11, 1e-5, 1)
    ops.fix(0, 1, 1, 0)
    ops.uniaxialMaterial("Steel02", 1, 1e4, 3e6, 0.05, 18.0, 0.925, 0.15)
    ops.element("zeroLength", 100, 100, 0, "-mat", 1, "-dir", 3)
    ops.rayleigh(0.3, 0.0, 0.001, 0.0)
    s.settings()


def test_what_no_spring_touches_is_condensed():
    engine = engine_of(meshed_column, tm.Displacement(12, 1))
    plan = engine.packed.system.elimination
    assert (plan.size, plan.condensed) == (37, 36)
    assert_agrees(meshed_column, None, lambda: ops.nodeDisp(12, 1), engine=engine)


def softening_frame():
    """Two storeys and two bays, with a hinge at each end of each member. No joint has a rotational mass."""
    s.start(2, 3)
    ops.geomTransf("Linear", 1)
    for floor, line in np.ndindex(3, 3):
        ops.node(10 * floor + line, 5.0 * line, 3.0 * floor, "-mass", 4e4 * (floor > 0), 0.0, 0.0)
    ops.fixY(0.0, 1, 1, 1)
    columns = [(joint, joint + 10, 2e5) for joint in (0, 1, 2, 10, 11, 12)]
    beams = [(joint, joint + 1, 1.9e5) for joint in (10, 11, 20, 21)]
    for member, (*joints, strength) in enumerate(columns + beams, start=1):
        side = (strength, strength / 4e8, 1.05 * strength, 0.004, 0.4 * strength, 0.1)
        ops.uniaxialMaterial("Hysteretic", member, *side, *(-each for each in side), 1.0, 1.0, 0.0, 0.0)
        for end, joint in enumerate(joints, start=100 * member):
            ops.node(end, *ops.nodeCoord(joint))
            ops.equalDOF(joint, end, 1, 2)
            ops.element("zeroLength", end, joint, end, "-mat", member, "-dir", 3)
        ops.element("elasticBeamColumn", member, 100 * member, 100 * member + 1, 0.01, 2e11, 2e-4, 1)
    ops.rayleigh(0.4, 0.0, 0.0, 0.0)
    s.settings(1e-11)


def test_a_joint_whose_hinges_all_soften_finds_a_stable_equilibrium():
    """Its matrix is indefinite, and Newton's method with a line search alone fails in most of these motions."""
    engine = engine_of(softening_frame, tm.Displacement(20, 1))
    grounds = np.array([motions(seed)[0] for seed in range(12)])
    true = OpenSeesEngine(engine.setup).histories(grounds)
    for found in (engine.histories(grounds), [engine.histories(each[None])[0] for each in grounds]):
        errors = [distance(*pair) for pair in zip(found, true, strict=True)]
        # Where OpenSees has to shorten a step, its answer is another discretisation's.
        assert np.median(errors) < 1e-7 and np.max(errors) < 1e-2
