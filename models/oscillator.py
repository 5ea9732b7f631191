"""The benchmark Bouc-Wen oscillator (Mishra, chapter 10; after Fujimura and Der Kiureghian 2007). SI units."""

import math

import openseespy.opensees as ops

MASS, DAMPING, STIFFNESS = 3.0e5, 1.5e5, 2.1e7
ALPHA, N = 0.1, 3.0

# The standard deviation of the linear oscillator under white noise of 1 m²/s³, and its yield displacement.
SIGMA_0 = math.sqrt(math.pi * MASS**2 / (DAMPING * STIFFNESS))
SHAPE = 1 / (2 * SIGMA_0**N)

ops.wipe()
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(1, 0.0)
ops.node(2, 0.0)
ops.fix(1, 1)
ops.mass(2, MASS)
ops.uniaxialMaterial("BoucWen", 1, ALPHA, STIFFNESS, N, SHAPE, SHAPE, 1.0, 0.0, 0.0, 0.0)
ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
ops.rayleigh(DAMPING / MASS, 0.0, 0.0, 0.0)
