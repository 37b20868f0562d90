"""The results in words: the verdict, the calibration, the assurance, and how each was computed."""

import math

from bgsd._base.checks import in_words
from bgsd._calibration.nulls import is_two_sided
from bgsd._calibration.type1 import curve_of
from bgsd._design.design import Design, control_value, plan_of
from bgsd._design.joint import JointPrior
from bgsd._design.scenario import beliefs_in
from bgsd._design.targets import Spending, Targets, mirrors_harm
from bgsd._display.evaluation_text import changing_hazards
from bgsd._display.monitoring_text import spending_in_words
from bgsd._display.verdict_text import percent, verdict_view
from bgsd._display.views import assurance_view
from bgsd._engines.cautions import on_predictions, say_pending_carry_no_information
from bgsd._engines.result import trials_behind, uncertainty
from bgsd._models.registry import model_of
from bgsd._pack.formulas import Passage
from bgsd._pack.prose.rates import wider_range
from bgsd._pack.results import Results
from bgsd._study.record import Record, edits_since


def _reversals(results: Results) -> list[str]:
    own = results.evaluation[results.scenario.name]
    if not (own.enrolment_stop_by_look and own.reversal_by_look):
        return []
    stops, fails = (
        f"{sum(chances):.2%}{uncertainty(sum(chances), trials_behind(own))}"
        for chances in (own.enrolment_stop_by_look, own.reversal_by_look)
    )
    return [
        f"In scenario '{own.name}', {stops} of trials stop enrolling early, and {fails} do so and then "
        f"fail the final test. {say_pending_carry_no_information()}"
    ]


def findings(results: Results) -> Passage:
    constant = "Power by effect, prior-data conflict and assurance assume a constant effect."
    changing = [f"{said} {constant}" for said in changing_hazards(results.study.scenarios)]
    return [
        *map(str, verdict_view(results.verdict)),
        *wider_range(results),
        *_reversals(results),
        *changing,
    ]


_SHAPES = {
    "free": "Each look's threshold was free.",
    "constant": "All looks share one threshold.",
    "haybittle_peto": "The interim looks share one threshold, and the last has its own.",
}
_OBJECTIVES = {
    "power": "the greatest power",
    "expected_n": "the least expected size",
    "expected_duration": "the shortest expected duration",
    "max_n": "the smallest maximum size",
}


def _aims(design: Design, targets: Targets) -> str:
    low, high = targets.control_range or (0, 0)
    where = f"a {control_value(design)} of {low:.4g}"
    if low < high:
        where = f"{control_value(design, 2)} from {low:g} to {high:g}"
    said = f"The one-sided type I error had to be at most {percent(targets.alpha)}"
    if design.endpoint.goal is None:
        said += f" at {where}"
    elif targets.hold_in:
        said += " at the null effect"
    if targets.hold_in:
        said += f", and in {in_words([f'scenario {name!r}' for name in targets.hold_in])}"
    if targets.power:
        said += (
            f". Power had to be at least {percent(targets.power)} in scenario '{targets.scenario}'"
        )
    if targets.objective is None:
        return f"{said}."
    said += f". Within those limits the search sought {_OBJECTIVES[targets.objective]}"
    if targets.weights:
        shares = [f"{weight:g} on '{name}'" for name, weight in targets.weights.items()]
        return f"{said}, averaged over scenarios with weights of {in_words(shares)}."
    return said + ("." if targets.objective == "max_n" else f" in scenario '{targets.scenario}'.")


def _freedom(design: Design, record: Record) -> str:
    targets = record.targets
    said = ["The search set the thresholds of the first efficacy criterion."]
    *interim, _ = design.thresholds()
    if any(threshold is not None for threshold in interim):
        own = targets.boundary
        said.append(
            _SHAPES[own]
            if isinstance(own, str)
            else f"They were to follow {spending_in_words(own)}."
        )
    elif interim:
        said.append("Only the last look has one.")
    if mirrors_harm(targets):
        held = ", and alpha had to hold for each of the two claims" * is_two_sided(design, targets)
        said.append(f"The first harm criterion was given the same thresholds{held}.")
    if isinstance(targets.futility, Spending):
        spent = f"to spend the type II error by {spending_in_words(targets.futility)}"
        said.append(f"It set those of the first futility criterion {spent}.")
    elif targets.futility == "free":
        said.append("It also chose those of the first futility criterion.")
    if targets.digits:
        said.append(f"Each threshold could have at most {targets.digits} decimals.")
    looks = in_words([f"{at:,.12g}" for at in record.first_looks])
    if targets.timing == "free":
        said.append(f"It could move the interim looks, starting from looks at {looks}.")
    if targets.objective == "max_n":
        said.append(f"It scaled the looks, starting from {looks}.")
    return " ".join([*said, "All else was fixed beforehand."])


def _check(record: Record, has_own_trials: bool) -> str:
    if has_own_trials and record.method == "simulation":
        said = "Candidates were evaluated on the scenarios' own simulated trials."
    elif record.method == "exact":
        said = "Candidates were evaluated without simulation, with their thresholds rounded first."
    else:
        said = (
            f"Candidates were evaluated by simulation, with seed {record.seed}. The design was accepted "
            "on fresh trials, which had no part in the search."
        )
    if record.targets.objective:
        said += " The search finds a local optimum, so a better design may exist."
    return " ".join([said, *record.notes])


def calibration(results: Results) -> Passage:
    design, record = results.design, results.study.calibrated
    if record is None:
        return [
            "The study holds no record of a calibration by bgsd. The thresholds are those that it "
            "states, and this report evaluates them without knowing how they were chosen."
        ]
    edits = edits_since(record, design, results.study.scenarios)
    start = f"The design was calibrated with bgsd {record.version}."
    if not edits:
        start += " It has not been edited since."
    return [
        *edits,
        f"{start} {_aims(design, record.targets)}",
        f"{_freedom(design, record)} {_check(record, results.has_own_trials)}",
    ]


def assurance(results: Results) -> Passage:
    found, own, prior = results.assurance, results.design, results.study.design_prior
    assert prior is not None
    ranges = [
        "The {} has median {:.4g} and 95% interval {:.4g} to {:.4g}.".format(
            key, *belief.quantile([0.5, 0.025, 0.975])
        )
        for key, belief in beliefs_in(prior).items()
        if not isinstance(belief, float)
    ]
    real = f"An effect is called real if it is {own.endpoint.better} than {plan_of(own).null:g}."
    meaning = (
        "Assurance is the chance of efficacy, averaged over a design prior (O'Hagan et al., 2005). "
        "That prior states beliefs about the truth, and has no part in the analysis."
    )
    said = [meaning, f"The design prior is {prior}.", *ranges, real, str(assurance_view(found)[0])]
    return [" ".join(said)]


REFERENCES = {
    "Armitage et al., 1969": "Armitage P, McPherson CK, Rowe BC (1969). Repeated significance tests on "
    "accumulating data. Journal of the Royal Statistical Society, Series A 132, 235-244.",
    "Clopper and Pearson, 1934": "Clopper CJ, Pearson ES (1934). The use of confidence or fiducial limits "
    "illustrated in the case of the binomial. Biometrika 26, 404-413.",
    "He et al., 2026": "He Z, Yu F, Cro S, Billot L (2026). Rapid evaluation and calibration of "
    "Bayesian group sequential designs via conjugate-mixture semi-simulation. arXiv:2607.22900.",
    "Lan and DeMets, 1983": "Lan KKG, DeMets DL (1983). Discrete sequential boundaries for clinical "
    "trials. Biometrika 70, 659-663.",
    "Neuenschwander et al., 2020": "Neuenschwander B, Weber S, Schmidli H, O'Hagan A (2020). Predictively "
    "consistent prior effective sample sizes. Biometrics 76, 578-587.",
    "O'Hagan et al., 2005": "O'Hagan A, Stevens JW, Campbell MJ (2005). Assurance in clinical trial "
    "design. Pharmaceutical Statistics 4, 187-201.",
    "Trefethen and Weideman, 2014": "Trefethen LN, Weideman JAC (2014). The exponentially convergent "
    "trapezoidal rule. SIAM Review 56, 385-458.",
}
"""By the words that cite each."""

_SPLIT = (
    "With exposure in the allocation ratio, one arm's share of a total of events is binomial. "
    "The chance of each split is carried from one look to the next, and those at which the trial stops "
    "are taken out."
)


def _engines(results: Results) -> list[str]:
    wording, result = results.outcome.wording, results.evaluation
    errors = results.verdict.errors
    said = []
    if not result.trials or any(not error.trials for error in errors):
        steps = (
            _SPLIT
            if results.design.looks.unit == "events" and results.has_arm_priors
            else wording.exact
        )
        recursion = f"They use a recursion over the looks (Armitage et al., 1969). {steps}"
        if results.plan.branches:
            recursion += (
                " Trials that stop enrolling are carried on in the same way to their final test."
            )
        single = "They are sums or integrals over the data that the one look can show."
        how = recursion if len(results.design.looks) > 1 else single
        said.append(f"Results called exact involve no simulation. {how}")
    if results.has_own_trials:
        start = "A scenario's own trials are counted. The example trials are simulated by normal theory."
    elif result.trials:
        start = f"Each scenario's results come from {result.trials:,} simulated trials."
    else:
        start = "The results on the estimate, the example trials and one check below are simulated."
    if results.design.looks.by_enrolment:
        start += " Times of enrolment are drawn first, and fix who has an outcome at each look."
    return [
        *said,
        f"{start} {wording.simulation} Posterior probabilities are computed, and not sampled "
        f"(He et al., 2026). The seed is {results.seed}, and each scenario has random numbers of its own. "
        "An interval for a simulated chance is the exact binomial one (Clopper and Pearson, 1934).",
    ]


def _over_the_range(results: Results) -> list[str]:
    design = results.design
    errors = [results.type1_error] if design.efficacy.groups else results.verdict.errors
    if not errors or design.endpoint.goal is not None or (count := len(curve_of(errors[0]))) == 1:
        return []
    value = control_value(design)
    if errors[0].trials:
        return [
            f"The type I error was simulated at {count} values of the {value}, with {errors[0].trials:,} "
            "trials at each. Nothing is proved about the values between them."
        ]
    if model_of(design).exact.ignores_control:
        by_events = design.looks.unit == "events"
        why = (
            "With the totals of events fixed"
            if by_events
            else f"Under a flat prior for {design.names.arm('control')}"
        )
        return [
            f"{why}, the type I error is the same at every {value}{' in the range' if by_events else ''}."
        ]
    return [
        f"The type I error was computed at {count:,} values of the {value}, and bounded between them. "
        "The data follow an exponential family, so the log of the error plus the family's log normaliser "
        "is convex in the natural parameters; and the Cramér-Rao inequality limits how fast the error "
        "can change. Together they cap it between two neighbouring values. Values were added until no "
        "cap was more than 0.0001 percentage points above the largest error found."
    ]


def _predictions(design: Design) -> list[str]:
    if not plan_of(design).predictions:
        return []
    how = "A predictive probability is a sum or an integral over the data to come, and is not sampled."
    return [how, *on_predictions(design)]


def methods(results: Results) -> Passage:
    tails = results.outcome.wording.posterior
    if isinstance(results.design.prior, JointPrior):
        tails = (
            "A posterior probability is the joint posterior's mass on one side of a margin, found in "
            "closed form where there is one, and otherwise by adaptive quadrature."
        )
    strict = "Comparisons with a threshold are strict, and a tie to within rounding error fails."
    return [
        " ".join([tails, *_predictions(results.design), strict]),
        *_engines(results),
        *_over_the_range(results),
    ]


def accuracy(results: Results) -> Passage:
    if results.has_own_trials:
        return [
            "A scenario's own trials are all counted, so its results have only Monte Carlo error."
        ]
    if results.evaluation.trials:
        return [f"{results.evaluation.notes[0]} The seed is {results.seed}."]
    lost = max(each.truncation_error or 0 for each in results.evaluation)
    limit = 10.0 ** math.ceil(math.log10(max(lost, 0.99e-9)))
    return [
        "Operating characteristics were computed without simulation. The probability unaccounted for "
        f"is below {limit:.0e}. Simulation, with seed {results.seed}, checks them independently."
    ]
