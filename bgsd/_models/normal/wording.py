"""The normal model in words and formulas."""

from typing import Any

from bgsd._design.scenario import Scenario
from bgsd._design.wording import DIFFERENCE, Wording

_STANDARDISED = r"\frac{\theta_T - \theta_C}{\sqrt{(\sigma_C^2 + \sigma_T^2) / 2}}"
_DATA = r"By a look, the $n_i$ outcomes $y$ in arm $i$ have mean $\bar{y}_i$"


def sd_in_words(sds: Any) -> str:
    control, treatment = sds
    return f"{control:g}" + f" on control and {treatment:g} on treatment" * (control != treatment)


def wording(effect: str, sds: Any) -> Wording:
    def nuisance(scenario: Scenario) -> str:
        return f"a true SD of {sd_in_words(scenario.sd or sds)}"

    known = Wording(
        effect=_STANDARDISED if effect == "standardised_mean_difference" else DIFFERENCE,
        symbols=rf"{_DATA}. Their SD, $\sigma_i$, is known.",
        likelihood=r"y \sim \mathrm{Normal}(\theta_i, \sigma_i)",
        update=(
            r"\mathrm{Normal}(m, s) \to \mathrm{Normal}(\frac{m \sigma_i^2 + n_i \bar{y}_i s^2}"
            r"{\sigma_i^2 + n_i s^2}, \frac{s \sigma_i}{\sqrt{\sigma_i^2 + n_i s^2}})"
        ),
        flat=r"p(\theta_i) \propto 1 \to \mathrm{Normal}(\bar{y}_i, \sigma_i / \sqrt{n_i})",
        statistics=("patients", "mean"),
        tails="A posterior probability is in closed form, from the normal distribution function.",
        simulation="A simulated trial draws each arm's mean from look to look.",
        exact=(
            "The density of the arms' means is carried from one look to the next by numerical "
            "integration, and the region in which the trial stops is taken out."
        ),
        nuisance=nuisance,
    )
    if sds:
        return known
    return known._replace(
        symbols=(
            rf"{_DATA}, and the sum of squares about it is $S_i$. Their SD, $\sigma_i$, is unknown."
        ),
        update=(
            r"\mathrm{NIG}(m, r, a, b) \to \mathrm{NIG}(\frac{r m + n_i \bar{y}_i}{r + n_i}, r + n_i, "
            r"a + \frac{n_i}{2}, b + \frac{S_i}{2} + \frac{r n_i (\bar{y}_i - m)^2}{2 (r + n_i)})"
        ),
        flat=(
            r"p(\theta_i, \sigma_i) \propto 1 / \sigma_i \to "
            r"\mathrm{NIG}(\bar{y}_i, n_i, \frac{n_i - 1}{2}, \frac{S_i}{2})"
        ),
        tails=(
            "A posterior probability is an integral over the arms' log precisions, found by the "
            "trapezoid rule (Trefethen and Weideman, 2014)."
        ),
        simulation="A simulated trial draws each arm's mean and sum of squares from look to look.",
    )
