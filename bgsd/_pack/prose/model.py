"""The hypotheses, the likelihood and the posterior, as formulas."""

import re

from bgsd._design.design import Design
from bgsd._design.joint import JointPrior
from bgsd._pack.formulas import Formula, Mixed, Passage, number
from bgsd._pack.results import Results
from bgsd._priors.arms import Prior
from bgsd._priors.mixture import Mixture


def _aim(design: Design) -> str:
    null = design._plan.null
    gain = design.endpoint._sign * (null - design.endpoint.no_effect)
    if gain == 0:
        return "superiority"
    return f"{'superiority' if gain > 0 else 'non-inferiority'}, with a margin of ${number(null)}$"


def _against(null: str, alternative: str) -> Formula:
    return Formula(rf"H_0: {null} \quad \text{{in favour of}} \quad H_1: {alternative}")


def _true_values(design: Design) -> str:
    parameter, goal = design.endpoint._outcome.parameter, design.endpoint.goal
    if goal is None:
        return (
            rf"Let $\theta_C$ and $\theta_T$ be the true {parameter}s on control and on treatment."
        )
    return (
        rf"The trial has one arm. Let $\theta$ be its true {parameter}, and $\theta_0 = {number(goal)}$ "
        "the goal. The goal is taken as known: no result here allows for an error in it."
    )


def hypotheses(results: Results) -> Passage:
    design, endpoint = results.design, results.design.endpoint
    said: Passage = [
        Mixed(f"{_true_values(design)} The effect is the {endpoint._contrast.label},"),
        Formula(rf"\delta = {endpoint._outcome.wording.effect}"),
    ]
    if r"\sigma" in endpoint._outcome.wording.effect:
        sds = r"$\sigma_C$ and $\sigma_T$ are the arms' SDs"
        said.append(Mixed(f"Here {sds}." if endpoint.goal is None else r"Here $\sigma$ is the SD."))
    if design.efficacy.groups:
        worse, better = (r"\ge", "<") if endpoint.better == "lower" else (r"\le", ">")
        null = number(design._plan.null)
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
    outcome = results.design.endpoint._outcome
    arms = "Write $i$ for an arm, $C$ or $T$. Given their true values, the arms' data are independent. "
    arms *= results.design.endpoint.goal is None
    return [
        Mixed(f"{arms}{outcome.wording.symbols} The likelihood is"),
        Formula(outcome.wording.likelihood),
    ]


def _prior_lines(index: str, prior: Prior) -> list[Formula]:
    """Two components to a line."""
    terms = [
        re.sub(r"-?[\d.]+e[-+]\d+", lambda found: number(float(found[0])), term)
        for term in str(prior).removeprefix("the ").split(" + ")
    ]
    terms = [re.sub(r"( ?[A-Za-z][A-Za-z -]+)\(", r"\\text{\1}(", term) for term in terms]
    lines = [" + ".join(terms[start : start + 2]) for start in range(0, len(terms), 2)]
    has_sd = prior.family == "normal_inverse_gamma"
    subject = rf"(\theta{index}, \sigma{index})" if has_sd else rf"\theta{index}"
    return [Formula(rf"{subject} \sim {lines[0]}"), *(Formula(f"+ {line}") for line in lines[1:])]


def _joint_posterior(prior: JointPrior) -> Passage:
    product = r"p_C(\theta_C) p_E(\eta) L_C(\theta_C) L_T(\theta_T)"
    return [
        Mixed(
            rf"Write $\eta$ for the {prior._measure.label}, which with $\theta_C$ fixes $\theta_T$. "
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
    wording, priors = results.design.endpoint._outcome.wording, results.design.prior._stated
    has_control = results.design.endpoint.goal is None
    arms = dict(zip(("_C", "_T"), priors, strict=True))
    if priors[0] == priors[1]:
        arms = {"_i" * has_control: priors[0]}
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
    if not has_control:
        return [*said, Mixed(r"With the goal, this posterior gives that of $\delta$.")]
    return [
        *said,
        Mixed(r"The arms' posteriors are independent, and together give that of $\delta$."),
    ]
