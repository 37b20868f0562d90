"""What the trial as conducted guarantees. By default no claim rests on an error above alpha."""

from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, as_warning, note, warning
from bgsd._base.suspicion import suspect
from bgsd._calibration.verdict import is_within
from bgsd._engines.evaluate import exact_obstacle
from bgsd._models.registry import model_of
from bgsd._monitoring.alpha import Error, Nulls
from bgsd._monitoring.conduct import Stage, conducted
from bgsd._monitoring.estimates import truth_seen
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
        (
            stage.planned + 1,
            claim,
            getattr(trial.planned[stage.planned], field),
            getattr(stage, field),
        )
        for stage in stages[len(trial.applied) :]
        for claim, field in (("efficacy", "threshold"), ("equivalence", "equivalence"))
        if getattr(stage, field) != getattr(trial.planned[stage.planned], field)
    ]
    if trial.applied:
        yield note("thresholds_as_applied", count=len(trial.applied))
    if raised and rule.protocol.off_plan == "hold":
        limit = rule.limit(stages, raised[0][1])
        told = {"targets": rule.protocol.targets, "were_applied": bool(trial.applied)}
        yield note("thresholds_raised", raised=raised, limit=limit, **told)
    elif raised:
        yield note("respent")


def _beyond_the_range(rule: OffPlanRule, trial: Trial, stages: Sequence[Stage]) -> Iterator[Note]:
    """Where the controls lie outside the range over which alpha holds, and it fails at their value."""
    protocol, entry = rule.protocol, deciding(trial.entries)
    design, stands = conducted(protocol.running, stages), entry.analysis
    if not (protocol.targets and design.endpoint._has_arm_priors and stages[entry.stage].look.at):
        return
    try:
        seen = truth_seen(protocol, design, stands.arms, design._plan.null)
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
    finding = note("beyond_the_range", error=error, protocol=protocol)
    if stands.decision == "efficacy" and protocol.off_plan != "keep" and gap > _FAR * spread:
        advice = (
            "Widen `calibrate.control_range` to take it in, and the last threshold is raised as far "
            "as alpha needs"
        )
        suspect("alpha", stands._facts.data.name, finding, advice)
    yield as_warning(f"{stands._facts.data.name} {finding}.")


def _judged(
    rule: OffPlanRule, trial: Trial, stages: Sequence[Stage], errors: Sequence[Error]
) -> ConductedError:
    protocol, stands = rule.protocol, deciding(trial.entries).analysis
    error, alpha = (
        max(errors, key=lambda own: own.value),
        protocol.targets and protocol.targets.alpha,
    )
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
        suspect("alpha", stands._facts.data.name, finding, advice)
    told = {"error": error, "alpha": alpha, "protocol": protocol}
    if is_met is False:
        threshold = _restoring(rule, stages, error) if protocol.off_plan == "keep" else None
        seen = probability_of(stands) if trial.has_last else None
        said = warning("alpha_lost", **told, threshold=threshold, seen=seen)
    else:
        said = note("error_as_conducted", **told, is_met=is_met)
    notes = [*_moved(rule, trial, stages), said]
    if any(own.analysis.data.get("accepted", {}).get("model") for own in trial.entries):
        notes.append(warning("error_under_the_model"))
    if "efficacy" in rule.alpha.claims:
        notes += _beyond_the_range(rule, trial, stages)
    facts = dict.fromkeys(own for entry in trial.entries for own in entry.analysis.from_plan)
    if protocol.design.looks.by_enrolment and not trial.has_last:
        facts["pending"] = None
    notes += [note("taken_from_plan", fact=own, design=protocol.design) for own in facts]
    spent = errors[0].spent if errors[0].claim == "efficacy" else ()
    return ConductedError(error.value, error.mc_se, is_met, spent, notes)


def error_as_conducted(rule: OffPlanRule, trial: Trial, stages: Sequence[Stage]) -> ConductedError:
    """Of the whole trial, which has these ``stages``."""
    try:
        design = conducted(rule.protocol.running, stages)
        errors = [rule.alpha.error(design, claim) for claim in rule.alpha.claims]
        rule.limit(stages, errors[0].claim)  # which may need the plan's own error
    except InputError as error:
        return ConductedError(None, None, None, (), [note("no_error_as_conducted", reason=error)])
    return _judged(rule, trial, stages, errors)
