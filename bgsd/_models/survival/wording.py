"""The survival model in words and formulas."""

from collections.abc import Sequence

from bgsd._base import checks as check
from bgsd._base.checks import in_words
from bgsd._design.plan import Setting
from bgsd._design.scenario import Scenario
from bgsd._design.wording import RATIO, Wording
from bgsd._models.rates.wording import FLAT, RATIO_TAILS, UPDATE
from bgsd._models.survival.dropout import dropout_hazard, share_lost
from bgsd._models.survival.truths import SurvivalTruths


def _nuisance(scenario: Scenario) -> str:
    if check.is_list(scenario.control):
        return "proportional hazards, and a control hazard with the same shape over time"
    return "a constant control hazard"


def _dropout(setting: Setting, scenarios: Sequence[Scenario]) -> str:
    timeline, hazards = setting.timeline, SurvivalTruths(setting.endpoint).hazards
    assert timeline is not None
    said = f"Patients drop out with a constant hazard of {dropout_hazard(timeline):.4g}"
    if timeline.dropout:
        said += (
            f", which would remove {100 * timeline.dropout:g}% in that time if none had an event"
        )
    shares = [
        f"{share_lost(timeline, setting.parts, each.change_times, hazards(each)):.1%} in '{each.name}'"
        for each in scenarios
    ]
    shown = in_words(shares[:6]) + ", among other scenarios" * (len(shares) > 6)
    return f"{said}. Since an event may come first, the share who drop out is at most {shown}."


WORDING = Wording(
    effect=RATIO,
    symbols="By a look, arm $i$ has had $x_i$ events in a total time at risk of $t_i$.",
    likelihood=r"L(\theta_i) = \theta_i^{x_i} e^{-\theta_i t_i}",
    update=UPDATE,
    flat=FLAT,
    statistics=("time at risk", "events"),
    tails=RATIO_TAILS,
    simulation="A simulated trial draws each patient's times of entry, of the event and of any dropout.",
    nuisance=_nuisance,
    dropout=_dropout,
)
