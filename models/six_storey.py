"""The six-storey Bouc-Wen shear building of Yi, Wang and Song (2019). SI units.

Published: the first two periods (0.576 s and 0.238 s), the yield drift, the hardening ratio and 5 % damping.
Fitted: equal floor masses and a storey stiffness that falls linearly, which give those periods.
Assumed: the size of the mass, the Bouc-Wen exponent, and Rayleigh damping in the first two modes.

Node 0 is the ground and node i is floor i, so storey i's drift is node i over node i - 1.
"""

import math

import openseespy.opensees as ops

STOREYS, MASS = 6, 1.0e5
LOWEST, HIGHEST = 3000.0 * MASS, 665.7 * MASS  # the stiffness of storeys 1 and 6
YIELD_DRIFT, ALPHA, N = 0.025, 0.1, 3.0
SHAPE = 1 / (2 * YIELD_DRIFT**N)
DAMPING_RATIO, PERIODS = 0.05, (0.576, 0.238)

ops.wipe()
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(0, 0.0)
ops.fix(0, 1)
for storey in range(1, STOREYS + 1):
    stiffness = LOWEST + (HIGHEST - LOWEST) * (storey - 1) / (STOREYS - 1)
    ops.node(storey, 0.0)
    ops.mass(storey, MASS)
    ops.uniaxialMaterial("BoucWen", storey, ALPHA, stiffness, N, SHAPE, SHAPE, 1.0, 0.0, 0.0, 0.0)
    ops.element("zeroLength", storey, storey - 1, storey, "-mat", storey, "-dir", 1, "-doRayleigh", 1)

first, second = (2 * math.pi / period for period in PERIODS)
by_stiffness = 2 * DAMPING_RATIO / (first + second)
ops.rayleigh(by_stiffness * first * second, 0.0, by_stiffness, 0.0)
