"""The words for each finding. ``note("edited", keys=...)`` on a lower floor calls `edited` here."""

from collections.abc import Sequence

from bgsd._base.checks import THRESHOLD, InputError, in_words
from bgsd._calibration.verdict import Chance, Verdict
from bgsd._design.design import Design
from bgsd._design.endpoint import Endpoint
from bgsd._design.joint import JointPrior
from bgsd._display import verdict_text
from bgsd._display.design_text import at_looks
from bgsd._engines.cautions import weaker_margin
from bgsd._engines.result import Evaluation
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.sampling import TrueParameters
from bgsd._priors.arms import FittedEffect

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
