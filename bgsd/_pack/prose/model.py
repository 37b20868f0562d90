"""The hypotheses, the likelihood, the posterior and the rules, as formulas."""

import itertools
import re

from bgsd._base.checks import in_words
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import contrast_of, outcome_of, sign_of
from bgsd._design.joint import JointPrior, measure_of
from bgsd._design.rules import Condition, Groups
from bgsd._pack.formulas import Formula, Mixed, Passage, number
from bgsd._pack.prose.design import conflict
from bgsd._pack.results import Results
from bgsd._priors.arms import Prior, both
from bgsd._priors.mixture import Mixture

_MOST_FORMS = 6  # of one rule; beyond that, the table of rules says it better


def _aim(design: Design) -> str:
    null = plan_of(design).null
    gain = sign_of(design.endpoint) * (null - design.endpoint.no_effect)
    if gain == 0:
        return "superiority"
    return f"{'superiority' if gain > 0 else 'non-inferiority'}, with a margin of ${number(null)}$"


def _against(null: str, alternative: str) -> Formula:
    return Formula(rf"H_0: {null} \quad \text{{in favour of}} \quad H_1: {alternative}")


def hypotheses(results: Results) -> Passage:
    design, endpoint = results.design, results.design.endpoint
    said: Passage = [
        Mixed(
            rf"Let $\theta_C$ and $\theta_T$ be the true {outcome_of(endpoint).parameter}s on control "
            f"and on treatment. The effect is the {contrast_of(endpoint).label},"
        ),
        Formula(rf"\delta = {outcome_of(endpoint).wording.effect}"),
    ]
    if r"\sigma" in outcome_of(endpoint).wording.effect:
        said.append(Mixed(r"Here $\sigma_C$ and $\sigma_T$ are the arms' SDs."))
    if design.efficacy.groups:
        worse, better = (r"\ge", "<") if endpoint.better == "lower" else (r"\le", ">")
        null = number(plan_of(design).null)
        said += [
            Mixed(
                f"A {endpoint.better} value is better. A claim of efficacy is one of {_aim(design)}, "
                "and rejects the one-sided null hypothesis"
            ),
            _against(rf"\delta {worse} {null}", rf"\delta {better} {null}"),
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
    outcome = outcome_of(results.design.endpoint)
    arms = "Write $i$ for an arm, $C$ or $T$; the arms' data are independent."
    return [
        Mixed(f"{arms} {outcome.wording.symbols} The likelihood is"),
        Formula(outcome.wording.likelihood),
    ]


def _prior_lines(arm: str, prior: Prior) -> list[Formula]:
    """Two components to a line."""
    terms = [
        re.sub(r"-?[\d.]+e[-+]\d+", lambda found: number(float(found[0])), term)
        for term in str(prior).removeprefix("the ").split(" + ")
    ]
    terms = [re.sub(r"( ?[A-Za-z][A-Za-z -]+)\(", r"\\text{\1}(", term) for term in terms]
    lines = [" + ".join(terms[start : start + 2]) for start in range(0, len(terms), 2)]
    has_sd = prior.family == "normal_inverse_gamma"
    subject = rf"(\theta_{arm}, \sigma_{arm})" if has_sd else rf"\theta_{arm}"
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
    ]


def posterior(results: Results) -> Passage:
    if isinstance(results.design.prior, JointPrior):
        return _joint_posterior(results.design.prior)
    wording, priors = outcome_of(results.design.endpoint).wording, both(results.design.prior)
    arms = {"i": priors[0]} if priors[0] == priors[1] else dict(zip("CT", priors, strict=True))
    stated = {arm: prior for arm, prior in arms.items() if prior.family != "flat"}
    said: Passage = ["As a formula, with its numbers rounded, the prior is"] if stated else []
    for arm, prior in stated.items():
        said += _prior_lines(arm, prior)
    mixtures = [prior for prior in priors if isinstance(prior, Mixture)]
    if stated:
        said += [
            "The data turn a prior into a posterior of the same kind:",
            Formula(wording.update),
        ]
    if any(len(mixture.weight) > 1 for mixture in mixtures):
        said.append(
            "Each component of a mixture is updated so. Its weight is multiplied by the likelihood of "
            "the data averaged over that component, and the weights are scaled to add up to 1."
        )
    if len(stated) < len(arms):
        said += ["The flat prior, and its posterior, are", Formula(wording.flat)]
    said.append(Mixed(r"The arms' posteriors are independent, and together give that of $\delta$."))
    return said


def _chance(condition: Condition) -> str:
    lower, upper = condition.lower, condition.upper
    if upper is None:
        return rf"\Pr(\delta > {number(lower or 0)} \mid D_k)"
    start = "" if lower is None else f"{number(lower)} < "
    return rf"\Pr({start}\delta < {number(upper)} \mid D_k)"


def _looks(numbers: list[int]) -> str:
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"looks {numbers[0]} to {numbers[-1]}"
    return f"look{'s' * (len(numbers) > 1)} {in_words(list(map(str, numbers)))}"


def _rule(name: str, by_look: list[Groups], letters: "itertools.cycle[str]") -> Passage:
    """Looks that test the same margins share a formula; a threshold that varies gets a letter."""
    forms: dict[object, list[int]] = {}
    for look, groups in enumerate(by_look):
        if groups:
            shape = tuple(tuple(map(_chance, group)) for group in groups)
            forms.setdefault(shape, []).append(look)
    if len(forms) > _MOST_FORMS:
        return [f"The rule for {name} changes from look to look, as the table shows."]
    said: Passage = []
    for looks in forms.values():
        said.append(f"The rule for {name} holds at {_looks([look + 1 for look in looks])} if")
        for place, alike in enumerate(zip(*(by_look[look] for look in looks), strict=True)):
            tests = []
            for own in zip(*alike, strict=True):
                is_constant = len({each.threshold for each in own}) == 1
                threshold = number(own[0].threshold) if is_constant else f"{next(letters)}_k"
                tests.append(f"{_chance(own[0])} > {threshold}")
            said.append(Formula(r"\text{or } " * (place > 0) + r" \text{ and } ".join(tests)))
    return said


def _precedence(design: Design) -> str:
    said = conflict(design)
    if design.equivalence and design.efficacy.groups:
        said.append("Equivalence yields to a decision for efficacy.")
    if design.equivalence and plan_of(design).has_futility:
        said.append("Equivalence overrides futility.")
    ending = "is inconclusive" if design.futility_at_end else "ends with no claim"
    said.append(f"If no rule decides at the last look, the trial {ending}.")
    if design.futility_at_end:
        said.append("A decision for futility, at any look, is called no-go.")
    if plan_of(design).has_futility:
        said.append(
            "The futility rule is binding: the type I error holds only if it is obeyed."
            if design.binding
            else "The futility rule is non-binding: the type I error holds even if it is overruled."
        )
    return " ".join(said)


def rules(results: Results) -> Passage:
    stages, letters = plan_of(results.design).stages, itertools.cycle("cfghuvw")
    formulas = [
        part
        for name in ("efficacy", "futility", "equivalence")
        for part in _rule(name, [getattr(stage, name) for stage in stages], letters)
    ]
    start = "Write $D_k$ for the data at look $k$. The rules compare posterior probabilities with thresholds."
    if any(isinstance(part, Formula) and re.search(r"> [a-z]_k", part.latex) for part in formulas):
        start += (
            " A letter stands for a threshold that varies by look, as the table of rules shows."
        )
    return [Mixed(start), *formulas, _precedence(results.design)]
