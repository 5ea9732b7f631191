"""The roof of the four-column building of Raoofi and Ghafory-Ashtiany (example 1). kN, m, s.

OpenSees has no biaxial Bouc-Wen law, so the study attaches the columns, each from a foot to a top.
The paper gives the mass. Assumed: the plan, and damping in proportion to the mass, 5 % of critical at 2 Hz.
"""

import openseespy.opensees as ops

MASS, LENGTH, WIDTH = 1.0, 6.0, 4.0

ops.wipe()
ops.model("basic", "-ndm", 3, "-ndf", 6)
ops.node(1, 0.0, 0.0, 0.0)
ops.fix(1, 0, 0, 1, 1, 1, 0)
ops.mass(1, MASS, MASS, 0.0, 0.0, 0.0, MASS * (LENGTH**2 + WIDTH**2) / 12)
# Columns A, B, C and D.
for column, (east, north) in enumerate([(-1, 1), (1, 1), (1, -1), (-1, -1)], start=1):
    foot, top = 10 + column, 20 + column
    ops.node(foot, east * LENGTH / 2, north * WIDTH / 2, 0.0)
    ops.node(top, east * LENGTH / 2, north * WIDTH / 2, 0.0)
    ops.fix(foot, 1, 1, 1, 1, 1, 1)
    ops.fix(top, 0, 0, 1, 1, 1, 0)
    ops.rigidDiaphragm(3, 1, top)
ops.rayleigh(2 * 0.05 * 12.6, 0.0, 0.0, 0.0)
