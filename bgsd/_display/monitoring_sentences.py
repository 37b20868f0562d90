"""The words for what is found while a trial runs. `sentences.py` has those for its design."""

from collections.abc import Sequence

from bgsd._base.checks import THRESHOLD, InputError, in_words, plural
from bgsd._calibration.verdict import Verdict
from bgsd._display.evaluation_text import uncertainty
from bgsd._display.monitoring_text import name_of
from bgsd._evidence.decision import Analysis

_COUNTS = {"n": "patients", "without": "patients without an event"}


def _because(reason: InputError) -> str:
    return f"`{reason.key}` {reason.problem}"


def _error(value: float, trials: int | None, verdict: Verdict) -> str:
    design, (low, high) = verdict.design, verdict.control_range
    parameter, where = design.endpoint._outcome.parameter, ""
    if design.endpoint.goal is None:
        where = f" at a control {parameter} of {low:.4g}"
        where = f" over control {parameter}s from {low:g} to {high:g}" if low < high else where
    if highest := [own.scenario for own in verdict.null_scenarios if own.value == value]:
        is_elsewhere = value > max(own.maximum for own in verdict.errors) + 1e-6
        where = f" in the null scenario '{highest[0]}'" if is_elsewhere else where
    most = "at most " if " over " in where[:6] and not trials else ""
    futility = f", with futility {'obeyed' if design.binding else 'ignored'}"
    return (
        f"As conducted, the trial has a type I error of {most}{value:.3%}{uncertainty(value, trials)}"
        f"{where}{futility if design._plan.has_futility else ''}."
    )


def error_as_conducted(
    value: float, trials: int | None, alpha: float | None, is_met: bool | None, verdict: Verdict
) -> str:
    said = _error(value, trials, verdict)
    if alpha is None:
        return said
    judged = "within" if is_met else "not shown to be within"
    return f"{said} That is {judged} alpha ({100 * alpha:g}%)."


def alpha_lost(
    value: float,
    trials: int | None,
    alpha: float,
    verdict: Verdict,
    threshold: float | None,
    seen: float | None,
) -> str:
    said = f"{_error(value, trials, verdict)} Alpha ({100 * alpha:g}%) is exceeded."
    if threshold is None:
        return (
            f"{said} No threshold at the last look would restore it, so report the error as it is."
        )
    said += (
        f" An efficacy threshold of {threshold:{THRESHOLD}} at the last look would restore it, if the "
        "earlier looks keep the boundaries that they have now."
    )
    if seen is None:
        return f"{said} Such a change must be settled without regard to the outcomes."
    return f"{said} These data give {seen:.6f}, which would {'still' if seen > threshold else 'NOT'} meet it."


def no_error_as_conducted(reason: InputError) -> str:
    return f"The type I error as conducted is not given, because {_because(reason)}."


def other_looks_as_planned() -> str:
    return "The type I error takes the other looks as planned; `monitor` takes them as they fell."


def size_not_shown(unit: str) -> str:
    what = "when a look fell" if unit == "time" else f"the number of {unit}"
    return f"The data do not show {what}, so the type I error takes it as planned."


def events_from_information() -> str:
    return "An estimate does not show its events, so they are inferred from its standard error."


def allocation_as_planned() -> str:
    return (
        "The type I error uses each look's total, with patients divided in the planned allocation."
    )


def pending_as_expected() -> str:
    return (
        "At looks for which there are no data, the expected number of outcomes is taken as pending."
    )


def respent() -> str:
    return (
        "The efficacy threshold is respent for the size reached, and need not be the planned one."
    )


def numbers_mark_repeats() -> str:
    return "Under respending a look's size settles its rules, so the looks' numbers only mark later data."


def unplanned_final(reached: float, planned: float) -> str:
    return (
        f"This final analysis was not planned: it has a size of {reached:,.10g} in place of {planned:,.10g}, "
        "and no rule of the design stops enrolment. It uses the last look's thresholds. The type I error "
        "given holds only if the choice to end here had nothing to do with the outcomes."
    )


def nearly_the_last(is_past: bool) -> str:
    where = "has reached" if is_past else "falls just short of"
    said = (
        f"The latest look {where} the planned maximum, but is taken as an interim one. If it was meant as "
        "the final analysis, say so with --last."
    )
    return said + (
        " Otherwise the last look is taken to come straight after it." if is_past else ""
    )


def power_if_enrolling() -> str:
    return "Conditional power looks to the last look, as if enrolment went on."


def as_written(said: str) -> str:
    return f"With the study's own thresholds, which respending replaces: {said}"


def nothing_to_rank_by(has_rule: bool) -> str:
    reason = (
        "the data are too few to give a posterior"
        if has_rule
        else "the design has no efficacy rule"
    )
    return f"There is no adjusted p-value, estimate or interval, since {reason}."


def predictions_as_planned(planned: float) -> str:
    return (
        f"The predictive rules look to the planned last threshold, {planned:{THRESHOLD}}. "
        "Conditional power looks to the respent one."
    )


def no_conditional_power(names: Sequence[str], reason: str) -> str:
    listed = in_words([f"'{name}'" for name in names])
    return (
        f"Conditional power is not given in {plural('scenario', len(names))} {listed}: it {reason}."
    )


def nothing_adjusted(reason: InputError) -> str:
    return f"There is no adjusted p-value, estimate or interval, because {_because(reason)}."


def adjusted_in_part(is_certain: bool) -> str:
    if is_certain:
        return (
            "The posterior probability is too near 0 or 1 to rank this outcome among its neighbours. So "
            "there is no adjusted estimate or interval, and a small p-value is only an upper limit."
        )
    return (
        "The adjusted results lack a value, because no possible effect within twelve standard errors "
        "of the estimate gives it. That can happen when an arm has few or no events."
    )


def overrun(name: str, stands: Analysis, found: str, is_reversed: bool) -> str:
    said = (
        f"The data in {name} came after the trial ended at look {stands.look}, so they are an overrun, and "
        "the decision stands."
    )
    if is_reversed:
        return (
            f"{said} By the planned last look's rule they would give {found.replace('_', ' ')} instead; "
            "report both."
        )
    return f"{said} They play no part in the type I error or the adjusted results."


def stop_overruled(rule: str, look: int) -> str:
    said = f"The stop {'for' if rule == 'futility' else 'of'} {rule} at look {look} is taken as overruled"
    if rule == "futility":
        return (
            f"{said}, since later data were given. The rule is non-binding, so that costs no alpha. If the "
            "trial did stop, repeat that look's number in --looks."
        )
    return (
        f"{said}, since later data have more patients enrolled. The type I error is that with this stop "
        "ignored and any later one obeyed, though a choice that the outcomes led can make it larger. "
        "If those data are its follow-up, repeat that look's number in --looks."
    )


def counts_fall(before: str, name: str, fallen: Sequence[tuple[str, str, float, float]]) -> str:
    each = [
        f"{_COUNTS.get(key, key)} on {arm} from {old:,.10g} to {new:,.10g}"
        for arm, key, old, new in fallen
    ]
    said = (
        f"Between {before} and {name} the data fall: {in_words(each)}. Cleaning can do that; check that "
        "both are cumulative. Each look is analysed on its own data."
    )
    if any(key == "n" for _, key, _, _ in fallen):
        said += " The type I error takes an arm that shrank at its earlier size."
    return said


def at_look(look: int, kind: str, said: str) -> str:
    return f"{name_of(look, kind)}: {said}"
