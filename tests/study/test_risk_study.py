"""Records, hazard curves and exports in a study."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hazards import DRIFTS, INTENSITIES, STOREYS, recorded, records
from places import DATA

import telmops as tm
from telmops.study.study import load_study

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
START = f"""
model = {{ script = '{STOREYS}' }}
response = {{ type = 'storey_drifts', heights = 3.0 }}
[problem]
thresholds = {DRIFTS}
"""
MOTION = "duration = 5.0\ndt = 0.01\n[excitation.1]\nspectrum = { type = 'white_noise', intensity = 0.01 }\n"
STRIPES = f"[stripes]\nrecords = {{ path = 'set [1]/*.txt', dt = 0.01, unit = 'm/s2' }}\nintensities = {INTENSITIES}\n"
ONE_STRIPE = STRIPES.replace(str(INTENSITIES), "1.0")
SIMULATED = (
    f"[simulated_fragility]\nintensities = {INTENSITIES}\nmeasure = 'sa'\nperiod = 0.5\nsamples = 100\n"
)
RATES = "[annual_rates]\nhazard = 'columns.csv'\n"


@pytest.fixture
def study(tmp_path):
    shutil.copy(DATA / "hazard" / "columns.csv", tmp_path)
    for k, record in enumerate(records(30)):
        tm.write_motion(tmp_path / "set [1]" / f"={k:02}.txt", record.acceleration)

    def write(*tables):
        (tmp_path / "study.toml").write_text(START + "".join(tables))
        return tmp_path / "study.toml"

    return write


def test_records_alone_go_to_rates_exports_and_a_report(study, command_line):
    command_line("run", study(STRIPES, "period = 0.5\n", RATES, "[export]\nname = '<b>'"))
    out = Path("results")
    peaks = pd.read_csv(out / "stripes_peaks.csv")
    assert peaks["peak"].to_numpy() == pytest.approx(recorded().peaks["peak"], rel=1e-4)
    assert peaks["record"][0] == "'=00.txt"
    expected = tm.annual_rates(recorded(), hazard=tm.HazardCurve.from_file("columns.csv")).table[
        "annual_rate"
    ]
    assert pd.read_csv(out / "annual_rates_of_stripes.csv")["annual_rate"].to_numpy() == pytest.approx(
        expected
    )
    page = (out / "report.html").read_text("utf-8")
    assert "under 30 recorded motions" in page and "<b>" not in page
    for name in ("stripes_openquake.xml", "stripes_pelicun.csv", "stripes_pelicun_demands_0.45g.csv"):
        assert (out / name).is_file() and name in page


@pytest.mark.usefixtures("rough_guide")
def test_recorded_and_synthetic_share_a_plot_and_a_failed_export_loses_nothing(study, command_line):
    tables = (MOTION, SIMULATED, "scaling = 'own'\nthresholds = [0.008, 9.0]\n", STRIPES, "period = 0.5\n")
    said = command_line("run", study(*tables, RATES, "runs = 80\n[export]\ntools = 'OpenQuake'"))
    files = {path.name for path in Path("results").iterdir()}
    assert {
        "stripes_and_synthetic.png",
        "annual_rates.csv",
        "annual_rates_of_simulated_fragility.csv",
    } < files
    assert {name for name in files if "openquake" in name or "pelicun" in name} == {"stripes_openquake.xml"}
    for text in (said, Path("results/report.html").read_text("utf-8")):
        assert "simulated_fragility_openquake.xml was not written. There is no lognormal fit" in text
    headings = re.findall(r"<h2.*?>(Annual rates.*?)</h2>", text)
    assert len(set(headings)) == 3 and "Annual rates, from 80 guided runs" in headings


def test_a_study_may_leave_out_its_step_and_state_its_curves_component(study, tmp_path):
    rates = "[annual_rates]\nhazard = { path = 'columns.csv', component = 'RotD100' }\n"
    found = load_study(study(MOTION.replace("dt = 0.01\n", ""), rates))
    assert found.annual_rates.hazard.component == "rotd100"
    context = found.context(tmp_path)
    assert context.problem.dt == tm.Problem(context.model, context.excitation, context.response, 5.0).dt


def test_a_set_of_records_for_each_intensity(study, tmp_path):
    sets = "".join(
        f"'{level}' = {{ path = 'set [1]/={tens}*.txt', dt = 0.01, unit = 'm/s2' }}\n"
        for tens, level in enumerate([0.3, 1])
    )
    found = load_study(study("[stripes.records]\n", sets))
    peaks = found.stripes.run(found.context(tmp_path)).peaks
    assert peaks["intensity"].tolist() == [0.3] * 10 + [1.0] * 10 and peaks["record"].nunique() == 20
    with pytest.raises(tm.InputError, match="in quotes"):
        load_study(study("[stripes.records]\n", sets.replace("'0.3'", "0.3")))


def test_pairs_and_a_hazard_curve_of_numbers(study):
    pair = ", ".join(f"{{ path = 'set [1]/={k:02}.txt', dt = 0.01, unit = 'm/s2' }}" for k in (0, 1))
    measure = "measure = 'average_sa'\nperiod = { start = 0.2, stop = 1.0, count = 5 }\n"
    hazard = f"[annual_rates.hazard]\nintensities = [0.1, 1]\nrates = [1e-2, 1e-4]\n{measure}"
    found = load_study(study(f"[stripes]\nrecords = [[{pair}]]\nintensities = [1, 2]\n", measure, hazard))
    assert [[each.name for each in motion] for motion in found.stripes.records] == [["=00.txt", "=01.txt"]]
    assert found.annual_rates.hazard.period == (0.2, 0.4, 0.6, 0.8, 1.0)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ((STRIPES.replace("*.txt", "*.AT2"),), "no file fits"),
        ((STRIPES, "period = 1.0\n", RATES), r"in \[annual_rates\], The fragility is against Sa\(1 s"),
        ((STRIPES, RATES), r"\[stripes\] must state its intensity"),
        ((RATES,), "nothing to take the rates from"),
        ((MOTION, SIMULATED, RATES, "of = 'simulated_fragility'"), "scatter twice"),
        ((MOTION, SIMULATED, "[export]"), "nothing to export"),
        ((STRIPES, "[export]\nlimit_states = ['one']"), r"in \[export\].*2 different names"),
        ((STRIPES, "[export]\ntools = []"), "tools is empty"),
        ((STRIPES, "[export]\ntools = 'pelicun'\nlimit_states = ['a', 'b']"), "'limit_states' has no effect"),
        ((ONE_STRIPE, "[export]"), "one intensity.*demands alone"),
        ((ONE_STRIPE, "period = 0.5\n", RATES), r"in \[annual_rates\].*one intensity"),
        ((MOTION, STRIPES), r"uses \[excitation\] or the key 'dt' of .* 'duration' of .*dt in \[stripes\]"),
        ((MOTION, STRIPES, "period = 0.5\n", RATES, "of = 'stripes'"), r"no analysis uses \[excitation\]"),
        ((STRIPES, "period = 0.5\n", RATES, "runs = 900"), "'runs' has no effect"),
        ((STRIPES, "period = 0.5\n", RATES, "thresholds = 0.1"), "'thresholds' has no effect"),
        ((STRIPES, "seed = 3"), "'seed' has no effect"),
        ((STRIPES, "[monte_carlo]"), "lacks the key 'duration'"),
    ],
)
def test_a_study_that_would_go_wrong_is_refused_before_any_run(study, tables, cause):
    with pytest.raises(tm.InputError, match=cause):
        load_study(study(*tables))
