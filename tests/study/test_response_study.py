"""Responses beyond one node's, and random forces, in a study."""

import pandas as pd
import pytest
from places import DATA

import telmops as tm
from telmops.study.study import load_study

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
SCRIPT = DATA / "scripts" / "bilinear_storeys.py"
STOREYS = '[response]\ntype = "storey_drifts"\nheights = [4.0, 3.0, 3.0]\n'
SPRING = '[response]\ntype = "element_response"\nelement = 1\nwords = "deformation"\n'
ENERGY = '[response]\ntype = "dissipated_energy"\nelements = [1, 2]\n'
FORCES = '[[excitation.forces]]\nspectrum = { type = "white_noise", intensity = 5.0 }\n'
NODES = [tm.Displacement(node, 1) for node in range(4)]
DRIFTS = tm.Largest([tm.Drift(top=k + 1, bottom=k, dof=1, height=h) for k, h in enumerate([4.0, 3.0, 3.0])])


@pytest.fixture
def study(tmp_path):
    def write(response, analyses="[monte_carlo]\nsamples = 500"):
        (tmp_path / "study.toml").write_text(
            f"[model]\nscript = '{SCRIPT}'\n"
            '[excitation.1]\nspectrum = { type = "white_noise", intensity = 0.02 }\n'
            f"[problem]\nduration = 2.0\ndt = 0.02\nthresholds = [0.005]\n{response}\n{analyses}\n"
        )
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (STOREYS, DRIFTS),
        (STOREYS + "residual = true", tm.Residual(DRIFTS)),
        (STOREYS + "residual = false", DRIFTS),
        (STOREYS + "Residual_After = 10", tm.Residual(DRIFTS, 10.0)),
        ("[response]\nnode = 3\ndof = 1\nresidual_after = 2.0", tm.Residual(NODES[3], 2.0)),
        (
            '[response]\ntype = "largest"\nof = [{ node = 1, dof = 1 }, { node = 3, dof = 1, weight = 0.5 }]',
            tm.Largest(NODES[1], 0.5 * NODES[3]),
        ),
        (
            '[response]\ntype = "largest"\nof = [{ type = "storey_drifts", heights = [4, 3, 3] }, '
            "[{ node = 3, dof = 1 }, { node = 1, dof = 1, weight = -1 }]]",
            tm.Largest(DRIFTS, NODES[3] - NODES[1]),
        ),
        (
            "[[response]]\nnode = 3\ndof = 1\nresidual_after = 2.0\n"
            "[[response]]\nnode = 1\ndof = 1\nresidual_after = 2.0",
            tm.Residual(NODES[3] + NODES[1], 2.0),
        ),
        (SPRING, tm.ElementResponse(1, "deformation")),
        (
            '[response]\ntype = "element_response"\nelement = [1, 2]\nwords = ["material", 1, ["strain", "stress"]]',
            tm.Largest(tm.element_responses([1, 2], "material", 1, ["strain", "stress"])),
        ),
        (ENERGY, tm.DissipatedEnergy([1, 2])),
        (
            '[response]\ntype = "resultant"\nx = { node = 1, dof = 1 }\ny = { node = 3, dof = 1, weight = 2 }',
            tm.Resultant(NODES[1], 2 * NODES[3]),
        ),
        (
            '[response]\ntype = "park_ang"\ndeformation = { node = 1, dof = 1 }\nenergy = { elements = 1 }\n'
            "ultimate = 0.1\nstrength = 500\nbeta = 0.05",
            tm.ParkAng(NODES[1], tm.DissipatedEnergy(1), ultimate=0.1, strength=500, beta=0.05),
        ),
    ],
)
def test_a_table_gives_its_response(study, tmp_path, table, expected):
    assert load_study(study(table)).context(tmp_path).response == expected


@pytest.mark.parametrize(
    ("residual", "analyses"), [("", ["telm", "monte_carlo"]), ("residual_after = 2.0", ["monte_carlo"])]
)
@pytest.mark.usefixtures("rough_guide", "blank_pictures")
def test_a_run_reports_the_storey_that_governs(study, command_line, tmp_path, residual, analyses):
    tables = "\n".join(f"[{name}]" for name in analyses) + "\nsamples = 500"
    printed = command_line("run", study(STOREYS + residual, tables))
    page = (tmp_path / "results" / "report.html").read_text("utf-8")
    assert printed.count("The largest is storey") == page.count("The largest is storey") == len(analyses)
    for name in analyses:
        governing = pd.read_csv(tmp_path / "results" / f"{name}_governing.csv")
        assert governing["response"].tolist() == ["storey 1", "storey 2", "storey 3"]
        assert governing["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize("weight", ["", "weight = 1.0\n"])
def test_tables_of_unlike_units_do_not_add(study, command_line, tmp_path, weight):
    tables = (
        f'[[response]]\ntype = "drift"\ntop = 1\nbottom = 0\ndof = 1\n{weight}'
        f'[[response]]\ntype = "absolute_acceleration"\nnode = 3\ndof = 1\n{weight}'
    )
    assert "unlike units: drift of node 1" in command_line("run", study(tables), fails=True)
    assert not list(tmp_path.glob("results/*.csv"))


CRITICAL = "[critical_psd]\nthreshold = 0.01\nlimits.1 = { variance = 1.0, zero_crossing_rate = 2.0 }"


@pytest.mark.parametrize(
    ("response", "analyses", "message"),
    [
        (STOREYS, "[gm_elm]", "gm_elm cannot take the largest"),
        (STOREYS, "[elm]", "elm cannot take the largest"),
        (STOREYS, "[telm]\n[fragility]", r"use \[simulated_fragility\]"),
        (STOREYS, CRITICAL, "critical_psd cannot take the largest"),
        (STOREYS + "residual_after = 5", "[telm]", "telm cannot take a residual"),
        (STOREYS + "residual = true", "[telm]", "telm cannot take a residual"),
        (STOREYS + "residual = 10.0", "[monte_carlo]", "give true or false"),
        (STOREYS + "residual = false\nresidual_after = 5", "[monte_carlo]", "residual_after has no effect"),
        (STOREYS + "residual_after = 5", "[importance_sampling]", "importance_sampling cannot take"),
        (STOREYS + "residual_after = -5", "[monte_carlo]", "residual_after is -5"),
        (STOREYS + "height = 3", "[monte_carlo]", "did you mean 'heights'"),
        ('[response]\ntype = "storey_drifts"\nheights = "tall"', "[monte_carlo]", "not a number"),
        ('[response]\ntype = "largest"', "[monte_carlo]", "lacks the key 'of'"),
        ('[response]\ntype = "largest"\nof = []', "[monte_carlo]", "no parts"),
        ('[response]\ntype = "largest"\nof = [3]', "[monte_carlo]", "3 is not a table"),
        (
            "[[response]]\nnode = 3\ndof = 1\nresidual_after = 2.0\n[[response]]\nnode = 1\ndof = 1",
            "[monte_carlo]",
            "differ in residual or residual_after",
        ),
        (
            "[response]\nnode = 3\ndof = 1",
            '[gm_elm.responses.all]\nresponse = { type = "storey_drifts" }',
            "give a plain response here",
        ),
    ],
)
def test_a_mistake_is_found_before_any_run(study, response, analyses, message):
    with pytest.raises(tm.InputError, match=message):
        load_study(study(response, analyses))


def test_an_energy_is_refused_before_the_analyses_that_could_run(study, command_line, tmp_path):
    refusal = command_line("run", study(ENERGY, "[monte_carlo]\nsamples = 500\n[elm]"), fails=True)
    assert "elm cannot take a DissipatedEnergy" in refusal
    assert not list(tmp_path.glob("results/*.csv"))


@pytest.mark.usefixtures("blank_pictures")
def test_a_study_with_forces_gives_the_numbers_of_python(study, command_line, tmp_path):
    command_line(
        "run",
        study(
            f"{SPRING}{FORCES}weights = [[3, 1, 1.0]]\n{FORCES}weights = [[1, 1, -2]]",
            "[monte_carlo]\nsamples = 500\nthresholds = [0.02]",
        ),
    )
    noise = tm.TimeDomain(tm.WhiteNoise(5.0))
    forces = tm.Forces({(3, 1): 1.0}, noise), tm.Forces({(1, 1): -2.0}, noise)
    excitation = [{1: tm.TimeDomain(tm.WhiteNoise(0.02))}, *forces]
    problem = tm.Problem(tm.Model.from_script(SCRIPT), excitation, NODES[1], 2.0, 0.02)
    (true,) = tm.monte_carlo(problem, 0.02, samples=500).table["first_passage"]
    assert 0.05 < true < 0.99
    assert pd.read_csv(tmp_path / "results" / "monte_carlo.csv")["first_passage"][0] == pytest.approx(true)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("[3, 1, 1.0]", "[[node, dof, weight], ...]"),
        ("[[3, 1, 1], [3, 1, 2]]", "twice"),
        ("[[0, 1, 1]]", "is fixed"),
    ],
)
def test_bad_weights_are_refused(study, command_line, weights, message):
    assert message in command_line("run", study(f"{SPRING}{FORCES}weights = {weights}"), fails=True)
