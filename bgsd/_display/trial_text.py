"""The trial in the words of a protocol: its question, its rules, its prior and its recruitment."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from bgsd._base.checks import THRESHOLD, InputError, in_words
from bgsd._design import recruitment
from bgsd._design.design import Design, looks_unit, margin_of, plan_of
from bgsd._design.endings import BY_RANK, Ending
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior
from bgsd._design.looks import at_looks
from bgsd._design.names import capital
from bgsd._design.plan import success_threshold
from bgsd._design.recruitment import Timeline
from bgsd._design.rules import Condition, Groups
from bgsd._display.design_text import (
    comparator,
    effect_sentence,
    named_analysis,
    prior_in_words,
    tested_treatment,
)
from bgsd._display.prior_text import prior_benefit_text, provenance
from bgsd._evidence.borrowed import Borrowed
from bgsd._priors.arms import origin_of, stated_priors

_UNITS = ("days", "weeks", "months", "years")


def _gain(design: Design, margin: float) -> float:
    return outcome_of(design.endpoint).sign * (margin - design.endpoint.no_effect)


def aim(design: Design) -> str:
    """What a claim of efficacy is called."""
    return "non-inferiority" if _gain(design, plan_of(design).null) < 0 else "superiority"


def with_margin(design: Design, margin: str) -> str:
    """The aim, with any margin. ``margin`` is the null effect as it is to be written."""
    has_margin = plan_of(design).null != design.endpoint.no_effect
    return aim(design) + f", with a margin of {margin}" * has_margin


def claim_in_words(design: Design, claim: str) -> str:
    """What a claim asserts, as a clause such as "drug X is superior to docetaxel for overall survival"."""
    label, outcome = outcome_of(design.endpoint).contrast.label, design.names.outcome
    where = f" for {outcome}" if outcome else ""
    if claim == "equivalence" and design.equivalence:
        relation = "equivalent to"
        limits = ", in that the {} lies between {:g} and {:g}".format(
            label, *design.equivalence.between
        )
    else:
        relation = "worse than" if claim == "harm" else aim(design).removesuffix("ity") + " to"
        margin = margin_of(design, claim)
        limits = f", with a margin of {margin:g} on the {label}" * bool(_gain(design, margin))
    return f"{tested_treatment(design)} is {relation} {comparator(design)}{where}{limits}"


def question(design: Design) -> str:
    """The hypotheses, each under its usual name."""
    said = []
    if design.efficacy.groups:
        said.append(
            f"This is a {aim(design)} trial. It tests whether {claim_in_words(design, 'efficacy')}."
        )
    if design.equivalence:
        start = "It also" if said else "This is an equivalence trial. It"
        said.append(f"{start} tests whether {claim_in_words(design, 'equivalence')}.")
    said.append(effect_sentence(design))
    if design.efficacy.groups:
        null, is_lower = plan_of(design).null, design.endpoint.better == "lower"
        said.append(
            f"The one-sided null hypothesis is that it is {null:g} or {'more' if is_lower else 'less'}, "
            f"and the alternative is that it is {'below' if is_lower else 'above'} {null:g}."
        )
    return " ".join(said)


def analysis(design: Design) -> str:
    """How the data are analysed, starting with the trial's own name for that."""
    wording, start = outcome_of(design.endpoint).wording, named_analysis(design)
    return " ".join(filter(None, [start, wording.model, wording.assumption, wording.at_a_look]))


def prior(design: Design) -> str:
    """The prior, with whatever it borrows."""
    outcome, priors = outcome_of(design.endpoint), design.prior
    subject = (
        ""
        if outcome.is_estimate or isinstance(priors, JointPrior)
        else f" of the {outcome.parameter}"
    )
    said = f"The prior{subject} is {prior_in_words(design, priors)}."
    borrowed = dict(
        zip(outcome.analysed_arms[::-1], origin_of(priors).borrowing[::-1], strict=False)
    )
    for arm, added in reversed(borrowed.items()):
        if added:
            whose = f" for {design.names.arm(arm)}" * outcome.has_arm_priors
            verb = "borrows" if added.startswith("historical") else "has"
            said += f" The prior{whose} {verb} {added.replace(' and ', ', and has ')}."
    return f"{said}{provenance(design)}{_strength(design)} {prior_benefit_text(design)}"


def _strength(design: Design) -> str:
    """How much the prior says, as sentences with a space before each."""
    if plan_of(design).has_default_prior:
        return " It is vague, and borrows nothing from earlier data."
    said, outcome = "", outcome_of(design.endpoint)
    if outcome.is_estimate:
        ends = stated_priors(design.prior)[1].quantile([0.5, 0.025, 0.975])  # type: ignore[union-attr]
        said = " Its median is {:z.3g}, and its 95% interval {:z.3g} to {:z.3g}.".format(*ends)
    with suppress(InputError):  # as when it has no effective sample size
        if (borrowed := Borrowed(design)).weight is not None:
            unit = outcome.ess_unit if outcome.arms else looks_unit(design)
            worth = f"{borrowed.worth(borrowed.weight, 'elir'):,.0f} {unit}"
            said += f" By its information it is worth about {worth}."
    return said


def _test(design: Design, alike: Sequence[Condition]) -> str:
    """One condition, with its threshold at each of some looks."""
    (lower, upper, _), ahead = alike[0], alike[0].prediction
    levels, verb = [own.threshold for own in alike], "exceeds"
    if ahead:
        levels = [success_threshold(own)[1] for own in alike]
        verb = verb if success_threshold(alike[0])[0] else "is below"
        where = "once those enrolled are followed up" if ahead.of_enrolled else "at the last look"
        subject = f"the predictive probability of efficacy {where}"
    else:
        place = f"below {upper:g}" if lower is None else f"above {lower:g}"
        if lower is not None and upper is not None:
            place = f"between {lower:g} and {upper:g}"
        label = outcome_of(design.endpoint).contrast.label
        subject = f"the posterior probability that the {label} is {place}"
    shown = [format(level, THRESHOLD) for level in levels]
    return f"{subject} {verb} {shown[0] if len(set(shown)) == 1 else f'{in_words(shown)}, in turn'}"


def _form(groups: Groups) -> object:
    """Looks whose rules differ only in their thresholds have one form."""
    return tuple(
        tuple(own.prediction.of_enrolled if own.prediction else own[:2] for own in group)
        for group in groups
    )


def _rule(design: Design, ending: Ending) -> Iterator[str]:
    by_look = [getattr(rules, ending.rule) for rules in plan_of(design).rules]
    forms: dict[object, list[int]] = {}
    for number, groups in enumerate(by_look, 1):
        if groups:
            forms.setdefault(_form(groups), []).append(number)
    action = (
        "enrolment stops" if ending.rule == "enrolment" else f"the trial stops for {ending.rule}"
    )
    for looks in forms.values():
        ways = [
            " and ".join(_test(design, alike) for alike in zip(*same_group, strict=True))
            for same_group in zip(*(by_look[look - 1] for look in looks), strict=True)
        ]
        is_only_last = looks == [len(by_look)]
        then = f"the trial ends in {ending.rule}" if is_only_last else action
        yield f"At {at_looks(looks)}, {then} if {', or if '.join(ways)}."


def rules(design: Design) -> list[str]:
    """A sentence for each rule, in the order of their rank."""
    return [said for ending in BY_RANK for said in _rule(design, ending)]


def precedence(design: Design) -> str:
    """What decides when several rules hold at one look, and when none does."""
    plan, said = plan_of(design), []
    in_use = [own for own in BY_RANK if any(getattr(rules, own.rule) for rules in plan.rules)]
    contested = [
        rule
        for rule in plan.adverse
        if any(own.efficacy and getattr(own, rule) for own in plan.rules)
    ]
    order = [own.noun for own in in_use if own.rule != "efficacy"]
    if len(order) > 1:
        said.append(
            f"Where rules meet at one look, {order[0]} outranks {', which outranks '.join(order[1:])}."
        )
    below = [own.noun for own in in_use if own.rule != "efficacy" and not own.is_adverse]
    if below and design.efficacy.groups:
        said.append(f"Efficacy outranks {in_words(below)}.")
    if contested:
        other = in_words(contested, "or")
        winner = {"continue": "neither", "futility": other}.get(design.on_conflict, "efficacy")
        said.append(f"If the rules for efficacy and for {other} both hold, {winner} decides.")
    if any(own.prediction for rules in plan.rules for group in rules.efficacy for own in group):
        said.append(
            "A stop for efficacy on a predictive probability is a claim, with no further test, and "
            "counts in the type I error."
        )
    if plan.branches:
        said.append(
            "A stop of enrolment is no claim. Enrolment does not resume: those enrolled are followed "
            "up, and the last look's rules then decide on their data."
        )
    ending = "is inconclusive" if design.futility_at_end else "ends with no claim"
    return " ".join([*said, f"If no rule decides at the last look, the trial {ending}."])


def recruitment_in_words(timeline: Timeline) -> str:
    starts, rates = recruitment.pieces(timeline)
    unit = timeline.unit.lower()
    one = unit[:-1] if unit in _UNITS else ""
    pace = f"{rates[0]:,g} patients {f'a {one}' if one else 'in each unit of time'}"
    later = [
        f"{rate:,g} after {start:g} {one if one and start == 1 else timeline.unit}"
        for start, rate in zip(starts[1:], rates[1:], strict=True)
    ]
    return capital(
        f"recruitment is expected at {in_words([pace + ' at first' * bool(later), *later])}."
    )
