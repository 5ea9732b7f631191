"""Each kind of excitation works with TELM and with simulation, on a linear structure where both are exact."""

import numpy as np
import pytest
from scipy import stats

import telmops as tm

SOFT = tm.KanaiTajimi(0.02, 12.0, 0.4)
ENVELOPE = tm.EnvelopeTable([0, 1, 4], [0, 1, 0.5])
PULSES, WAVES = tm.TimeDomain(SOFT, ENVELOPE), tm.FrequencyDomain(SOFT, df=0.2, f_max=10.0)
COMPATIBLE = tm.CompatibleSpectrum(tm.CodeSpectrum(1.0, 0.4, unit="g"), duration=10.0)
SOIL = dict(thickness=[20], shear_velocity=[200, 1000], mass_density=[1800, 2400], damping=[0.05, 0.01])
CROSS = tm.CrossSpectrumTable([0, 10, 20], [0.01, 0.03, 0], [0, 0.03, 0])
EXCITATIONS = {
    "compatible": {1: tm.TimeDomain(COMPATIBLE, tm.HsuBernard(2.0))},
    "soil": {1: tm.FrequencyDomain(tm.SoilColumn(SOFT, **SOIL), 0.2, 10.0, tm.SaragoniHart(8, 0.3, 0.05))},
    "table": {1: tm.TimeDomain(tm.SpectrumTable([2, 10, 40], [0.01, 0.05, 0]), tm.GammaEnvelope(1, 2, 0.4))},
    "rezaeian": {
        1: tm.Rezaeian(
            arias_intensity=1, significant_duration=4, t_mid=3, omega_mid=20, omega_slope=-1, zeta=0.3
        )
    },
    "independent": {1: PULSES, 2: WAVES},
    "turned with rotation": [tm.PrincipalAxes(PULSES, WAVES, angle=30), {3: tm.Rotational(50.0)}],
    "coherent pulses": tm.CorrelatedPair(PULSES, PULSES, coherency=0.7),
    "crossed waves": tm.CorrelatedPair(WAVES, WAVES, cross_spectrum=CROSS),
}


def leaning_column():
    """Its tip moves along x under each of the three directions."""
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, 2.0, 3.0)
    ops.fix(1, 1, 1, 1)
    ops.mass(2, 1.0, 1.0, 1.0)
    ops.geomTransf("Linear", 1)
    ops.element("elasticBeamColumn", 1, 1, 2, 1.0, 2000.0, 1.0, 1)
    ops.rayleigh(1.0, 0.0, 0.0, 0.0)


@pytest.fixture(scope="module")
def model():
    return tm.Model.from_function(leaning_column)


@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
@pytest.mark.parametrize("name", EXCITATIONS)
def test_telm_and_simulation_agree(model, name):
    response = tm.Displacement(node=2, dof=1)
    problem = tm.Problem(model, excitation=EXCITATIONS[name], response=response, duration=3.0, dt=0.02)
    sigma = np.linalg.norm(problem.gradient(np.zeros(problem.n_variables)))
    assert tm.telm(problem, [sigma, 3 * sigma], check=False).to_frame()["beta"].tolist() == pytest.approx(
        [1, 3], rel=1e-3
    )
    simulated = tm.monte_carlo(problem, [sigma], samples=20_000, seed=0).to_frame()["tail_probability"][0]
    exact = stats.norm.sf(1)
    assert simulated == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 20_000))
