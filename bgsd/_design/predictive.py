"""Rules on the predictive probability: the chance, given the data so far, of ending in success."""

from dataclasses import dataclass
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.plan import Plan, each_look
from bgsd._design.rules import ByLook, Condition, Groups, Prospect, by_look

RULES = ("futility_below", "efficacy_above", "stop_enrolment_above")


@dataclass(frozen=True, kw_only=True)
class Predictive:
    """Further ways to stop at the interim looks. Success is ending in efficacy at the last look.

    A trial stops for futility if its chance of success at the last look is below ``futility_below``,
    and for efficacy if that is above ``efficacy_above``. It stops enrolling if the chance of success
    among those already enrolled is above ``stop_enrolment_above``; they are followed up, and the last
    look's rule decides. Each is a number or a list by interim look, with ``None`` for off. ``prior``
    predicts in place of the analysis's.
    """

    futility_below: ByLook = None
    efficacy_above: ByLook = None
    stop_enrolment_above: ByLook = None
    prior: Any = None

    def __post_init__(self) -> None:
        for rule in RULES:
            values = by_look(f"predictive.{rule}", getattr(self, rule), check.probability)
            if (always := int(rule == "futility_below")) in check.listed(values):
                problem = f"would stop almost every trial; for off, give null or {1 - always}"
                raise InputError(f"predictive.{rule}", values, problem)
            check.settle(self, **{rule: values})


def _thresholds(rules: Predictive, rule: str, count: int) -> list[float | None]:
    given = getattr(rules, rule)
    if check.is_list(given) and len(given) != count:
        raise InputError(
            f"predictive.{rule}", given, f"needs {count} values, one for each interim look"
        )
    return [None if own in (0, 1) else own for own in each_look(rule, given, count)]


def _condition(prospect: Prospect, threshold: float | None, is_futility: bool = False) -> Groups:
    if threshold is None:
        return ()
    level = 1 - threshold if is_futility else threshold
    lower, upper = (None, prospect) if prospect.is_lower != is_futility else (prospect, None)
    return ((Condition(lower, upper, level),),)


def success_threshold(condition: Condition) -> tuple[bool, float]:
    """Whether a predictive condition wants the chance of success above a threshold, and which."""
    assert condition.prospect is not None
    is_above = condition.prospect.is_lower == (condition.lower is None)
    return is_above, condition.threshold if is_above else float(f"{1 - condition.threshold:.12g}")


def with_predictions(plan: Plan, rules: Predictive) -> Plan:
    """The plan with these rules beside its posterior ones."""
    (*interim, last), stages = plan.stages, []
    futility, efficacy, enrolment = (_thresholds(rules, rule, len(interim)) for rule in RULES)
    if not any([*futility, *efficacy, *enrolment]):
        return plan
    if not last.efficacy:
        problem = "needs an efficacy rule at the last look, since success there is what it predicts"
        raise InputError("predictive", None, problem)
    if any(enrolment) and not plan.enrolled:
        problem = (
            "needs outcomes that are pending; give looks as {enrolled, with_outcome}, or as "
            "{enrolled} with a timeline"
        )
        if not plan.setting.endpoint._outcome.takes_pending or plan.setting.unit != "patients":
            problem = "needs looks by patients with outcomes pending, which this design cannot have"
        raise InputError("predictive.stop_enrolment_above", rules.stop_enrolment_above, problem)
    success = last.as_success()
    for look, stage in enumerate(interim):
        at_last = Prospect(plan.points[look], plan.points[-1], success, rules.prior, False)
        at_enrolled = at_last._replace(
            target=(plan.enrolled or plan.points)[look], of_enrolled=True
        )
        stages.append(
            stage._replace(
                efficacy=stage.efficacy + _condition(at_last, efficacy[look]),
                futility=stage.futility + _condition(at_last, futility[look], is_futility=True),
                enrolment=_condition(at_enrolled, enrolment[look]),
            )
        )
    return plan._replace(stages=(*stages, last))
