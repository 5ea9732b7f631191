"""The report's sentences give the right number, and say what is not known of it."""

from dataclasses import replace
from math import inf, nan

import pytest
from places import DATA
from saved import annual_rates, changed, checked_fragility, checked_telm, released, sensitivities, stripes

import telmops as tm
from telmops.errors import Note
from telmops.report.answers import answer_of, number
from telmops.report.page import sections

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")


def sentence(result):
    return answer_of(result).sentence


def rest(result):
    return " ".join(answer_of(result).more)


def test_a_whole_sentence():
    assert sentence(released("monte_carlo")) == (
        "The displacement of node 2 (dof 1) passes 0.6 m in either direction within 4 s with probability "
        "0.097 ± 10 % (one standard error; Monte Carlo, 1,000 runs)."
    )
    assert "0.079 to 0.12" in rest(released("monte_carlo"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("importance_sampling", "0.095 ± 9 % (one standard error; importance sampling, 1,365 runs)"),
        ("subset_simulation", "0.10 ± 13 %"),
        ("telm", "0.12, with no measured error"),
        ("elm", "0.025 if it is Gaussian, with no measured error"),
        ("gm_elm", "0.17, with no measured error (GM-ELM, 60 runs)."),
        ("fragility", "0.12, with no measured error"),
        ("simulated_fragility", "At a scale factor of 1.2, the displacement"),
        ("simulated_fragility", "0.32 ± 8 %"),
        ("time_step_check", "up to 0.19 %, within the 2 %"),
        ("critical_psd", "(β = 6.15), the displacement"),
        ("critical_psd", "below 0.11: no sample passed"),
    ],
)
def test_each_kind_gives_its_own_number(name, words):
    assert words in sentence(released(name))


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [(0.124, "within a factor 2"), (0.02, "unsafe"), (0.5, "too high"), (nan, "did not converge")],
)
def test_a_checked_telm_gives_the_simulated_number(claim, verdict):
    result = checked_telm(claim, simulated=0.09, cov=0.08, low=0.077, high=0.105)
    assert "with probability 0.090 ± 8 %" in sentence(result) and verdict in rest(result)
    assert ("did not converge" in sentence(result)) == (claim is nan)


def test_a_stored_check_is_judged_by_the_number_that_is_shown():
    assert "TELM itself gives 0.12, which is within a factor 2" in rest(released("verify"))


def test_a_checked_fragility_gives_the_simulated_number():
    assert "0.40 ± 5 %" in sentence(checked_fragility())
    assert "gives 0.10, which is too low" in rest(checked_fragility())


def test_no_sample_or_every_sample_gives_a_bound():
    none = tm.load(DATA / "stored" / "monte_carlo_1.telmops")
    assert "below 0.018: no sample passed" in sentence(none) and "0.3 m, with probability 0.27" in rest(none)
    assert "below 2.0e-3: no sample" in sentence(checked_telm(simulated=0.0, cov=inf, low=0.0, high=0.002))
    every = changed(
        released("monte_carlo"), first_passage=1.0, first_passage_cov=0.0, first_passage_low=0.9963
    )
    assert "above 0.9963: every sample passed" in sentence(every)


def test_a_rough_estimate_gives_its_interval():
    assert "which is rough: its 95 %" in sentence(changed(released("monte_carlo"), first_passage_cov=0.5))


def test_failed_runs_are_told():
    failed = replace(released("monte_carlo"), failed_runs=12)
    assert sentence(failed).endswith("; 12 runs failed, counted as passing.")
    assert "counted only for what had been passed" in sentence(changed(failed, {"failures": "survive"}))
    assert "5 with no sign of a collapse" in sentence(replace(failed, unresolved_runs=5))
    for result in (checked_telm(), released("critical_psd")):
        assert "some runs failed" in sentence(replace(result, notes=(Note("Three were lost.", "failures"),)))
        assert "failed" not in sentence(
            replace(result, notes=("3 of 32 analyses failed in an earlier study.",))
        )


def test_searches_that_did_not_converge_are_told():
    lost = changed(released("telm"), first_passage_refined=nan, converged=False)
    assert "unknown: the search did not converge" in sentence(lost)
    assert "not converge at 1 of the 2" in sentence(changed(released("time_step_check"), converged=False))
    critical = released("critical_psd")
    critical = replace(
        critical, summary=critical.summary.assign(converged=False, samples=0, first_passage=nan)
    )
    assert "did not converge" in sentence(critical) and "probability that is unknown" in sentence(critical)


def test_the_event_is_the_one_that_was_asked_for():
    lower = changed(released("monte_carlo"), {"barrier": "single", "tail": "lower"})
    assert "goes below 0.4 m within 4 s with probability 0.57" in sentence(lower)
    tail = changed(released("telm"), {"event": "tail"})
    assert "is above 0.6 m at t = 4 s with probability 4.4e-3" in sentence(tail)
    label = tm.Residual(tm.Displacement(2, 1), after=9.0).label
    residual = replace(
        lower, provenance=released("monte_carlo").provenance | {"response": label, "residual": True}
    )
    assert "after 9 s, is beyond 0.6 m in either direction with" in sentence(residual)


def test_gm_elm_has_a_scatter_and_no_error():
    result = changed(released("gm_elm"), first_passage_low=0.1, first_passage_high=0.3, supported=False)
    assert "resampling scatter (5 to 95 %) is 0.10 to 0.30" in sentence(result)
    assert "extrapolated" in sentence(result) and "no measured error" in sentence(result)


def test_records_rates_and_sensitivities():
    assert sentence(stripes()).startswith("At PGA = 0.8 g") and "recorded motions, 300 runs" in sentence(
        stripes()
    )
    rates = changed(annual_rates(), annual_rate=2.5e-4, annual_rate_cov=0.09, return_period=4000.0)
    assert "direction at a rate of 2.5e-4 a year ± 9 %" in sentence(rates) and "4,000 years" in rest(rates)
    unknown = changed(rates, annual_rate=nan, annual_rate_low=0.0, annual_rate_high=float("inf"))
    assert "rate that is unknown" in sentence(unknown)
    assert "below 1.0e-7 a year" in sentence(changed(rates, annual_rate=0.0, annual_rate_high=1e-7))
    assert "90 % of β², and the parameter that matters most, MASS, has 8 %" in sentence(sensitivities())
    assert "MASS: 10 % more of it changes β by -0.5" in sentence(sensitivities((0.0, 0.0)))


def test_no_probability_is_rounded_to_a_certainty():
    assert [number(p) for p in (3.14e-4, 0.1, 0.99, 0.9996, 1.0)] == [
        "3.1e-4",
        "0.10",
        "0.99",
        "0.99960",
        "1",
    ]


def test_the_report_opens_with_a_measured_answer():
    def first(**results):
        return sections(results, dict.fromkeys(results, ()))[0].name

    assert first(telm=released("telm"), simulated_fragility=stripes()) == "simulated_fragility"
    assert first(telm=checked_telm(), elm=released("elm"), simulated_fragility=stripes()) == "telm"
