"""Given ground motions on a model, and what the checks cost."""

from functools import partial

import numpy as np
import pytest
import structures as s
from scripting import SCRIPTS
from structures import ops

import telmops as tm
from telmops.engines.opensees import engine
from telmops.engines.simulator import Simulator

RECORD = 6 * np.sin(0.09 * np.arange(201))[:, None]


@pytest.fixture
def counted(monkeypatch):
    """Each transient analysis that an OpenSees engine makes, with the name of what makes it."""
    made, in_worker = [], engine.in_worker

    def counting(function, *arguments):
        made.extend([function.__name__] * len(arguments[-1]))
        return in_worker(function, *arguments)

    monkeypatch.setattr(engine, "in_worker", counting)
    return made


@pytest.mark.parametrize("requested", ["auto", "opensees"])
def test_a_record_needs_no_random_excitation(counted, requested):
    build = partial(s.chain, s.STEEL01, storeys=2)
    responses = [tm.Displacement(2, 1), tm.ElementForce(11, 2)]
    simulator = Simulator.of(tm.Model.from_function(build), responses, [1], 0.01, requested)
    assert not counted
    (histories,) = simulator.histories(RECORD[None])
    for history, read in zip(
        histories.T, (lambda: ops.nodeDisp(2, 1), lambda: ops.eleForce(11, 2)), strict=True
    ):
        assert s.distance(history, s.shake(build, RECORD, 0.01, read)) < 1e-7
    checks = [check.check for check in simulator.checks]
    assert checks == (["response to a yielding probe"] if requested == "auto" else [])
    assert requested == "auto" or counted == ["run_histories"]


def test_monte_carlo_on_a_fibre_frame_starts_after_one_run(counted, monkeypatch):
    model = tm.Model.from_script(SCRIPTS / "rc_portal" / "shake.py", length_unit="mm")
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.01))}, tm.Displacement(3, 1), 0.5, 0.01)
    assert counted == ["run_histories"]
    tm.monte_carlo(problem, 1.0, samples=4)
    assert counted == ["run_histories"] * 5
    assert problem.engine_name == "opensees-fd" and "run_derivatives" in counted


def test_a_checkpoint_goes_on_whether_or_not_the_gradients_were_checked(tmp_path):
    model = tm.Model.from_function(partial(s.chain, s.BOUC_WEN))
    checked = tm.Problem(
        model, {1: tm.TimeDomain(tm.WhiteNoise(0.1))}, tm.Displacement(1, 1), 0.5, 0.01, "opensees"
    )
    assert checked.engine_name == "opensees-ddm"
    first, again = (
        tm.monte_carlo(problem, 0.01, samples=8, checkpoint=tmp_path / "state")
        for problem in (checked, checked.replace())
    )
    assert first.table.equals(again.table)


def test_a_design_point_is_confirmed_in_one_run(counted):
    model = tm.Model.from_function(partial(s.chain, s.BOUC_WEN))
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.1))}, tm.Displacement(1, 1), 2.0, 0.01)
    assert not isinstance(problem.simulator.ddm, str)
    counted.clear()
    result = tm.telm(problem, [0.05, 0.08, 0.11], check=False)
    assert counted == ["run_derivatives"] * 3
    errors = result.searches[["response_error", "gradient_error"]]
    assert ((errors > 0) & (errors < 1e-6)).all(axis=None)
    recorded = [
        each["disagreement"] for each in result.provenance["checks"] if "design points" in each["check"]
    ]
    assert recorded == errors.max().tolist()
