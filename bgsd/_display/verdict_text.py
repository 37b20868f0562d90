"""The verdict, and the type I error behind it, in words."""

import math
from collections.abc import Mapping, Sequence

from bgsd._base.checks import in_words, plural
from bgsd._calibration.nulls import claims_of, every_claim
from bgsd._calibration.thresholds import LEAST_ERRORS
from bgsd._calibration.type1 import (
    TypeIError,
    caveat_on_worse,
    curve_of,
    may_rise_when_worse,
)
from bgsd._calibration.verdict import (
    Chance,
    Overruled,
    Verdict,
    counted_errors,
    evaluation_of,
    exceeded_when_worse,
    failed_in,
    held_errors,
    is_within,
    powers_of,
    too_few_in,
    unsettled_in,
)
from bgsd._design.design import Design, assumed_stops, control_value, margin_of, plan_of, size_unit
from bgsd._design.endings import BY_NAME
from bgsd._design.endpoint import outcome_of
from bgsd._design.names import capital
from bgsd._display.design_text import adverse, obeyed
from bgsd._display.evaluation_text import evaluation_view, how_found
from bgsd._display.own_trials_text import own_trials_view
from bgsd._display.tables import Parts, Table
from bgsd._engines.evaluate import checked_budget
from bgsd._engines.result import Evaluation, interval, uncertainty
from bgsd._models.registry import model_of

_MOST_NAMED = 8


def percent(target: float) -> str:
    return f"{100 * target:g}%"


def _names(names: Sequence[str]) -> str:
    quoted, more = [f"'{name}'" for name in names], len(names) - _MOST_NAMED
    return in_words(quoted[:_MOST_NAMED] + ([f"{more} more"] if more > 0 else []))


def extent(result: TypeIError) -> str:
    """What the error is and where, and whether that is a bound. It follows a subject."""
    controls = curve_of(result)[:, 0].tolist()
    low, high = controls[0], controls[-1]
    outcome = outcome_of(result.design.endpoint)
    value = control_value(result.design)
    if (goal := result.design.endpoint.goal) is not None:
        how = ". It was simulated." if result.trials else ", computed exactly."
        figure = (
            f"{result.maximum:.3%}{uncertainty(result.maximum, result.trials)}"
            if result.trials
            else f"{result.maximum:.4%}"
        )
        effect = plan_of(result.design).null if result.limit is None else result.limit
        is_at_goal = effect == result.design.endpoint.no_effect
        where = f" {'against' if is_at_goal else 'at the margin from'} the goal of {goal:g}"
        where *= bool(outcome.arms)
        return f"is {figure}{where}{how}"
    if result.trials:
        grid = f", the most among {len(controls)} from {low:g} to {high:g}" if low < high else ""
        return (
            f"is {result.maximum:.3%}{uncertainty(result.maximum, result.trials)} at a {value} of "
            f"{result.at:.4g}{grid}. It was simulated, and is not a bound."
        )
    exact = model_of(result.design).exact
    if exact.ignores_control and (low < high or not exact.is_conditional):
        within = f" from {low:g} to {high:g}" if exact.is_conditional else ""
        return f"is {result.maximum:.4%} at every {value}{within}, computed exactly."
    if low == high:
        return f"is {result.maximum:.4%} at a {value} of {low:g}, computed exactly for that value alone."
    is_loose = result.bound - result.maximum > 5e-6
    reached = f", where it is {result.maximum:.4%}" if is_loose else ""
    form = ".3f" if 0.1 <= result.at < 1 else ".4g"
    return (
        f"is at most {result.bound + 5e-7:.4%} at every {value} from {low:g} to {high:g}. It is "
        f"largest at {result.at:{form}}{reached}."
    )


def _subject(error: TypeIError) -> str:
    if error.limit is None:
        return "The type I error"
    if error.claim == "harm":
        return f"The chance of a false claim of harm, at an effect of {error.limit:g},"
    return f"The chance of equivalence at the limit {error.limit:g}"


def _meaning(design: Design, claims: Sequence[str]) -> str:
    """What counts as a type I error."""
    label, kinds = outcome_of(design.endpoint).contrast.label, []
    plan = plan_of(design)
    if "efficacy" in claims:
        kinds.append(f"efficacy when the {label} is at the null effect, {plan.null:g}, or worse")
    if "equivalence" in claims and design.equivalence:
        lower, upper = design.equivalence.between
        kinds.append(
            f"equivalence when the {label} is at or beyond a limit, {lower:g} or {upper:g}"
        )
    if "harm" in claims:
        kinds.append(f"harm when the {label} is {margin_of(design, 'harm'):g} or better")
    said = f"A type I error is a claim of {', or of '.join(kinds)}. It is one-sided"
    if "equivalence" in claims:
        said += " at each limit"
    elif len(claims) > 1:
        said += " for each claim"
    if plan.adverse:
        how = "obeyed (binding)" if design.binding else "ignored (non-binding)"
        said += f", and is computed with the {adverse(design)} {plural('rule', len(plan.adverse))} {how}."
        if "harm" in plan.adverse and not design.binding:
            said += " The chance of a false claim of harm has that rule obeyed."
    else:
        said += ", and there is no futility rule."
    if others := [BY_NAME[rule].stop for rule in assumed_stops(design) if rule not in plan.adverse]:
        said += f" It takes {in_words(others)} as obeyed."
    return said


def type1_view(result: TypeIError) -> Parts:
    said = f"{_subject(result)} {extent(result)} {_meaning(result.design, [result.claim])}"
    if result.limit is None and may_rise_when_worse(result.design):
        return [said, caveat_on_worse(result.design)]
    return [said]


def _is_close(chance: float, trials: int | None, target: float) -> bool:
    lower, upper = interval(chance, trials) if trials else (1, 0)
    return lower <= target <= upper


def power_name(verdict: Verdict) -> str:
    """What the target for power is a target for. Only the chance of efficacy is called power."""
    claim = verdict.power.claim if verdict.power else claims_of(verdict.design)[0]
    return "power" if claim == "efficacy" else f"chance of {claim}"


def _the_power(verdict: Verdict) -> str:
    return power_name(verdict).replace("chance", "the chance")


def _error_name(claim: str) -> str:
    return "the type I error" if claim == "efficacy" else f"the chance of a false claim of {claim}"


def _failures(verdict: Verdict, alpha: float, power: float | None) -> list[str]:
    failures, errors = [], held_errors(verdict)
    worst = max(errors, key=lambda own: own.maximum, default=None)
    if worst and is_within(worst.maximum, worst.trials, alpha) is False:
        failures.append(
            f"{_error_name(worst.claim)} reaches {worst.maximum:.3%}, above {percent(alpha)}"
        )
    elif exceeded_when_worse(verdict):
        failures.append("alpha is exceeded at an effect worse than the null")
    if names := failed_in(verdict):
        failures.append(
            f"alpha is exceeded in the null {plural('scenario', len(names))} {_names(names)}"
        )
    if power and verdict.power and verdict.power_met is False:
        failures.append(
            f"{_the_power(verdict)} is {verdict.power.value:.2%}, below {percent(power)}"
        )
    return failures


def headline(verdict: Verdict) -> str:
    if (targets := verdict.targets) is None:
        return "The study sets no targets."
    alpha, power, found = targets.alpha, targets.power, verdict.power
    aims = f"a one-sided alpha of {percent(alpha)}"
    if len(every_claim(verdict.design)) > 1:
        aims += " " + in_words([f"for {claim}" for claim in verdict.claims]) + "," * bool(power)
    aims += f" and a {power_name(verdict)} of {percent(power)}" if power else ""
    subject = f"The targets, {aims}, are" if power else f"The target, {aims}, is"
    if verdict.targets_met is False:
        return f"{subject} NOT met: {'; '.join(_failures(verdict, alpha, power))}."
    close = []
    errors = [(own.maximum, own.trials) for own in held_errors(verdict)]
    errors += [(own.value, own.trials) for own in counted_errors(verdict)]
    if any(_is_close(*own, alpha) for own in errors):
        close.append("the type I error")
    if power and found and _is_close(found.value, found.trials, power):
        close.append(_the_power(verdict))
    reasons = [f"{each} is within Monte Carlo error of its target" for each in close]
    if verdict.exceeded_in:
        reasons.append(
            f"alpha is exceeded in {_names(verdict.exceeded_in)}, which hold_in leaves out"
        )
    if verdict.targets_met:
        return f"{subject} met, though {' and '.join(reasons)}." if reasons else f"{subject} met."
    reasons = []
    if verdict.alpha_met is None:
        unsure = any(is_within(e.maximum, e.trials, alpha) is None for e in held_errors(verdict))
        why = "is above alpha, but within Monte Carlo error"
        if not unsure:
            names = unsettled_in(verdict)
            why = f"in {_names(names)} {why}" if names else "could not be found"
            if few := too_few_in(verdict):
                least = math.ceil(LEAST_ERRORS / alpha)
                why = f"in {_names(few)} rests on too few trials; it needs {least:,}"
        reasons.append(f"the type I error {why}")
    if power and found and verdict.power_met is None:
        reasons.append(f"{_the_power(verdict)} is below its target, but within Monte Carlo error")
    if power and found is None:
        reasons.append(
            f"there is no power in '{verdict.scenario.name}', where every claim is false"
        )
    return f"{subject} NOT shown to be met: {'; '.join(reasons)}."


def _chance(found: Chance) -> str:
    return f"{found.value:.3%}{uncertainty(found.value, found.trials)}"


def _in_nulls(verdict: Verdict) -> list[str]:
    said = []
    for claim in dict.fromkeys(each.claim for each in verdict.null_scenarios):
        own = [each for each in verdict.null_scenarios if each.claim == claim]
        shown = sorted(own, key=lambda each: -each.value)[:_MOST_NAMED]
        values = [f"{_chance(each)} in '{each.scenario}'" for each in shown]
        if len(own) > len(shown):
            values.append(f"no more in {len(own) - len(shown)} others")
        where = "the study's null scenarios" if claim != "harm" else "its scenarios without harm"
        said.append(f"In {where}, the chance of {claim} is {in_words(values)}.")
    return said or ["None of the study's scenarios is null."]


def nuisance_assumed(verdict: Verdict) -> list[str]:
    """What the error rates take for an SD, a dispersion or the like, if they need one."""
    nuisance = outcome_of(verdict.design.endpoint).wording.nuisance(verdict.scenario)
    said = f"This assumes {nuisance}, as in '{verdict.scenario.name}'."
    return [said] if verdict.errors and nuisance else []


def _errors(verdict: Verdict) -> str:
    said = [_meaning(verdict.design, verdict.claims)]
    if evaluation_of(verdict).normal_theory:
        said += _in_nulls(verdict)
        said += [f"By normal theory, t{_subject(own)[1:]} {extent(own)}" for own in verdict.errors]
    else:
        said += [f"{_subject(own)} {extent(own)}" for own in verdict.errors]
        said += [*nuisance_assumed(verdict), *_in_nulls(verdict)]
    return " ".join([*said, *not_held(verdict)])


def not_held(verdict: Verdict) -> list[str]:
    """A sentence on the claims whose errors no target limits, if there are any."""
    said = []
    if verdict.targets and (
        others := [own for own in every_claim(verdict.design) if own not in verdict.claims]
    ):
        said.append(
            f"Alpha is held against {in_words(verdict.claims)} alone, "
            f"and not against {in_words(others, 'or')}."
        )
    return said


def expected_size(design: Design) -> str:
    """To follow "the expected"."""
    return "information" if size_unit(design) == "information" else f"number of {size_unit(design)}"


def _power(verdict: Verdict) -> list[str]:
    if (found := verdict.power) is None:
        return []
    name = "power, or chance of efficacy" if found.claim == "efficacy" else power_name(verdict)
    how = obeyed(verdict.design).removeprefix(",") + "," * (found.claim == "efficacy")
    return [
        f"In scenario '{found.scenario}' the {name}{how} is "
        f"{found.value:.2%}{uncertainty(found.value, found.trials)}, and the expected "
        f"{expected_size(verdict.design)} is {verdict.expected_n:,.1f}."
    ]


def _if_overruled(verdict: Verdict, found: Overruled, form: str) -> str:
    stops, is_one = in_words([BY_NAME[rule].stop for rule in found.rules]), len(found.rules) == 1
    if found.type1_error is None:
        return f"If {stops} is overruled, the type I error may be greater." if is_one else ""
    said = (
        f"If {stops} {'is' if is_one else 'are'} overruled, the type I error reaches "
        f"{found.type1_error:{form}}{uncertainty(found.type1_error, found.trials)}"
    )
    if found.alpha_met is None:
        return f"{said}."
    if found.alpha_met:
        return f"{said}, which is within alpha."
    if verdict.alpha_met and is_one:
        return f"{said}, so alpha holds only if that stop is obeyed."
    return f"{said}, which is above alpha."


def overruling_text(verdict: Verdict, form: str = ".3%") -> list[str]:
    """A paragraph on the stops that the type I error takes as obeyed, if there are any."""
    shown = [own for own in verdict.if_overruled if len(own.rules) == 1]
    if several := [own for own in verdict.if_overruled if len(own.rules) > 1]:
        shown.append(max(several, key=lambda own: own.type1_error or 0))
    said = " ".join(_if_overruled(verdict, own, form) for own in shown).strip()
    if len(several) > 1:
        said += " No other combination gives more."
    return [said] if said else []


def verdict_view(verdict: Verdict) -> Parts:
    return [headline(verdict), _errors(verdict), *_power(verdict), *verdict.remarks]


def _range_row(verdict: Verdict, others: Sequence[str]) -> list[list[str]]:
    """Each claim's greatest error over the control range, unless that is one scenario's."""
    low, high = verdict.control_range
    worst = {own.claim: own for own in sorted(verdict.errors, key=lambda own: own.maximum)}
    if not worst or (low == high and worst.keys() <= {own.claim for own in verdict.null_scenarios}):
        return []
    where = f"{control_value(verdict.design)} {low:g} to {high:g}"
    is_grid = any(own.trials for own in worst.values())
    name = (
        f"Worst {'on a grid' if is_grid else 'null'}, {where}" if low < high else "The null effect"
    )
    errors = {claim: f"{own.maximum:.3%}" for claim, own in worst.items()}
    return [[name, *_cells(verdict, others, errors, {}), ""]]


def _cells(
    verdict: Verdict, others: Sequence[str], false: Mapping[str, str], true: Mapping[str, str]
) -> list[str]:
    """Efficacy has a column for when it is false and one for when it is true. Other claims have one."""
    first = [own.get("efficacy", "") for own in (false, true) if verdict.design.efficacy.groups]
    return first + [
        f"(false) {false[own]}" if own in false else true.get(own, "") for own in others
    ]


def headline_table(verdict: Verdict) -> Table:
    """Each scenario's chance of each claim, under the name that it has there."""
    design, result, targets = verdict.design, evaluation_of(verdict), verdict.targets
    claims = every_claim(design)
    others, right = [own for own in claims if own != "efficacy"], []
    for claim in claims:
        right += powers_of(verdict, claim)

    def among(chances: Sequence[Chance], name: str) -> dict[str, str]:
        return {own.claim: f"{own.value:.3%}" for own in chances if own.scenario == name}

    shown = [own for own in result if len(result.scenarios) <= _MOST_NAMED]
    rows = [
        [own.name]
        + _cells(verdict, others, among(verdict.null_scenarios, own.name), among(right, own.name))
        + [f"{own.expected_n:,.1f}"]
        for own in shown or [result[verdict.scenario.name]]
    ]
    rows += _range_row(verdict, others)
    if targets:
        alphas = dict.fromkeys(verdict.claims, f"{targets.alpha:.3%}")
        hoped = verdict.power.claim if verdict.power else claims[0]
        powers = {hoped: f"{targets.power:.3%}"} if targets.power else {}
        is_crowded = hoped != "efficacy" and powers  # one column cannot hold both
        rows.append(["Target", *_cells(verdict, others, alphas, {} if is_crowded else powers), ""])
        rows += [["", *_cells(verdict, others, {}, powers), ""]] if is_crowded else []
    how = f"from {how_found(result).removesuffix(' each')}" if result.trials else "exact"
    if plan_of(design).adverse and not design.binding:
        how += f"; the type I error ignores {adverse(design)}"
        if others and design.efficacy.groups and "futility" in plan_of(design).adverse:
            how += ", and other false claims ignore futility"
    caption = f"Summary ({how})"
    if others and design.efficacy.groups:
        caption += ". Type I error and power are chances of efficacy"
    header = ["Type I error", "Power"] * bool(design.efficacy.groups) + list(map(capital, others))
    return Table(caption, ["Scenario", *header, f"Expected {size_unit(design)}"], rows)


def verdict_with_table(verdict: Verdict) -> Parts:
    first, *others = verdict_view(verdict)
    return [first, headline_table(verdict), *others]


def judged_view(result: Evaluation) -> Parts:
    """An evaluation, after its verdict. Without one, a few scenarios still get the small table."""
    first: Parts = []
    if result.verdict:
        first = verdict_with_table(result.verdict)
    elif len(result.scenarios) <= _MOST_NAMED:
        budget = checked_budget(result.design, result.trials, result.seed or 0)
        first = [headline_table(Verdict(result, None, result.method, budget))]
    first[2:2] = own_trials_view(result)
    return first + [part for part in evaluation_view(result) if part not in first]
