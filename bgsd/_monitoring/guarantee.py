"""What the trial as conducted guarantees. By default no claim rests on an error above alpha."""

from collections.abc import Iterator, Sequence

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, note, warning
from bgsd._base.suspicion import suspect
from bgsd._calibration.verdict import is_within
from bgsd._monitoring.alpha import Error
from bgsd._monitoring.conduct import Stage, conducted
from bgsd._monitoring.result import ConductedError, deciding, probability_of
from bgsd._monitoring.thresholds import OffPlanRule
from bgsd._monitoring.trial import Trial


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
        yield note("thresholds_raised", raised=raised, limit=limit, targets=rule.protocol.targets)
    elif raised:
        yield note("respent")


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
