"""The count model in words and formulas."""

from bgsd._design.scenario import Scenario
from bgsd._design.wording import DIFFERENCE, RATIO, Wording
from bgsd._models.lattice.wording import RECURSION
from bgsd._models.rates.wording import FLAT, RATIO_TAILS, UPDATE

_DIFFERENCE_TAILS = (
    "A posterior probability of the difference is a numerical integral in one dimension."
)


def _nuisance(scenario: Scenario) -> str:
    if scenario.dispersion:
        return f"counts with a dispersion of {scenario.dispersion:g}"
    return "Poisson counts, with no overdispersion"


def wording(effect: str) -> Wording:
    is_difference = effect == "rate_difference"
    return Wording(
        effect=DIFFERENCE if is_difference else RATIO,
        symbols="By a look, arm $i$ has had $x_i$ events in a total exposure of $t_i$.",
        likelihood=r"x_i \sim \mathrm{Poisson}(t_i \theta_i)",
        update=UPDATE,
        flat=FLAT,
        statistics=("exposure", "events"),
        tails=_DIFFERENCE_TAILS if is_difference else RATIO_TAILS,
        simulation=(
            "A simulated trial draws each arm's events from look to look. In a scenario with "
            "dispersion k, a patient's count of mean m is negative binomial with variance m + km², "
            "though the analysis stays Poisson."
        ),
        exact=RECURSION,
        nuisance=_nuisance,
    )
