"""A pinching Bouc-Wen-Baber-Noori oscillator. kN, m, s.

No paper gives it, so every constant is assumed: it is the benchmark oscillator with a mass of one, and
loops that lose up to 80 % of their stiffness near zero force as energy is dissipated.
"""

import math

import openseespy.opensees as ops

MASS, DAMPING, STIFFNESS = 1.0, 0.5, 70.0
ALPHA, N = 0.1, 3.0

# The standard deviation of the linear oscillator under white noise of 1 m²/s³, and its yield displacement.
SIGMA_0 = math.sqrt(math.pi * MASS**2 / (DAMPING * STIFFNESS))
SHAPE = 1 / (2 * SIGMA_0**N)
PINCHING = {"q": 0.1, "zeta_s": 0.8, "p": 0.2, "psi": 0.2 * SIGMA_0, "delta_psi": 0.001, "lambda": 0.5}

ops.wipe()
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(1, 0.0)
ops.node(2, 0.0)
ops.fix(1, 1)
ops.mass(2, MASS)
ops.uniaxialMaterial("BWBN", 1, ALPHA, STIFFNESS, N, SHAPE, SHAPE, 1.0, *PINCHING.values(), 1e-10, 100)
ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
ops.rayleigh(DAMPING / MASS, 0.0, 0.0, 0.0)
