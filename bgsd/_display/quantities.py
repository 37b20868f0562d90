"""What each column of results is called, and how its numbers are written, wherever it is shown."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """A submission spells a heading out. The terminal and the notebooks use the paper's symbol."""

    words: str
    form: str = ""
    symbol: str = ""
    """What stands before a colon spans the neighbouring columns that share it."""
    brief: str = ""
    """The format in a notebook, if that has fewer digits."""


_QUANTITIES = {
    "looks": Quantity("Looks", ".0f", "K"),
    "trials": Quantity("Trials", ",.0f", "R"),
    "components": Quantity("Components", "", "L"),
    "nodes": Quantity("Nodes", "", "Q"),
    "patients": Quantity("Patients", ",", brief=",.0f"),
    "enrolled": Quantity("Enrolled", ","),
    "events": Quantity("Events", ",", brief=",.0f"),
    "seconds": Quantity("Time (s)", ",.1f"),
    # True values and estimates.
    "control": Quantity("Control", "z.4g", "Control rate", ".2f"),
    "treatment": Quantity("Treatment", "z.4g"),
    "effect": Quantity("Effect", "z.4g", brief="g"),
    "median": Quantity("Median", "z.4g"),
    "lower": Quantity("2.5%", "z.4g", "Lower"),
    "upper": Quantity("97.5%", "z.4g", "Upper"),
    "bias": Quantity("Bias", "z.3g"),
    "mse": Quantity("Mean squared error", "z.3g"),
    "width": Quantity("Interval width", "z.3g"),
    "coverage": Quantity("Coverage", ".2%"),
    # Thresholds.
    "threshold": Quantity("Threshold"),
    "interim": Quantity("Threshold: Interim"),
    "final": Quantity("Threshold: Final"),
    "efficacy_threshold": Quantity("Threshold: Efficacy"),
    "futility_threshold": Quantity("Threshold: Futility"),
    # Chances.
    "efficacy": Quantity("Efficacy", ".3%", brief=".2%"),
    "efficacy_nonbinding": Quantity("Efficacy, futility ignored", ".3%", brief=".2%"),
    "futility": Quantity("Futility", ".3%", brief=".2%"),
    "equivalence": Quantity("Equivalence", ".3%"),
    "no_go": Quantity("No-go", ".3%"),
    "inconclusive": Quantity("Inconclusive", ".3%"),
    "enrolment_stop": Quantity("Enrolment stops", ".3%"),
    "reversal": Quantity("Reversal", ".3%"),
    "reversal_given_stop": Quantity("Reversal, given a stop", ".2%"),
    "rejection": Quantity("Rejection", ".3%", "Rejects H0"),
    "rejection_difference": Quantity("Change from the target: Rejects H0", "+z.3%"),
    "type1_error": Quantity("Type I error", ".3%", brief=".2%"),
    "type1_error_vague": Quantity("Type I error, vague prior", ".3%"),
    "type1_bound": Quantity("Type I bound", ".3%"),
    "type1_max": Quantity("Largest type I error", ".3%"),
    "type2_error": Quantity("Type II error", ".2%"),
    "power": Quantity("Power", ".2%"),
    "power_vague": Quantity("Power, vague prior", ".2%"),
    "unreached": Quantity("Unreached", ".2%"),
    "undefined": Quantity("Undefined", ".2%"),
    # Sizes and times.
    "n": Quantity("Expected patients", ",.1f", "E(patients)"),
    "expected_n": Quantity("Expected patients", ",.1f", "E(N)", ",.0f"),
    "expected_n_h0": Quantity("E(N | H0)", ",.0f"),
    "expected_n_h1": Quantity("E(N | H1)", ",.0f"),
    "expected_n_difference": Quantity("Change from the target: E(N)", "+z.1f"),
    "cumulative_expected_n": Quantity("Cumulative E(N)", ",.0f"),
    "expected_enrolled": Quantity("Expected enrolled", ",.1f", "E(enrolled)", ",.0f"),
    "expected_events": Quantity("Expected events", ",.1f", "E(events)", ",.0f"),
    "expected_duration": Quantity("Expected duration", ",.1f", "E(duration)"),
    "duration_h0": Quantity("E(duration): H0", ",.0f"),
    "duration_h1": Quantity("E(duration): H1", ",.0f"),
    # Priors.
    "ess": Quantity("ESS", ",.1f", "ESS (patients)"),
    "ess_elir": Quantity("ESS, by information", ",.1f"),
    "ess_moment": Quantity("ESS, by moments", ",.1f"),
    "bic": Quantity("BIC", ",.1f"),
    "divergence": Quantity("Divergence", ".1e", "KL divergence"),
    "excess_divergence": Quantity("Divergence above the best", ".1e"),
    # Numerical error.
    "mc_se": Quantity("Monte Carlo error", ".3%", "MC SE", ".2%"),
    "mc_se_nonbinding": Quantity("Monte Carlo error, futility ignored", ".3%"),
    "mc_se_expected_n": Quantity("Standard error of expected patients", ".2g"),
    "mc_se_expected_duration": Quantity("Standard error of expected duration", ".2g"),
    "mc_se_bias": Quantity("SE", ".2g"),
    "mc_se_mse": Quantity("SE", ".2g"),
    "mc_se_coverage": Quantity("Standard error of coverage", ".2%"),
    "binomial_se": Quantity("Binomial SE", ".3%"),
    "truncation_error": Quantity("Truncation error", ".1e"),
    "interval": Quantity("Monte Carlo 95% interval"),
    "efficacy_interval": Quantity("Efficacy"),
    "efficacy_nonbinding_interval": Quantity("Efficacy, with futility ignored"),
    "equivalence_interval": Quantity("Equivalence"),
    "z": Quantity("z", "+.2f"),
}


def quantity(name: str) -> Quantity:
    """With every field filled in. A column that is not bgsd's is headed by its own name."""
    own = _QUANTITIES.get(name) or Quantity(name[:1].upper() + name[1:].replace("_", " "))
    return own._replace(symbol=own.symbol or own.words, brief=own.brief or own.form)
