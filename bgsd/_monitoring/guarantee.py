"""What the trial as conducted guarantees. By default no claim rests on an error above alpha."""

from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base.checks import THRESHOLD, InputError, in_words, plural
from bgsd._base.notes import Note, as_warning
from bgsd._base.suspicion import suspect
from bgsd._calibration.verdict import is_within
from bgsd._design.design import Design, control_value, plan_of
from bgsd._design.endings import CLAIMS
from bgsd._design.endpoint import outcome_of
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import exact_obstacle
from bgsd._engines.result import uncertainty
from bgsd._models.registry import model_of
from bgsd._monitoring.alpha import Error, Nulls
from bgsd._monitoring.conduct import Stage, conducted
from bgsd._monitoring.estimates import truth_seen
from bgsd._monitoring.protocol import Protocol
from bgsd._monitoring.result import ConductedError, deciding, probability_of
from bgsd._monitoring.thresholds import OffPlanRule
from bgsd._monitoring.trial import Trial

# In standard errors of the control arm's value, from the end of the range.
_OUTSIDE = 2.0
_FAR = 3.7  # a chance of 1 in 10,000, so that no ordinary trial is refused
_MATERIAL = 1.2  # a factor on alpha; counts alone move the error by less from value to value


def _restoring(rule: OffPlanRule, stages: Sequence[Stage], error: Error) -> float | None:
    """The last look's efficacy threshold at which alpha would hold, if there is one."""
    if error.claim != "efficacy" or (planned := stages[-1].threshold) is None:
        return None
    threshold = rule.last_threshold(stages, "efficacy")
    return threshold if threshold and threshold > planned else None


def _moved(rule: OffPlanRule, trial: Trial, stages: Sequence[Stage]) -> Iterator[Note]:
    """The thresholds that are not the protocol's, and why."""
    raised = [
        (stage.planned + 1, claim, planned, stage.threshold_of(claim))
        for stage in stages[len(trial.applied) :]
        for claim in CLAIMS
        if stage.threshold_of(claim)
        != (planned := trial.planned[stage.planned].threshold_of(claim))
    ]
    if trial.applied:
        yield Note(_say_thresholds_as_applied(len(trial.applied)))
    if raised and rule.protocol.off_plan == "hold":
        limit = rule.limit(stages, raised[0][1])
        yield Note(
            _say_thresholds_raised(raised, limit, rule.protocol.targets, bool(trial.applied))
        )
    elif raised:
        yield Note(
            f"The efficacy{' and harm' * rule.protocol.mirrors_harm} thresholds are respent for the sizes "
            "reached, and need not be the planned ones."
        )


def _beyond_the_range(rule: OffPlanRule, trial: Trial, stages: Sequence[Stage]) -> Iterator[Note]:
    """Where the controls lie outside the range over which alpha holds, and it fails at their value."""
    protocol, entry = rule.protocol, deciding(trial.entries)
    design, stands = conducted(protocol.running, stages), entry.analysis
    if not (
        protocol.targets
        and outcome_of(design.endpoint).has_arm_priors
        and stages[entry.stage].look.at
    ):
        return
    try:
        seen = truth_seen(protocol, design, stands.arms, plan_of(design).null)
    except InputError:  # no such trial can be at the null
        return
    nearest = seen._replace(control=float(np.clip(seen.control, *protocol.control_range)))
    stage, sampling = stages[entry.stage], model_of(design).sampling
    look = stage.end if stage.follow_up else stage.look
    spread = max(sampling.control_error(look, own) for own in (seen, nearest))
    if (gap := abs(seen.control - nearest.control)) <= _OUTSIDE * spread:
        return
    error = rule.alpha.at_nulls(
        design, "efficacy", Nulls((seen,), not exact_obstacle(design, [seen]))
    )
    if error.value <= _MATERIAL * protocol.targets.alpha:
        return
    finding = _say_beyond_the_range(error, protocol)
    if stands.decision == "efficacy" and protocol.off_plan != "keep" and gap > _FAR * spread:
        advice = (
            "Widen `calibrate.control_range` to take it in, and the last threshold is raised as far "
            "as alpha needs"
        )
        suspect("alpha", entry.facts.data.name, finding, advice)
    if stands.decision == "harm":
        finding += ". So the prior, and not the treatment, may be what shows harm"
    yield as_warning(f"{entry.facts.data.name} {finding}.")


def _judged(
    rule: OffPlanRule, trial: Trial, stages: Sequence[Stage], errors: Sequence[Error]
) -> ConductedError:
    protocol, entry = rule.protocol, deciding(trial.entries)
    stands = entry.analysis
    error = max(errors, key=lambda own: own.value)
    alpha = protocol.targets.alpha if protocol.targets else None
    is_met = is_within(error.value, error.trials, alpha) if alpha else None
    is_above = not (is_met if alpha else all(rule.holds(stages, own) for own in errors))
    if protocol.off_plan != "keep" and stands.decision in rule.alpha.claims and is_above:
        finding = (
            f"would end the trial in {stands.decision}, but as conducted its type I error is "
            f"{error.value:.3%}, above {alpha or rule.limit(stages, error.claim):.3%}, and no "
            "threshold that bgsd may raise restores that"
        )
        advice = (
            "Check `calibrate.control_range` and any --thresholds, and see `bgsd evaluate` for the "
            "rules that spend it"
        )
        suspect("alpha", entry.facts.data.name, finding, advice)
    if alpha and is_met is False:
        threshold = _restoring(rule, stages, error) if protocol.off_plan == "keep" else None
        seen = probability_of(stands) if trial.has_last else None
        said = as_warning(_say_alpha_lost(error, alpha, protocol, threshold, seen))
    else:
        said = Note(_say_error_as_conducted(error, alpha, protocol, is_met))
    notes = [*_moved(rule, trial, stages), said]
    if any(own.analysis.data.get("accepted", {}).get("model") for own in trial.entries):
        notes.append(
            as_warning(
                "That figure assumes a model which these data contradict, so the real error may "
                "be far higher."
            )
        )
    if "efficacy" in rule.alpha.claims:
        notes += _beyond_the_range(rule, trial, stages)
    facts = dict.fromkeys(own for entry in trial.entries for own in entry.analysis.from_plan)
    if protocol.design.looks.by_enrolment and not trial.has_last:
        facts["pending"] = None
    notes += [Note(_say_taken_from_plan(own, protocol.design)) for own in facts]
    spent = errors[0].spent if errors[0].claim == "efficacy" else ()
    return ConductedError(error.value, error.mc_se, is_met, spent, notes)


def error_as_conducted(rule: OffPlanRule, trial: Trial, stages: Sequence[Stage]) -> ConductedError:
    """Of the whole trial, which has these ``stages``."""
    try:
        design = conducted(rule.protocol.running, stages)
        errors = [rule.alpha.error(design, claim) for claim in rule.alpha.claims]
        rule.limit(stages, errors[0].claim)  # which may need the plan's own error
    except InputError as error:
        said = Note(f"The type I error as conducted is not given, because {because(error)}.")
        return ConductedError(None, None, None, (), [said])
    return _judged(rule, trial, stages, errors)


def because(reason: InputError) -> str:
    return f"`{reason.key}` {reason.problem}"


def _error(error: Error, protocol: Protocol) -> str:
    design, (low, high) = protocol.running, protocol.control_range
    where, most = "", ""
    if error.worst.scenario.simulated:
        where = f" in the simulated trials of '{error.worst.scenario.name}', at their nearest looks"
    elif protocol.replayed:
        where = " by normal theory"
    elif error.worst.scenario in protocol.scenarios and not protocol.is_like_the_data:
        where = f" in the null scenario '{error.worst.scenario.name}'"
    elif protocol.is_in_theory:
        where = " by normal theory"
    elif low < high:
        where = f" over {control_value(design, 2)} from {low:g} to {high:g}"
        most = "" if error.trials else "at most "
    elif design.endpoint.goal is None:
        where = f" at a {control_value(design)} of {low:.4g}"
    stops = ""
    if adverse := [
        own for own in plan_of(design).adverse if own != "harm" or not protocol.is_two_sided
    ]:
        stops = f", with {in_words(adverse)} {'obeyed' if design.binding else 'ignored'}"
    if protocol.is_two_sided:
        stops += ". That is the greater of its two sides, efficacy and harm"
    figure = f"{most}{error.value:.3%}{uncertainty(error.value, error.trials)}"
    return f"As conducted, the trial has a type I error of {figure}{where}{stops}."


def _say_error_as_conducted(
    error: Error, alpha: float | None, protocol: Protocol, is_met: bool | None
) -> str:
    said = _error(error, protocol)
    if alpha is None:
        return said
    judged = "within" if is_met else "not shown to be within"
    return f"{said} That is {judged} alpha ({100 * alpha:g}%)."


def _say_alpha_lost(
    error: Error, alpha: float, protocol: Protocol, threshold: float | None, seen: float | None
) -> str:
    said = f"{_error(error, protocol)} Alpha ({100 * alpha:g}%) is exceeded."
    if threshold is None:
        return (
            f"{said} No threshold at the last look would restore it, so report the error as it is."
        )
    said += (
        f" An efficacy threshold of {threshold:{THRESHOLD}} at the last look would restore it, if the "
        "earlier looks keep the boundaries that they have now. That is what `off_plan: hold` does."
    )
    if seen is None:
        return f"{said} Such a change must be settled without regard to the outcomes."
    return f"{said} These data give {seen:.6f}, which would {'still' if seen > threshold else 'NOT'} meet it."


def _say_thresholds_raised(
    raised: Sequence[tuple[int, str, float | None, float | None]],
    limit: float,
    targets: Targets | None,
    were_applied: bool,
) -> str:
    each = [
        f"the {claim} threshold of look {look} is "
        + ("switched off" if new is None else f"raised from {old:{THRESHOLD}} to {new:{THRESHOLD}}")
        for look, claim, old, new in raised
    ]
    aim = f"the plan's own, {limit:.3%}"
    if targets:
        aim = (
            f"alpha ({100 * limit:g}%)"
            if limit == targets.alpha
            else f"what normal theory gives the plan, {limit:.3%}"
        )
    whose = "After those applied, the" if were_applied else "The"
    return f"{whose} protocol's thresholds would take the type I error above {aim}, so {in_words(each)}."


def _say_beyond_the_range(error: Error, protocol: Protocol) -> str:
    (low, high), parameter = protocol.control_range, outcome_of(protocol.design.endpoint).parameter
    where = f"from {low:g} to {high:g}" if low < high else f"at {low:g}"
    return (
        f"puts the {control_value(protocol.design)} at {error.worst.control:.3g}, and alpha is held only "
        f"{where}. At the {parameter} seen, the type I error is {error.value:.1%}"
    )


def _say_thresholds_as_applied(count: int) -> str:
    looks = "the first look" if count == 1 else f"the first {count} looks"
    return f"At {looks}, bgsd uses the efficacy {plural('threshold', count)} that you gave."


def _say_taken_from_plan(fact: str, design: Design) -> str:
    if fact == "size" and outcome_of(design.endpoint).is_estimate:
        return (
            "An estimate came with no size, so its look is placed by its information. --size or "
            "--sizes gives one."
        )
    return {
        "size": f"The data do not show the number of {design.looks.unit}, so it is taken as planned.",
        "time": "The data do not show when a look fell, so that is taken as planned.",
        "allocation": "The data do not show each arm's patients, so the allocation is taken as planned.",
        "pending": "Where no data give the number pending, it is taken as planned.",
    }[fact]
