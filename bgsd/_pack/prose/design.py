"""The design in words and formulas: its course, hypotheses, model, rules and priors."""

import itertools
import re

from bgsd._base.checks import in_words
from bgsd._calibration.verdict import Verdict
from bgsd._design.design import Design, assumed_stops, margin_of, plan_of
from bgsd._design.endings import BY_NAME, ENDINGS, Ending
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior, measure_of
from bgsd._design.looks import at_looks
from bgsd._design.plan import success_threshold
from bgsd._design.rules import Condition, Groups
from bgsd._display import design_text, trial_text
from bgsd._display.design_text import prior_in_words
from bgsd._display.monitoring_text import off_plan_rule
from bgsd._display.prior_text import effect_prior_text, prior_benefit_text, whose
from bgsd._display.verdict_text import overruling_text, percent
from bgsd._engines.cautions import on_pending
from bgsd._engines.result import first_truth
from bgsd._evidence.endings import TRIALS
from bgsd._models.effect_priors import prior_account
from bgsd._pack.formulas import Formula, Mixed, Passage, number
from bgsd._pack.prose.protocol import timeline_in_words
from bgsd._pack.results import Results
from bgsd._priors.arms import Prior, origin_of, stated_priors
from bgsd._priors.mixture import Mixture
from bgsd._study.paths import has_all_files


def _schedule(design: Design) -> str:
    if len(design.looks) == 1:
        return (
            f"A look is an analysis of the data. The only one is at {design_text.schedule(design)}."
        )
    return (
        f"A look is an analysis of the data so far. The looks are at {design_text.schedule(design)}, "
        "and the trial stops at the first at which a rule decides."
    )


def _pending(design: Design) -> list[str]:
    if not design.looks.enrolled:
        return []
    said = "A patient is pending from enrolment until the outcome is known."
    if design.looks.by_enrolment:
        said += (
            " The number pending at a look follows from recruitment, and differs between trials."
        )
    else:
        said += (
            " The numbers pending are taken as fixed; with other numbers, the results would differ."
        )
    return [" ".join([said, *on_pending(design)])]


def design(results: Results) -> Passage:
    own = results.design
    start = [design_text.opening(own), outcome_of(own.endpoint).wording.model, _schedule(own)]
    said: Passage = [" ".join(start)]
    if own.timeline:
        said.append(f"{timeline_in_words(results)} Arrivals are taken to be a Poisson process.")
    return [
        *said,
        *_pending(own),
        off_plan_rule(own, results.study.targets, results.study.off_plan, results.has_own_trials),
    ]


def examples(results: Results) -> Passage:
    said = (
        f"The table follows one simulated trial for each way of ending that occurred among {TRIALS:,} "
        "trials in each scenario tried. Each comes from the scenario in which that ending is most common."
    )
    if len(results.design.looks) > 1:
        said += " An early stop is shown at its median look. The data are cumulative."
    if results.plan.branches:
        said += (
            " After a stop of enrolment, a further row gives the complete data of those enrolled."
        )
    return [said]


def characteristics(results: Results) -> Passage:
    own = results.design
    said = "A scenario is a set of true values."
    said += " An expected size is that of the analysis at which the trial ends."
    if (own.timeline or own.looks.enrolled) and outcome_of(own.endpoint).takes_pending:
        said += " Expected enrolled adds those who have no outcome by then."
    plan = plan_of(own)
    if plan.branches:
        said += " A trial that stops enrolling ends after its follow-up, with all its patients"
        said += ", and its duration includes that wait." if own.timeline else "."
    if own.looks.enrolled and not own.timeline:
        said += " The study has no timeline, so no duration is given."
    if plan.adverse:
        stops = design_text.adverse(own)
        said += (
            f" With {stops} obeyed, the trial stops when such a rule holds; with {stops} ignored, it "
            "goes on as if there were none."
        )
    return [said]


def _against(null: str, alternative: str) -> Formula:
    return Formula(rf"H_0: {null} \quad \text{{in favour of}} \quad H_1: {alternative}")


def _true_values(design: Design) -> str:
    parameter, goal = outcome_of(design.endpoint).parameter, design.endpoint.goal
    if goal is None:
        return rf"Let $\theta_C$ and $\theta_T$ be the true {parameter}s on {{0}} and on {{1}}."
    return (
        rf"The trial has one arm. Let $\theta$ be its true {parameter}, and $\theta_0 = {number(goal)}$ "
        "the goal. The goal is taken as known: no result here allows for an error in it."
    )


def hypotheses(results: Results) -> Passage:
    design, endpoint = results.design, results.design.endpoint
    outcome = outcome_of(endpoint)
    words = (
        design.names.arm("control"),
        design.names.arm("treatment"),
        design_text.effect_name(design),
    )
    said: Passage = [
        Mixed(f"{_true_values(design)} The effect is the {{2}},", words),
        Formula(rf"\delta = {outcome.wording.effect}"),
    ]
    if not outcome.arms:
        said = [Mixed(r"Let $\delta$ be the true {2}, {1} against {0}.", words)]
    if r"\sigma" in outcome.wording.effect:
        sds = r"$\sigma_C$ and $\sigma_T$ are the arms' SDs"
        said.append(Mixed(f"Here {sds}." if endpoint.goal is None else r"Here $\sigma$ is the SD."))
    if design.efficacy.groups:
        worse, better = (r"\ge", "<") if endpoint.better == "lower" else (r"\le", ">")
        null = number(plan_of(design).null)
        said += [
            Mixed(
                f"A {endpoint.better} value is better. A claim of efficacy is one of "
                f"{trial_text.with_margin(design, f'${null}$')}, and rejects the one-sided null hypothesis"
            ),
            _against(rf"\delta {worse} {null}", rf"\delta {better} {null}"),
        ]
    if design.harm.groups:
        no_worse, worse = (r"\le", ">") if endpoint.better == "lower" else (r"\ge", "<")
        margin = number(margin_of(design, "harm"))
        said += [
            "A claim of harm rejects the one-sided null hypothesis",
            _against(rf"\delta {no_worse} {margin}", rf"\delta {worse} {margin}"),
        ]
    if design.equivalence:
        lower, upper = map(number, design.equivalence.between)
        outside = rf"\delta \le {lower} \text{{ or }} \delta \ge {upper}"
        said += [
            "A claim of equivalence rejects the null hypothesis",
            _against(outside, rf"{lower} < \delta < {upper}"),
        ]
    return said


def likelihood(results: Results) -> Passage:
    outcome = results.outcome
    arms = ""
    if results.has_arm_priors:
        arms = "Write $i$ for an arm, $C$ or $T$. Given their true values, the arms' data are independent. "
    return [
        Mixed(f"{arms}{outcome.wording.symbols} The likelihood is"),
        Formula(outcome.wording.likelihood),
    ]


def _prior_lines(index: str, prior: Prior, symbol: str) -> list[Formula]:
    """Two components to a line."""
    terms = [
        re.sub(r"-?[\d.]+e[-+]\d+", lambda found: number(float(found[0])), term)
        for term in str(prior).removeprefix("the ").split(" + ")
    ]
    terms = [re.sub(r"( ?[A-Za-z][A-Za-z -]+)\(", r"\\text{\1}(", term) for term in terms]
    lines = [" + ".join(terms[start : start + 2]) for start in range(0, len(terms), 2)]
    has_sd = prior.family == "normal_inverse_gamma"
    subject = rf"(\theta{index}, \sigma{index})" if has_sd else f"{symbol}{index}"
    return [Formula(rf"{subject} \sim {lines[0]}"), *(Formula(f"+ {line}") for line in lines[1:])]


def _joint_posterior(prior: JointPrior) -> Passage:
    product = r"p_C(\theta_C) p_E(\eta) L_C(\theta_C) L_T(\theta_T)"
    return [
        Mixed(
            rf"Write $\eta$ for the {measure_of(prior).label}, which with $\theta_C$ fixes $\theta_T$. "
            "With $p_C$ and $p_E$ the densities of the two priors, and $L_i$ an arm's likelihood, the "
            "posterior density at any possible pair of values is"
        ),
        Formula(rf"p(\theta_C, \eta \mid \text{{data}}) \propto {product}"),
        Mixed(
            r"This joint posterior gives that of $\delta$. The prior ties $\theta_T$ to $\theta_C$, so "
            "each arm's data bear on both, and the arms are not analysed separately."
        ),
    ]


def posterior(results: Results) -> Passage:
    if isinstance(results.design.prior, JointPrior):
        return _joint_posterior(results.design.prior)
    outcome = results.outcome
    wording, priors = outcome.wording, stated_priors(results.design.prior)
    has_control, is_estimate = results.has_arm_priors, outcome.is_estimate
    arms = dict(zip(("_C", "_T"), priors, strict=True))
    if priors[0] == priors[1]:
        arms = {("_i" if has_control else ""): priors[0]}
    stated = {arm: prior for arm, prior in arms.items() if prior.family != "flat"}
    said: Passage = ["As a formula, with its numbers rounded, the prior is"] if stated else []
    for arm, prior in stated.items():
        said += _prior_lines(arm, prior, r"\delta" if is_estimate else r"\theta")
    mixtures = [prior for prior in priors if isinstance(prior, Mixture)]
    if stated:
        said += [
            "The data turn a prior into a posterior of the same kind:",
            Formula(wording.update),
        ]
    if any(len(mixture.weight) > 1 for mixture in mixtures):
        said.append(
            "Each component of a mixture is updated in this way. Its weight is multiplied by the "
            "likelihood of the data averaged over that component, and the weights are scaled to add up "
            "to 1."
        )
    if len(stated) < len(arms):
        said += ["The flat prior, and its posterior, are", Formula(wording.flat)]
    if is_estimate:
        return said
    if not has_control:
        return [*said, Mixed(r"With the goal, this posterior gives that of $\delta$.")]
    return [
        *said,
        Mixed(r"The arms' posteriors are independent, and together give that of $\delta$."),
    ]


_MOST_FORMS = 6  # of one rule; beyond that, the table of rules says it better


def _test(condition: Condition) -> tuple[str, float]:
    """An inequality up to its threshold, and the threshold."""
    lower, upper, threshold = condition
    if prediction := condition.prediction:
        is_above, threshold = success_threshold(condition)
        return rf"{'Q' if prediction.of_enrolled else 'P'}_k {'>' if is_above else '<'}", threshold
    if upper is None:
        return rf"\Pr(\delta > {number(lower or 0)} \mid D_k) >", threshold
    start = "" if lower is None else f"{number(lower)} < "
    return rf"\Pr({start}\delta < {number(upper)} \mid D_k) >", threshold


def _rule(ending: Ending, by_look: list[Groups], letters: "itertools.cycle[str]") -> Passage:
    """Looks that test the same margins share a formula; a threshold that varies gets a letter."""
    name, forms = ending.noun, dict[object, list[int]]()
    for look, groups in enumerate(by_look):
        if groups:
            shape = tuple(tuple(_test(each)[0] for each in group) for group in groups)
            forms.setdefault(shape, []).append(look)
    if len(forms) > _MOST_FORMS:
        return [f"The rule for {name} changes from look to look, as the table shows."]
    said: Passage = []
    for looks in forms.values():
        said.append(f"The rule for {name} holds at {at_looks([look + 1 for look in looks])} if")
        for place, alike in enumerate(zip(*(by_look[look] for look in looks), strict=True)):
            tests = []
            for own in zip(*alike, strict=True):
                test, first = _test(own[0])
                is_constant = len({each.threshold for each in own}) == 1
                tests.append(f"{test} {number(first) if is_constant else f'{next(letters)}_k'}")
            said.append(
                Formula((r"\text{or } " if place > 0 else "") + r" \text{ and } ".join(tests))
            )
    return said


def _predictions(design: Design) -> Passage:
    predictions, last = plan_of(design).predictions, len(design.looks)
    if not predictions:
        return []
    said: Passage = [
        f"Data are a success if the rules of look {last}, the last, decide for efficacy. A predictive "
        "probability is the chance, given the data so far, that later data will be a success."
    ]
    if not all(each.of_enrolled for each in predictions):
        said += [
            "For a trial that runs to its last look, with the looks in between ignored, it is",
            Formula(rf"P_k = \Pr(D_{{{last}}} \text{{ is a success}} \mid D_k)"),
        ]
    if any(each.of_enrolled for each in predictions):
        said += [
            Mixed("For the complete data $E_k$ of the patients enrolled by look $k$, it is"),
            Formula(r"Q_k = \Pr(E_k \text{ is a success} \mid D_k)"),
        ]
    how = "The data to come follow the likelihood above, averaged over the posterior at that look."
    if prior := predictions[0].prior:
        how += (
            f" For this purpose alone the prior is {prior_in_words(design, prior)}. Success itself is "
            "judged under the prior of the analysis."
        )
    return [*said, how]


def _precedence(design: Design) -> str:
    no_go = " A decision for futility, at any look, is called no-go." * design.futility_at_end
    return trial_text.precedence(design) + no_go


def _obedience(verdict: Verdict) -> list[str]:
    """Which stops the type I error relies on, and whether alpha then holds."""
    design, said = verdict.design, []
    if plan_of(design).adverse and not design.binding:
        said.append(
            f"{design_text.binding(design)[:-1]}: the type I error is computed as if such a stop were "
            "always overruled."
        )
    if stops := [BY_NAME[rule].stop for rule in assumed_stops(design)]:
        said.append(f"The type I error is computed with {in_words(stops)} obeyed.")
    if said and verdict.targets:
        outcome = {True: "met", False: "NOT met", None: "NOT shown to be met"}[verdict.alpha_met]
        said.append(f"On that basis, the alpha of {percent(verdict.targets.alpha)} is {outcome}.")
    return [" ".join(said + overruling_text(verdict))] if said else []


def rules(results: Results) -> Passage:
    plan, letters = results.plan, itertools.cycle("cfghuvw")
    formulas = [
        part
        for ending in ENDINGS
        for part in _rule(ending, [getattr(rules, ending.rule) for rules in plan.rules], letters)
    ]
    kinds = "posterior and predictive" if plan.predictions else "posterior"
    start = f"Write $D_k$ for the data at look $k$. The rules compare {kinds} probabilities with thresholds."
    if any(
        isinstance(part, Formula) and re.search(r"[<>] [a-z]_k", part.latex) for part in formulas
    ):
        start += (
            " A letter stands for a threshold that varies by look, as the table of rules shows."
        )
    return [
        Mixed(start),
        *_predictions(results.design),
        *formulas,
        _precedence(results.design),
        *_obedience(results.verdict),
    ]


_FAMILIES = {
    "gamma": "Gamma(a, b) has shape a and rate b.",
    "normal": "Normal(m, s) has mean m and SD s.",
    "log_normal": "LogNormal(m, s) is for a ratio whose log has mean m and SD s.",
    "normal_inverse_gamma": "NIG(m, r, a, b) gives the precision a gamma prior with shape a and "
    "rate b, and the mean a normal one about m that is worth r patients.",
}


_FLAT_ON = {
    "gamma": "the square root of the rate, and is Jeffreys's prior for Poisson counts",
    "normal": "the mean",
    "normal_inverse_gamma": "the mean and the log of the SD",
}


def priors(results: Results) -> Passage:
    prior = results.design.prior
    is_joint = isinstance(prior, JointPrior)
    outcome = results.outcome
    is_single = not results.has_arm_priors
    is_estimate = outcome.is_estimate
    said = f"The arms' priors are independent: {prior_in_words(results.design, prior)}."
    if is_joint or is_single:
        said = f"The prior is {prior_in_words(results.design, prior)}."
        if is_joint:
            said += " It is used as typed, with no fit to each arm."
    conjugate = outcome.family.name
    families = dict.fromkeys(
        [*(own.family for own in stated_priors(prior)[: 1 if is_joint else 2]), conjugate]
    )
    said += "".join(f" {_FAMILIES[family]}" for family in families if family in _FAMILIES)
    if not is_estimate and any(
        own.family == "flat" for own in stated_priors(prior)[: 1 if is_joint else 2]
    ):
        said += f" A flat prior is uniform on {_FLAT_ON[conjugate]}."
        said += " It is improper, so it has no quantiles"
        said += "." if is_joint else " and induces none on the effect."
    subjects = (
        ["The prior"]
        if is_single
        else [f"The prior for {results.design.names.arm(arm)}" for arm in outcome.arms]
    )
    for subject, borrowing in zip(subjects, origin_of(prior).borrowing, strict=False):
        if borrowing:
            said += f" {subject} includes {borrowing}."
    for arm, fit in results.fits.items():
        source = fit.target or f"{len(fit.draws if fit.draws is not None else ()):,} draws"
        said += (
            f" The prior for {whose(results.design, arm)} rests on a mixture fitted to {source}, "
        )
        said += f"with {fit.selected} component{'s' if fit.selected > 1 else ''} selected."
    if (origin := origin_of(prior)).keys and not has_all_files(origin.keys, origin.folder):
        said += (
            " They were fitted to a file that could not be found, so the fit is not examined here."
        )
    account = prior_account(results.design, first_truth(results.evaluation))
    return [
        f"{said} {prior_benefit_text(results.design)}",
        *effect_prior_text(results.design, account),
    ]
