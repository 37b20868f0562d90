"""How the numbers were computed, how good they are, and the works cited."""

import math

from bgsd._calibration.type1 import curve_of
from bgsd._design.design import Design
from bgsd._design.joint import JointPrior
from bgsd._engines.cautions import on_predictions
from bgsd._models.registry import model_of
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results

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
    "With exposure in the allocation ratio, the treatment arm's share of a total of events is binomial. "
    "The chance of each split is carried from one look to the next, and those at which the trial stops "
    "are taken out."
)


def _engines(results: Results) -> list[str]:
    wording, result = results.design.endpoint._outcome.wording, results.evaluation
    errors = results.verdict.errors
    said = []
    if not result.trials or any(not error.trials for error in errors):
        steps = _SPLIT if results.design.looks.unit == "events" else wording.exact
        recursion = f"They use a recursion over the looks (Armitage et al., 1969). {steps}"
        if results.design._plan.branches:
            recursion += (
                " Trials that stop enrolling are carried on in the same way to their final test."
            )
        single = "They are sums or integrals over the data that the one look can show."
        how = recursion if len(results.design.looks) > 1 else single
        said.append(f"Results called exact involve no simulation. {how}")
    if result.trials:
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
    value = f"control {design.endpoint._outcome.parameter}"
    if errors[0].trials:
        return [
            f"The type I error was simulated at {count} values of the {value}, with {errors[0].trials:,} "
            "trials at each. Nothing is proved about the values between them."
        ]
    if model_of(design).exact.ignores_control:
        by_events = design.looks.unit == "events"
        why = (
            "With the totals of events fixed" if by_events else "Under a flat prior for the control"
        )
        return [
            f"{why}, the type I error is the same at every {value}{' in the range' * by_events}."
        ]
    return [
        f"The type I error was computed at {count:,} values of the {value}, and bounded between them. "
        "The data follow an exponential family, so the log of the error plus the family's log normaliser "
        "is convex in the natural parameters; and the Cramér-Rao inequality limits how fast the error "
        "can change. Together they cap it between two neighbouring values. Values were added until no "
        "cap was more than 0.0001 percentage points above the largest error found."
    ]


def _predictions(design: Design) -> list[str]:
    if not design._plan.prospects:
        return []
    how = "A predictive probability is a sum or an integral over the data to come, and is not sampled."
    return [how, *on_predictions(design)]


def methods(results: Results) -> Passage:
    tails = results.design.endpoint._outcome.wording.posterior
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
    if results.evaluation.trials:
        return [f"{results.evaluation.notes[0]} The seed is {results.seed}."]
    lost = max(each.truncation_error or 0 for each in results.evaluation)
    limit = 10.0 ** math.ceil(math.log10(max(lost, 0.99e-9)))
    return [
        "Operating characteristics were computed without simulation. The probability unaccounted for "
        f"is below {limit:.0e}. Simulation, with seed {results.seed}, checks them independently."
    ]
