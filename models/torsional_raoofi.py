"""The torsional building of Raoofi and Ghafory-Ashtiany (example 3 and appendix B). kN, m, s.

A rigid roof stands on two frames along x and one along y. The paper gives the matrices and ALPHA.
Assumed: N, and a yield displacement equal to SIGMA_0, as in the benchmark oscillator.
"""

import openseespy.opensees as ops

MASS, STIFFNESS, DAMPING = 1.0, 280.0, 1.5  # the last two for each frame
ALPHA, N = 0.5, 3.0
# The linear building's standard deviation at node 23, under white noise of 1 m²/s³ along x and y.
SIGMA_0 = 0.056
SHAPE = 1 / (2 * SIGMA_0**N)


def build(size=1.0, alpha=ALPHA):
    """``size`` scales the plan, and leaves the natural frequencies as they are."""
    length, width, eccentricity = 30.0 * size, 20.0 * size, 5.0 * size
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.node(1, 0.0, 0.0, 0.0)
    ops.fix(1, 0, 0, 1, 1, 1, 0)
    ops.mass(1, MASS, MASS, 0.0, 0.0, 0.0, MASS * (length**2 + width**2) / 12)
    ops.uniaxialMaterial("BoucWen", 1, alpha, STIFFNESS, N, SHAPE, SHAPE, 1.0, 0.0, 0.0, 0.0)
    # Frames A, B and C: where each stands, and the direction in which it resists.
    frames = [(eccentricity, 0.0, 2), (0.0, width / 2, 1), (0.0, -width / 2, 1)]
    for frame, (x, y, direction) in enumerate(frames, start=1):
        foot, top = 10 + frame, 20 + frame
        ops.node(foot, x, y, 0.0)
        ops.node(top, x, y, 0.0)
        ops.fix(foot, 1, 1, 1, 1, 1, 1)
        ops.fix(top, 0, 0, 1, 1, 1, 0)
        ops.rigidDiaphragm(3, 1, top)
        ops.element("zeroLength", frame, foot, top, "-mat", 1, "-dir", direction, "-doRayleigh", 1)
    ops.rayleigh(0.0, 0.0, DAMPING / STIFFNESS, 0.0)


if __name__ == "__main__":
    build()
