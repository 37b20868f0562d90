"""Whether a claim of efficacy rests on leaving out the patients whose outcomes are missing."""

import math
from collections.abc import Mapping
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._evidence.decision import analyse
from bgsd._evidence.facts import Facts, LookData, Summary


def filled_like(own: Summary, like: Summary) -> dict[str, Any]:
    """An arm's summary, if its missing patients had fared as the average patient of ``like``."""
    filled, share = dict(own, n=own["n"] + own["missing"]), own["missing"] / max(like["n"], 1)
    if "mean" in own:
        total = own["n"] * own["mean"] + own["missing"] * like["mean"]
        return filled | {"mean": total / max(filled["n"], 1)}
    if "exposure" in own:
        filled["exposure"] += share * like["exposure"]
    return filled | {"events": own["events"] + round(share * like["events"])}


def as_seen(own: Summary, account: Mapping[str, Any]) -> dict[str, Any]:
    """An arm's summary, before the protocol's rule counted its missing outcomes as events or as none."""
    if not (count := own.get("imputed")):
        return {"missing": 0, **own}
    events = own["events"] - (count if account["missing_outcomes"] == "event" else 0)
    return {**own, "n": own["n"] - count, "events": events, "missing": own["missing"] + count}


def _as_controls(design: Design, data: LookData) -> LookData:
    """With one arm, the goal stands for the controls."""
    treated, goal = data.arms["treatment"], design.endpoint.goal or 0
    at_goal = {"mean": goal, "events": goal * treated["exposure" if "exposure" in treated else "n"]}
    like = data.arms.get("control") or treated | at_goal
    filled = data._replace(arms={arm: filled_like(own, like) for arm, own in data.arms.items()})
    if not data.estimate:
        return filled
    # Under Cox's model the treated who are added have a ratio of 1, and every event adds information.
    known = treated["n"] / filled.arms["treatment"]["n"]
    ratio = known * math.exp(data.estimate["log_ratio"]) + 1 - known
    se = data.estimate["se"] * math.sqrt(
        (data.total("events") or 1) / (filled.total("events") or 1)
    )
    return filled._replace(estimate={"log_ratio": math.log(ratio), "se": se})


def check_missing_outcomes(design: Design, index: int, facts: Facts) -> None:
    """Refuse a stop for efficacy at ``index`` that they could undo, until the user has a rule for them."""
    data = facts.data
    if not data.total("missing") or data.account.get("missing_outcomes"):
        return
    filled = facts._replace(data=_as_controls(design, data))
    if analyse(design, index, filled, may_predict=False).decision == "efficacy":
        return
    counts = check.in_words([f"{own['missing']:,} on {arm}" for arm, own in data.arms.items()])
    like = "as the control arm did" if "control" in data.arms else "as the goal has it"
    problem = (
        f"has outcomes missing, {counts}. Without those patients the trial would stop for efficacy, and "
        f"if they had fared {like} it would not. Give the protocol's rule with --missing-outcomes, or as "
        "`missing_outcomes` under the study's `data`: exclude, or for a binary outcome event or no_event"
        ". `bgsd tipping` shows which outcomes would undo it"
    )
    raise InputError(data.name, None, problem)
