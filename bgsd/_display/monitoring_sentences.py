"""The words for what is found while a trial runs. `sentences.py` has those for its design."""

from collections.abc import Sequence

from bgsd._base.checks import THRESHOLD, InputError, in_words, plural
from bgsd._design.design import Design
from bgsd._design.targets import Targets
from bgsd._display.evaluation_text import uncertainty
from bgsd._display.monitoring_text import name_of
from bgsd._evidence.decision import Analysis
from bgsd._models.registry import model_of
from bgsd._monitoring.alpha import Error
from bgsd._monitoring.protocol import Protocol

_COUNTS = {"n": "patients", "without": "patients without an event"}


def _because(reason: InputError) -> str:
    return f"`{reason.key}` {reason.problem}"


def _error(error: Error, protocol: Protocol) -> str:
    design, (low, high) = protocol.running, protocol.control_range
    parameter, where, most = design.endpoint._outcome.parameter, "", ""
    if error.worst.scenario in protocol.scenarios and not protocol.is_like_the_data:
        where = f" in the null scenario '{error.worst.scenario.name}'"
    elif protocol.is_in_theory:
        where = " by normal theory"
    elif low < high:
        where, most = (
            f" over control {parameter}s from {low:g} to {high:g}",
            "" if error.trials else "at most ",
        )
    elif design.endpoint.goal is None:
        where = f" at a control {parameter} of {low:.4g}"
    futility = (
        f", with futility {'obeyed' if design.binding else 'ignored'}" * design._plan.has_futility
    )
    figure = f"{most}{error.value:.3%}{uncertainty(error.value, error.trials)}"
    return f"As conducted, the trial has a type I error of {figure}{where}{futility}."


def error_as_conducted(
    error: Error, alpha: float | None, protocol: Protocol, is_met: bool | None
) -> str:
    said = _error(error, protocol)
    if alpha is None:
        return said
    judged = "within" if is_met else "not shown to be within"
    return f"{said} That is {judged} alpha ({100 * alpha:g}%)."


def alpha_lost(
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


def thresholds_raised(
    raised: Sequence[tuple[int, str, float, float | None]],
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


def beyond_the_range(error: Error, protocol: Protocol) -> str:
    (low, high), parameter = protocol.control_range, protocol.design.endpoint._outcome.parameter
    where = f"from {low:g} to {high:g}" if low < high else f"at {low:g}"
    return (
        f"puts the control {parameter} at {error.worst.control:.3g}, and alpha is held only {where}. At "
        f"the {parameter} seen, the type I error is {error.value:.1%}"
    )


def error_under_the_model() -> str:
    return "That figure assumes a model which these data contradict, so the real error may be far higher."


def thresholds_as_applied(count: int) -> str:
    looks = "the first look" if count == 1 else f"the first {count} looks"
    return f"At {looks}, bgsd uses the efficacy {plural('threshold', count)} that you gave."


def no_error_as_conducted(reason: InputError) -> str:
    return f"The type I error as conducted is not given, because {_because(reason)}."


def other_looks_as_planned() -> str:
    return "The type I error takes the other looks as planned; `monitor` takes them as they fell."


def taken_from_plan(fact: str, design: Design) -> str:
    if fact == "size" and design.endpoint._outcome.is_estimate:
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


def no_prediction_by(unit: str) -> str:
    return (
        "There is no predictive probability or conditional power, since under Cox's model looks by "
        f"{unit} do not fix the last look's information."
    )


def respent() -> str:
    return "The efficacy thresholds are respent for the sizes reached, and need not be the planned ones."


def numbers_mark_repeats() -> str:
    return "Under respending a look's size settles its rules, so the looks' numbers only mark later data."


def unplanned_final(reached: float, planned: float) -> str:
    return (
        f"This final analysis was not planned: it has a size of {reached:,.10g} in place of "
        f"{planned:,.10g}, and no rule of the design ended the trial there. It has the last look's "
        "thresholds. The type I error given holds only if the choice to end here had nothing to do "
        "with the outcomes."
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
    return f"As the study is written, before `off_plan` moves any threshold: {said}"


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
        "Conditional power looks to the one that now stands."
    )


def no_conditional_power(names: Sequence[str], reason: str) -> str:
    listed = in_words([f"'{name}'" for name in names])
    return (
        f"Conditional power is not given in {plural('scenario', len(names))} {listed}: it {reason}."
    )


def nothing_adjusted(reason: InputError) -> str:
    return f"There is no adjusted p-value, estimate or interval, because {_because(reason)}."


def adjusted_in_part() -> str:
    return (
        "The adjusted results lack a value, because no possible effect within twelve standard errors of the "
        "estimate gives it. These data are at the edge of what the trial could show."
    )


def p_is_a_limit() -> str:
    return "The posterior probability is so near 1 that the p-value is only an upper limit."


def p_against_decision(protocol: Protocol, is_claimed: bool, alpha: float) -> str:
    (side, then) = (
        ("above", "the rule for efficacy is met")
        if is_claimed
        else ("below", "efficacy is not claimed")
    )
    said = f"The p-value is {side} {alpha:g}, and yet {then}."
    design = protocol.running
    if is_claimed:
        return (
            f"{said} The rule decides; at the values seen, its own type I error is above {alpha:g}."
        )
    if (
        protocol.targets
        and design.endpoint.goal is None
        and not model_of(design).exact.ignores_control
    ):
        value = f"control {design.endpoint._outcome.parameter}"
        return (
            f"{said} The thresholds hold alpha at the worst {value} in the range, whereas the p-value "
            f"is taken at the {value} that fits these data."
        )
    return f"{said} The rule decides, and it asks for more than that p-value does."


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
