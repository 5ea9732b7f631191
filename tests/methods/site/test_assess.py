"""An assessment against hazard curves, plain OpenSees and the whole of its own pool; and all that it writes."""

import dataclasses
import functools
import tomllib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import structures
from counting import count_opensees
from places import DATA, ROOT
from scipy import stats
from structures import ops

import telmops as tm
from telmops.interface.failures import Outcome
from telmops.methods.site import design, pool
from telmops.methods.site.link import fit_chances
from telmops.report.answers import number
from validation import _buildings
from validation._sites import OSCILLATOR_RATES, SOFT, VALLEY, oscillator

pytestmark = [
    pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning"),
    pytest.mark.usefixtures("small_pool"),
]

G = 9.80665
SWAY = {"sway": tm.Displacement(1, 1)}


@functools.cache
def valley():
    return VALLEY.site()


def column():
    """In inches. Its hinge yields at a drift of 1 %, and softens until it topples."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, level in ((0, 0.0), (1, 0.0), (2, 120.0)):
        ops.node(node, 0.0, level)
    ops.fix(0, 1, 1, 1)
    ops.fix(1, 1, 1, 0)
    ops.mass(2, 0.1, 0.0, 0.0)
    ops.uniaxialMaterial("Steel01", 1, 1200.0, 1.2e5, -0.08)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 3)
    ops.geomTransf("Linear", 1)
    ops.element("elasticBeamColumn", 2, 1, 2, 100.0, 29000.0, 1e4, 1)
    ops.rayleigh(0.8, 0.0, 0.0, 0.0)


@functools.cache
def toppling():
    return tm.assess(tm.Model.from_function(column, length_unit="in"), valley(), runs=120)


def within_error(rows, true):
    return (
        np.abs(rows["annual_rate"] - true)
        < 4.5 * rows["annual_rate_cov"] * np.maximum(rows["annual_rate"], true)
    ).all()


def test_a_linear_oscillator_gives_the_hazard_curve_back(monkeypatch):
    monkeypatch.setattr(pool, "SIZE", 2400)
    found, curve = (
        tm.assess(oscillator(0.5), SOFT.site(component="arbitrary"), SWAY, runs=80),
        SOFT.curve(0.5),
    )
    per_g = G * (0.5 / (2 * np.pi)) ** 2
    rows = found.rates("sway", per_g * curve.intensity_at(OSCILLATOR_RATES))
    assert rows["annual_rate"].to_numpy() == pytest.approx(OSCILLATOR_RATES, rel=0.25)
    assert within_error(rows, OSCILLATOR_RATES) and rows["annual_rate_cov"].max() < 0.15
    assert found.demands([2475])["value"][0] == pytest.approx(per_g * curve.intensity_at(1 / 2475), rel=0.08)
    assert found.rates("sway").query("1e-4 < annual_rate < 2e-3")["annual_rate_cov"].min() > 0.015
    assert found.collapse["annual_rate"] == 0 < found.collapse["annual_rate_high"] < 1e-4
    beyond = found.rates("sway", [5.0]).iloc[0]
    assert beyond["annual_rate"] == 0 < beyond["annual_rate_high"]


def test_each_demand_of_a_run_is_that_of_plain_opensees():
    found = toppling()
    runs, dt = found.run_table(), found.provenance["dt"]
    assert found.names == [
        *("drift", "drift_1", "acceleration_g", "acceleration_g_0", "acceleration_g_1"),
        *("residual_drift", "residual_drift_1"),
    ]

    def build():
        column()
        structures.settings()
        ops.test("NormDispIncr", 1e-9, 50)

    def plain(row, until=None):
        record = found.motion(row)
        ground = (
            np.interp(
                np.arange(0, until or record.duration + 30, dt), record.time, record.acceleration, right=0
            )
            / 0.0254
        )
        moved = structures.shake(
            build, ground[:, None], dt, lambda: (ops.nodeDisp(2, 1), ops.nodeAccel(2, 1))
        )
        return moved[:, 0] / 120, (moved[:, 1] + ground) * 0.0254 / G, record

    stood = runs[(runs["outcome"] == "stood") & (runs["drift"] < 0.06)]
    run = stood.loc[stood["residual_drift"].idxmax()]
    drifts, accelerations, record = plain(run.name)
    ours = run[["drift", "acceleration_g", "acceleration_g_0", "intensity"]].tolist()
    true = [abs(drifts).max(), abs(accelerations).max(), record.pga / G]
    assert ours == pytest.approx(
        [*true, record.response_spectrum(found.provenance["settings"]["period"]) / G], rel=1e-4
    )
    assert run["residual_drift"] == pytest.approx(abs(drifts[-1]), rel=0.01) and abs(drifts[-1]) > 0.005

    fallen = runs[runs["outcome"] == "collapsed"].iloc[0]
    assert fallen["time"] == pytest.approx(
        dt * np.argmax(abs(plain(fallen.name, fallen["time"] + 5 * dt)[0]) > 0.1), abs=1.01 * dt
    )
    assert np.isnan(fallen["residual_drift"]) and fallen["why"] == "a storey's drift ratio passed 0.1"


def test_the_rates_are_those_of_running_every_motion():
    found, model = toppling(), tm.Model.from_function(column, length_unit="in")
    motions, period = found.made.pool, found.provenance["settings"]["period"]
    records = {
        intensity: [tm.Record(motions.acceleration(k)[:, 0], 0.01)]
        for k, intensity in enumerate(found.made.intensities)
    }
    every = tm.stripes(model, records, tm.Largest(tm.storey_drifts(model)), [0.05], period=period).peaks
    peaks, thresholds = (
        every["peak"].where(~every["failed"], np.inf).to_numpy(),
        np.array([0.005, 0.02, 0.05]),
    )
    assert within_error(found.rates("drift", thresholds), motions.weights @ (peaks[:, None] > thresholds))
    assert within_error(pd.DataFrame([found.collapse]), motions.weights @ np.isinf(peaks))
    assert found.collapse["annual_rate_cov"] < 0.3
    assert found.rates("drift", [0.5])["annual_rate"][0] == pytest.approx(found.collapse["annual_rate"])


def test_a_guide_that_misleads_leaves_the_rate_unbiased_and_within_its_interval():
    """The demand is made up. In a tenth of the motions, which the guess cannot tell, it is three times as large."""
    made, rng = toppling().made, np.random.default_rng(0)
    guesses = np.repeat(made.intensities[:, None], 2, axis=1)
    true = guesses * np.where(rng.random(len(guesses)) < 0.1, 3.0, 1.0)[:, None]
    threshold, demands = np.array([1.0]), made.demands[:2]
    exact, rows = made.pool.weights @ (true[:, 1] > threshold), []
    for seed in range(40):
        draw, sizes = (
            design.Draw(len(true), seed),
            design.training_sizes(made.pool.weights, made.intensities, made.rows, 0),
        )
        for total in (20, 60, 150):
            draw.extend(sizes, total)
            stood = np.ones(total, bool)
            traits = np.log(made.pool.durations)[:, None]
            chances = fit_chances(
                guesses, traits, draw.rows, true[draw.rows], stood, ~stood, [False] * 2, np.inf
            )
            sizes = design.sizes_for(chances, made.pool.weights, demands)
        runs = {"rows": draw.rows, "values": true[draw.rows], "outcomes": np.zeros(total, np.int8)}
        own = dataclasses.replace(made, demands=demands, chances=chances, inclusion=draw.chances, **runs)
        rows.append(own.estimate(1, threshold))
    rows = pd.concat(rows)
    assert abs(rows["annual_rate"].mean() - exact) < 4 * rows["annual_rate"].sem()
    assert ((rows["annual_rate_low"] < exact) & (exact < rows["annual_rate_high"])).mean() >= 0.8


def test_an_unresolved_run_widens_the_interval_and_is_no_collapse():
    found = toppling()
    outcomes = np.where(found.made.collapsed, Outcome.UNRESOLVED, found.made.outcomes).astype(np.int8)
    doubtful = dataclasses.replace(found, made=dataclasses.replace(found.made, outcomes=outcomes))
    assert doubtful.collapse["annual_rate"] == 0
    assert doubtful.collapse["annual_rate_high"] > found.made.run_weights @ found.made.collapsed


def test_a_fragility_gives_the_rate_back_and_can_be_exported(tmp_path):
    found = toppling()
    for measure, period in (("sa", None), ("sa", 2.0), ("pga", 0.0)):
        curves = found.fragility("drift", [0.02], measure=measure, period=period or None)
        fit = curves.lognormal.iloc[0]
        hazard = valley().hazard(curves.provenance["settings"]["period"] or 0.0, "arbitrary")
        rate = found.rates("drift", [0.02])["annual_rate"][0]
        assert hazard.rate_of(fit["median"], fit["dispersion"]) == pytest.approx(rate, rel=0.4)
    tm.write_fragility(tmp_path / "collapse.csv", found.fragility())
    written = pd.read_csv(tmp_path / "collapse.csv").iloc[0]
    assert written["LS1-Theta_0"] == pytest.approx(found.fragility().lognormal["median"][0])

    tm.write_demands(tmp_path / "demands.csv", found, return_period=200)
    sample = pd.read_csv(tmp_path / "demands.csv", skiprows=[1])
    wanted = valley().hazard(found.provenance["settings"]["period"], "arbitrary").intensity_at(1 / 200)
    assert stats.gmean(sample.iloc[:, -1]) == pytest.approx(wanted, rel=0.1)
    assert (
        np.isclose(sample["1-PID-1-1"].to_numpy()[:, None], found.run_table()["drift"], atol=0)
        .any(axis=1)
        .all()
    )
    with pytest.raises(tm.InputError, match="Too few runs stood near 40 g"):
        tm.write_demands(tmp_path / "demands.csv", found, intensity=40)


def test_a_saved_assessment_answers_the_same(tmp_path):
    found = toppling()
    found.save(tmp_path / "risk.telmops")
    loaded = tm.load(tmp_path / "risk.telmops")
    assert repr(loaded) == repr(found) and loaded.collapse == found.collapse
    for name, table in found.tables().items():
        pd.testing.assert_frame_equal(loaded.tables()[name], table)
    assert np.array_equal(loaded.motion(7).acceleration, found.motion(7).acceleration)
    assert set(loaded.figures()) == {"height", "motions", "fragility", "earthquakes", "site"}
    assert loaded.disaggregation()["share"].sum() == pytest.approx(1, abs=0.02)


def test_a_budget_is_hard_and_a_larger_one_costs_the_difference_on_any_executor(tmp_path, monkeypatch):
    site = tm.Site.from_earthquakes([(5.5, 5, 0.02)], vs30=760, duration=2)
    call = functools.partial(tm.assess, oscillator(0.5), site, SWAY, engine="opensees-fd")
    made, store = count_opensees(monkeypatch), tmp_path / "runs"
    first = call(runs=40, checkpoint=store)
    assert first.runs == first.new_runs == 40 <= len(made) <= 42
    made.clear()
    # Each call begins with one short run under a weak motion, which is not kept.
    assert call(runs=40, checkpoint=store).new_runs == 0 and len(made) == 1
    made.clear()
    larger = call(runs=55, checkpoint=store)
    assert larger.new_runs == 15 == len(made) - 1
    monkeypatch.undo()
    monkeypatch.setattr(pool, "SIZE", 600)
    here = call(runs=40)
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        pd.testing.assert_frame_equal(call(runs=40, executor=executor).table, here.table)


def test_without_a_budget_it_stops_at_its_target_or_says_that_it_did_not(monkeypatch):
    monkeypatch.setattr("telmops.methods.site.assess._FAST_RUNS", (40, 150))
    call = functools.partial(tm.assess, oscillator(1.0), valley(), SWAY)
    assert call(target_cov=0.5).runs == 40
    with pytest.warns(tm.TelmopsWarning, match="After 150 runs, an error is still"):
        call(target_cov=0.01)


def test_a_random_parameter_gives_the_rate_of_the_product(capture, monkeypatch):
    """A force is the mass times Sa, where the stiffness follows the mass."""
    monkeypatch.setattr(pool, "SIZE", 2400)
    script = """
        import openseespy.opensees as ops
        MASS = 1.0
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(0, 0.0)
        ops.node(1, 0.0, "-mass", MASS)
        ops.fix(0, 1)
        ops.uniaxialMaterial("Elastic", 1, 39.478 * MASS)
        ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)
        ops.rayleigh(0.6283, 0.0, 0.0, 0.0)
    """
    model = capture(script, length_unit="m", parameters={"MASS": stats.lognorm(0.6)})
    found = tm.assess(model, valley(), {"force": tm.ElementForce(1, 2)}, runs=150)
    hazard = valley().hazard(1.0, "arbitrary")
    true = hazard.rate_of(median=1.5, dispersion=0.6)
    assert true > 2.5 * hazard.rate_at(1.5)
    assert within_error(rows := found.rates("force", [1.5 * G]), true) and rows["annual_rate_cov"][0] < 0.25
    assert found.run_table()["MASS"].nunique() == 150


def test_a_model_in_space_gets_two_components_and_the_demands_of_both():
    found = tm.assess(_buildings.model(_buildings.eccentric), valley(), runs=40)
    assert {"drift_3_x", "drift_3_y", "acceleration_g_2_y", "residual_drift_1_x"} < set(found.names)
    runs, (first, second) = found.run_table(), found.motion(0)
    assert runs["drift"].equals(runs.filter(regex=r"^drift_").max(axis=1))
    assert runs[["acceleration_g_0_x", "acceleration_g_0_y"]].iloc[0].tolist() == pytest.approx(
        [first.pga / G, second.pga / G]
    )
    assert abs(np.corrcoef(first.acceleration, second.acceleration)[0, 1]) < 0.6
    assert found.provenance["component"] == "geometric_mean" and len(found.figures()["height"].axes) == 6


def test_a_threshold_that_every_earthquake_passes_has_their_rate():
    site = tm.Site.from_earthquakes([(7.5, 5, 1e-4)], vs30=400, duration=3)
    found = tm.assess(oscillator(1.0), site, SWAY, runs=30)
    assert found.rates("sway", [1e-3])["annual_rate"][0] == pytest.approx(1e-4, rel=0.005)


def test_an_elastic_structure_has_no_residual():
    found = tm.assess(oscillator(1.0), valley(), runs=40)
    assert set(found.table["response"]) == {"drift", "acceleration_g"} and "was nil in every run" in repr(
        found
    )
    assert (
        found.rates("residual_drift", [0.001])["annual_rate"][0] == 0 and found.figures() and found.tables()
    )


def test_a_library_gives_the_hazard_back_or_says_where_it_falls_short(tmp_path):
    site, model = valley(), oscillator(1.0)
    library = [
        each
        for years in (50, 2475)
        for period in (0.3, 2.0)
        for each in site.motions(years, period, 12, seed=years)
    ]
    found = tm.assess(model, site, SWAY, runs=50, records=library)
    hazard = site.hazard(1.0, "arbitrary")
    sways = G * hazard.intensity_at(OSCILLATOR_RATES) / (2 * np.pi) ** 2
    assert found.rates("sway", sways)["annual_rate"].to_numpy() == pytest.approx(OSCILLATOR_RATES, rel=0.4)
    found.save(tmp_path / "risk.telmops")
    motion = tm.load(tmp_path / "risk.telmops").motion(3)
    assert (
        max(
            abs(np.corrcoef(motion.acceleration, each.acceleration)[0, 1])
            for each in library
            if each.duration == motion.duration
        )
        > 0.999
    )

    small = tm.Site.from_earthquakes([(4.5, 5, 0.1)], vs30=1200, duration=2).motions(100, 0.1, 12)
    with pytest.warns(tm.TelmopsWarning) as caught:
        tm.assess(model, site, SWAY, runs=50, records=small)
    said = " ".join(str(each.message) for each in caught)
    assert all(
        each in said for each in ("too strong for the site at", "add longer ones", "scaled by more than 5")
    )


def test_rates_beyond_the_curves_are_only_bounded():
    curves = [VALLEY.curve(each) for each in (0.5, 1.0, 2.0)]
    short = [
        tm.HazardCurve(
            each.intensity_at(rates := np.array([1e-2, 5e-3, 2e-3, 4e-4])), rates, period=each.period
        )
        for each in curves
    ]
    with pytest.warns(tm.TelmopsWarning, match="only bounded"):
        found = tm.assess(oscillator(1.0), tm.Site(short, vs30=400), SWAY, runs=60)
    rates = np.array([5e-2, 3e-3, 1e-4])
    rows = found.rates("sway", G * curves[1].intensity_at(rates) / (2 * np.pi) ** 2)
    assert rows["annual_rate"].isna().tolist() == [True, False, True]
    assert ((rows["annual_rate_low"] < rates) & (rates < 1.3 * rows["annual_rate_high"])).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"site": VALLEY.site((0.1, 0.3))}, r"shaking at 1 and 1.5 s.*add the curves at 1 and 1.5 s"),
        ({"site": VALLEY.curve(1.0)}, "give a Site"),
        ({"responses": tm.Displacement(1, 1)}, "no dictionary by name"),
        ({"responses": {"collapse": tm.Displacement(1, 1)}}, "another name"),
        ({"runs": 20}, "runs"),
        ({"target_cov": 10}, "a fraction"),
        ({"directions": [1, 2]}, "directions"),
        ({"records": [tm.Record([0.0, 1.0, 0.0], 0.01)] * 9}, "1 different records"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(arguments, message, monkeypatch):
    model, made = oscillator(1.0), count_opensees(monkeypatch)
    with pytest.raises(tm.InputError, match=message):
        tm.assess(**{"model": model, "site": valley(), "responses": SWAY} | arguments)
    assert not made


def test_a_plane_frame_is_not_shaken_upwards():
    with pytest.raises(tm.InputError, match="motions are horizontal"):
        tm.assess(tm.Model.from_function(column, length_unit="in"), valley(), directions=[1, 2])


def test_a_demand_of_the_higher_modes_needs_their_curves():
    model, site = _buildings.script("steel_frame_kip_inch"), VALLEY.site((1.0, 2.0, 3.0))
    with pytest.raises(tm.InputError, match=r"largest floor acceleration depends on the shaking at 0\.\d+ s"):
        tm.assess(model, site)


@pytest.mark.usefixtures("blank_pictures")
def test_from_a_script_and_a_hazard_file_to_the_report(command_line):
    Path("frame.py").write_bytes((DATA / "scripts" / "toppling_storey.py").read_bytes())
    Path("hazard.csv").write_bytes((ROOT / "models" / "valley_hazard.csv").read_bytes())
    start = "init", "frame.py", "--length-unit", "m", "--hazard", "hazard.csv"
    assert "needs both" in command_line(*start, fails=True)
    command_line(*start, "--vs30", 400)
    text = Path("frame.toml").read_text()
    assert tomllib.loads(text)["site"] == {"hazard": "hazard.csv", "vs30": 400}
    Path("frame.toml").write_text(text.replace("# runs = 200", "runs = 80") + "thresholds = [0.1, 0.2]\n")
    command_line("run", "frame.toml")

    found, page = tm.load("results/assess.telmops"), Path("results/report.html").read_text("utf-8")
    direct = tm.assess(
        tm.Model.from_script("frame.py", "m"), tm.Site.from_file("hazard.csv", vs30=400), runs=80
    )
    pd.testing.assert_frame_equal(found.table, direct.table)
    assert (
        f"has a chance of {number(100 * found.collapse['chance_in_50_years'])}\xa0% of collapsing in 50 years"
        in page
    )
    assert page.index("assess height") < page.index("assess motions") < page.index("<details>")
    assert pd.read_csv("results/assess_pelicun.csv").filter(like="Theta_0").size == 2

    for added, message in (
        ("[response]\nnode = 1\ndof = 1", "no analysis uses"),
        ("[problem]\nthresholds = 1", "no analysis uses"),
    ):
        Path("frame.toml").write_text(f"{text}\n{added}")
        assert message in command_line("run", "frame.toml", fails=True)


@pytest.mark.usefixtures("blank_pictures")
def test_a_study_takes_its_gaussian_motion_from_the_site(command_line):
    study = f"""
        [model]
        script = "{(ROOT / "models" / "oscillator.py").as_posix()}"
        [site]
        earthquakes = [[6.0, 10, 0.02]]
        vs30 = 400
        [excitation.1]
        type = "scenario"
        return_period = 475
        period = 0.75
        [response]
        node = 2
        dof = 1
        [problem]
        duration = 14
        dt = 0.02
        thresholds = 0.065
        [monte_carlo]
        samples = 200
    """
    Path("study.toml").write_text(study)
    command_line("run", "study.toml")
    shaking = tm.Site.from_earthquakes([(6.0, 10, 0.02)], vs30=400).scenario(475, 0.75)
    problem = tm.Problem(
        tm.Model.from_script(ROOT / "models" / "oscillator.py"), {1: shaking}, tm.Displacement(2, 1), 14, 0.02
    )
    table = tm.load("results/monte_carlo.telmops").table
    pd.testing.assert_frame_equal(table, tm.monte_carlo(problem, 0.065, samples=200).table)
    assert 0 < table["first_passage"][0] < 1
