"""What each column of results is called, and how its numbers are written, wherever it is shown."""

from typing import NamedTuple


class _Quantity(NamedTuple):
    """A submission spells a heading out. The terminal and the notebooks use the paper's symbol."""

    words: str
    form: str = ""
    symbol: str = ""
    """What stands before a colon spans the neighbouring columns that share it."""
    brief: str = ""
    """The format in a notebook, if that has fewer digits."""


_QUANTITIES = {
    "looks": _Quantity("Looks", ".0f", "K"),
    "trials": _Quantity("Trials", ",.0f", "R"),
    "components": _Quantity("Components", "", "L"),
    "nodes": _Quantity("Nodes", "", "Q"),
    "patients": _Quantity("Patients", ",", brief=",.0f"),
    "enrolled": _Quantity("Enrolled", ","),
    "events": _Quantity("Events", ",", brief=",.0f"),
    "information": _Quantity("Information", ",.6g"),
    "seconds": _Quantity("Time (s)", ",.1f"),
    "control_n": _Quantity("Control patients", ","),
    "treatment_n": _Quantity("Treated patients", ","),
    "treatment_events_from": _Quantity("Treatment events, from", ","),
    "treatment_events_to": _Quantity("Treatment events, to", ","),
    # True values and estimates.
    "control": _Quantity("Control", "z.4g", "Control rate"),
    "treatment": _Quantity("Treatment", "z.4g"),
    "effect": _Quantity("Effect", "z.4g", brief="g"),
    "median": _Quantity("Median", "z.4g"),
    "lower": _Quantity("2.5%", "z.4g", "Lower"),
    "upper": _Quantity("97.5%", "z.4g", "Upper"),
    "bias": _Quantity("Bias", "z.3g"),
    "mse": _Quantity("Mean squared error", "z.3g"),
    "width": _Quantity("Interval width", "z.3g"),
    "coverage": _Quantity("Coverage", ".2%"),
    # Thresholds.
    "threshold": _Quantity("Threshold"),
    "interim": _Quantity("Threshold: Interim"),
    "final": _Quantity("Threshold: Final"),
    "efficacy_threshold": _Quantity("Threshold: Efficacy"),
    "futility_threshold": _Quantity("Threshold: Futility"),
    # Probabilities.
    "efficacy": _Quantity("Efficacy", ".3%", brief=".2%"),
    "efficacy_nonbinding": _Quantity("Efficacy, futility ignored", ".3%", brief=".2%"),
    "futility": _Quantity("Futility", ".3%", brief=".2%"),
    "equivalence": _Quantity("Equivalence", ".3%"),
    "harm": _Quantity("Harm", ".3%"),
    "no_go": _Quantity("No-go", ".3%"),
    "inconclusive": _Quantity("Inconclusive", ".3%"),
    "enrolment_stop": _Quantity("Enrolment stops", ".3%"),
    "reversal": _Quantity("Reversal", ".3%"),
    "reversal_given_stop": _Quantity("Reversal, given a stop", ".2%"),
    "rejection": _Quantity("Rejection", ".3%", "Rejects H0"),
    "rejection_difference": _Quantity("Change from the target: Rejects H0", "+z.3%"),
    "type1_error": _Quantity("Type I error", ".3%", brief=".2%"),
    "type1_error_vague": _Quantity("Type I error, vague prior", ".3%"),
    "type1_bound": _Quantity("Type I bound", ".3%"),
    "type1_max": _Quantity("Largest type I error", ".3%"),
    "type2_error": _Quantity("Type II error", ".2%"),
    "power": _Quantity("Power", ".2%"),
    "false_harm": _Quantity("False harm", ".3%"),
    "false_harm_vague": _Quantity("False harm, vague prior", ".3%"),
    "power_vague": _Quantity("Power, vague prior", ".2%"),
    "unreached": _Quantity("Unreached", ".2%"),
    "undefined": _Quantity("Undefined", ".2%"),
    # Sizes and times.
    "n": _Quantity("Expected patients", ",.1f", "E(patients)"),
    "expected_n": _Quantity("Expected patients", ",.1f", "E(N)", ",.0f"),
    "expected_n_h0": _Quantity("E(N | H0)", ",.0f"),
    "expected_n_h1": _Quantity("E(N | H1)", ",.0f"),
    "expected_n_difference": _Quantity("Change from the target: E(N)", "+z.1f"),
    "cumulative_expected_n": _Quantity("Cumulative E(N)", ",.0f"),
    "expected_enrolled": _Quantity("Expected enrolled", ",.1f", "E(enrolled)", ",.0f"),
    "expected_events": _Quantity("Expected events", ",.1f", "E(events)", ",.0f"),
    "expected_duration": _Quantity("Expected duration", ",.1f", "E(duration)"),
    "duration_h0": _Quantity("E(duration): H0", ",.0f"),
    "duration_h1": _Quantity("E(duration): H1", ",.0f"),
    # Priors.
    "ess": _Quantity("ESS", ",.1f", "ESS (patients)"),
    "ess_elir": _Quantity("ESS, by information", ",.1f"),
    "ess_moment": _Quantity("ESS, by moments", ",.1f"),
    "bic": _Quantity("BIC", ",.1f"),
    "divergence": _Quantity("Divergence", ".1e", "KL divergence"),
    "excess_divergence": _Quantity("Divergence above the best", ".1e"),
    # Numerical error.
    "mc_se": _Quantity("Monte Carlo error", ".3%", "MC SE", ".2%"),
    "mc_se_nonbinding": _Quantity("Monte Carlo error, futility ignored", ".3%"),
    "mc_se_expected_n": _Quantity("Standard error of expected patients", ".2g"),
    "mc_se_expected_duration": _Quantity("Standard error of expected duration", ".2g"),
    "mc_se_bias": _Quantity("SE", ".2g"),
    "mc_se_mse": _Quantity("SE", ".2g"),
    "mc_se_coverage": _Quantity("Standard error of coverage", ".2%"),
    "binomial_se": _Quantity("Binomial SE", ".3%"),
    "truncation_error": _Quantity("Truncation error", ".1e"),
    "interval": _Quantity("Monte Carlo 95% interval"),
    "efficacy_interval": _Quantity("Efficacy"),
    "efficacy_nonbinding_interval": _Quantity("Efficacy, with futility ignored"),
    "equivalence_interval": _Quantity("Equivalence"),
    "harm_interval": _Quantity("Harm"),
    "z": _Quantity("z", "+.2f"),
}


def quantity(name: str) -> _Quantity:
    """With every field filled in. A column that is not bgsd's is headed by its own name."""
    own = _QUANTITIES.get(name) or _Quantity(name[:1].upper() + name[1:].replace("_", " "))
    return own._replace(symbol=own.symbol or own.words, brief=own.brief or own.form)
