"""What is probably wrong with a design. Every command and result takes its warnings from here."""

import functools
from collections.abc import Iterator, Sequence

from bgsd._base.checks import in_words, listed
from bgsd._base.notes import Concern, concerns_in
from bgsd._design import recruitment
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import Endpoint, sign_of
from bgsd._design.joint import JointPrior, is_proper, measure_of
from bgsd._design.rules import Condition
from bgsd._engines.hypotheses import overall_effect
from bgsd._engines.result import Performance
from bgsd._models.common.truths import Truth
from bgsd._models.effect_priors import lost_prior
from bgsd._models.registry import posteriors_of
from bgsd._priors.arms import ArmPriors, both, origin_of
from bgsd._priors.mixture import Arm

_LONGEST_WAIT = 100  # times the length of recruitment


def at_looks(numbers: Sequence[int]) -> str:
    """Such as "look 2", "looks 1 and 3" or "looks 1 to 4"."""
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"looks {numbers[0]} to {numbers[-1]}"
    return f"{'looks' if len(numbers) > 1 else 'look'} {in_words(list(map(str, numbers)))}"


@functools.lru_cache(256)
def prior_below(endpoint: Endpoint, prior: ArmPriors, margin: float) -> float | None:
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
    if endpoint.goal is None and margin == endpoint.no_effect and len(set(both(prior))) == 1:
        return 0.5
    return float(posteriors.below(Arm(0, 0), Arm(0, 0), margin)[0])


def _prior_decides(design: Design) -> Iterator[str]:
    def chance(condition: Condition) -> float | None:
        if condition.prospect:
            return None
        below = {end: prior_below(design.endpoint, design.prior, end) for end in condition.margins}
        return None if None in below.values() else condition.probability(below.__getitem__)

    for rule in ("efficacy", "equivalence"):
        met = {
            number: max(group, key=lambda each: each.threshold)
            for number, stage in enumerate(plan_of(design).stages, 1)
            for group in getattr(stage, rule)
            if all((chance(each) or -1) > each.cutoff for each in group)
        }
        if met:
            condition = next(iter(met.values()))
            yield (
                f"The prior meets the {rule} rule of {at_looks(list(met))} with no data at all: it "
                f"gives a probability of {chance(condition):.4g}, against a threshold of "
                f"{condition.threshold:.12g}. So the trial can end in {rule} on data that point the "
                "other way."
            )


def _low_thresholds(design: Design) -> Iterator[str]:
    """A criterion with a stricter margin than the null may fairly have a low threshold."""
    plan, low = plan_of(design), {}
    for number, stage in enumerate(plan.stages, 1):
        for group in stage.efficacy:
            if all(
                each.threshold < 0.5 and (each.prospect or not plan.is_benefit(each.margins[0]))
                for each in group
            ):
                low[number] = max(each.threshold for each in group)
    if low:
        yield (
            f"At {at_looks(list(low))} the efficacy threshold is as low as {min(low.values()):.12g}, "
            "so efficacy will be claimed when benefit is less likely than not."
        )


def weaker_margin(design: Design) -> list[str]:
    """A pointer to a criterion that was probably meant to set the null, if there is one."""
    null, sign = plan_of(design).null, sign_of(design.endpoint)
    for number, criterion in enumerate(next(iter(design.efficacy.groups), ()), 1):
        margins = (m for m in reversed(listed(criterion.margin)) if m is not None)
        margin = next(margins, design.endpoint.no_effect)
        if sign * (null - margin) > 0:
            return [
                f"Criterion {number} has the weaker margin, {margin:g}: put it first to hold alpha "
                f"at that effect and not at {null:g}."
            ]
    return []


def null_named(design: Design) -> str:
    null = f"The null effect is {plan_of(design).null:g}, the first efficacy criterion's margin."
    return " ".join([null, *weaker_margin(design)])


def _untested_futility(design: Design) -> Iterator[str]:
    if len(design.looks) == 1 and design.futility.groups and not design.futility_at_end:
        yield (
            "The futility rule is never tested, since there is no interim look. With "
            "futility_at_end it gives a no-go at the last."
        )
    elif design.futility_at_end and not plan_of(design).stages[-1].futility:
        yield (
            "No futility criterion is on at the last look, so despite futility_at_end no trial "
            "ends there in a no-go."
        )


def _about_prior(endpoint: Endpoint, priors: ArmPriors) -> Iterator[str]:
    yield from origin_of(priors).concerns
    for prior in both(priors):
        if (fit := getattr(prior, "fit", None)) and fit.meta_analysis:
            yield from concerns_in(fit.meta_analysis.notes)
    yield from lost_prior(endpoint, priors)


def concerns_about(design: Design) -> list[Concern]:
    """Those that need no scenario and no evaluation."""
    said = list(_about_prior(design.endpoint, design.prior))
    if design.predictive and design.predictive.prior:
        said += _about_prior(design.endpoint, design.predictive.prior)
    said += [*_prior_decides(design), *_low_thresholds(design), *_untested_futility(design)]
    if weaker_margin(design):
        said.append(null_named(design))
    return list(map(Concern, dict.fromkeys(said)))


def _shortfalls(design: Design, scenarios: Sequence[Performance]) -> list[str]:
    """Event targets that some trials never reach, or reach only after an age."""
    if design.looks.unit != "events" or design.timeline is None:
        return []
    said, worst = [], max(scenarios, key=lambda each: each.unreached or 0)
    if worst.unreached:
        said.append(
            f"In scenario '{worst.name}', {worst.unreached:.3%} of trials run out of patients at "
            "risk before an event target. They are analysed on the data in hand, and stay in every "
            "result."
        )
    wait, name = max(((each.time_by_look or (0,))[-1], each.name) for each in scenarios)
    if wait > _LONGEST_WAIT * (closing := recruitment.closing_time(design.timeline)):
        said.append(
            f"In scenario '{name}' the last event target takes {wait:,.0f} {design.timeline.unit} "
            f"on average, though recruitment ends at about {closing:.3g}. If that is as good as "
            "never, limit follow_up, or give a hazard that has ended as 0."
        )
    return said


def concerns_in_scenarios(
    design: Design, truths: Sequence[Truth], results: Sequence[Performance]
) -> list[Concern]:
    """Those that an evaluation brings to light."""
    said = []
    sign, nulls = sign_of(design.endpoint), (plan_of(design).null, design.endpoint.no_effect)
    effects = {truth.scenario.name: overall_effect(design, truth) for truth in truths}
    harmful = [s for s in effects if all(sign * (effects[s] - null) < -1e-9 for null in nulls)]
    helpful = any(map(plan_of(design).is_benefit, effects.values()))
    if harmful and not helpful and design.efficacy.groups:
        said.append(
            f"With better = {design.endpoint.better}, the effect in scenario '{harmful[0]}' "
            f"({effects[harmful[0]]:.4g}) is harm, and no scenario shows benefit. "
            "Is `better` the wrong way round?"
        )
    if conflicted := [each for each in results if each.conflicts > 1e-12]:
        ending = ", or ends inconclusive" if design.futility_at_end else ""
        said.append(
            f"Efficacy and futility can both hold at a look (scenario '{conflicted[0].name}'), "
            f"and the trial then continues{ending}. "
            "Set on_conflict to efficacy or futility to stop it."
        )
    if (lost := max(each.truncation_error or 0 for each in results)) > 1e-5:
        said.append(f"The exact method lost {lost:.1g} of the probability; check by simulation.")
    return list(map(Concern, said + _shortfalls(design, results)))
