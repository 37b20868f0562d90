"""How far the decision at a look rests on the prior's weight, and on the outcomes that are missing.

The look keeps the rules and thresholds that it had. Missing outcomes are filled in, and the completed data
are analysed as if they had been seen, at the SD or the dispersion that the look saw.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bgsd._design.design import plan_of, with_plan
from bgsd._design.endings import OUTRIGHT
from bgsd._evidence.borrowed import Borrowed, NothingToVary
from bgsd._evidence.decision import Analysis, analyse, workings_of
from bgsd._evidence.facts import Arms, Summary
from bgsd._evidence.missing import as_seen, filled_like
from bgsd._priors.arms import ArmPriors
from bgsd._priors.conjugate import Imputed

WEIGHTS = tuple(step / 10 for step in range(11))
_HALVINGS = 20
_POINTS = 21  # of a curve of shifts


def weights_with(own: float | None) -> list[float]:
    return sorted({*WEIGHTS, own or 0.0})


def _again(look: Analysis, prior: ArmPriors | None = None, arms: Arms | None = None) -> Analysis:
    """The same look, with another prior or other data."""
    workings = workings_of(look)
    (design, index), facts = workings.conducted, workings.facts
    if prior is not None:
        plan = plan_of(design)
        plan = plan._replace(setting=plan.setting._replace(prior=prior))
        design = with_plan(design, plan, prior=prior)
    if arms is not None:
        facts = facts._replace(data=facts.data._replace(arms=arms))
    return analyse(design, index, facts, may_predict=False)


def first_criterion(look: Analysis) -> dict[str, Any]:
    """The first that the look has: for efficacy, or else for equivalence."""
    criteria = workings_of(look).criteria
    return next(iter((*criteria["efficacy"], *criteria["equivalence"])), {})


def _probability(look: Analysis) -> float | None:
    return first_criterion(look).get("posterior_probability")


def _criteria(looks: list[Analysis]) -> list[dict[str, Any]]:
    """Each criterion that is in force, with its probability in each of these versions of one look."""
    every = [workings_of(look).criteria for look in looks]
    return [
        {
            "rule": rule,
            "threshold": row["threshold"],
            "posterior_probability": [own[rule][place]["posterior_probability"] for own in every],
        }
        for rule in OUTRIGHT
        for place, row in enumerate(every[0][rule])
        if row["threshold"]
    ]


def _edge(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """By bisection, the nearest point to ``inside`` at which something no longer holds."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return outside


def of_borrowing(look: Analysis) -> dict[str, Any]:
    """The decision at each weight, and the nearest weight to the study's own at which it is another."""
    borrowed = Borrowed(look.design)
    own, weights = borrowed.weight, weights_with(borrowed.weight)
    at = functools.cache(lambda weight: _again(look, borrowed.at(weight)))

    def stands(weight: float) -> bool:
        return bool(at(weight).decision == look.decision)

    edges = [
        _edge(stands, *((low, high) if stands(low) else (high, low)))
        for low, high in zip(weights, weights[1:], strict=False)
        if stands(low) != stands(high)
    ]
    tipping = min(edges, key=lambda edge: abs(edge - (own or 0)), default=None)
    return {
        "priors": list(borrowed.parts),
        "left_alone": borrowed.left_alone,
        "weight": own,
        "weights": weights,
        "posterior_probability": [_probability(at(weight)) for weight in weights],
        "criteria": _criteria([at(weight) for weight in weights]),
        "decision": [at(weight).decision for weight in weights],
        "tipping_weight": tipping,
        "decision_beyond": None if tipping is None else at(tipping).decision,
    }


def _map(look: Analysis, seen: Arms) -> list[dict[str, int | None]]:
    """For each number of events among the missing controls, where among the treated efficacy is lost.

    Efficacy is monotone in the treated's events, so each row's search starts where the last one ended.
    """
    most, is_lower = seen["treatment"]["missing"], look.design.endpoint.better == "lower"
    best_first = range(most + 1) if is_lower else range(most, -1, -1)

    def stands(control: int | None, place: int) -> bool:
        more = {"control": control, "treatment": best_first[place]}
        arms = {
            arm: own | {"n": own["n"] + own["missing"], "events": own["events"] + more[arm]}
            for arm, own in seen.items()
        }
        return _again(look, arms=arms).decision == "efficacy"

    rows, place = [], 0
    for control in range(seen["control"]["missing"] + 1) if "control" in seen else [None]:
        start = place
        while place <= most and stands(control, place):
            place += 1
        while 0 < place <= start and not stands(control, place - 1):
            place -= 1
        rows.append({"control": control, "treatment": best_first[place] if place <= most else None})
    return rows


def _as_the_rest(own: Summary) -> dict[str, Any]:
    """Events are not rounded, which would move the edge when they are few."""
    filled = filled_like(own, own)
    return (
        filled
        if "mean" in own
        else filled | {"events": Imputed(own["events"] * filled["n"] / max(own["n"], 1))}
    )


def _shift(look: Analysis, seen: Arms) -> dict[str, Any]:
    """The missing controls fare as their arm did, and the missing treated as theirs did, plus a shift."""
    treated = seen["treatment"]
    if not treated["missing"]:
        raise NothingToVary(
            "data", None, "have no outcome missing among the treated, so there is none to shift"
        )
    base = {arm: _as_the_rest(own) for arm, own in seen.items()}
    whole, key = base["treatment"], "mean" if "mean" in treated else "events"
    if key == "mean":  # so much of a shift reaches the arm's summary
        reach, start, least = treated["missing"] / whole["n"], treated["mean"], -math.inf
        step = (treated.get("sd") or 1) / whole["n"] ** 0.5
    else:
        reach, least = whole["exposure"] - treated["exposure"], treated["events"]
        start = least + reach * treated["events"] / treated["exposure"]
        step = max(whole["events"] ** 0.5, 1)

    @functools.cache
    def at(value: float) -> Analysis:
        return _again(look, arms=base | {"treatment": whole | {key: Imputed(value)}})

    def stands(value: float) -> bool:
        return at(value).decision == "efficacy"

    worse = 1 if look.design.endpoint.better == "lower" else -1
    centre = whole[key]
    direction, edge = worse if stands(centre) else -worse, None
    for doubling in range(12):
        far = max(centre + direction * step * 2**doubling, least)
        if stands(far) != stands(centre):
            edge = _edge(stands, *((centre, far) if stands(centre) else (far, centre)))
            break
    span = 1.5 * (edge - centre if edge is not None and edge != centre else direction * 3 * step)
    values = np.linspace(centre - span / 6, centre + span, _POINTS).clip(least)
    curve = np.unique(values).tolist()
    return {
        "tipping": None if edge is None else (edge - start) / reach,
        "stands_without_shift": stands(centre),
        "shifts": [(value - start) / reach for value in curve],
        "posterior_probability": [_probability(at(value)) for value in curve],
    }


def of_missing(look: Analysis) -> dict[str, Any]:
    """What the missing outcomes would have to be, for the look not to give efficacy."""
    workings = workings_of(look)
    (design, index), data = workings.conducted, workings.facts.data
    seen = {arm: as_seen(own, data.account) for arm, own in data.arms.items()}
    if not any(own["missing"] for own in seen.values()):
        raise NothingToVary(
            "data",
            data.name,
            "show no missing outcome. Only a file with a row for each patient can show one",
        )
    if data.estimate:
        problem = "are analysed as one estimate, so missing outcomes must be imputed in a model of your own"
        raise NothingToVary("data", data.name, problem)
    if not plan_of(design).rules[index].efficacy:
        raise NothingToVary(
            "look", look.look, "has no rule for efficacy, which missing outcomes could undo"
        )
    counts = {arm: own["missing"] for arm, own in seen.items()}
    is_binary = not seen["treatment"].keys() & {"mean", "exposure"}
    return {
        "counts": counts,
        **({"tipping": _map(look, seen)} if is_binary else _shift(look, seen)),
    }
