"""The words for what a calibration finds, and for why it fails."""

import math
from collections.abc import Mapping, Sequence

from scipy import special

from bgsd._base.checks import MAX_PATIENTS, THRESHOLD, InputError, in_words, plural
from bgsd._calibration.intervals import Interval
from bgsd._calibration.specification import Candidate
from bgsd._calibration.type1 import TypeIError, curve_of
from bgsd._calibration.verdict import Verdict, exceeded_under_harm
from bgsd._design.design import Design
from bgsd._design.targets import Spending, Targets
from bgsd._display.design_text import at_looks, looks_unit
from bgsd._display.sentences import headline, null_effect
from bgsd._models.common.sampling import TrueParameters
from bgsd._priors.arms import is_single

_MOST_LISTED = 10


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
