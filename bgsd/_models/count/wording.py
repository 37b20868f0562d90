"""The count model in words and formulas."""

from bgsd._design.scenario import Scenario
from bgsd._design.wording import Notation, Wording
from bgsd._models.lattice.wording import recursion
from bgsd._models.rates.wording import RATIO_POSTERIOR, events_in, gamma_from_flat, gamma_update

_DIFFERENCE_POSTERIOR = (
    "A posterior probability of the difference is a numerical integral in one dimension."
)


def _nuisance(scenario: Scenario) -> str:
    if scenario.dispersion:
        return f"counts with a dispersion of {scenario.dispersion:g}"
    return "Poisson counts, with no overdispersion"


def wording(arms: Notation, effect: str, exposure: float) -> Wording:
    i, is_difference = arms.i, effect == "rate_difference"
    return Wording(
        model=f"The analysis takes {arms.each_arms} events as Poisson, at a constant rate.",
        assumption=f"Each patient has an exposure of {exposure:g}.",
        effect=arms.difference if is_difference else arms.ratio,
        symbols=f"By a look, {arms.arm} has had $x{i}$ events in a total exposure of $t{i}$.",
        likelihood=rf"x{i} \sim \mathrm{{Poisson}}(t{i} \theta{i})",
        update=gamma_update(i),
        flat=gamma_from_flat(i),
        statistics=("exposure", "events"),
        summary=lambda data, unit: events_in(data, "an exposure of ", ""),
        posterior=_DIFFERENCE_POSTERIOR if is_difference else RATIO_POSTERIOR,
        simulation=(
            f"A simulated trial draws {arms.each_arms} events from look to look. In a scenario with "
            "dispersion k, a patient's count of mean m is negative binomial with variance m + km², "
            "though the analysis stays Poisson."
        ),
        exact=recursion(arms),
        nuisance=_nuisance,
    )
