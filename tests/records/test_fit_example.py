"""From a real record to a TELM curve."""

import numpy as np
import openseespy.opensees as ops
import pytest
from places import ROOT

import telmops as tm

RECORD = ROOT.parent / "shared" / "records" / "H-E12140.AT2"


def oscillator():
    """It has a period of 0.5 s, and yields at 0.01 m."""
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("BoucWen", 1, 0.1, 158.0, 1.0, 50.0, 50.0, 1.0, 0.0, 0.0, 0.0)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    ops.rayleigh(1.26, 0.0, 0.0, 0.0)


@pytest.mark.skipif(not RECORD.exists(), reason="the public records are not here")
def test_from_a_real_record_to_a_telm_curve():
    record = tm.read_record(RECORD)
    shaking = {1: tm.fit_motion(record, model="rezaeian").component}
    problem = tm.Problem(tm.Model.from_function(oscillator), shaking, tm.Displacement(2, 1), 11.0, 0.01)
    frame = tm.telm(problem, [0.01, 0.02, 0.03], event="tail", check=False).to_frame()
    assert record.pga == pytest.approx(1.406, abs=5e-4) and frame["converged"].all()
    np.testing.assert_allclose(frame["beta"], [1.86, 3.55, 4.96], rtol=0.005)
