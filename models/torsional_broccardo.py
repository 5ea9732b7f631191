"""The torsional building of Broccardo and Der Kiureghian (2012). SI units.

A rigid roof stands on two frames along x and one along y. The paper gives the plan, the mass, ALPHA and N.
Assumed: each frame has the benchmark oscillator's stiffness and damping, and yields at SIGMA_0.
"""

import openseespy.opensees as ops

LENGTH, WIDTH, ECCENTRICITY = 30.0, 20.0, 3.0
MASS = 500.0 * LENGTH * WIDTH
STIFFNESS, DAMPING = 2.1e7, 1.5e5  # for each frame
ALPHA, N = 0.1, 3.0
# The linear building's standard deviation at node 23, under white noise of 1 m²/s³ along x and y.
SIGMA_0 = 0.175
SHAPE = 1 / (2 * SIGMA_0**N)


def build(alpha=ALPHA):
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.node(1, 0.0, 0.0, 0.0)
    ops.fix(1, 0, 0, 1, 1, 1, 0)
    ops.mass(1, MASS, MASS, 0.0, 0.0, 0.0, MASS * (LENGTH**2 + WIDTH**2) / 12)
    ops.uniaxialMaterial("BoucWen", 1, alpha, STIFFNESS, N, SHAPE, SHAPE, 1.0, 0.0, 0.0, 0.0)
    # Where each frame stands, and the direction in which it resists.
    frames = [(ECCENTRICITY, 0.0, 2), (0.0, WIDTH / 2, 1), (0.0, -WIDTH / 2, 1)]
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
