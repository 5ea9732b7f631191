"""A steel mast of 40 m in a storm, under its weight and the mean wind. Units: kN, m, s. Its tip is node 9.

Element 1 is the base plate, a rotational spring that yields. The gusts about the mean wind are in the study.
"""

import math

import openseespy.opensees as ops

HEIGHT, SEGMENTS, MODULUS, DENSITY, WALL = 40.0, 8, 210e6, 7.85, 0.010
ANTENNA_MASS, ANTENNA_AREA = 0.8, 5.0  # at the tip; the area includes its drag coefficient
AIR, DRAG, TOP_SPEED = 1.25e-3, 0.7, 35.0
DAMPING = 0.03  # most of it is aerodynamic
PLATE_STIFFNESS, PLATE_STRENGTH = 6.0e5, 1300.0


def diameter(z: float) -> float:
    return 1.2 - 0.7 * z / HEIGHT


ops.wipe()
ops.model("basic", "-ndm", 2, "-ndf", 3)
length = HEIGHT / SEGMENTS
ops.node(0, 0.0, 0.0)
ops.fix(0, 1, 1, 1)
for k in range(SEGMENTS + 1):
    ops.node(k + 1, 0.0, k * length)
ops.fix(1, 1, 1, 0)
ops.uniaxialMaterial("Steel01", 1, PLATE_STRENGTH, PLATE_STIFFNESS, 0.1)
ops.element("zeroLength", 1, 1, 0, "-mat", 1, "-dir", 3, "-doRayleigh", 1)

ops.geomTransf("PDelta", 1)
ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
for node in range(2, SEGMENTS + 2):
    z, is_tip = (node - 1) * length, node == SEGMENTS + 1
    middle = diameter(z - length / 2)
    area, inertia = math.pi * middle * WALL, math.pi * middle**3 * WALL / 8
    ops.element("elasticBeamColumn", node, node - 1, node, area, MODULUS, inertia, 1)

    share = length / 2 if is_tip else length
    mass = DENSITY * math.pi * diameter(z) * WALL * share + is_tip * ANTENNA_MASS
    exposed = DRAG * diameter(z) * share + is_tip * ANTENNA_AREA
    speed = TOP_SPEED * (z / HEIGHT) ** 0.16
    ops.mass(node, mass, mass, 0.0)
    # A gust u adds AIR * exposed * speed * u to this drag. The study has those factors as its weights.
    ops.load(node, AIR * exposed * speed**2 / 2, -9.81 * mass, 0.0)

ops.constraints("Plain")
ops.numberer("Plain")
ops.system("BandGeneral")
ops.test("NormDispIncr", 1e-10, 30)
ops.algorithm("Newton")
ops.integrator("LoadControl", 0.25)
ops.analysis("Static")
ops.analyze(4)
ops.loadConst("-time", 0.0)

first, second = (value**0.5 for value in ops.eigen(2))
ops.rayleigh(2 * DAMPING * first * second / (first + second), 0.0, 2 * DAMPING / (first + second), 0.0)
