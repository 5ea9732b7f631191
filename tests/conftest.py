import contextlib
import gc
import os
import sys
import textwrap

import forking
import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import telmops as tm
from telmops.cli import main
from telmops.cli.start import examples
from telmops.methods.guide import fitting
from telmops.methods.site import pool as site_pool
from telmops.report import outputs
from telmops.workers import pool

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

START_UNFORKED = pool.Worker._start
if sys.platform == "linux":
    pool.Worker._start = forking.start


def pytest_configure():
    # The cores are full already, and BLAS threads that wait for work spin. Child processes inherit this.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)
    # Numba colours thousands of messages that it never shows, whenever colorama is installed.
    os.environ["NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING"] = "1"
    # Compiling makes millions of objects, and the collector would go through them again and again.
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def empty_folder(tmp_path_factory):
    """A function is captured in a copy of the current folder, which would otherwise be the whole checkout."""
    with contextlib.chdir(tmp_path_factory.mktemp("empty")):
        yield


@pytest.fixture
def unforked(monkeypatch):
    """Start each worker as a new interpreter, as it is for a user."""
    pool.stop_workers()
    monkeypatch.setattr(pool.Worker, "_start", START_UNFORKED)


@contextlib.contextmanager
def fitting_briefly():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "_TRIAL_STEPS", 1)
        patch.setattr(fitting, "_MOST_STEPS", 3)
        yield


@pytest.fixture
def rough_guide():
    """Stop each guide's fit early. For tests of where numbers go, and not of how good they are."""
    with fitting_briefly():
        yield


@pytest.fixture
def small_pool(monkeypatch, rough_guide):
    """Few motions at a site, and so larger errors."""
    monkeypatch.setattr(site_pool, "SIZE", 600)


@pytest.fixture
def blank_pictures(monkeypatch):
    """A study makes its figures, and writes them undrawn. For tests that look at its other files."""
    import matplotlib.pyplot as plt

    def save(figure, path):
        plt.close(figure)
        plt.imsave(path, [[0.0]])
        return path

    monkeypatch.setattr(outputs, "_save", save)


@pytest.fixture(scope="session")
def benchmark():
    """The benchmark oscillator under white noise."""
    model = tm.Model.from_script(examples()["oscillator"].with_suffix(".py"))
    return tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, tm.Displacement(2, 1), 10.0, 0.01)


@pytest.fixture
def command_line(tmp_path, monkeypatch, capsys):
    """Run ``telmops`` in a new folder. Gives what it printed, or its error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        monkeypatch.setattr(sys, "argv", ["telmops", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        assert bool(stop.value.code) == fails, stop.value.code
        return stop.value.code if fails else capsys.readouterr().out

    return run


@pytest.fixture
def capture(tmp_path):
    """The model of a script that is made of these parts."""

    def run(*parts, name="model.py", encoding="utf-8", **options):
        (tmp_path / name).write_text("".join(map(textwrap.dedent, parts)), encoding=encoding)
        return tm.Model.from_script(tmp_path / name, **options)

    return run


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
