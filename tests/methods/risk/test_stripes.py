"""Recorded motions, against plain OpenSees."""

import functools
import math
import runpy
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import openseespy.opensees as ops
import pandas as pd
import pytest
import structures
from hazards import DRIFTS, INTENSITIES, G, building, recorded, records
from places import DATA, RC_FRAME
from scipy import optimize, signal, stats

import telmops as tm
from telmops.recorded import Shaken

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
SCRIPTS = DATA / "scripts"


def sa(record, period):
    """In g, by SciPy's own solver."""
    omega = 2 * math.pi / period
    _, x, _ = signal.lsim(([omega**2], [1, 0.1 * omega, omega**2]), record.acceleration, record.time)
    return np.abs(x).max() / G


def oscillator():
    structures.chain(structures.STEEL01)


def test_a_fibre_frames_peaks_are_those_of_plain_opensees_at_each_records_step():
    model, given = (
        tm.Model.from_script(RC_FRAME),
        [*records(1, 0.01, 2.0), *records(1, 0.02, 3.0, 1)],
    )
    found = tm.stripes(model, given, tm.Largest(tm.storey_drifts(model)), [0.01], intensities=[0.6], dt=0.02)
    assert found.provenance["settings"]["period"] == 0.564  # the script's own first eigenvalue gives that

    def read():
        floors = [[ops.nodeDisp(10 * floor + line, 1) for line in (1, 2, 3)] for floor in range(4)]
        return [*np.abs(np.diff(floors, axis=0)).max(axis=1) / 3.2, ops.nodeAccel(32, 1)]

    for record, run, demands in zip(
        given, found.peaks.to_dict("records"), found.demands.to_dict("records"), strict=True
    ):
        ground = np.pad(record.acceleration * 0.6 / sa(record, 0.564), (0, 100))
        history = structures.shake(lambda: runpy.run_path(RC_FRAME), ground[:, None], record.dt, read)
        drifts = np.abs(history[:, :3]).max(axis=0)
        assert drifts.max() > 0.005 and run["peak"] == pytest.approx(drifts.max(), rel=1e-6)
        assert [run[f"storey {k}"] for k in (1, 2, 3)] == pytest.approx(drifts, rel=1e-6)
        assert [demands[f"PID-{k}-1"] for k in (1, 2, 3)] == pytest.approx(drifts, rel=1e-6)
        assert demands["PFA-0-1"] == pytest.approx(np.abs(ground).max() / G)
        assert demands["PFA-3-1"] == pytest.approx(np.abs(history[:, 3] + ground).max() / G, rel=1e-6)


def test_two_components_share_a_factor_from_their_geometric_mean():
    x, y = records(1, duration=2.0)[0], records(1, duration=1.5, seed=1)[0]
    model, periods = tm.Model.from_function(structures.diaphragm_building), [0.3, 0.6]
    found = tm.stripes(
        model,
        [(x, y)],
        tm.Displacement(7, 2),
        [0.01],
        intensities=[0.5],
        measure="average_sa",
        period=periods,
        dt=0.01,
    )
    y = tm.Record(np.pad(y.acceleration, (0, 50)), 0.01)
    scale = 0.5 / stats.gmean([sa(each, period) for each in (x, y) for period in periods])
    ground = np.pad(scale * np.column_stack([x.acceleration, y.acceleration]), ((0, 200), (0, 0)))
    true = structures.shake(structures.diaphragm_building, ground, 0.01, lambda: ops.nodeDisp(7, 2), (1, 2))
    assert found.peaks["peak"][0] == pytest.approx(np.abs(true).max(), rel=1e-5)


def test_with_y_up_the_horizontal_components_are_along_x_and_z():
    model = tm.Model.from_script(SCRIPTS / "field" / "y_up_roof.py")
    found = tm.stripes(
        model, [records(2, duration=1.0)], tm.Displacement(32, 3), [1], intensities=[0.1], measure="pga"
    )
    assert found.provenance["directions"] == [1, 3]
    # And so they are for a random motion: the geometric mean of a and 4a is 2a.
    noise = {k: tm.TimeDomain(tm.WhiteNoise(each)) for k, each in ((1, 0.01), (3, 0.16))}
    problem = tm.Problem(model, noise, tm.Displacement(32, 3), 0.5, 0.01, "opensees")
    scale = tm.simulated_fragility(problem, [1], intensities=[1], measure="pga", samples=1).table["scale"][0]
    one = np.median(
        np.abs(tm.sample_motions(noise[1], duration=0.5, dt=0.01, samples=2000, seed=1)).max(axis=1)
    )
    assert scale == pytest.approx(G / (2 * one), rel=0.02)


def test_inches_a_finer_step_and_a_residual():
    (record,), model = records(1, 0.02, 3.0), tm.Model.from_function(oscillator, length_unit="in")
    response = tm.Residual(tm.Displacement(1, 1), after=2.0)
    found = tm.stripes(model, record, response, [0.1], intensities=[0.02], measure="pga", dt=0.008)
    finer = np.interp(np.arange(451) / 3, np.arange(151), record.acceleration)
    ground = np.pad(finer * 0.02 * G / record.pga / 0.0254, (0, 9000))
    true = structures.shake(oscillator, ground[:, None], 0.02 / 3, lambda: ops.nodeDisp(1, 1))
    assert found.peaks["peak"][0] == pytest.approx(abs(true[-1]), rel=1e-3)


def test_the_fractions_and_the_fit_of_greatest_likelihood():
    found = recorded()
    for x, fit in zip(DRIFTS, found.lognormal.itertuples(), strict=True):
        hits = (found.peaks["peak"] > x).groupby(found.peaks["intensity"]).sum().to_numpy()
        rows = found.table[found.table["threshold"] == x]
        assert rows["first_passage"].tolist() == (hits / 30).tolist()
        assert rows["first_passage_high"].tolist() == pytest.approx(
            [stats.binomtest(k, 30).proportion_ci().high for k in hits]
        )

        def misfit(constants, hits=hits):
            return -stats.binom.logpmf(
                hits, 30, stats.lognorm.cdf(INTENSITIES, constants[1], scale=constants[0])
            ).sum()

        best = optimize.minimize(misfit, [0.6, 0.5], method="Nelder-Mead", tol=1e-8).x
        assert [fit.median, fit.dispersion] == pytest.approx(best, rel=1e-4)
        assert fit.median_low < fit.median < fit.median_high and 0.01 < fit.median_cov < 0.2


def toppling(stiffness):
    """Once it has yielded, it runs away at a rate that grows with its stiffness."""
    return tm.Model.from_function(
        lambda: structures.chain(("Steel01", 2.0, stiffness, 0.0), ("Elastic", -stiffness / 2))
    )


def test_a_run_that_fails_passes_every_threshold_and_is_told():
    arguments = toppling(2e4), records(1, duration=12.0), tm.Displacement(1, 1), [1.7e308]
    run = functools.partial(tm.stripes, *arguments, intensities=[0.001, 2.0], measure="pga")
    with pytest.warns(tm.TelmopsWarning, match="1 of 2 analyses failed"):
        found = run()
    assert found.table["first_passage"].tolist() == [0, 1] and found.table["failed_runs"].tolist() == [0, 1]
    assert (found.peaks["failure_time"] < 12).tolist() == found.peaks["failed"].tolist() == [False, True]
    assert run(failures="survive").table["first_passage"].tolist() == [0, 0]


def test_a_run_that_runs_away_counts_and_raises_no_false_alarm():
    given = records(4, duration=8.0)
    found = tm.stripes(
        toppling(100.0), given, tm.Displacement(1, 1), [1.0], intensities=[0.001, 0.002, 2.0], measure="pga"
    )
    assert found.table["first_passage"].tolist() == [0, 0, 1] and "confirm" not in " ".join(found.notes)
    assert found.figures()["peaks"].axes[0].texts[0].get_text() == "4"


def test_each_record_has_one_draw_of_an_uncertain_structure(capture):
    script = "import openseespy.opensees as ops, structures\nFY = 2.0\nstructures.chain(('Steel01', FY, 100.0, 0.05))\n"
    model, given = capture(script, parameters={"FY": stats.lognorm(0.3, scale=2.0)}), records(2, duration=2.0)
    peaks = tm.stripes(
        model, given, tm.Displacement(1, 1), [0.1], intensities=[0.3, 0.6], measure="pga"
    ).peaks
    assert peaks["FY"].nunique() == 2 and (peaks.groupby("record")["FY"].nunique() == 1).all()
    last = peaks.iloc[-1]
    true = structures.shake(
        lambda: structures.chain(("Steel01", last["FY"], 100.0, 0.05)),
        last["scale"] * np.pad(given[1].acceleration, (0, 200))[:, None],
        0.01,
        lambda: ops.nodeDisp(1, 1),
    )
    assert last["peak"] == pytest.approx(np.abs(true).max(), rel=1e-5)


def test_it_resumes_without_repeating_a_run_and_never_mistakes_other_records(tmp_path, monkeypatch):
    (model, drift), made, histories = building(), [], Shaken.histories

    def run(given, thresholds=DRIFTS):
        return tm.stripes(
            model, given, drift, thresholds, intensities=INTENSITIES, period=0.5, checkpoint=tmp_path / "c"
        )

    def counted(self, scales):
        made.append(scales)
        if len(made) == 100:
            raise RuntimeError("interrupted")
        return histories(self, scales)

    whole = recorded()
    monkeypatch.setattr(Shaken, "histories", counted)
    with pytest.raises(RuntimeError):
        run(records(30))
    pd.testing.assert_frame_equal(run(records(30)).peaks, whole.peaks)
    assert (count := len(made)) < 1.2 * 180
    assert run(records(30), [0.01]).runs == 180 and len(made) == count
    assert run(records(30) + records(1, seed=1)).new_runs == len(made) - count == len(INTENSITIES)


def test_other_processes_give_the_same_peaks_and_a_result_is_stored(tmp_path):
    model, drift = building()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        found = tm.stripes(
            model, records(30)[:2], drift, DRIFTS, intensities=[0.2], period=0.5, executor=pool
        )
    pd.testing.assert_frame_equal(found.peaks, recorded().peaks[:2])
    recorded().save(tmp_path / "s.telmops")
    again = tm.load(tmp_path / "s.telmops")
    assert repr(again) == repr(recorded()) and again.demands.equals(recorded().demands)


def test_a_divided_step_and_a_missing_fit_are_told():
    model, drift = building()
    notes = " ".join(tm.stripes(model, records(2, 0.04), drift, [0.5], intensities=[0.1, 0.2]).notes)
    assert "divided into steps of 0.01" in notes and "no lognormal fit for the threshold 0.5" in notes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"records": []}, "empty"),
        ({"records": [np.ones(5)]}, "read_record"),
        ({"records": [records(2)]}, "1 horizontal direction"),
        ({"records": [records(2), records(1)[0]]}, "mixes"),
        ({"records": [[*records(1), *records(1, 0.02)]]}, "different time steps"),
        ({"directions": [1, 2]}, "one for each"),
        ({"measure": "scale"}, "measure is 'scale'"),
        ({"intensities": [0.0]}, "positive"),
        ({"dt": 1e-9}, "raise it"),
        ({"response": [tm.Displacement(1, 1)]}, "Largest"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    model, drift = building()
    usual = {"records": records(1), "response": drift, "thresholds": [0.01], "intensities": [0.2]}
    with pytest.raises(tm.InputError, match=cause):
        tm.stripes(model, **usual | arguments)


def test_a_response_across_the_shaking_is_refused():
    model = tm.Model.from_script(SCRIPTS / "field" / "y_up_roof.py")
    with pytest.raises(tm.InputError, match="never moves"):
        tm.stripes(
            model, records(1, duration=1.0), tm.Displacement(32, 3), [1], intensities=[0.1], measure="pga"
        )
