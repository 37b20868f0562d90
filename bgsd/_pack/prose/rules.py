"""The decision rules, as formulas."""

import itertools
import re

from bgsd._base.checks import in_words
from bgsd._calibration.verdict import Verdict
from bgsd._design.design import Design, assumed_stops
from bgsd._design.predictive import success_threshold
from bgsd._design.rules import Condition, Groups
from bgsd._display.design_text import at_looks, prior_in_words
from bgsd._display.verdict_text import STOPS, overruling_text, percent
from bgsd._pack.formulas import Formula, Mixed, Passage, number
from bgsd._pack.prose.design import conflict
from bgsd._pack.results import Results

_MOST_FORMS = 6  # of one rule; beyond that, the table of rules says it better
_RULES = {
    "efficacy": "efficacy",
    "futility": "futility",
    "equivalence": "equivalence",
    "enrolment": "a stop of enrolment",
}


def _test(condition: Condition) -> tuple[str, float]:
    """An inequality up to its threshold, and the threshold."""
    lower, upper, threshold = condition
    if prospect := condition.prospect:
        is_above, threshold = success_threshold(condition)
        return rf"{'Q' if prospect.of_enrolled else 'P'}_k {'>' if is_above else '<'}", threshold
    if upper is None:
        return rf"\Pr(\delta > {number(lower or 0)} \mid D_k) >", threshold
    start = "" if lower is None else f"{number(lower)} < "
    return rf"\Pr({start}\delta < {number(upper)} \mid D_k) >", threshold


def _rule(name: str, by_look: list[Groups], letters: "itertools.cycle[str]") -> Passage:
    """Looks that test the same margins share a formula; a threshold that varies gets a letter."""
    forms: dict[object, list[int]] = {}
    for look, groups in enumerate(by_look):
        if groups:
            shape = tuple(tuple(_test(each)[0] for each in group) for group in groups)
            forms.setdefault(shape, []).append(look)
    if len(forms) > _MOST_FORMS:
        return [f"The rule for {name} changes from look to look, as the table shows."]
    said: Passage = []
    for looks in forms.values():
        said.append(f"The rule for {name} holds at {at_looks([look + 1 for look in looks])} if")
        for place, alike in enumerate(zip(*(by_look[look] for look in looks), strict=True)):
            tests = []
            for own in zip(*alike, strict=True):
                test, first = _test(own[0])
                is_constant = len({each.threshold for each in own}) == 1
                tests.append(f"{test} {number(first) if is_constant else f'{next(letters)}_k'}")
            said.append(Formula(r"\text{or } " * (place > 0) + r" \text{ and } ".join(tests)))
    return said


def _predictions(design: Design) -> Passage:
    prospects, last = design._plan.prospects, len(design.looks)
    if not prospects:
        return []
    said: Passage = [
        f"Data are a success if the rules of look {last}, the last, decide for efficacy. A predictive "
        "probability is the chance, given the data so far, that later data will be a success."
    ]
    if not all(each.of_enrolled for each in prospects):
        said += [
            "For a trial that runs to its last look, with the looks in between ignored, it is",
            Formula(rf"P_k = \Pr(D_{{{last}}} \text{{ is a success}} \mid D_k)"),
        ]
    if any(each.of_enrolled for each in prospects):
        said += [
            Mixed("For the complete data $E_k$ of the patients enrolled by look $k$, it is"),
            Formula(r"Q_k = \Pr(E_k \text{ is a success} \mid D_k)"),
        ]
    how = "The data to come follow the likelihood above, averaged over the posterior at that look."
    if prior := prospects[0].prior:
        how += (
            f" For this purpose alone the prior is {prior_in_words(design, prior)}. Success itself is "
            "judged under the prior of the analysis."
        )
    return [*said, how]


def _after_predictions(design: Design) -> list[str]:
    plan, said = design._plan, []
    if any(each.prospect for stage in plan.stages for group in stage.efficacy for each in group):
        said.append(
            "A stop for efficacy on a predictive probability is a claim, with no further test, and "
            "counts in the type I error."
        )
    if plan.branches:
        rivals = "efficacy or equivalence" if design.equivalence else "efficacy"
        said.append(
            "A stop of enrolment is no claim. Enrolment does not resume: those enrolled are followed "
            "up, and the last look's rules then decide on their data. The stop yields to a decision "
            f"for {rivals}, and overrides futility."
        )
    return said


def _precedence(design: Design) -> str:
    said = conflict(design)
    if design.equivalence and design.efficacy.groups:
        said.append("Equivalence yields to a decision for efficacy.")
    if design.equivalence and design._plan.has_futility:
        said.append("Equivalence overrides futility.")
    said += _after_predictions(design)
    ending = "is inconclusive" if design.futility_at_end else "ends with no claim"
    said.append(f"If no rule decides at the last look, the trial {ending}.")
    if design.futility_at_end:
        said.append("A decision for futility, at any look, is called no-go.")
    return " ".join(said)


def _obedience(verdict: Verdict) -> list[str]:
    """Which stops the type I error relies on, and whether alpha then holds."""
    design, said = verdict.design, []
    if design._plan.has_futility and not design.binding:
        said.append(
            "The futility rule is non-binding: the type I error is computed as if it were always overruled."
        )
    if stops := [STOPS[rule] for rule in assumed_stops(design)]:
        said.append(f"The type I error is computed with {in_words(stops)} obeyed.")
    if said and verdict.targets:
        outcome = {True: "met", False: "NOT met", None: "NOT shown to be met"}[verdict.alpha_met]
        said.append(f"On that basis, the alpha of {percent(verdict.targets.alpha)} is {outcome}.")
    return [" ".join(said + overruling_text(verdict))] if said else []


def rules(results: Results) -> Passage:
    plan, letters = results.design._plan, itertools.cycle("cfghuvw")
    formulas = [
        part
        for rule, name in _RULES.items()
        for part in _rule(name, [getattr(stage, rule) for stage in plan.stages], letters)
    ]
    kinds = "posterior and predictive" if plan.prospects else "posterior"
    start = f"Write $D_k$ for the data at look $k$. The rules compare {kinds} probabilities with thresholds."
    if any(
        isinstance(part, Formula) and re.search(r"[<>] [a-z]_k", part.latex) for part in formulas
    ):
        start += (
            " A letter stands for a threshold that varies by look, as the table of rules shows."
        )
    return [
        Mixed(start),
        *_predictions(results.design),
        *formulas,
        _precedence(results.design),
        *_obedience(results.verdict),
    ]
