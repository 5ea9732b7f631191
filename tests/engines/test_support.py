"""An element is judged by the sections and materials that it uses."""

import pytest
import structures as s
from agreement import assert_agrees, engine_of
from structures import ops

import telmops as tm
from telmops.engines.base import Unsupported

ELASTIC, STEEL = 2, 1  # the tags of two materials, and of fibre sections of them


def column(rule, section=lambda: None):
    """On a yielding hinge. Every kind of tag starts at 1, as in users' scripts."""
    s.start(2, 3)
    for node, height in [(1, 0.0), (2, 0.0), (3, 3.0)]:
        ops.node(node, 0.0, height)
    ops.mass(3, 2e3, 2e3, 0.0)
    ops.fix(1, 1, 1, 1)
    ops.fix(2, 1, 1, 0)
    ops.uniaxialMaterial("Steel01", STEEL, 1e4, 3e6, 0.05)
    ops.uniaxialMaterial("Elastic", ELASTIC, 2e11)
    ops.uniaxialMaterial("Concrete01", 3, -3e7, -0.002, -2e7, -0.005)
    ops.nDMaterial("J2Plasticity", 2, 1e11, 8e10, 3e8, 4e8, 1.0, 0.0)
    for tag in (STEEL, ELASTIC):
        ops.section("Fiber", tag)
        ops.patch("rect", tag, 6, 1, -0.1, -0.025, 0.1, 0.025)
    section()
    ops.geomTransf("Linear", 1)
    ops.beamIntegration(rule[0], 1, *rule[1:])
    ops.element("forceBeamColumn", 1, 2, 3, 1, 1)
    ops.element("zeroLength", 2, 1, 2, "-mat", STEEL, "-dir", 3)
    ops.rayleigh(0.4, 0.0, 0.0, 0.0)
    s.settings()


def aggregated(shear, bending):
    return lambda: ops.section("Aggregator", 3, shear, "Vy", "-section", bending)


def reinforced():
    ops.section("Fiber", 3)
    ops.patch("rect", ELASTIC, 6, 1, -0.1, -0.025, 0.1, 0.025)
    ops.layer("straight", STEEL, 2, 1e-4, -0.1, 0.0, 0.1, 0.0)


@pytest.mark.parametrize(
    "choice",
    [
        (("Lobatto", ELASTIC, 3),),
        (("HingeRadau", ELASTIC, 1.0, ELASTIC, 1.0, ELASTIC),),
        (("UserDefined", 2, ELASTIC, ELASTIC, 0.0, 1.0, 0.5, 0.5),),
        (("Lobatto", 3, 3), aggregated(ELASTIC, ELASTIC)),
    ],
)
def test_what_is_defined_and_not_used_does_not_count(choice):
    assert_agrees(lambda: column(*choice), tm.Displacement(3, 1), lambda: ops.nodeDisp(3, 1))


@pytest.mark.parametrize(
    "choice",
    [
        (("Lobatto", STEEL, 3),),
        (("HingeRadau", ELASTIC, 0.3, STEEL, 0.3, ELASTIC),),
        (("UserDefined", 2, ELASTIC, STEEL, 0.0, 1.0, 0.5, 0.5),),
        (("Lobatto", 3, 3), aggregated(STEEL, ELASTIC)),
        (("Lobatto", 3, 3), aggregated(ELASTIC, STEEL)),
        (("Lobatto", 3, 3), reinforced),
    ],
)
def test_a_yielding_material_is_named_however_deep_it_lies(choice):
    with pytest.raises(Unsupported, match=r"^it lacks forceBeamColumn elements of Steel01$"):
        engine_of(lambda: column(*choice), tm.Displacement(3, 1))


def test_a_thickness_is_no_tag():
    def build():
        s.wall_on_a_spring()
        ops.nDMaterial("J2Plasticity", 2, 1e11, 8e10, 3e8, 4e8, 1.0, 0.0)
        ops.element("quad", 4, 1, 2, 4, 3, 2.0, "PlaneStress", 1)

    assert_agrees(build, tm.Displacement(6, 1), lambda: ops.nodeDisp(6, 1))


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (("Concrete01", -3.0, -0.02, -2.0, -0.05), r"^it lacks the material Concrete01$"),
        (("ElasticPPGap", 100.0, 2.0, 0.01, 1.5), "ElasticPPGap.* hardening ratio"),
    ],
)
def test_a_law_that_is_not_matched_is_left_to_opensees_inside_min_max_too(law, reason):
    def build():
        s.chain(("Elastic", 100.0))
        ops.uniaxialMaterial(law[0], 2, *law[1:])
        ops.uniaxialMaterial("MinMax", 3, 2, "-min", -1.0)
        ops.element("zeroLength", 1, 0, 1, "-mat", 3, "-dir", 1)

    with pytest.raises(Unsupported, match=reason):
        engine_of(build, tm.Displacement(1, 1))
