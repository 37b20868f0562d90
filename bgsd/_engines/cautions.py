"""What is probably wrong with a design, and what it assumes. Every result takes its cautions from here."""

import functools
from collections.abc import Iterator, Sequence

from bgsd._base.checks import THRESHOLD
from bgsd._base.notes import Note, OnMethod, as_warning, warnings_in
from bgsd._base.suspicion import suspect
from bgsd._design import recruitment
from bgsd._design.design import Design, margin_of, plan_of, size_unit
from bgsd._design.endings import CLAIMS
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.joint import JointPrior, is_proper, measure_of
from bgsd._design.looks import at_looks
from bgsd._design.plan import Plan
from bgsd._design.rules import Condition, last_margin
from bgsd._engines.diagnosis import doubts_about_trials
from bgsd._engines.result import Performance
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.effect_priors import lost_prior
from bgsd._models.registry import overall_effect, posteriors_of
from bgsd._priors.arms import ArmPriors, origin_of, stated_priors
from bgsd._priors.mixture import Arm

_LONGEST_WAIT = 100  # times the length of recruitment


@functools.lru_cache(256)
def _prior_cdf(endpoint: Endpoint, prior: ArmPriors, margin: float) -> float | None:
    """The prior's P(effect < margin), or ``None`` if it is improper."""
    posteriors = posteriors_of(endpoint, prior)
    if isinstance(prior, JointPrior) and not is_proper(prior.on_control):
        if prior.measure == endpoint.effect:
            return float(prior.on_effect.cdf(margin))
        if margin == endpoint.no_effect:
            return float(prior.on_effect.cdf(measure_of(prior).no_effect))
        return None
    if not posteriors.is_proper(Arm(0, 0), Arm(0, 0)):
        return None
    if (
        outcome_of(endpoint).has_arm_priors
        and margin == endpoint.no_effect
        and len(set(stated_priors(prior))) == 1
    ):
        return 0.5
    return float(posteriors.cdf(Arm(0, 0), Arm(0, 0), margin)[0])


def prior_probability(design: Design, margin: float) -> float | None:
    """That the effect is better than the margin, before any data; ``None`` if the prior is improper."""
    below = _prior_cdf(design.endpoint, design.prior, margin)
    return below if below is None or design.endpoint.better == "lower" else 1 - below


def _prior_decides(design: Design) -> Iterator[Note]:
    def chance(condition: Condition) -> float | None:
        if condition.prediction:
            return None
        below = {end: _prior_cdf(design.endpoint, design.prior, end) for end in condition.margins}
        return None if None in below.values() else condition.probability(below.__getitem__)

    for rule in CLAIMS:
        met = {
            number: max(group, key=lambda each: each.threshold)
            for number, rules in enumerate(plan_of(design).rules, 1)
            for group in getattr(rules, rule)
            if all((chance(each) or -1) > each.cutoff for each in group)
        }
        if met:
            first = next(iter(met.values()))
            yield as_warning(
                _say_prior_decides(
                    rule,
                    list(met),
                    chance(first),
                    first.threshold,
                )
            )


def _low_thresholds(plan: Plan) -> Iterator[Note]:
    """A criterion with a stricter margin than the null may fairly have a low threshold."""
    low = {}
    for number, rules in enumerate(plan.rules, 1):
        for group in rules.efficacy:
            if all(
                each.threshold < 0.5 and (each.prediction or not plan.is_benefit(each.margins[0]))
                for each in group
            ):
                low[number] = max(each.threshold for each in group)
    if low:
        yield as_warning(_say_low_threshold(list(low), min(low.values())))


def weaker_margin(design: Design) -> tuple[int, float] | None:
    """The number and margin of a criterion that was probably meant to set the null."""
    null, sign = plan_of(design).null, outcome_of(design.endpoint).sign
    for number, criterion in enumerate(next(iter(design.efficacy.groups), ()), 1):
        margin = last_margin(criterion, design.endpoint.no_effect)
        if sign * (null - margin) > 0:
            return number, margin
    return None


def _about_rules(design: Design) -> Iterator[Note]:
    plan = plan_of(design)
    is_off = all(
        own.prediction for rules in plan.rules for group in rules.futility for own in group
    )
    if design.futility.groups and is_off and not design.futility_at_end:
        yield as_warning(_say_futility_never_tested(len(design.looks) > 1))
    elif design.futility_at_end and not plan.rules[-1].futility:
        yield as_warning(
            "No futility criterion is on at the last look, so despite futility_at_end no "
            "trial ends there in a no-go."
        )
    if weaker_margin(design):
        yield as_warning(say_null_effect(design))
    if design.harm.groups:
        yield from map(as_warning, _doubts_about_harm(design))


def _doubts_about_harm(design: Design) -> Iterator[str]:
    plan, margin = plan_of(design), margin_of(design, "harm")
    if "harm" not in plan.adverse:
        yield "The harm rule is never tested, since it is switched off at every look."
    if plan.outcome.sign * (margin - design.endpoint.no_effect) > 0:
        yield (
            f"The harm rule's margin, {margin:g}, is a benefit, so harm can be claimed of a treatment "
            "that helps. A benefit that is too small belongs under futility."
        )
    groups = (group for rules in plan.rules for group in rules.harm)
    if (least := min((max(each.threshold for each in own) for own in groups), default=1)) < 0.5:
        yield (
            f"The harm threshold is as low as {least:{THRESHOLD}}, so harm can be claimed when it is less "
            "likely than not. A harm criterion's probability is that of an effect worse than its margin."
        )


def _about_prior(endpoint: Endpoint, priors: ArmPriors) -> Iterator[Note]:
    yield from origin_of(priors).warnings
    for prior in stated_priors(priors):
        if (fit := getattr(prior, "fit", None)) and fit.meta_analysis:
            yield from warnings_in(fit.meta_analysis.notes)
    yield from lost_prior(endpoint, priors)


def warnings_about(design: Design) -> list[Note]:
    """Those that need no scenario and no evaluation."""
    found = list(_about_prior(design.endpoint, design.prior))
    if design.predictive and design.predictive.prior:
        found += _about_prior(design.endpoint, design.predictive.prior)
    found += [*_prior_decides(design), *_low_thresholds(plan_of(design)), *_about_rules(design)]
    return list(dict.fromkeys(found))


def _event_targets(design: Design, results: Sequence[Performance]) -> Iterator[Note]:
    """Those that some trials never reach, or reach only after an age."""
    if design.looks.unit != "events" or design.timeline is None:
        return
    worst = max(results, key=lambda each: each.unreached or 0)
    if worst.unreached:
        yield as_warning(
            f"In scenario '{worst.name}', {worst.unreached:.3%} of trials run out of patients "
            "at risk before an event target. They are analysed on the data in hand, and stay "
            "in every result."
        )
    wait, name = max(((each.time_by_look or (0,))[-1], each.name) for each in results)
    if wait > _LONGEST_WAIT * (closing := recruitment.closing_time(design.timeline)):
        yield as_warning(_say_long_wait(name, wait, design.timeline.unit, closing))


def _only_harm(design: Design, truths: Sequence[TrueParameters]) -> tuple[str, float] | None:
    """A scenario of harm and its effect, if no scenario shows benefit."""
    plan = plan_of(design)
    sign, nulls = outcome_of(design.endpoint).sign, (plan.null, design.endpoint.no_effect)
    effects = {truth.scenario.name: overall_effect(design, truth) for truth in truths}
    harmful = (
        own for own in effects.items() if all(sign * (own[1] - null) < -1e-9 for null in nulls)
    )
    is_helpful = any(map(plan.is_benefit, effects.values()))
    return next(harmful, None) if design.efficacy.groups and not is_helpful else None


def check_better(design: Design, truths: Sequence[TrueParameters]) -> None:
    """A study that hopes only for harm would claim efficacy for it.

    With a harm rule, such a scenario may be there to try that rule, so it gets only the warning.
    """
    if not design.harm.groups and (harm := _only_harm(design, truths)):
        finding = (
            f"makes the effect in scenario '{harm[0]}', {harm[1]:.4g}, a harm, and no scenario shows "
            "benefit"
        )
        advice = "Turn `better` round, or add the scenario that is hoped for"
        suspect("better", "endpoint.better", finding, advice, design.endpoint.better)


def warnings_in_scenarios(
    design: Design, truths: Sequence[TrueParameters], results: Sequence[Performance]
) -> Iterator[Note]:
    """Those that an evaluation brings to light."""
    if harm := _only_harm(design, truths):
        yield as_warning(_say_only_harm(design, harm[0], harm[1]))
    if conflicted := [each.name for each in results if each.conflicts > 1e-12]:
        yield as_warning(_say_rules_conflict(design, conflicted[0]))
    if (lost := max(each.truncation_error or 0 for each in results)) > 1e-5:
        yield as_warning(
            f"The exact method lost {lost:.1g} of the probability; check by simulation."
        )
    yield from _event_targets(design, results)
    yield from doubts_about_trials(design, [own.scenario for own in truths])


def on_pending(design: Design) -> Iterator[Note]:
    """What a result assumes of the patients whose outcomes are pending."""
    if not plan_of(design).enrolled:
        return
    yield OnMethod(say_pending_carry_no_information())
    if design.timeline and not design.looks.by_enrolment:
        yield OnMethod(
            "The numbers pending are those that the looks give; the timeline sets only the times."
        )
    if design.timeline and design.timeline.dropout:
        yield OnMethod(
            "The looks count patients who will have an outcome. Dropouts are replaced, and "
            "count only in E(enrolled)."
        )


def on_the_model(design: Design) -> list[Note]:
    """That an estimate is taken as normal, and what a size then counts."""
    outcome = outcome_of(design.endpoint)
    if not outcome.is_estimate:
        return []
    counts = [] if size_unit(design) == "patients" else [Note(_say_size_counts(size_unit(design)))]
    return [OnMethod(outcome.wording.model), *counts]


def on_predictions(design: Design) -> list[Note]:
    """How near its predictive probabilities are, if they are approximate."""
    accuracy = outcome_of(design.endpoint).wording.predictions
    return [OnMethod(accuracy)] if accuracy and plan_of(design).predictions else []


def _say_prior_decides(
    rule: str, looks: Sequence[int], chance: float | None, threshold: float
) -> str:
    return (
        f"The prior meets the {rule} rule of {at_looks(looks)} with no data at all: it gives a "
        f"probability of {chance:.4g}, against a threshold of {threshold:{THRESHOLD}}. So the trial can "
        f"end in {rule} on data that point the other way."
    )


def _say_low_threshold(looks: Sequence[int], threshold: float) -> str:
    return (
        f"At {at_looks(looks)} the efficacy threshold is as low as {threshold:{THRESHOLD}}, "
        "so efficacy will be claimed when benefit is less likely than not."
    )


def say_null_effect(design: Design) -> str:
    null = plan_of(design).null
    said = f"The null effect is {null:g}, the first efficacy criterion's margin."
    if weaker := weaker_margin(design):
        said += (
            f" Criterion {weaker[0]} has the weaker margin, {weaker[1]:g}: put it first to hold alpha "
            f"at that effect and not at {null:g}."
        )
    return said


def _say_futility_never_tested(has_interim: bool) -> str:
    if has_interim:
        return "The futility rule is never tested, since it is switched off at every interim look."
    return (
        "The futility rule is never tested, since there is no interim look. With "
        "futility_at_end it gives a no-go at the last."
    )


def _say_only_harm(design: Design, scenario: str, effect: float) -> str:
    return (
        f"With better = {design.endpoint.better}, the effect in scenario '{scenario}' ({effect:.4g}) is "
        "harm, and no scenario shows benefit. Is `better` the wrong way round?"
    )


def _say_rules_conflict(design: Design, scenario: str) -> str:
    then = "continues, or ends inconclusive" if design.futility_at_end else "continues"
    return (
        f"Efficacy and {' or '.join(plan_of(design).adverse)} can both hold at a look (scenario "
        f"'{scenario}'), and the trial then {then}. Set on_conflict to efficacy or futility to stop it."
    )


def _say_long_wait(scenario: str, wait: float, unit: str, closing: float) -> str:
    return (
        f"In scenario '{scenario}' the last event target takes {wait:,.0f} {unit} on average, though "
        f"recruitment ends at about {closing:.3g}. If that is as good as never, limit follow_up, or give "
        "a hazard that has ended as 0."
    )


def say_pending_carry_no_information() -> str:
    return (
        "Pending patients carry no information in this model: nothing about them, such as an early sign "
        "of response, enters a probability until their outcome is in."
    )


def _say_size_counts(unit: str) -> str:
    return f"An expected size, E(N), is in {unit} here, and not in patients."
