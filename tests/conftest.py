import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import telmops as tm
from telmops.cli.start import examples

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=10,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def benchmark():
    """The benchmark oscillator under white noise."""
    model = tm.Model.from_script(examples()["oscillator"].with_suffix(".py"))
    return tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, tm.Displacement(2, 1), 10.0, 0.01)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
