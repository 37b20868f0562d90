"""The words for each finding. ``note("edited", keys=...)`` on a lower floor calls `edited` here."""

import math
from collections.abc import Mapping, Sequence

from scipy import special

from bgsd._base.checks import MAX_PATIENTS, THRESHOLD, InputError, in_words, plural
from bgsd._base.runtime import Array
from bgsd._calibration.intervals import Interval
from bgsd._calibration.specification import Candidate
from bgsd._calibration.type1 import TypeIError, curve_of
from bgsd._calibration.verdict import Chance, Verdict, exceeded_under_harm
from bgsd._design.design import Design
from bgsd._design.endpoint import Endpoint
from bgsd._design.joint import JointPrior
from bgsd._design.targets import Spending, Targets
from bgsd._display import verdict_text
from bgsd._display.design_text import at_looks, looks_unit
from bgsd._engines.cautions import weaker_margin
from bgsd._engines.result import Evaluation
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import data_of
from bgsd._priors.arms import FittedEffect, is_single

_MOST_LISTED = 10

# The prior.


def prior_decides(rule: str, looks: Sequence[int], chance: float, threshold: float) -> str:
    return (
        f"The prior meets the {rule} rule of {at_looks(looks)} with no data at all: it gives a "
        f"probability of {chance:.4g}, against a threshold of {threshold:{THRESHOLD}}. So the trial can "
        f"end in {rule} on data that point the other way."
    )


def control_fitted(target: object) -> str:
    return (
        f"The control's prior rests on a mixture fitted to {target}. Their tails differ, which "
        "matters if the data fall there."
    )


def prior_cut_off(endpoint: Endpoint, prior: JointPrior) -> str:
    return (
        f"{prior.share_outside:.0%} of the prior as typed gives an impossible "
        f"{endpoint._outcome.parameter}, and is cut off. Is {prior.on_effect} meant for the "
        f"{prior._measure.label} itself, in these units?"
    )


def prior_widened(endpoint: Endpoint, fitted: FittedEffect) -> str:
    outcome = endpoint._outcome
    remedy = "prior.control and prior.effect alone, or a JointPrior"
    remedy += "" if outcome.takes_joint else ", with the planned SD as endpoint.sd"
    in_use, typed = (f"{low:.3g} to {high:.3g}" for low, high in (fitted.in_use, fitted.typed))
    return (
        f"The prior in use on the {outcome.effects[fitted.measure].label} is wider than the one typed, "
        f"because each arm was fitted by itself: its 95% interval is {in_use}, where {fitted.effect} "
        f"has {typed}. To use it as typed, give {remedy}."
    )


def positive_difference(prior: object, label: str) -> str:
    return (
        f"The prior on the effect, {prior}, allows only a {label} above 0. If it is meant "
        "for a ratio, name that ratio as its `measure`."
    )


def impossible_draws(endpoint: Endpoint, share: float) -> str:
    (low, high), parameter = endpoint._outcome.range, endpoint._outcome.parameter
    return f"puts a {parameter} outside ({low:g}, {high:g}) in {share:.1%} of draws"


def draws_dropped(key: str, endpoint: Endpoint, share: float) -> str:
    return f"The prior under `{key}` {impossible_draws(endpoint, share)}, which were dropped."


def trials_far_from_prior(pooled: float, scale: str, prior: object) -> str:
    return (
        f"The trials lie about {pooled:.3g} on the {scale} scale, far from the prior on their mean, "
        f"{prior}. That shifts the result and inflates the heterogeneity; check its scale and units."
    )


def trials_differ(prior: object) -> str:
    return (
        f"The trials differ by more than the prior on the heterogeneity, {prior}, allows, so the "
        "result may claim too much; check its scale, and the trials' units."
    )


def poor_fit(gap: float, aim: float, is_limited: bool) -> str:
    advice = "allow more components" if is_limited else "narrower priors make it easier to fit"
    return (
        f"The mixture fitted to the meta-analysis misstates its distribution function by up to "
        f"{gap:.2g}, which is above {aim:g}; {advice}."
    )


def one_trial() -> str:
    return "One trial says nothing of the heterogeneity, which rests on its prior."


# The rules and the scenarios.


def low_threshold(looks: Sequence[int], threshold: float) -> str:
    return (
        f"At {at_looks(looks)} the efficacy threshold is as low as {threshold:{THRESHOLD}}, "
        "so efficacy will be claimed when benefit is less likely than not."
    )


def null_effect(design: Design) -> str:
    null = design._plan.null
    said = f"The null effect is {null:g}, the first efficacy criterion's margin."
    if weaker := weaker_margin(design):
        said += (
            f" Criterion {weaker[0]} has the weaker margin, {weaker[1]:g}: put it first to hold alpha "
            f"at that effect and not at {null:g}."
        )
    return said


def futility_never_tested(has_interim: bool) -> str:
    if has_interim:
        return "The futility rule is never tested, since it is switched off at every interim look."
    return (
        "The futility rule is never tested, since there is no interim look. With "
        "futility_at_end it gives a no-go at the last."
    )


def no_futility_at_end() -> str:
    return (
        "No futility criterion is on at the last look, so despite futility_at_end no trial "
        "ends there in a no-go."
    )


def only_harm(design: Design, scenario: str, effect: float) -> str:
    return (
        f"With better = {design.endpoint.better}, the effect in scenario '{scenario}' ({effect:.4g}) is "
        "harm, and no scenario shows benefit. Is `better` the wrong way round?"
    )


def rules_conflict(design: Design, scenario: str) -> str:
    then = "continues, or ends inconclusive" if design.futility_at_end else "continues"
    return (
        f"Efficacy and futility can both hold at a look (scenario '{scenario}'), and the trial then "
        f"{then}. Set on_conflict to efficacy or futility to stop it."
    )


def events_unreached(scenario: str, share: float) -> str:
    return (
        f"In scenario '{scenario}', {share:.3%} of trials run out of patients at risk before an event "
        "target. They are analysed on the data in hand, and stay in every result."
    )


def long_wait(scenario: str, wait: float, unit: str, closing: float) -> str:
    return (
        f"In scenario '{scenario}' the last event target takes {wait:,.0f} {unit} on average, though "
        f"recruitment ends at about {closing:.3g}. If that is as good as never, limit follow_up, or give "
        "a hazard that has ended as 0."
    )


def pending_carry_no_information() -> str:
    return (
        "Pending patients carry no information in this model: nothing about them, such as an early sign "
        "of response, enters a probability until their outcome is in."
    )


def size_counts(unit: str) -> str:
    return f"An expected size, E(N), is in {unit} here, and not in patients."


def pending_are_fixed() -> str:
    return "The numbers pending are those that the looks give; the timeline sets only the times."


def dropouts_are_replaced() -> str:
    return (
        "The looks count patients who will have an outcome. Dropouts are replaced, and count "
        "only in E(enrolled)."
    )


def edited(keys: Sequence[str]) -> str:
    return (
        f"The study was edited after it was calibrated, under {in_words(keys)}, so the record of "
        "calibration describes an earlier one, and vouches for nothing here. The results are those of the "
        "study as it stands."
    )


def cannot_be_evaluated(reason: InputError) -> str:
    return f"The study's design cannot be evaluated: {reason}."


# The method.

_OBSTACLES = {
    Obstacle.NO_METHOD: "this endpoint has no exact method",
    Obstacle.RANDOM_PENDING: "the timeline makes the number of pending outcomes random",
    Obstacle.OVERDISPERSED: "overdispersed counts have no exact method",
    Obstacle.TOO_LARGE: "the trial is too large for the exact method",
    Obstacle.NOT_A_RATIO: (
        "looks by events have an exact method only for a ratio between two arms"
    ),
    Obstacle.EXPOSURE_DECIDES: "under these priors a decision can depend on the exposure too",
    Obstacle.CONTROL_DECIDES: ("under these priors a decision changes within the control range"),
    Obstacle.UNKNOWN_SD: "an unknown SD has no exact method",
    Obstacle.OTHER_SD: "the true SD differs from the one that the analysis assumes",
    Obstacle.PREDICTIVE_PRIOR: (
        "the prior for predicting depends on the control mean, and the analysis's does not"
    ),
    Obstacle.CLOSE_LOOKS: "the looks are too close together for the exact method",
}


def not_exact(obstacle: Obstacle, is_calibrated: bool = False) -> str:
    return f"once calibrated, {_OBSTACLES[obstacle]}" if is_calibrated else _OBSTACLES[obstacle]


def simulated(obstacle: Obstacle, is_calibrated: bool = False) -> str:
    return f"Simulated, because {not_exact(obstacle, is_calibrated)}."


def probability_lost(lost: float) -> str:
    return f"The exact method lost {lost:.1g} of the probability; check by simulation."


def no_posterior_to_predict_from() -> str:
    return (
        "cannot be worked out: under an improper prior, an arm has too few data for a posterior to "
        "predict from. Give a proper prior or predictive.prior, or switch the rule off at so early a look"
    )


def few_outcomes_on_timeline(outcomes: int, enrolled: float) -> str:
    return (
        f"On this timeline, a simulated trial has outcomes for only {outcomes} of the first "
        f"{enrolled:,} patients enrolled"
    )


# A calibration.


def _size(design: Design, size: float | None = None) -> str:
    return f"{size or design.looks.at[-1]:,.10g} {looks_unit(design)}"


def _digits_may_help(design: Design, error: float, power: float, targets: Targets) -> bool:
    # A threshold's last digit is worth about as much error at each look; twice that is generous.
    worth = 2 * len(design.looks) * 10.0 ** -(targets.digits or 0)
    if error > targets.alpha:
        return len(design.efficacy.groups) == 1 or error - worth <= targets.alpha
    if (design.thresholds()[-1] or 1) < 0.5:  # another criterion is what leaves alpha unspent
        return False
    # By normal theory, more alpha raises the probit of the power by as much as its own.
    chances = [min(error + worth, targets.alpha), error, targets.power or 0, power]
    could_spend, spent, wanted, reached = special.ndtri(chances)
    return bool(error == 0 or could_spend - spent >= wanted - reached)


def infeasible(
    design: Design, error: float, power: float, targets: Targets, is_noisy: bool, cause: str = ""
) -> str:
    hints = [cause, null_effect(design)] if cause else [null_effect(design)]
    if is_noisy:
        hints.append(
            "The search keeps a margin for Monte Carlo error, so more trials may close the gap."
        )
    if targets.digits and _digits_may_help(design, error, power, targets):
        hints.append(
            f"Thresholds had at most {targets.digits} {plural('decimal', targets.digits)}; more `digits` "
            "may close the gap."
        )
    size = _size(design)
    if not targets.power or power >= targets.power or error > targets.alpha:
        return (
            f"The alpha target fails: with {size}, the least type I error that this boundary reaches "
            f"is {error:.4%}, against {targets.alpha:.4%}. {' '.join(hints)}"
        )
    if targets.objective != "max_n":
        hints.append("The objective max_n finds the size that is needed.")
    digits = max(2, -math.floor(math.log10(100 * (targets.power - power))))
    return (
        f"The power target fails: with alpha held to {targets.alpha:.4g} and {size}, the most "
        f"power found is {power:.{digits}%}, short of {targets.power:.2%}. {' '.join(hints)}"
    )


def beyond_calibration(verdict: Verdict) -> str:
    said = f"No design is written, because the best one found misses a target. {headline(verdict)}"
    if "equivalence" in verdict.claims:
        said += " Calibration sets only the efficacy thresholds, so raise `equivalence.probability` yourself."
    if exceeded_under_harm(verdict):
        said += " Add that effect as a scenario, and alpha will be held there too."
    return said


def size_allows_for_scale(design: Design) -> str:
    return (
        f"The size includes a few {looks_unit(design)} beyond what the power shown needs. They make up for "
        "what a real look loses by estimating its scale."
    )


def effect_too_small(design: Design, truth: TrueParameters, needed: float) -> str:
    about = _size(design, float(f"{needed:.2g}"))
    return (
        f"The power target fails: the effect in scenario '{truth.scenario.name}' is so near the null "
        f"that it needs about {about}, past the limit of {MAX_PATIENTS:,}. {null_effect(design)}"
    )


def no_larger_trial(design: Design) -> str:
    if design.timeline and design.timeline.patients == design.looks.at[-1]:
        return "`timeline.patients` allows no larger trial."
    return "No design can be larger."


def larger_size_refused(design: Design, size: float, error: InputError) -> str:
    return f"The search could not go on to {_size(design, size)}: {str(error).rstrip('.')}."


def levelled_off(before: Candidate, found: Candidate, targets: Targets) -> str:
    design, stopped = found.design, sum(found.results[0].futility_by_look[:-1])
    said = f"A larger trial does little or no better: with {_size(before.design)}"
    if found.error > targets.alpha:
        said += f" the error is {before.error:.4%}."
        ahead = design.predictive
        if len(design.efficacy.groups) > 1 or (ahead and ahead.efficacy_above):
            said += f" {_stops_by_itself(design, 'efficacy')} stops trials by itself."
        return said
    said += f" the power is {before.power:.2%}."
    if stopped > 1 - (targets.power or 0):
        return f"{said} The futility rule stops {stopped:.1%} of trials in that scenario."
    if len(design.efficacy.groups[0]) > 1:
        return f"{said} Every efficacy criterion needs a margin that the scenario's effect clears."
    if design.timeline and design.timeline.patients:
        return f"{said} `timeline.patients` limits the events that the trial can have."
    return said


def larger_sizes_fail(found: Candidate, targets: Targets, steady: Design | None) -> str:
    miss = (
        f"the power is {math.floor(1e4 * found.power) / 1e4:.2%}"  # never rounded up to the target
    )
    if found.error > targets.alpha:
        miss = f"the type I error is {found.error:.4%}"
    then = (
        f"They hold from {_size(steady)} on."
        if steady
        else "No size was found from which they always hold."
    )
    return (
        "Some larger trials miss the targets, even with thresholds calibrated for them: with "
        f"{_size(found.design)} {miss}. {then}"
    )


def _stops_by_itself(design: Design, rule: str) -> str:
    """What stops trials, whatever the calibrated criterion's threshold."""
    if len(getattr(design, rule).groups) > 1:
        return f"The other group of {rule} criteria"
    ahead = design.predictive
    if ahead and rule == "efficacy" and (ahead.efficacy_above or ahead.stop_enrolment_above):
        return "A predictive rule"
    if ahead and rule == "futility" and ahead.futility_below:
        return "The predictive futility rule"
    return "A rule that calibration does not set"


def _error_of(rule: str) -> str:
    return "alpha" if rule == "efficacy" else "beta"


def overspent(
    design: Design, rule: str, spending: Spending, over: Mapping[int, tuple[float, float]]
) -> str:
    (look, (spent, allowed)), later = next(iter(over.items())), len(over) - 1
    more = f", and too much by {later} later {plural('look', later)}" if later else ""
    return (
        f"The {_error_of(rule)} spending could not be followed: {100 * spent:.3g}% is spent by look "
        f"{look}, where {spending.name} allows {100 * allowed:.3g}%{more}. "
        f"{_stops_by_itself(design, rule)} makes that impossible, since it stops trials by itself. The "
        "verdict gives the total."
    )


def default_objective(scenario: str | None) -> str:
    where = f"in scenario '{scenario}'" if scenario else "averaged by the weights"
    return (
        f"No objective was given, so the search sought the least expected size {where}, "
        "even at the cost of any power above the target."
    )


def little_power_for_futility() -> str:
    return (
        "The smallest maximum leaves little power to spend on futility. A larger trial with "
        "the objective expected_n can stop far sooner."
    )


def objective_in_one_scenario(scenario: str) -> str:
    return (
        f"The objective was taken in scenario '{scenario}' alone. Give weights to count a null "
        "scenario, where futility saves the most."
    )


def idle_weights() -> str:
    return "The weights had no effect, since the targets leave nothing to choose."


def futility_added(design: Design) -> str:
    kind = "posterior futility" if design._plan.has_futility else "futility"
    return (
        f"The study had no {kind} rule, so one was added with the null effect, "
        f"{design._plan.null:g}, as its margin."
    )


def futility_switched_on() -> str:
    return (
        "The study's futility criterion was off at every interim look. It was switched on, "
        "since the targets ask for it to be calibrated."
    )


def last_futility_kept() -> str:
    return "The last look's futility threshold is the study's own: it stops no trial early."


def boundaries_meet(scenario: str, look: int, futility: str | Spending) -> str:
    said = (
        f"In '{scenario}' the calibrated rules stop practically every trial by look {look}, so the "
        "design is larger than the power target needs."
    )
    if isinstance(futility, Spending):
        said += " Less of beta may be spent than the function allows."
    return said


def at_the_floor(rule: str, looks: Sequence[int], floor: float, family: str | Spending) -> str:
    said = (
        f"At {at_looks(looks)} the search reached the lowest {rule} threshold that it tries, "
        f"{floor:.3g}. Other criteria, or the prior, decide there"
    )
    if isinstance(family, Spending):
        said += f", and less of {_error_of(rule)} is spent than the function allows"
    return f"{said}."


def switched_off(rule: str, looks: Sequence[int], digits: int | None) -> str:
    why = f"With {digits} {plural('decimal', digits)} its" if digits else "Its"
    return (
        f"The calibrated {rule} criterion is switched off at {at_looks(looks)}. {why} "
        "threshold there would have to be 1."
    )


def predictive_kept(old: float | None, new: float | None) -> str:
    said = "The predictive thresholds are the study's own, and were not calibrated."
    if old and new and old != new:
        said += (
            " They predict the last look's decision, so their boundaries moved with its "
            f"threshold, from {old:{THRESHOLD}} to {new:{THRESHOLD}}."
        )
    return said


def pending_carried_over(pending: Sequence[float]) -> str:
    return (
        "The looks moved, and the numbers pending were carried over, not scaled: each look has as many "
        "as the study had at that fraction of the trial, or all that are left to enrol. "
        f"They are now {in_words([f'{count:,.0f}' for count in pending])}."
    )


def objective_omits_pending() -> str:
    return (
        "The objective, E(N), counts the patients in a trial's last analysis. Those still "
        "pending at a stop for efficacy or futility count only in E(enrolled)."
    )


def spending_with_pending(by_enrolment: bool) -> str:
    counted = "enrolled, pending or not" if by_enrolment else "with an outcome"
    return f"Spending follows the share of the patients {counted}."


def do_not_round(digits: int | None, intervals: Mapping[str, Sequence[Interval | None]]) -> str:
    said = (
        "Copy each threshold with all its digits, and do not round it: the targets were checked "
        "for these values alone."
    )
    if not digits:
        said += " For shorter ones, set calibrate.digits."
    for rule, by_look in intervals.items():
        spans = [
            f"from {own[0]:{THRESHOLD}} to {own[1]:{THRESHOLD}} at "
            + at_looks([look for look, each in enumerate(by_look, 1) if each == own])
            for own in dict.fromkeys(filter(None, by_look))
        ]
        if spans:
            shown = spans if len(spans) <= _MOST_LISTED else [*spans[:2], "so on"]
            said += f" At the planned sizes, any {rule} threshold gives the same rule {in_words(shown)}."
    return said


def narrower_range(
    design: Design,
    ends: tuple[float, float],
    power: float,
    kept: Mapping[tuple[float, float], float],
) -> str:
    value = f"control {design.endpoint._outcome.parameter}"
    others = [
        f"about {chance:.0%} "
        + (f"from {low:g} to {high:g}" if low < high else f"at {low:g} alone")
        for (low, high), chance in kept.items()
    ]
    said = (
        f"Alpha is held at every {value} from {ends[0]:g} to {ends[1]:g}, the default range, and that "
        f"leaves a power of {power:.0%}. A narrower `control_range` would keep {in_words(others)}, but "
        "alpha would be exceeded outside it."
    )
    control = design.prior._stated[0]
    if control == design.endpoint._outcome.vague_prior:
        return said
    said += (
        f" If the {value} drifts from what was borrowed, the prior takes the drift for an effect."
    )
    if is_single(control):
        said += (
            " A prior that borrows in full never lets go, so it cannot hold alpha under drift; "
            "`robust` helps."
        )
    return said


def searched_by_simulation(trials: int, error: TypeIError) -> str:
    said = (
        f"The search used {trials:,} trials in each scenario, and these results come from "
        f"{error.trials:,} fresh ones."
    )
    if error.design.endpoint.goal is None:
        count = len(curve_of(error))
        said += f" Alpha was checked on a grid of {count} control {plural('value', count)}, not bounded."
    return said


# A verdict.


def headline(verdict: Verdict) -> str:
    return verdict_text.headline(verdict)


def if_overruled(verdict: Verdict) -> str:
    return " ".join(verdict_text.overruling_text(verdict))


def above_alpha(chance: Chance, alpha: float) -> str:
    return (
        f"In the null scenario '{chance.scenario}' the chance of {chance.claim} is {chance.value:.3%}, "
        f"above alpha ({100 * alpha:g}%)."
    )


def error_not_found(reason: InputError) -> str:
    return f"An error over the control range could not be found: {reason}."


def power_outside_range(design: Design, truth: TrueParameters) -> str:
    return (
        f"Scenario '{truth.scenario.name}', in which power is taken, has a control "
        f"{design.endpoint._outcome.parameter} of {truth.control:.4g}. That is outside "
        "control_range, so the type I error over the range says nothing of it."
    )


def power_short_elsewhere(power: Chance, names: Sequence[str]) -> str:
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return (
        f"Power was judged in '{power.scenario}' only because it is the first scenario in which "
        f"{power.claim} is true. It falls short of the target in '{names[0]}'{more}; "
        "calibrate.scenario says which one counts."
    )


def margin_changes(null: float) -> str:
    return f"The efficacy margin changes from look to look; the null is the last, {null:g}."


def only_limits_examined() -> str:
    return (
        "Of the effects that are not equivalent, only the limits and the scenarios were examined."
    )


def worse_effects(design: Design, checked: Evaluation | None) -> str:
    said = verdict_text.harm_caveat(design)
    if checked is None:
        return said
    worst = max(checked, key=lambda own: own.efficacy)
    return (
        f"{said} As a check, {len(checked.scenarios)} worse cases were "
        f"{'simulated' if checked.trials else 'computed'}, up to four standard errors beyond the null: "
        f"the greatest chance is {worst.efficacy:.3%}, at an effect of {worst.effect:.3g}."
    )


# Real data against the plan.

_COUNTED = {
    "events": "Events number",
    "outcomes": "Patients with an outcome number",
    "enrolled": "Patients with an outcome or pending number",
    "patients": "Patients number",
    "pending": "Patients pending number",
    "exposure": "Exposures total",
}


def _by_arm(sizes: Sequence[float]) -> str:
    each = f" ({sizes[0]:,.10g} control, {sizes[-1]:,.10g} treatment)" if len(sizes) > 1 else ""
    return f"{sum(sizes):,.10g}{each}"


def off_plan(what: str, reached: Sequence[float], planned: Sequence[float], is_far: bool) -> str:
    said = (
        f"{_COUNTED[what]} {_by_arm(reached)}, where the plan had {_by_arm(planned)}. They are analysed "
        "as they are."
    )
    if is_far:
        said += (
            " So far from the plan, the power is not the design's. Check the look's number, the coding of "
            "events, and that each patient has one row."
        )
    return said


def other_information(reached: float, planned: float, is_far: bool) -> str:
    said = (
        f"The information, 1 / SE², is {reached:,.4g}, where the plan expected {planned:,.4g}. The "
        "estimate is analysed with its own standard error."
    )
    if is_far:
        said += (
            " So far from the plan, the power is not the design's. Check the row, and the units of the "
            "estimate."
        )
    return said


def off_timeline(what: str, seen: float, expected: float) -> str:
    return (
        f"{_COUNTED[what]} {seen:,.0f}, where the timeline expects about {expected:,.0f}. The design's "
        "error rates, and any prediction of events, rest on the timeline: check the look's "
        "number, or update the timeline."
    )


def outcomes_missing(arm: str, count: int) -> str:
    return f"Outcomes are missing for {count:,} in the {arm} arm, who are left out."


def over_the_cap(patients: int, cap: int) -> str:
    return f"The data have {patients:,} patients, and the timeline ends at {cap:,}."


def other_units(name: str, finding: str) -> str:
    return (
        f"{name} {finding}. The decision is the same in any units, but conditional power is not. Are they "
        "the study's?"
    )


def final_is_last_look() -> str:
    return "No rule of this design stops enrolment, so its final analysis is the last look."


def look_inferred(look: int) -> str:
    return f"No look was given, so look {look} is taken, as the nearest in enrolment."


# Real data against the model.


def model(endpoint: Endpoint) -> str:
    """What the analysis assumes. An exposure, an SD or a standard error is the data's own."""
    wording = endpoint._outcome.wording
    is_replaced = data_of(endpoint).exposure or not endpoint._has_arms or wording.at_a_look
    return f"{wording.model} {wording.at_a_look if is_replaced else wording.assumption}".strip()


def infinite_estimate() -> str:
    return (
        "Cox's estimate is infinite, since every event with both arms at risk is in one arm. The "
        "score and the information at a hazard ratio of 1 stand in for it, as in the log-rank test."
    )


# The decision, and the prediction.


def conflict_at_look(is_last: bool) -> str:
    then = "lets neither decide" if is_last else "says to continue"
    return f"Efficacy and futility both hold, and on_conflict {then}."


def no_posterior() -> str:
    return "These data are too few to give a posterior, so each probability is 0.5."


def may_go_on() -> str:
    return "The futility rule is non-binding, so the trial may go on."


def stop_is_assumed() -> str:
    return "The design's type I error assumes that this stop is obeyed."


def follow_up() -> str:
    return "Follow up those enrolled, and then give their outcomes to `analyse --final`, or to `monitor`."


def no_prediction(reason: InputError) -> str:
    return f"The predictive probability {reason.problem}."


def pending_assumed(count: float) -> str:
    return f"The data mark no one as pending, so the plan's enrolment is assumed: {count:,.10g} pending."


def exposure_to_come(patients: float, lacking: float, each: float) -> str:
    return (
        f"The {patients:,.10g} patients lack {lacking:,.6g} of the exposure that the study plans for them, "
        f"{each:g} each. The prediction takes it as still to come. If they have left the trial, it runs "
        "too far."
    )


def information_to_come(final: float, is_sized: bool) -> str:
    if is_sized:
        return (
            f"The prediction runs to an information of {final:,.4g}, since what is still to come is taken to "
            "bring as much as its like has so far."
        )
    return f"The prediction runs to an information of {final:,.4g}."


def early_events_are_pending() -> str:
    return "Anyone short of full follow-up must be entered as pending, even after an event."


def other_pace(pace: float, chance: float, is_by_events: bool) -> str:
    what = "number of patients" if is_by_events else "time at risk"
    return (
        f"The {what} in the data contradicts the timeline, on which the predictive probability rests, "
        f"so that cannot be relied on. Recruitment at {pace:.2g} times the planned rate would explain the "
        f"data, and would make the probability {chance:.3f}. Unplanned dropout is another possible cause. "
        "Update the timeline before acting on it."
    )


def timeline_unchecked() -> str:
    return (
        "The predictive probability rests on the timeline, which could not be checked against these "
        "data. Give each arm's number of patients, as `n`."
    )


# A notebook's settings against its study.

_LEAVE_OUT = "Is that meant? If not, set it to None, and it will follow from the study."


def no_control_to_vary() -> str:
    return "The study has one arm, so calibration.control_rates is not used."


def other_control_range(rates: Sequence[float], ends: tuple[float, float]) -> str:
    return (
        f"calibration.control_rates runs from {rates[0]:g} to {rates[-1]:g}, but the study's "
        f"control_range is {ends[0]:g} to {ends[1]:g}. Alpha is checked at the former. {_LEAVE_OUT}"
    )


def rates_miss_the_scenario(rates: Sequence[float], truth: TrueParameters) -> str:
    return (
        f"calibration.control_rates runs from {rates[0]:g} to {rates[-1]:g}, which leaves out the "
        f"control value of scenario '{truth.scenario.name}', {truth.control:.4g}. {_LEAVE_OUT}"
    )


def no_benefit_in(key: str, design: Design) -> str:
    return (
        f"{key} shows no benefit, since {design.endpoint.better} is better and the null effect is "
        f"{design._plan.null:g}. {_LEAVE_OUT}"
    )


def density_misses_the_scenario(density: object, truth: TrueParameters) -> str:
    return (
        f"The 95% interval of prior_fitting.density, {density}, leaves out the control value of "
        f"scenario '{truth.scenario.name}', {truth.control:.4g}. {_LEAVE_OUT}"
    )
