"""The names that files give to classes and their fields. They never change, whatever the code calls them.

To rename or move a class, change its path here. To rename a field, write ``stored=new``. A new field goes at
the end, and needs a default in its class, which older files then take.
"""

_RESULT = "table provenance notes runs new_runs"
_SIMULATION = (
    f"{_RESULT} failed_runs failed_samples failure_times governing unresolved_runs collapse evidence "
    "lasting_notes"
)
_SAMPLE = "question runs"
_POOL = "weights earthquakes durations spectra lengths dt components"
_TELM = f"{_RESULT} design_points design_motions design_responses searches systems barriers check profiles"

# By stored name: the class's path in the package, and its fields.
RECORDS = {
    "TelmResult": ("methods.telm.result.TelmResult", _TELM),
    "LargestTelmResult": ("methods.telm.largest.LargestTelmResult", f"{_TELM} governing parts"),
    "Tels": (
        "methods.telm.linear_system.Tels",
        "threshold static dt directions units impulse inputs input_impulse",
    ),
    "Pattern": ("motion.base.Pattern", "number loads"),
    "SensitivityResult": ("methods.telm.sensitivities.SensitivityResult", _RESULT),
    "TimeStepResult": ("methods.telm.time_step.TimeStepResult", _RESULT),
    "FragilityResult": ("methods.fragility.FragilityResult", f"{_RESULT} lognormal check"),
    "ElmResult": ("methods.elm.ElmResult", f"{_RESULT} history"),
    "GmElmResult": (
        "methods.gm_elm.result.GmElmResult",
        f"{_RESULT} systems selection failed_runs failed_samples",
    ),
    "MixtureSystem": (
        "methods.gm_elm.system.MixtureSystem",
        "name unit sign mixture symmetric window mass gain omega damping double stationary "
        "bandwidth exposure failure run_scales run_extremes histogram unresolved",
    ),
    "ResponseMixture": (
        "methods.gm_elm.system.ResponseMixture",
        "static levels=scales gates mean deviation speed_mean speed_deviation",
    ),
    "CriticalResult": (
        "methods.critical.result.CriticalResult",
        f"{_RESULT} excitation design_point summary limits variables check_point searches responses "
        "moments fourier",
    ),
    "LineSpectrum": (
        "motion.lines.LineSpectrum",
        "directions envelopes frequencies variances coherency phase",
    ),
    "DoubleExponential": ("motion.envelopes.DoubleExponential", "scale decay rise"),
    "SaragoniHart": ("motion.envelopes.SaragoniHart", "duration epsilon eta"),
    "HsuBernard": ("motion.envelopes.HsuBernard", "t_max"),
    "GammaEnvelope": ("motion.envelopes.GammaEnvelope", "scale shape decay"),
    "EnvelopeTable": ("motion.tabulated.EnvelopeTable", "time values"),
    "MonteCarloResult": ("methods.sampling.result.MonteCarloResult", f"{_SIMULATION} peaks crossings"),
    "SubsetResult": ("methods.sampling.result.SubsetResult", f"{_SIMULATION} curve"),
    "ImportanceResult": ("methods.sampling.result.ImportanceResult", _SIMULATION),
    "VerifyResult": ("methods.sampling.result.VerifyResult", _SIMULATION),
    "SimulatedFragilityResult": (
        "methods.sampling.result.SimulatedFragilityResult",
        f"{_SIMULATION} lognormal",
    ),
    "StripesResult": ("methods.risk.results.StripesResult", f"{_SIMULATION} lognormal peaks demands"),
    "AnnualRateResult": ("methods.risk.results.AnnualRateResult", f"{_SIMULATION} contributions hazard"),
    "Tally": (
        "methods.sampling.monte_carlo.Tally",
        "samples hits crossings peak_sums bins bin_counts kept governing unresolved thresholds runs",
    ),
    "GuidedResult": (
        "methods.sampling.guided.result.GuidedResult",
        f"{_SIMULATION} curve samples explained guide_constants",
    ),
    "GuidedRun": (
        "storage.upgrade.GuidedRun",
        "rounds waiting lessons new_lessons constants guide kept",
    ),
    "GuidedRound": (
        "methods.sampling.guided.rounds.Round",
        "counts ranks cases edges guide_scores ceiling true_scores governing failed intensities reached runs kept "
        "training variables scales constants guide aims hazard factors",
    ),
    "GuideRanks": ("methods.sampling.guided.pool.Ranks", "betas scores variances"),
    "GuideLessons": ("methods.guide.training.TrainingRuns", "grounds modal responses features at_rest"),
    "GuideConstants": (
        "methods.guide.springs.Constants",
        "stiffness yield_strain hardening damping gain shares yields damage effects deterioration steel",
    ),
    "GuideEffects": (
        "methods.guide.effects.Effects",
        "stiffness yield_strain hardening damping gains at_rest drag",
    ),
    "GuideEquations": (
        "methods.guide.stepping.Equations",
        "strains inertia restoring loading hardening shares yields damage deterioration steel axes",
    ),
    "KeptRuns": (
        "methods.sampling.runs.KeptRuns",
        "failures failed failure_steps severest severity unresolved stopped severest_scale",
    ),
    "Climb": (
        "methods.sampling.subset.SubsetRun",
        "levels heads=states best spread finished spent=runs kept made",
    ),
    "Level": (
        "methods.sampling.subset.Level",
        "bound probability scores marks=weights roots=ancestors parts reached numbers",
    ),
    "Samples": (
        "methods.sampling.subset.Samples",
        "u scores marks=weights roots=ancestors parts reached numbers",
    ),
    "WeightSums": (
        "methods.sampling.importance.WeightSums",
        "sums samples kept governing unresolved thresholds runs weights",
    ),
    "Guide": ("methods.sampling.design_points.DesignPoints", "u sides=barriers share z"),
    "Side": ("methods.sampling.design_points.Barrier", "beta step impulse"),
    "Runs": ("methods.sampling.runs.Runs", "outlines outcomes ends drifts"),
    "Event": ("methods.event.Event", "kind barrier tail failures"),
    "Question": ("methods.sampling.sample.Question", "event dt labels part_of storeys criterion limit"),
    "CrudeSample": ("methods.sampling.monte_carlo.CrudeSample", f"{_SAMPLE} tally times is_heavy"),
    "SubsetSample": ("methods.sampling.subset.SubsetSample", f"{_SAMPLE} chains"),
    "WeightedSample": ("methods.sampling.importance.WeightedSample", f"{_SAMPLE} total audit defensive"),
    "GuidedSample": (
        "methods.sampling.guided.sampling.GuidedSample",
        f"{_SAMPLE} rounds case down_to target_cov",
    ),
    "FragilityEvidence": (
        "methods.sampling.fragility.FragilityEvidence",
        "question intensities factors samples failures medians motion_shares",
    ),
    "RateEvidence": ("methods.risk.rates.RateEvidence", "question rounds hazard"),
    "FittedRates": ("methods.risk.curves.FittedRates", "curves hazard"),
    "StripesEvidence": (
        "methods.risk.stripes.StripesEvidence",
        "question intensities names cases records scales made",
    ),
    "RecordRuns": ("methods.risk.stripes.RecordRuns", "scores reached demands failure_times outcomes drifts"),
    "HazardCurve": ("methods.risk.hazard.HazardCurve", "intensities rates measure period damping component"),
    "Site": ("methods.site.site.Site", "curves vs30 component duration earthquakes"),
    "Earthquakes": (
        "methods.site.earthquakes.Earthquakes",
        "magnitudes distances rates periods log_medians dispersions log_durations duration_dispersions",
    ),
    "SyntheticPool": ("methods.site.pool.SyntheticPool", f"{_POOL} seed windows log_amplitudes"),
    "RecordedPool": (
        "methods.site.library.RecordedPool",
        f"{_POOL} names records chosen scales is_swapped wanted_durations",
    ),
    "Demand": ("demands.Demand", "name label unit columns is_residual factor part_of place is_energy"),
    "Chances": ("methods.site.link.Chances", "centres scales powers sizes collapse"),
    "SiteRuns": (
        "methods.site.rates.SiteRuns",
        "pool demands chances intensities inclusion known_rates rows values outcomes ends",
    ),
    "Assessment": ("methods.site.result.Assessment", f"{_RESULT} site made hazard_check parameters limit"),
}
