"""Parameters in a study, in ``telmops check`` and in the report."""

import math
from pathlib import Path

import pandas as pd
import pytest

import telmops as tm
from telmops.study.study import load_study

STUDY = """
[model]
script = "oscillator.py"
{model}
[model.parameters]
{parameters}
[excitation.1]
spectrum = {{ type = "white_noise", intensity = 1.0 }}
[response]
node = 2
dof = 1
[problem]
duration = 3.0
dt = 0.02
thresholds = 0.6
{analyses}
"""
TWO = 'MASS = { type = "normal", mean = 3e5, cov = 0.1 }\nALPHA = { type = "uniform", lower = 0.05, upper = 0.15 }'


def write(folder, parameters=TWO, model="", analyses="[telm]"):
    (path := folder / "study.toml").write_text(
        STUDY.format(model=model, parameters=parameters, analyses=analyses)
    )
    return path


@pytest.mark.parametrize(
    ("table", "mean", "deviation"),
    [
        ('type = "normal", mean = -5, cov = 0.2', -5, 1),
        ('Distribution = "Normal", mean = 0, std = 2', 0, 2),
        ('type = "normal", mean = 0, std = 1, lower = 0', math.sqrt(2 / math.pi), math.sqrt(1 - 2 / math.pi)),
        ('type = "lognormal", mean = 5, cov = 0.4', 5, 2),
        ('type = "uniform", mean = 5, cov = 0.2', 5, 1),
        ('type = "uniform", lower = 1, upper = 7', 4, math.sqrt(3)),
    ],
)
def test_a_distribution_has_the_moments_that_it_is_given(tmp_path, table, mean, deviation):
    found = load_study(write(tmp_path, f"K = {{ {table} }}")).model.parameters["K"]
    assert (found.mean(), found.std()) == pytest.approx((mean, deviation))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"parameters": 'K = { type = "lognorm", mean = 1, cov = 0.1 }'}, "did you mean 'lognormal'"),
        ({"parameters": 'K = { type = "normal", mean = 1 }'}, r"model.parameters.K.*give either cov"),
        ({"parameters": 'K = { type = "normal", mean = 1, cov = 10 }'}, "0.1 for 10 %"),
        ({"parameters": 'K = { type = "normal", mean = 0, cov = 0.1 }'}, "give std"),
        ({"parameters": 'K = { type = "lognormal", mean = -1, cov = 0.1 }'}, "a lognormal is positive"),
        ({"parameters": 'K = { type = "uniform", lower = 2, upper = 1 }'}, "the smaller as lower"),
        ({"parameters": 'K = { type = "uniform", lower = 2, mean = 3 }'}, "either lower and upper"),
        ({"parameters": 'K = "5"'}, "is no parameter"),
        ({"model": 'correlation = [["MASS", "ALPHA", 1.5]]'}, "between -1 and 1"),
        ({"model": 'correlation = [["MASS", "ALFA", 0.5]]'}, "did you mean 'ALPHA'"),
        ({"model": "correlation = 0.5"}, "two names and their coefficient"),
        ({"analyses": "[gm_elm]"}, r"gm_elm cannot take random parameters \(MASS, ALPHA\)"),
        ({"analyses": "[sensitivities]"}, r"add the table \[telm\]"),
        ({"analyses": "[telm]\n[sensitivities]", "parameters": ""}, "has no parameters"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, given, message):
    with pytest.raises(tm.InputError, match=message):
        load_study(write(tmp_path, **given))


def test_from_check_to_the_report(command_line):
    command_line("example", "oscillator")
    assert "MASS = 300000, DAMPING = 150000, STIFFNESS = 2.1e+07" in command_line("check", "oscillator.py")
    analyses = "[telm]\ncheck = false\n[sensitivities]"
    command_line("run", write(Path(), f"{TWO}\nN = 2.0", 'correlation = [["MASS", "ALPHA", 0.3]]', analyses))
    table, page = pd.read_csv("results/sensitivities.csv"), Path("results/report.html").read_text("utf-8")
    assert table["parameter"].tolist() == ["MASS", "ALPHA", "N"] and table["dbeta_dmean"][0] < 0
    assert "MASS and ALPHA have a correlation of 0.3." in page and 'id="sensitivities"' in page
