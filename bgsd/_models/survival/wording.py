"""The survival model in words and formulas."""

from bgsd._base import checks as check
from bgsd._design.scenario import Scenario
from bgsd._design.wording import RATIO, Wording
from bgsd._models.rates.wording import FLAT, RATIO_TAILS, UPDATE


def _nuisance(scenario: Scenario) -> str:
    if check.is_list(scenario.control):
        return "proportional hazards, and a control hazard with the same shape over time"
    return "a constant control hazard"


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
)
