"""The degrading Bouc-Wen oscillator of Raoofi and Ghafory-Ashtiany (example 2). kN, m, s.

The paper gives the two rates of degradation. Assumed: all else, which is the benchmark oscillator with a
mass of one.
"""

import math

import openseespy.opensees as ops

MASS, DAMPING, STIFFNESS = 1.0, 0.5, 70.0
ALPHA, N = 0.1, 3.0
DEGRADATION = 0.2  # δ_ν and δ_η, for each kN m that is dissipated

# The standard deviation of the linear oscillator under white noise of 1 m²/s³, and its yield displacement.
SIGMA_0 = math.sqrt(math.pi * MASS**2 / (DAMPING * STIFFNESS))
SHAPE = 1 / (2 * SIGMA_0**N)


def build(degradation=DEGRADATION, alpha=ALPHA):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0)
    ops.fix(1, 1)
    ops.mass(2, MASS)
    ops.uniaxialMaterial("BoucWen", 1, alpha, STIFFNESS, N, SHAPE, SHAPE, 1.0, 0.0, degradation, degradation)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    ops.rayleigh(DAMPING / MASS, 0.0, 0.0, 0.0)


if __name__ == "__main__":
    build()
